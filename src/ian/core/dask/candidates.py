"""Each block's candidates and Gabriel edges, and the sums over them."""

from dataclasses import replace
from operator import itemgetter
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..candidates import (
    FarField,
    Regime,
    Shortcuts,
    Volumes,
    adaptive,
    find_shortcuts,
    small_groups,
    volumes_in,
)
from ..clock import Clock
from ..execution import concatenate
from ..lists import NeighborLists
from ..options import Options
from ..paper import unblocked
from ..spaces import Coordinates, NativeMetric, Space, duplicates
from .blocks import Layout, as_rows, distinct_cells, placed
from .space import DaskCoordinates
from .tasks import ON_WORKERS, Task, compute, joined, keep, shared, task

#: The lists that stand in for all pairs, on a set so small that it would get those in memory.
_LONGEST = 512


class BlockCandidates:
    """A `Search` whose lists stay on the workers, and then the `CandidateGraph` over those."""

    def __init__(
        self, space: Space, ranking: Space, regime: Regime, options: Options, clock: Clock | None
    ) -> None:
        assert isinstance(space, DaskCoordinates)
        assert clock is None  # `Recipe` refuses that.
        regime = replace(regime, name="wide", size=_LONGEST) if regime.name == "exact" else regime
        self.space: Space = space
        self.regime = regime
        self._far: Task = None
        starts = space.starts
        patterns, gap_scores = _patterns(ranking, regime)
        self.layout = Layout(starts, [])
        spans = self.layout.spans
        (named,) = keep(
            [task(_named, p, span, space.n) for p, span in zip(patterns, spans, strict=True)]
        )
        sources = compute(*(task(_blocks_of, cells, starts) for cells in named))
        reads = np.zeros((len(spans), len(spans)), bool)
        for b, others in enumerate(sources):
            reads[b, others] = True
        self.layout = Layout(starts, [np.flatnonzero(row) for row in reads | reads.T])
        rounding = shared(space.rounding)
        both = [
            task(
                _measure,
                pattern,
                span,
                space.metric,
                regime.noisy,
                rounding,
                cells,
                space.points_of(cells, others),
            )
            for pattern, span, cells, others in zip(patterns, spans, named, sources, strict=True)
        ]
        #: Each block's lists, and the rows of the Gabriel edges that its own cells have found.
        self.lists, self.found = keep(
            *([task(itemgetter(i), pair) for pair in both] for i in (0, 1))
        )
        self.sizes = np.concatenate(compute(*(task(_sizes, lists) for lists in self.lists)))
        self.groups: Array | None = None
        self.shortcuts: Shortcuts | None = None
        if gap_scores is not None:
            (sqdist,) = compute(joined([task(adaptive.mean_knn_sqdist, b) for b in self.lists]))
            self.groups = small_groups.find(space, sqdist, gap_scores)
        if regime.shortcuts:
            firsts = starts[:-1].tolist()
            self.shortcuts = find_shortcuts(ranking, self.lists, firsts, self.groups, ON_WORKERS)

    def copies(self) -> tuple[Array, Array]:
        """Return the cells to keep, and each cell's place among those, as `near_copies` does."""
        tables = compute(*(task(_spacing, lists) for lists in self.lists))
        nearest, sixteenth = map(np.concatenate, zip(*tables, strict=True))
        limits = duplicates.tolerances(sixteenth, self.space.rounding)
        close = np.flatnonzero(nearest <= limits)
        sizes = np.zeros(self.space.n + 1, np.int64)
        sizes[close + 1] = 16
        cells, squared = self.nearest(close, 16)
        lists = NeighborLists(np.cumsum(sizes), cells.ravel(), squared.ravel())
        return duplicates.merge_within(lists, limits)

    def graph(self) -> Self:
        """Make the lists symmetric, or else count the cells beyond their ends."""
        if self.regime.name != "wide":
            rows = [task(as_rows, lists, self.space.n) for lists in self.lists]
            union = self.layout.symmetric(rows)
            (self.lists,) = keep([task(NeighborLists.from_matrix, block) for block in union])
        elif FarField.serves(self.space):
            ends = np.concatenate(compute(*(task(_ends, lists) for lists in self.lists)))
            self._far = FarField.beyond(self.space, ends)
        (self._far,) = keep([shared(self._far or FarField.none())])[0]
        return self

    def release(self) -> None:
        """Let the workers free the cells and the lists."""
        del self.space, self.lists, self._far

    def nearest(self, cells: Array, k: int) -> tuple[Array, Array]:
        """Return the `k` nearest of a few cells, and their squared distances."""
        found, squared = np.empty((len(cells), k), np.int32), np.empty((len(cells), k))
        homes = self.layout.block_of(cells)
        asked = [(b, np.flatnonzero(homes == b)) for b in np.unique(homes)]
        starts = self.layout.starts
        tasks = (
            task(NeighborLists.first, self.lists[b], cells[at] - starts[b], k) for b, at in asked
        )
        for (_, at), tables in zip(asked, compute(*tasks), strict=True):
            found[at], squared[at] = tables
        return found, squared

    def volumes(self, cells: Array, scales: Array, multiscale: bool) -> Volumes:
        """Sum over the lists of `cells`, which are in order."""
        parts, spans = (
            np.split(cells, np.searchsorted(cells, self.layout.starts[1:-1])),
            self.layout.spans,
        )
        whole = shared(scales) if multiscale else None
        tasks = [
            task(
                _volumes,
                lists,
                self._far,
                span,
                part,
                scales[span] if whole is None else whole,
                len(scales),
                multiscale,
            )
            for lists, span, part in zip(self.lists, spans, parts, strict=True)
            if len(part)
        ]
        return concatenate(Volumes(np.zeros(0), np.zeros(0)), *compute(*tasks))


