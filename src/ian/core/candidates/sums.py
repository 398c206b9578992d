"""The Gaussian kernel over each cell's candidates: its sums, and its strongest entries."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..execution import helper, lean_kernel, lean_summing_kernel, parallel, summing_kernel
from ..lists import NeighborLists, select
from ..spaces import Space
from . import far_field
from .far_field import FarField

#: An exponent whose weight is lost in rounding.
_NEGLIGIBLE = 40.0
_RADII = far_field.radii()


class Volumes(NamedTuple):
    """For some cells, the sums of exp(-x) and of x exp(-x). The second is a slope in the scale."""

    total: Array
    moment: Array


def inverted(scales: Array) -> Array:
    """Invert the scales. An isolated cell's 0 becomes a number that leaves it no weight."""
    return 1 / np.maximum(scales, 1e-150)


def volumes_in(
    lists: NeighborLists, far: FarField, cells: Array, scales: Array, multiscale: bool
) -> Volumes:
    """Return `CandidateGraph.volumes` over lists, and over the cells beyond their ends."""
    inverse, sums = inverted(scales), Volumes(*np.empty((2, len(cells))))
    # numba does not compile a branch that `None` rules out.
    shells = far.ends, far.counts if len(far.ends) else None
    parallel.run(
        lambda span: _sum_lists(
            *lists, *shells, cells[span], inverse, multiscale, sums.total[span], sums.moment[span]
        ),
        parallel.spans(len(cells), parallel.share(len(cells), 8192)),
    )
    return sums


def strongest_in(
    lists: NeighborLists, own: Array, inverse: Array, cut: float, limit: int
) -> NeighborLists:
    """List the `limit` least exponents up to `cut` in each list, given 1 / scales."""
    room = np.empty(longest := lists.sizes.max(initial=0))
    found = NeighborLists.with_room(lists.n, min(len(lists.cells), lists.n * limit + longest))
    _strongest(*lists, own, inverse, float(cut), limit, room, *found)
    return found.trimmed()


def volumes_in_rows(
    space: Space, cells: Array, rows: Array, inverse: Array, multiscale: bool
) -> Volumes:
    """Return `CandidateGraph.volumes` over whole rows, given 1 / scales."""
    return Volumes(*_sum_rows(rows, inverse[cells], inverse, multiscale))


def strongest_in_rows(
    space: Space, cells: Array, rows: Array, inverse: Array, cut: float, limit: int
) -> NeighborLists:
    """Return `strongest_in` for whole rows."""
    rows[np.arange(len(cells)), cells] = np.inf
    whole = NeighborLists.from_table(np.tile(space.everyone(), (len(cells), 1)), rows)
    return strongest_in(whole, inverse[cells], inverse, cut, limit)


@helper
def _decay(x: float) -> float:
    """Return exp(-x) to 1e-12 up to `_NEGLIGIBLE`, by arithmetic alone so that it uses SIMD."""
    y = x / -64
    series = 1 / 120 + y * (1 / 720 + y * (1 / 5040 + y * (1 / 40320)))
    series = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * series))))
    for _ in range(6):
        series *= series
    return series


@summing_kernel
def _sum_rows(rows: Array, own: Array, inverse: Array, multiscale: bool) -> tuple[Array, Array]:
    totals, moments = np.empty(len(rows)), np.empty(len(rows))
    for r in range(len(rows)):
        total, moment, mine = 0.0, 0.0, own[r]
        for j in range(rows.shape[1]):
            other = inverse[j]
            x = min(rows[r, j] * mine * (other if multiscale else mine), _NEGLIGIBLE)
            total += _decay(x)
            moment += x * _decay(x)
        totals[r], moments[r] = total, moment
    return totals, moments


@lean_summing_kernel
def _sum_lists(
    indptr: Array,
    cells: Array,
    squared: Array,
    ends: Array,
    counts: Array | None,
    chosen: Array,
    inverse: Array,
    multiscale: bool,
    totals: Array,
    moments: Array,
) -> None:
    for r in range(len(chosen)):
        i = chosen[r]
        row, others = squared[indptr[i] : indptr[i + 1]], cells[indptr[i] : indptr[i + 1]]
        total, moment, mine = 1.0, 0.0, inverse[i]
        if multiscale:
            for p in range(len(row)):
                total += _decay(min(row[p] * mine * inverse[np.uint32(others[p])], _NEGLIGIBLE))
        else:
            for p in range(len(row)):
                x = min(row[p] * mine * mine, _NEGLIGIBLE)
                total += _decay(x)
                moment += x * _decay(x)
        if counts is not None:
            # The far cells' own scales are taken to be those of the last few in the list.
            other, last = 0.0, others[-8:]
            for p in range(len(last)):
                other += 1 / inverse[last[p]]
            rate = ends[i] * mine * (len(last) / other if multiscale else mine)
            for shell in range(len(_RADII)):
                x = min(rate * _RADII[shell], _NEGLIGIBLE)
                total += counts[i, shell] * _decay(x)
                moment += counts[i, shell] * x * _decay(x)
        totals[r], moments[r] = total, moment


@lean_kernel
def _strongest(
    indptr: Array,
    cells: Array,
    squared: Array,
    own: Array,
    inverse: Array,
    cut: float,
    limit: int,
    scratch: Array,
    starts: Array,
    kept: Array,
    exponents: Array,
) -> None:
    count = 0
    for i in range(len(own)):
        for p in range(indptr[i], indptr[i + 1]):
            kept[count] = cells[p]
            exponents[count] = squared[p] * (own[i] * inverse[cells[p]])
            count += exponents[count] <= cut
        if count - starts[i] > limit:
            for p in range(count - starts[i]):
                scratch[p] = exponents[starts[i] + p]
            last = select(scratch[: count - starts[i]], limit - 1)
            stop, count = count, starts[i]
            for p in range(starts[i], stop):
                kept[count], exponents[count] = kept[p], exponents[p]
                count += exponents[p] <= last and count < starts[i] + limit
        starts[i + 1] = count
