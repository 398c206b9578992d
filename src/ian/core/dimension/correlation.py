"""The neighbourhood correlation dimension, NCD (section 4.3)."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..execution import summing_kernel
from ..lists import NeighborLists, select
from ..manifold import Manifold
from ..spaces import CellGroups, DistanceData, measure
from ..validation import checks
from .reach import extend, local_mean, measurable

#: A cell's centre is sought among its nearest few neighbours, by medians over a few cells.
_CENTRES, _MEDIAN_CELLS = 32, 192
#: Squared distances, and squared scales, lie on a grid with this many steps to a factor of 2.
_STEPS, _BINS = 8, 256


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
        indptr, cells = extend(rows.indptr, rows.cells, span.start, span.stop, hops, max_cells)
        sizes[span] = np.diff(indptr)
        lead = np.minimum(rows.block(span).sizes + 1, min(_CENTRES, max_cells))
        return CellGroups.plain(indptr, cells, lead)

    space = measurable(manifold)
    raw = space.power * space.map_groups(_estimate, make, manifold.n, *_slope_tables())
    smoothed = local_mean(manifold.lengths, raw)
    from_degree = from_degrees(manifold)
    dimension = np.maximum(smoothed, from_degree)
    # Eckmann and Ruelle: n points cannot show a dimension above 2 log10(n).
    too_few = dimension > np.maximum(2.5, 1.8 * np.log10(sizes))
    return Correlation(dimension, raw, smoothed, from_degree, too_few)


def from_degrees(manifold: Manifold) -> Array:
    """Return the dimension that the degrees imply (step 7)."""
    found = local_mean(manifold.lengths, np.floor(np.log2(manifold.degrees.clip(2))))
    return np.where(manifold.degrees > 0, found, 0)


def _slope_tables() -> tuple[Array, Array]:
    """Tabulate exp(-x) and 2 x exp(-x), for x = d² / 2σ², by the difference of two grid places."""
    x = 2.0 ** ((np.arange(2 * _BINS) - _BINS) / _STEPS)
    weights = np.where(x < 50, np.exp(-x.clip(None, 50)), 0)
    return weights, 2 * x * weights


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
        sample = members[:: (len(members) - 1) // _MEDIAN_CELLS + 1].copy()
        centre, least = members[0], np.inf
        for j in members[: lead[i]]:
            measure(data, np.int64(j), sample, squared)
            # It takes half of the cells within the best median to beat it, and counting is quick.
            closer = 0
            for q in range(len(sample)):
                closer += squared[q] < least
            if closer > len(sample) // 2:
                centre, least = j, select(squared[: len(sample)], len(sample) // 2)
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
