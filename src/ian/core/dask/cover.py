"""The linear program, block by block, with the same certified gap as in memory.

In each round every block lists its nearly tight rows. They are about a tenth of all, so the rows of
several blocks are swept together, as a group, with the cells outside it as a rim. A row between two
groups is swept by both, and takes the mean of their multipliers. The gap is a sum over the groups.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..lists import NeighborLists
from ..paper import cover
from ..paper.cover import Program, WorkingSet
from .blocks import distinct_cells, placed
from .graph import BlockGraph, Removed
from .tasks import Task, compute, joined, keep, task

#: The most cells in a group. Up to twice as many stay together, as a cut costs many rounds.
GROUP = 2**19
#: Groups pull their rims different ways, so they need more rounds than one solver does.
_ROUNDS = 600


class Rows(NamedTuple):
    """Rows of the program, each listed by the block of its head."""

    heads: Array
    tails: Array
    #: The slot in that block, the edge's length times C, and the multiplier.
    slots: Array
    widths: Array
    multipliers: Array

    def select(self, chosen: Array) -> "Rows":
        """Return the rows of a mask, or of a list of places."""
        places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Rows(*(values.take(places) for values in self))


class Group(NamedTuple):
    """The cells of some blocks, and the rows of those blocks, followed by others' toward them."""

    span: slice
    own: Array
    around: Array
    rows: list[Task]


