"""Candidates for noisy data in many dimensions, where the Gabriel rule blocks almost nothing.

Each cell ranks a pool of its nearest, with a correction for hubs. It keeps its first few, and
further ones only if they choose it too. So a cell has the most inside a large population.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..execution import Scheduler, Task, concatenate, parallel
from ..lists import NeighborLists
from . import small_groups

#: The candidates that every cell keeps, unless `n_neighbors` says otherwise. It is scanpy's k.
DEFAULT_KEPT = 15
#: The nearest cells whose distances tell how much of a hub a cell is.
_NEAREST = 10


class Limits(NamedTuple):
    """What each cell's own ranking tells the others."""

    #: The score of the last cell that it keeps, and of the last that it keeps if that is mutual.
    kept: Array
    mutual: Array
    #: The squared distance to the farthest of its pool.
    radius: Array
    #: See `small_groups.gap_score`.
    gap_score: Array


def pool_size(kept: int) -> int:
    """Return how many nearest cells are ranked."""
    return 4 * kept


def choose(
    pools: Sequence[Task], firsts: Sequence[int], kept: int, scheduler: Scheduler
) -> tuple[list[Task], Array]:
    """Choose from the pools of blocks of consecutive cells, which start at `firsts`.

    Returns each block's candidates as the rows of a CSR pattern, and every cell's gap score.
    """
    task, keep, compute, joined = scheduler
    sqdist = joined([task(_mean_knn_sqdist_in_pool, pool) for pool in pools])
    limits = joined([task(_limits, pool, sqdist, kept) for pool in pools])
    patterns, (gap_scores,) = keep(
        [task(_chosen, *block, sqdist, limits) for block in zip(pools, firsts, strict=True)],
        [task(attrgetter("gap_score"), limits)],
    )
    return patterns, compute(gap_scores)[0]


def mean_knn_sqdist(near: NeighborLists) -> Array:
    """Return the mean squared distance of the first few of each sorted list: small for a hub."""

    def on_block(span: slice) -> Array:
        return near.first(np.arange(span.start, span.stop), _NEAREST)[1].mean(axis=1)

    return parallel.over(on_block, near.n, 4096)


def _mean_knn_sqdist_in_pool(pool: NeighborLists) -> Array:
    squared = pool.squared.reshape(pool.n, -1)
    # Sorted, so that the order of the search cannot change how the sum rounds.
    return parallel.over(lambda s: np.sort(squared[s])[:, :_NEAREST].mean(axis=1), pool.n, 4096)


def least_gaps(near: NeighborLists) -> Array:
    """Return a squared distance within which each cell can be taken to have no other."""
    return near.squared[near.indptr[:-1]] / 2


def _limits(pool: NeighborLists, sqdist: Array, kept: int) -> Limits:
    cells, squared = pool.cells.reshape(pool.n, -1), pool.squared.reshape(pool.n, -1)
    last_kept, last_mutual = np.minimum([kept, 2 * kept], cells.shape[1]) - 1

    def on_block(span: slice) -> Limits:
        scores = np.sort(_scores(squared[span], sqdist[cells[span]]))
        return Limits(
            scores[:, last_kept].copy(),
            scores[:, last_mutual].copy(),
            squared[span].max(axis=1),
            small_groups.gap_score(scores),
        )

    return concatenate(*parallel.run(on_block, parallel.spans(pool.n, 2048)))


def _chosen(pool: NeighborLists, first: int, sqdist: Array, limits: Limits) -> tuple[Array, Array]:
    cells, squared = pool.cells.reshape(pool.n, -1), pool.squared.reshape(pool.n, -1)

    def on_block(span: slice) -> tuple[Array, Array]:
        own = slice(first + span.start, first + span.stop)
        others, lengths = cells[span], squared[span]
        scores = _scores(lengths, sqdist[others])
        # The last cell that another may choose is at its limit, however the distance rounds.
        lengths = lengths * (1 - 1e-12)
        mutual = _scores(lengths, sqdist[own, None]) <= limits.mutual[others]
        mutual &= (lengths <= limits.radius[others]) & (scores <= limits.mutual[own, None])
        keep = mutual | (scores <= limits.kept[own, None])
        return keep.sum(axis=1), others[keep]

    sizes, chosen = zip(*parallel.run(on_block, parallel.spans(pool.n, 2048)), strict=True)
    return np.cumsum(np.concatenate([[0], *sizes])), np.concatenate(chosen)


def _scores(squared: Array, sqdist: Array) -> Array:
    """Take off the part of a distance that is the other cell's own noise."""
    return squared - sqdist / 2
