"""The pairs of cells that the algorithm considers: all of them, or each cell's candidates."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..execution import helper, lean_kernel, lean_summing_kernel, parallel, summing_kernel
from ..lists import NeighborLists, join, select
from ..spaces import Space, packed
from . import bridges, far_field, gabriel
from .far_field import FarField
from .gabriel import Edges

_NEGLIGIBLE = 40.0
_RADII = far_field.radii()


class Horizon(Protocol):
    """What the loop asks of each cell's candidates, wherever they are held."""

    space: Space
    #: The number of candidates that each cell chose.
    sizes: Array

    def nearest(self, cells: Array, k: int) -> tuple[Array, Array]:
        """Return the `k` nearest of a few cells, and their squared distances."""

    def volumes(self, cells: Array, scales: Array, multiscale: bool) -> Array:
        """Sum exp(-x), and x exp(-x), over each of `cells` itself and its candidates.

        Here x is the squared distance over the squared scale. If `multiscale` it is over the
        product of both scales, and only the first sum counts.
        """


@dataclass
class MemoryHorizon(Horizon):
    """A horizon in this process."""

    space: Space
    #: Each cell's nearest few.
    near: NeighborLists

    def __post_init__(self) -> None:
        self.sizes = self.near.sizes

    @abstractmethod
    def gabriel(self) -> Edges:
        """Return the Gabriel edges."""

    def nearest(self, cells: Array, k: int) -> tuple[Array, Array]:
        """Read the start of the lists."""
        return self.near.first(cells, k)

    @abstractmethod
    def strongest(self, span: slice, inverse: Array, cut: float, limit: int) -> NeighborLists:
        """List the `limit` least exponents up to `cut` of consecutive cells, given 1 / scales."""

    def release_cells(self) -> None:
        """Free the cells, if `strongest` can do without them."""

    def release(self) -> None:
        """Free the cells and the lists, which a `Step` that the user keeps would otherwise hold."""
        vars(self).pop("space", None)
        del self.near


@dataclass
class Candidates(MemoryHorizon):
    """A horizon of lists."""

    #: The lists that sums run over: `near`, or its symmetric union.
    lists: NeighborLists
    far: FarField = field(default_factory=FarField.none)
    #: See `gabriel.unblocked`.
    gaps: Array | None = None
    #: Whether each of `near` is known to miss no cell that is nearer than its last.
    exact: bool = False

    def gabriel(self) -> Edges:
        """Return the Gabriel edges."""
        edges = gabriel.within(self.space, self.near, self.gaps, self.exact)
        # From here on only the nearest few matter, and the longer lists have those too.
        self.near = self.lists
        return edges

    def volumes(self, cells: Array, scales: Array, multiscale: bool) -> Array:
        """Sum over the lists."""
        return volumes_in(self.lists, self.far, cells, scales, multiscale)

    def strongest(self, span: slice, inverse: Array, cut: float, limit: int) -> NeighborLists:
        """Select from the lists."""
        return strongest_in(self.lists.block(span), inverse[span], inverse, cut, limit)

    def release_cells(self) -> None:
        """Free the cells: the lists have all the distances."""
        del self.space

    def release(self) -> None:
        """Free the longer lists too."""
        super().release()
        del self.lists, self.far, self.gaps


class AllPairs(MemoryHorizon):
    """The paper's horizon. Rows of distances are computed as they are needed, and never kept."""

    def gabriel(self) -> Edges:
        """Return the Gabriel edges."""
        return gabriel.among_all(self.space, self.near)

    def volumes(self, cells: Array, scales: Array, multiscale: bool) -> Array:
        """Sum over whole rows."""
        return np.concatenate(
            self.space.map_rows(_row_volumes, cells, _inverse(scales), multiscale)
        )

    def strongest(self, span: slice, inverse: Array, cut: float, limit: int) -> NeighborLists:
        """Select from whole rows."""
        cells = np.arange(span.start, span.stop)
        return join(self.space.map_rows(_row_strongest, cells, inverse, cut, limit))


def gabriel_edges(horizon: MemoryHorizon, connected: bool) -> Edges:
    """Return the Gabriel edges within a horizon, and if `connected`, those that join its parts."""
    edges, space = horizon.gabriel(), horizon.space
    if isinstance(horizon, Candidates):
        horizon.space = packed(space)
    return bridges.connect(space, edges) if connected and space.complete else edges


def _inverse(scales: Array) -> Array:
    """Invert the scales. An isolated cell's 0 becomes a number that leaves it no weight."""
    return 1 / np.maximum(scales, 1e-150)


def volumes_in(
    lists: NeighborLists, far: FarField, cells: Array, scales: Array, multiscale: bool
) -> Array:
    """Return `Horizon.volumes` over lists, and over the cells beyond their ends."""
    inverse, sums = _inverse(scales), np.empty((len(cells), 2))
    # numba does not compile a branch that `None` rules out.
    shells = far.ends, far.counts if len(far.ends) else None
    parallel.run(
        lambda span: _sum_lists(*lists, *shells, cells[span], inverse, multiscale, sums[span]),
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


def _row_volumes(
    space: Space, cells: Array, rows: Array, inverse: Array, multiscale: bool
) -> Array:
    return _sum_rows(rows, inverse[cells], inverse, multiscale)


def _row_strongest(
    space: Space, cells: Array, rows: Array, inverse: Array, cut: float, limit: int
) -> NeighborLists:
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
def _sum_rows(rows: Array, own: Array, inverse: Array, multiscale: bool) -> Array:
    sums = np.empty((len(rows), 2))
    for r in range(len(rows)):
        total, moment, mine = 0.0, 0.0, own[r]
        for j in range(rows.shape[1]):
            other = inverse[j]
            x = min(rows[r, j] * mine * (other if multiscale else mine), _NEGLIGIBLE)
            total += _decay(x)
            moment += x * _decay(x)
        sums[r, 0], sums[r, 1] = total, moment
    return sums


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
    sums: Array,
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
        sums[r, 0], sums[r, 1] = total, moment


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