def _patterns(ranking: Space, regime: Regime) -> tuple[list[Task], Array | None]:
    """Return each block's candidates, as the rows of a CSR pattern, and any gap scores."""
    assert isinstance(ranking, DaskCoordinates)
    k = min(adaptive.pool_size(regime.size) if regime.noisy else regime.size, ranking.n - 1)
    exact = regime.searches_exactly(ranking)
    pools = ranking.pools(k, exact=exact, rough=regime.noisy and not exact)
    if not regime.noisy:
        return keep([task(_pattern, lists) for lists in pools])[0], None
    firsts = ranking.starts[:-1].tolist()
    return adaptive.choose(keep(pools)[0], firsts, regime.size, ON_WORKERS)


def _pattern(lists: NeighborLists) -> tuple[Array, Array]:
    return lists.indptr, lists.cells


def _named(pattern: tuple[Array, Array], span: slice, n: int) -> Array:
    """Return a block's own cells and its rim, in order."""
    return distinct_cells(np.append(pattern[1], np.arange(span.start, span.stop, dtype="i4")), n)[0]


def _blocks_of(cells: Array, starts: Array) -> Array:
    return np.flatnonzero(np.diff(np.searchsorted(cells, starts)))


def _measure(
    pattern: tuple[Array, Array],
    span: slice,
    metric: NativeMetric,
    noisy: bool,
    rounding: Array,
    named: Array,
    points: Array,
) -> tuple[NeighborLists, csr_matrix]:
    """Measure and test a block's candidates, in the space of its own cells and its rim."""
    space, first = (
        Coordinates(points, metric, rounding[named]),
        int(np.searchsorted(named, span.start)),
    )
    places = np.zeros(len(rounding), np.int32)
    places[named] = np.arange(len(named))
    near = space.measured(np.append(np.zeros(first, np.int64), pattern[0]), places[pattern[1]])
    near = near.block(slice(first, near.n))
    # The gaps of the rim are not known here, so lists that reach it are tested in full.
    gaps = placed(adaptive.least_gaps(near), first, len(named)) if noisy else None
    passed = unblocked(space, near, rounding[span], gaps)
    near = near._replace(cells=named[near.cells])
    return near, as_rows(near.select(passed), len(rounding))


def _sizes(lists: NeighborLists) -> Array:
    return lists.sizes.astype(np.int32)


def _ends(lists: NeighborLists) -> Array:
    return lists.squared[lists.indptr[1:] - 1]


def _spacing(lists: NeighborLists) -> tuple[Array, Array]:
    return lists.squared[lists.indptr[:-1]], duplicates.sixteenths(lists)


def _volumes(
    lists: NeighborLists,
    far: FarField,
    span: slice,
    cells: Array,
    scales: Array,
    n: int,
    multiscale: bool,
) -> Volumes:
    lists = lists._replace(indptr=placed(lists.indptr, span.start, n + 1))
    scales = scales if len(scales) == n else placed(scales, span.start, n)
    return volumes_in(lists, far, cells, scales, multiscale)
