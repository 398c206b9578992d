"""Candidates for noisy data in many dimensions, where the Gabriel rule blocks almost nothing.

Neighbours are ranked in shrunken coordinates, with hubs held back. A cell keeps its first few,
and further ones only if they choose it too. So the horizon is widest inside a large population.
"""

import numpy as np

from ..arrays import Array
from ..execution import parallel
from ..lists import NeighborLists
from .small_groups import promise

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
    squared = pool.squared.reshape(pool.n, -1)
    # Sorted, so that the order of the search cannot change how the sum rounds.
    return parallel.over(lambda span: np.sort(squared[span])[:, :10].mean(axis=1), pool.n, 4096)


def limits(pool: NeighborLists, spacing: Array, kept: int) -> Array:
    """Return each cell's last score that it keeps, its last that it may choose, and its radius.

    A fourth column has its `small_groups.promise`.
    """
    cells, squared = (values.reshape(pool.n, -1) for values in pool[1:])
    places = np.minimum([kept, widest(kept)], cells.shape[1]) - 1

    def on_block(span: slice) -> Array:
        scores = np.sort(_scores(squared[span], spacing[cells[span]]))
        return np.column_stack([scores[:, places], squared[span].max(axis=1), promise(scores)])

    return parallel.over(on_block, pool.n, 2048)


def choose(
    pool: NeighborLists, spacing: Array, bounds: Array, first: int = 0
) -> tuple[Array, Array]:
    """Pick the candidates of the cells from `first` on, given every cell's `limits`.

    Returns the rows of a CSR pattern.
    """
    cells, squared = (values.reshape(pool.n, -1) for values in pool[1:])

    def on_block(span: slice) -> tuple[Array, Array]:
        own = slice(first + span.start, first + span.stop)
        others, lengths = cells[span], squared[span]
        scores = _scores(lengths, spacing[others])
        # The last cell that another may choose is at its limit, however the distance rounds.
        lengths = lengths * (1 - 1e-12)
        mutual = _scores(lengths, spacing[own, None]) <= bounds[:, 1][others]
        mutual &= (lengths <= bounds[:, 2][others]) & (scores <= bounds[own, 1:2])
        keep = mutual | (scores <= bounds[own, :1])
        return keep.sum(axis=1), others[keep]

    sizes, chosen = zip(*parallel.run(on_block, parallel.spans(pool.n, 2048)), strict=True)
    return np.cumsum(np.concatenate([[0], *sizes])), np.concatenate(chosen)


def _scores(squared: Array, spacing: Array) -> Array:
    """Take off the part of a distance that is the other cell's own noise."""
    return squared - spacing / 2


def least_gaps(near: NeighborLists) -> Array:
    """Return a squared distance within which each cell can be taken to have no other."""
    return near.squared[near.indptr[:-1]] / 2
