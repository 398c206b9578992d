"""Candidates for noisy data in many dimensions, where the Gabriel rule blocks almost nothing.

Neighbours are ranked in shrunken coordinates, with hubs held back. A cell keeps its first few,
and further ones only if they choose it too. So the horizon is wide inside a large population,
and ends where a small one does.
"""

import numpy as np

from ..base import Array, NeighborLists, parallel

#: The candidates that every cell keeps, unless `n_neighbors` says otherwise. It is scanpy's k.
DEFAULT_KEPT = 15


def pool_size(kept: int) -> int:
    """Return how many nearest cells are ranked."""
    return 4 * kept


def widest(kept: int) -> int:
    """Return how far down its ranking a cell may still choose."""
    return 8 * kept // 3


def crowding(pool: NeighborLists) -> Array:
    """Return the mean squared distance of each cell's ten nearest. It is small for a hub."""
    return pool.squared.reshape(pool.n, -1)[:, :10].mean(axis=1)


def choose(pool: NeighborLists, kept: int) -> NeighborLists:
    """Pick each cell's candidates from its pool. The result's values are scores, not distances."""
    spacing = crowding(pool)
    cells, squared = (values.reshape(pool.n, -1) for values in pool[1:])
    width = min(widest(kept), cells.shape[1])

    def ranked(span: slice) -> Array:
        # A cell's own noise adds to its distance from everyone. Take that part off.
        scores = squared[span] - spacing[cells[span]] / 2
        return np.take_along_axis(cells[span], np.argsort(scores, axis=1)[:, :width], axis=1)

    table = parallel.over(ranked, pool.n, 4096)
    lists = NeighborLists.from_table(table, np.zeros(table.shape))
    keep = ~lists.one_sided().reshape(table.shape)
    keep[:, :kept] = True
    return lists.select(keep.ravel())
