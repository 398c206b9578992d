"""Simulated studies with batches, whose every parameter is drawn at random."""

from typing import NamedTuple

import numpy as np

KINDS = ["missing types", "sorted samples", "unequal types", "effects by type", "counts of genes"]


class Design(NamedTuple):
    X: np.ndarray
    #: The same cells without batch effects.
    clean: np.ndarray
    batch: np.ndarray
    #: Each cell's type.
    truth: np.ndarray


def study(kind, seed):
    """Draw batches that each hold some of the types."""
    rng = np.random.default_rng(seed)
    count, types = rng.choice([2, 3, 5, 8, 12]), rng.integers(4, 11)
    held = rng.random((count, types)) < rng.choice([0.3, 0.6, 1])
    held[:, 0] = True
    if kind == "sorted samples":
        pure = rng.random(count) < 0.6
        held[pure] = np.arange(types) == rng.integers(types, size=(pure.sum(), 1))
    shares = held * rng.lognormal(0, 1.2 * (kind == "unequal types"), types)
    batch = np.repeat(np.arange(count), 20 + (2000 * rng.dirichlet(np.full(count, 4))).astype(int))
    truth = np.array([rng.choice(types, p=shares[b] / shares[b].sum()) for b in batch])
    if kind == "counts of genes":
        return _counted(batch, truth, rng)
    clean = rng.normal(0, rng.choice([1.3, 2]), (types, 30))[truth] + rng.normal(
        size=(len(truth), 30)
    )
    effects = rng.normal(0, rng.choice([0, 0.4, 0.8]), (count, 1, 30))
    own = rng.choice([0.2, 0.4]) * (kind == "effects by type")
    effects = effects + rng.normal(0, own, (count, types, 30))
    return Design(clean + effects[batch, truth], clean, batch, truth)


def _counted(batch, truth, rng):
    """Let each batch capture each gene at a rate of its own, and each cell vary in its state."""
    logs = rng.normal(0, 1, 600) + rng.normal(0, 0.5, (truth.max() + 1, 600))[truth]
    logs += rng.normal(size=(len(truth), 3)) @ rng.normal(0, 0.08, (3, 600))
    capture = rng.normal(0, rng.choice([0, 0.15, 0.3]), (batch.max() + 1, 600))[batch]
    depths, views = rng.lognormal(np.log(700), 0.3, (len(truth), 1)), []
    for rates in np.exp([logs + capture, logs]):
        counts = rng.poisson(depths * rates / rates.sum(axis=1, keepdims=True))
        logged = np.log1p(1000 * counts / counts.sum(axis=1, keepdims=True))
        scaled = (logged - logged.mean(axis=0)) / logged.std(axis=0).clip(1e-9)
        views.append(scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, -40:])
    return Design(*views, batch, truth)
