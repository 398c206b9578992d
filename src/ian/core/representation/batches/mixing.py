"""How well a finished graph mixes the batches around each cell."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, is_dask
from ...rows import Rows
from .integration import Joining

#: What may be in doubt about a cell.
DOUBTS = ("none", "moved far", "no counterpart")
#: A cell has a counterpart if its surroundings are at least this well mixed.
MATCHED = 0.1


class Mixing(NamedTuple):
    """How the graph has joined the batches."""

    #: For each cell: its `match_share`, and its place in `DOUBTS`.
    shares: Array
    doubts: Array
    #: For each batch, the share of its cells that have a counterpart.
    matched: Array

    @classmethod
    def of(cls, weights: Any, batches: Array, joining: Joining | None) -> Self:
        """Score a graph. There is no `joining` of a single batch."""
        shares = match_share(weights, batches)
        alone, far = shares < MATCHED, False if joining is None else joining.far
        doubts = np.where(alone, 2, far).astype(np.int8)
        return cls(shares, doubts, np.bincount(batches, ~alone) / np.bincount(batches))

    @property
    def alone(self) -> Array:
        """Mark the batches that are as good as not joined."""
        return self.matched < MATCHED / 2


def match_share(weights: Any, batches: Array) -> Array:
    """Return the weight around each cell that joins batches, over what full mixing would give."""
    n, sizes = len(batches), np.bincount(batches)
    if len(sizes) == 1:
        return np.zeros(n)
    rows = Rows(weights, 2**14)
    if is_dask(weights):
        from ...dask import DaskRows

        rows = DaskRows(weights, weights.chunksize[0])
    found = rows.each(_across, batches.astype(np.min_scalar_type(len(sizes))), 1 - sizes / n)
    # A cell has too few neighbours to tell alone, above all if the other batches are small.
    for _ in range(2):
        found = rows.each(_smoothed, found)
    across, by_chance = found.T
    return (across / by_chance.clip(1e-30)).clip(0, 1)


def _across(weights: csr_matrix, span: slice, batches: Array, chance: Array) -> Array:
    """Return the share of each cell's weight that leaves its batch, and that of full mixing."""
    leaves = np.repeat(batches[span], np.diff(weights.indptr)) != batches[weights.indices]
    across = csr_matrix((weights.data * leaves, weights.indices, weights.indptr), weights.shape)
    return np.column_stack([_sums(across) / _sums(weights).clip(1e-30), chance[batches[span]]])


def _smoothed(weights: csr_matrix, span: slice, values: Array) -> Array:
    return weights @ values / _sums(weights).clip(1e-30)[:, None]


def _sums(weights: csr_matrix) -> Array:
    return np.asarray(weights.sum(axis=1)).ravel()
