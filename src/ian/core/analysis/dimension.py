"""Local intrinsic dimension (section 4.3): neighbourhood correlation dimension, and the MLE."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..base import Array, NeighborLists, checks, kernel, select, summing_kernel
from ..spaces import CellGroups, DistanceData, Paths, Space, SparseMatrix, measure
from .manifold import Manifold

#: A cell's centre is sought among its nearest few neighbours, by medians over a few cells.
_CENTRES, _WITNESSES = 32, 192
#: Squared distances, and squared scales, lie on a grid with this many steps to a factor of 2.
_STEPS, _BINS = 8, 256
#: The MLE's ball holds as many cells as the degree, within these limits.
_BALL = 12, 16


class Correlation(NamedTuple):
    """The estimate and its parts, for each distinct cell. Isolated cells have 0."""

    dimension: Array
    #: Step 5, before smoothing; step 6, after it; and step 7, from the degrees.
    raw: Array
    smoothed: Array
    from_degree: Array
    #: Whether the neighbourhood has too few cells to show a higher dimension.
    too_few: Array


def check_reach(hops: int, max_cells: int | None) -> None:
    """Refuse bad options of `ncd`, before the work that leads up to it."""
    checks.whole_number("hops", hops, 1)
    if max_cells is not None:
        checks.whole_number("max_cells", max_cells, 2)


def ncd(manifold: Manifold, hops: int, max_cells: int | None) -> Correlation:
    """Estimate each cell's dimension from the cells within `hops` edges of it."""
    if max_cells is None:
        max_cells = 1024 if manifold.settings.limited else 4096
    rows = NeighborLists.from_matrix(manifold.lengths)
    sizes = np.zeros(manifold.n)

    def make(span: slice) -> CellGroups:
        indptr, cells = _extend(rows.indptr, rows.cells, span.start, span.stop, hops, max_cells)
        sizes[span] = np.diff(indptr)
        lead = np.minimum(rows.block(span).sizes + 1, min(_CENTRES, max_cells))
        return CellGroups.plain(indptr, cells, lead)

    raw = _measurable(manifold).map_groups(_estimate, make, manifold.n, *_slope_tables())
    smoothed = _local_mean(manifold.lengths, raw)
    from_degree = from_degrees(manifold)
    dimension = np.maximum(smoothed, from_degree)
    # Eckmann and Ruelle: n points cannot show a dimension above 2 log10(n).
    too_few = dimension > np.maximum(2.5, 1.8 * np.log10(sizes))
    return Correlation(dimension, raw, smoothed, from_degree, too_few)


def from_degrees(manifold: Manifold) -> Array:
    """Return the dimension that the degrees imply (step 7)."""
    found = _local_mean(manifold.lengths, np.floor(np.log2(manifold.degrees.clip(2))))
    return np.where(manifold.degrees > 0, found, 0)


def _measurable(manifold: Manifold) -> Space:
    """Return the cells' space, with path lengths standing in for any distances that it lacks."""
    space = manifold.space
    if space is None or isinstance(space, SparseMatrix):
        return Paths.along_edges(manifold.lengths if space is None else space.squared.sqrt())
    return space


def mle(manifold: Manifold, n_neighbors: int | None, neighborhood: str) -> Array:
    """Return Levina and Bickel's estimate, with inverses averaged over neighbours (MacKay).

    It is 0 where there is none: around a cell with no two neighbours at different distances.
    """
    checks.one_of("neighborhood", neighborhood, ["ball", "edges"])
    pattern = manifold.lengths
    if n_neighbors is not None:
        checks.whole_number("n_neighbors", n_neighbors, 2, manifold.n - 1)
        space = manifold.require_space("A fixed `n_neighbors`")
        space, owner = space.distinct(manifold.settings.seed)
        first = np.unique(owner, return_index=True)[1]
        near = space.nearest(n_neighbors)
        pattern = csr_matrix((near.squared**0.5, first[near.cells], near.indptr), pattern.shape)[
            owner
        ]
    if n_neighbors is None and neighborhood == "ball":
        inverses = _inverses_in_balls(manifold)
    else:
        rows = NeighborLists.from_matrix(pattern)
        logs, owners = np.log(rows.squared), rows.owners()
        sums = np.bincount(owners, logs[rows.indptr[1:][owners] - 1] - logs, rows.n)
        inverses = np.where(rows.sizes > 1, sums / (rows.sizes - 1).clip(1), np.nan)
    total = _local_mean(pattern, np.nan_to_num(inverses))
    share = _local_mean(pattern, np.isfinite(inverses).astype(float))
    return np.divide(share, total, out=np.zeros(manifold.n), where=total > 1e-6)


