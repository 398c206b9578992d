"""Telling from the cells' places along one axis how they depart from a normal sample."""

import numpy as np

from ..arrays import Array


def is_bimodal(scores: Array) -> Array:
    """Mark the rows that fall into two lumps beyond chance, as across a gap in the data."""
    skewness, kurtosis = _moments(scores)
    # Sarle's bimodality coefficient: 5/9 for evenly spread cells, and 1 for two tight lumps.
    return (skewness**2 + 1) / kurtosis > 0.6 + 0.8 / np.sqrt(scores.shape[-1])


def has_heavy_tail(scores: Array) -> Array:
    """Mark the rows with a heavy tail, as where the cells begin to take in a branch."""
    # A normal sample's kurtosis is 3, with a standard error of √(24 / k): 0.3 in a full patch.
    return _moments(scores)[1] > 3.5


def has_sharp_edges(scores: Array) -> Array:
    """Mark the rows whose tails are shorter than those of noise, by two standard errors."""
    return _moments(scores)[1] < 3 - 2 * np.sqrt(24 / scores.shape[-1])


def _moments(scores: Array) -> tuple[Array, Array]:
    """Return the skewness and the kurtosis of each row of centred scores."""
    scores = scores / scores.std(axis=-1, keepdims=True).clip(1e-300)
    squares = scores * scores
    return (squares * scores).mean(axis=-1), (squares**2).mean(axis=-1).clip(1)
