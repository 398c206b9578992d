"""Telling from the cells' places along one axis whether they are one smooth population."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Shape(NamedTuple):
    """How each row of scores departs from a normal sample, beyond chance."""

    #: Two lumps, as across a gap in the data.
    split: Array
    #: A heavy tail, as where the cells begin to take in another population or a branch.
    tailed: Array
    #: Sharp edges, which noise does not have.
    edged: Array


def shape_of(scores: Array) -> Shape:
    """Judge rows of centred scores by their skewness and kurtosis."""
    # One or two stray cells decide nothing.
    limit = np.partition(np.abs(scores), -3, axis=-1)[..., -3:-2]
    scores = scores.clip(-limit, limit)
    scores -= scores.mean(axis=-1, keepdims=True)
    scores /= scores.std(axis=-1, keepdims=True).clip(1e-300)
    squares, root = scores * scores, np.sqrt(scores.shape[-1])
    skewness, kurtosis = (squares * scores).mean(axis=-1), (squares**2).mean(axis=-1).clip(1)
    # Sarle's bimodality coefficient: 5/9 for evenly spread cells, and 1 for two tight lumps.
    split = (skewness**2 + 1) / kurtosis > 0.6 + 0.8 / root
    # A normal sample's kurtosis is 3, with a standard error of √(24 / k): 0.3 in a full patch.
    return Shape(split, kurtosis > 3.5, kurtosis < 3 - 2 * np.sqrt(24) / root)