def _inverses_in_balls(manifold: Manifold) -> Array:
    """Use all the nearest cells that G* leads to, for the estimate assumes that none is left out.

    Gabriel neighbours alone will not do: the nearer cells that they hide are missing.
    """
    rows = NeighborLists.from_matrix(manifold.lengths)
    sizes = manifold.degrees.clip(*_BALL)

    def make(span: slice) -> CellGroups:
        indptr, cells = _extend(rows.indptr, rows.cells, span.start, span.stop, _BALL[1], 160)
        lead = np.ones(len(indptr) - 1, np.int64)
        return CellGroups(indptr, cells, lead, np.zeros(0), sizes[span].astype(float))

    return _measurable(manifold).map_groups(_mean_log_ratios, make, manifold.n)


@kernel
def _mean_log_ratios(
    data: DistanceData, indptr: Array, cells: Array, lead: Array, values: Array, sizes: Array
) -> Array:
    means = np.full(len(lead), np.nan)
    for i in range(len(lead)):
        others = cells[indptr[i] + 1 : indptr[i + 1]]
        k = min(int(sizes[i]), len(others))
        if k > 1:
            squared = np.empty(len(others))
            measure(data, np.int64(cells[indptr[i]]), others, squared)
            last, total = select(squared, k - 1), 0.0
            for value in squared:
                total += np.log(last / value) if value < last else 0.0
            means[i] = total / (2 * (k - 1))
    return means


def _local_mean(pattern: csr_matrix, values: Array) -> Array:
    """Average over each cell and its neighbours."""
    ones = csr_matrix((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    return (values + ones @ values) / (1 + np.diff(pattern.indptr))


def _slope_tables() -> tuple[Array, Array]:
    """Tabulate exp(-x) and 2 x exp(-x), for x = d² / 2σ², by the difference of two grid places."""
    x = 2.0 ** ((np.arange(2 * _BINS) - _BINS) / _STEPS)
    weights = np.where(x < 50, np.exp(-x.clip(None, 50)), 0)
    return weights, 2 * x * weights


@kernel
def _extend(
    indptr: Array, cells: Array, start: int, stop: int, hops: int, limit: int
) -> tuple[Array, Array]:
    """List each cell and those within `hops` of it, breadth first and shortest edge first."""
    seen = np.zeros(len(indptr) - 1, np.bool_)
    starts = np.zeros(stop - start + 1, np.int64)
    out = np.empty((stop - start) * min(limit, len(seen)) + 1, np.int32)
    count = 0
    for i in range(start, stop):
        first = done = count
        out[count], seen[i] = i, True
        count += 1
        for _ in range(hops):
            shell, done = out[done:count], count
            for j in shell:
                for other in cells[indptr[j] : indptr[j + 1]]:
                    if count == first + limit:
                        break
                    out[count] = other
                    count += not seen[other]
                    seen[other] = True
        for j in out[first:count]:
            seen[j] = False
        starts[i - start + 1] = count
    return starts, out[:count]


@summing_kernel
def _estimate(
    data: DistanceData,
    indptr: Array,
    cells: Array,
    lead: Array,
    values: Array,
    extras: Array,
    weights: Array,
    moments: Array,
) -> Array:
    """Re-centre, then take the steepest slope of log Z against log σ (steps 1 to 5)."""
    slopes = np.zeros(len(lead))
    counts = np.empty(_BINS + 1)
    for i in range(len(lead)):
        members = cells[indptr[i] : indptr[i + 1]]
        if len(members) < 2:
            continue
        squared = np.empty(len(members))
        witnesses = members[:: (len(members) - 1) // _WITNESSES + 1].copy()
        centre, least = members[0], np.inf
        for j in members[: lead[i]]:
            measure(data, np.int64(j), witnesses, squared)
            # It takes half of the cells within the best median to beat it, and counting is quick.
            closer = 0
            for q in range(len(witnesses)):
                closer += squared[q] < least
            if closer > len(witnesses) // 2:
                centre, least = j, select(squared[: len(witnesses)], len(witnesses) // 2)
        measure(data, np.int64(centre), members, squared)
        largest = 0.0
        for value in squared:
            largest = max(largest, value)
        counts[:] = 0
        lowest = _BINS - 1
        for value in squared:
            # The centre itself goes to the first bin, which weighs 1 at every scale.
            place = max(0.0, _BINS - 1 + _STEPS * np.log2(value / largest))
            below = int(place)
            counts[below] += below + 1 - place
            counts[below + 1] += place - below
            lowest = min(lowest, below) if value > 0 else lowest
        for scale in range(max(1, lowest - 4 * _STEPS), _BINS):
            total, moment = counts[0], 0.0
            for b in range(max(1, lowest), _BINS):
                total += counts[b] * weights[_BINS + b - scale]
                moment += counts[b] * moments[_BINS + b - scale]
            slopes[i] = max(slopes[i], moment / total)
    return slopes
