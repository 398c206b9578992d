"""How well a finished graph mixes the batches around each cell."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, is_dask
from ...rows import Rows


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
