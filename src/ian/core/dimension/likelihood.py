"""Dimension by maximum likelihood (section 4.3)."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..candidates import nearest_at_other_times
from ..execution import kernel
from ..lists import NeighborLists, select
from ..manifold import Manifold
from ..spaces import CellGroups, DistanceData, measure
from ..validation import checks, memory
from .reach import extend, local_mean, measurable

#: The cells in a ball.
_BALL = 16


def most_likely(manifold: Manifold, n_neighbors: int | None, neighborhood: str) -> Array:
    """Return Levina and Bickel's estimate, with inverses averaged over neighbours (MacKay).

    It is 0 where there is none: around a cell with no two neighbours at different distances.
    """
    checks.one_of("neighborhood", neighborhood, ["ball", "edges"])
    pattern = manifold.lengths
    if n_neighbors is not None:
        checks.whole_number("n_neighbors", n_neighbors, 2, manifold.n - 1)
        job = f"An estimate from {n_neighbors:,} neighbours of each cell"
        memory.require(
            72.0 * manifold.n * n_neighbors, job, "Pass a smaller `n_neighbors`, or none."
        )
        space = manifold.require_space("A fixed `n_neighbors`")
        space, owner = space.distinct(manifold.settings.seed)
        first = np.unique(owner, return_index=True)[1]
        if manifold.clock is None:
            near = space.nearest(n_neighbors)
        else:
            near = nearest_at_other_times(
                space, manifold.clock.take(first), n_neighbors, True, manifold.settings.seed
            )
        pattern = csr_matrix((near.squared**0.5, first[near.cells], near.indptr), pattern.shape)[
            owner
        ]
    # In a recording a ball would reach the rows of the same moment, and the edges hide no row.
    if n_neighbors is None and neighborhood == "ball" and manifold.clock is None:
        inverses = _inverses_in_balls(manifold)
    else:
        rows = NeighborLists.from_matrix(pattern)
        logs, owners = np.log(rows.squared), rows.owners()
        sums = np.bincount(owners, logs[rows.indptr[1:][owners] - 1] - logs, rows.n)
        inverses = np.where(rows.sizes > 1, sums / (rows.sizes - 1).clip(1), np.nan)
    total = local_mean(pattern, np.nan_to_num(inverses))
    share = local_mean(pattern, np.isfinite(inverses).astype(float))
    share *= 1 if manifold.space is None else manifold.space.power
    return np.divide(share, total, out=np.zeros(manifold.n), where=total > 1e-6)


def _inverses_in_balls(manifold: Manifold) -> Array:
    """Use all the nearest cells that G* leads to, for the estimate assumes that none is left out.

    Gabriel neighbours alone will not do: the nearer cells that they hide are missing.
    """
    rows = NeighborLists.from_matrix(manifold.lengths)

    def make(span: slice) -> CellGroups:
        indptr, cells = extend(rows.indptr, rows.cells, span.start, span.stop, _BALL, 160)
        return CellGroups.plain(indptr, cells, np.ones(len(indptr) - 1, np.int64))

    return measurable(manifold).map_groups(_mean_log_ratios, make, manifold.n)


@kernel
def _mean_log_ratios(
    data: DistanceData, indptr: Array, cells: Array, lead: Array, values: Array, extras: Array
) -> Array:
    means = np.full(len(lead), np.nan)
    for i in range(len(lead)):
        others = cells[indptr[i] + 1 : indptr[i + 1]]
        k = min(_BALL, len(others))
        if k > 1:
            squared = np.empty(len(others))
            measure(data, np.int64(cells[indptr[i]]), others, squared)
            last, total = select(squared, k - 1), 0.0
            for value in squared:
                total += np.log(last / value) if value < last else 0.0
            means[i] = total / (2 * (k - 1))
    return means