class BlockCover:
    """The workers keep the scales, and the rows that have a multiplier, from call to call."""

    def __init__(self, graph: BlockGraph, solver: str) -> None:
        self.graph, self.gap, self._c = graph, np.nan, 0.0
        self._scales = joined([task(_first_scales, rows) for rows in graph.blocks])
        self._rough = cover.rough_gap(int(graph.degrees.sum()))
        self._active = [task(_no_rows) for _ in graph.blocks]
        count = 1 if graph.n <= 2 * GROUP else min(-(-graph.n // GROUP), len(graph.blocks))
        self._groups = np.array_split(np.arange(len(graph.blocks)), count)

    def solve(self, c: float, costs: Array) -> Array:
        """Return scales that meet every row, and set `gap`."""
        factor, self._c = c / (self._c or 1), c
        self._scales = task(_rescaled, self._scales, factor, self.graph.bounds)
        return self._relax(self._rough)

    def polish(self) -> Array | None:
        """Bring the last solution's gap below `GAP`. Return `None` if it is there already."""
        target = min(self._rough, cover.GAP)
        return None if self.gap <= target else self._relax(0.8 * target)

    def _relax(self, target: float) -> Array:
        listed, groups = self._listed(0)
        for done in range(_ROUNDS):
            self._round(listed, groups, done)
            listed, groups = self._listed(done + 1)
            (audits,) = keep(self._audits(groups))
            sums = np.sum(compute(*(task(_part, audit, 0) for audit in audits)), axis=0)
            if cover.is_close(sums[:4], cover.relaxed_tolerance(target, self._rough, done)):
                break
        # The bounds meet every row, so a step toward them mends any violation.
        ((self._scales,),) = keep([joined([task(_part, audit, 1) for audit in audits])])
        scales, *parts = compute(self._scales, *(task(_part, a, 0) for a in self._audits(groups)))
        _, total, _, _, gaps = np.sum(parts, axis=0)
        self.gap = float(gaps / max(total, 1e-300))
        return scales.copy()

    def _listed(self, done: int) -> tuple[list[Task], list[Group]]:
        """Have each block list its nearly tight rows, and hand those to the groups."""
        graph, layout, groups = self.graph, self.graph.layout, []
        given = cover.margin_after(done), self._c, graph.bounds, self._scales
        blocks = zip(self._active, graph.blocks, graph.removed, layout.spans, strict=True)
        (listed,) = keep([task(_tight, *block, *given) for block in blocks])
        for own in self._groups:
            span = slice(int(layout.starts[own[0]]), int(layout.starts[own[-1] + 1]))
            around = np.setdiff1d(np.concatenate([layout.adjacent[b] for b in own]), own)
            rows = [listed[b] for b in own] + [task(_toward, listed[b], span) for b in around]
            groups.append(Group(span, own, around, rows))
        return listed, groups

    def _round(self, listed: list[Task], groups: list[Group], done: int) -> None:
        swept, answers = [], [[] for _ in listed]  # type: ignore[var-annotated]
        stage = done, bool(np.isnan(self.gap))
        for span, own, around, rows in groups:
            swept.append(task(_sweep, stage, span, self._scales, self.graph.bounds, *rows))
            for place, b in enumerate((*own, *around), 1):
                answers[b] += [None if b in own else span, task(_part, swept[-1], place)]
        scales = joined([task(_part, group, 0) for group in swept])
        active = [task(_active, rows, *found) for rows, found in zip(listed, answers, strict=True)]
        self._active, (self._scales,) = keep(active, [scales])

    def _audits(self, groups: list[Group]) -> list[Task]:
        return [task(_audit, g.span, self._scales, self.graph.bounds, *g.rows) for g in groups]


def _inside(cells: Array, span: slice) -> Array:
    return (cells >= span.start) & (cells < span.stop)


def _part(parts: tuple[Any, ...], place: int) -> Any:
    return parts[place]


def _no_rows() -> Rows:
    none = np.zeros(0, np.int32)
    return Rows(none, none, none, np.zeros(0), np.zeros(0, np.float32))


def _first_scales(rows: NeighborLists) -> Array:
    return cover.first_scales(rows.indptr, rows.squared)


def _rescaled(scales: Array, factor: float, bounds: Array) -> Array:
    return np.minimum(scales * factor, bounds)


def _tight(
    active: Rows,
    rows: NeighborLists,
    removed: Removed,
    span: slice,
    margin: float,
    c: float,
    bounds: Array,
    scales: Array,
) -> Rows:
    indptr, cells, lengths = rows
    multipliers = np.zeros(len(cells), np.float32)
    multipliers[active.slots] = active.multipliers
    graph = placed(indptr, span.start, len(bounds) + 1), cells, lengths, cells[:0], removed.at(rows)
    program = Program(*graph, c, bounds[:0], bounds, scales, multipliers)
    slots, heads, tails = cover.own_tight_rows(program, span, margin).T.copy()
    widths = c * lengths[slots]
    # Neighbouring rows should seldom share a cell, so that the processor can overlap them.
    order = np.argsort(widths + 4 * widths.max(initial=0) * (np.arange(len(slots)) >> 14))
    return Rows(heads, tails, slots, widths, multipliers[slots]).select(order)


def _toward(rows: Rows, span: slice) -> Rows:
    return rows.select(_inside(rows.tails, span))


def _sweep(
    stage: tuple[int, bool], span: slice, scales: Array, bounds: Array, *listed: Rows
) -> tuple[Array, ...]:
    """Return the group's new scales, and then the new multipliers of each list of rows."""
    outside = [ends[~_inside(ends, span)] for rows in listed for ends in rows[:2]]
    rim = distinct_cells(np.concatenate(outside), len(scales))[0]
    cells = np.append(np.arange(span.start, span.stop), rim)
    places = np.zeros(len(scales), np.uint32)
    places[cells] = np.arange(len(cells))
    starts = np.cumsum([0, *(len(rows.heads) for rows in listed)])
    work, spans = WorkingSet.empty(starts[-1]), list(map(slice, starts, starts[1:]))
    for rows, part in zip(listed, map(work.part, spans), strict=True):
        part.fill(places[rows.heads], places[rows.tails], rows.widths, rows.multipliers)
    free = span.stop - span.start
    found = cover.ascend(work, scales[cells], bounds[cells], np.ones(len(cells)), free, *stage)
    return found[:free], *(work.multipliers[part].copy() for part in spans)


def _active(rows: Rows, *answers: Any) -> Rows:
    """Keep the rows that have a multiplier. `answers` are pairs of a group and its multipliers."""
    groups = list(zip(answers[::2], answers[1::2], strict=True))
    multipliers = next(found for span, found in groups if span is None).copy()
    for span, found in groups:
        if span is not None:
            across = _inside(rows.tails, span)
            multipliers[across] = (multipliers[across] + found) / 2
    return rows._replace(multipliers=multipliers).select(multipliers > 0)


def _audit(span: slice, scales: Array, bounds: Array, *listed: Rows) -> tuple[Array, Array]:
    """Return a group's sums toward the gap, with its unmended gap last, and its mended scales."""
    heads, tails, _, widths, multipliers = map(np.concatenate, zip(*listed, strict=True))
    rows, none = np.column_stack([np.arange(len(heads), dtype=np.int32), heads, tails]), heads[:0]
    costs = np.ones(len(scales))
    # The unused arrays keep their usual types: numba 0.60 does not tell such tuples apart.
    graph = np.zeros(0, np.int64), none, widths, none, none
    program = Program(*graph, 1.0, costs, bounds, scales, multipliers)
    gaps, steps = (values[span] for values in cover.audit(program, rows))
    scales, bounds = scales[span], bounds[span]
    sums = cover.gap_sums(gaps, steps, np.ones(len(gaps)), bounds, scales)
    return np.append(sums, gaps.sum()), scales + steps * (bounds - scales)
