"""The linear program, block by block, with the same certified gap as in memory.

In each round every block lists its nearly tight rows. They are about a tenth of all, so the rows of
several blocks are swept together, as a group, with the cells outside it as a rim. A row between two
groups is swept by both, and takes the mean of their multipliers. The gap is a sum over the blocks.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base import Array, NeighborLists
from ..iteration import cover, find_slots
from ..iteration.cover import Program, WorkingSet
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


class Block(NamedTuple):
    """What a task knows of one block's part of the program."""

    rows: NeighborLists
    removed: Removed
    span: slice
    c: float
    bounds: Array
    scales: Array

    def program(self, own: Rows, *others: Rows) -> Program:
        """Lay the block out for the kernels, with its multipliers and those of its rim."""
        (indptr, cells, lengths), first, n = self.rows, self.span.start, len(self.bounds)
        multipliers = np.zeros((len(cells), 2), np.float32)
        multipliers[own.slots, 0] = own.multipliers
        for rows in others:
            rows = rows.select(_inside(rows.tails, self.span))
            twins = find_slots(indptr, cells, rows.tails - np.int32(first), rows.heads)
            multipliers[twins, 1] = rows.multipliers
        graph = placed(indptr, first, n + 1), cells, lengths, cells[:0], self.removed.at(self.rows)
        costs = placed(np.ones(self.rows.n), first, n)
        return Program(*graph, self.c, costs, self.bounds, self.scales, multipliers)

    @property
    def cells(self) -> Array:
        """The block's own cells."""
        return np.arange(self.span.start, self.span.stop, dtype=np.int32)


class BlockCover:
    """The workers keep the scales, and the rows that have a multiplier, from call to call."""

    def __init__(self, graph: BlockGraph, solver: str) -> None:
        self.graph, self.gap, self._c = graph, np.nan, 0.0
        self._scales, self._rough = graph.bounds, cover.rough_gap(int(graph.degrees.sum()))
        self._active = [task(_no_rows) for _ in graph.blocks]
        count = 1 if graph.n <= 2 * GROUP else min(-(-graph.n // GROUP), len(graph.blocks))
        self._groups = np.array_split(np.arange(len(graph.blocks)), count)

    def solve(self, c: float, costs: Array) -> Array:
        """Return scales that meet every row, and set `gap`."""
        factor, self._c = c / self._c if self._c else cover.START * c, c
        self._scales = task(_rescaled, self._scales, factor, self.graph.bounds)
        return self._relax(self._rough)

    def polish(self) -> Array | None:
        """Bring the last solution's gap below `GAP`. Return `None` if it is there already."""
        target = min(self._rough, cover.GAP)
        return None if self.gap <= target else self._relax(0.8 * target)

    def _relax(self, target: float) -> Array:
        for done in range(_ROUNDS):
            self._round(done)
            audits = self._audits(self._scales)
            (audits,) = keep(audits)
            sums = np.sum(compute(*(task(_part, audit, 0) for audit in audits)), axis=0)
            if cover.is_close(sums[:4], cover.relented(target, self._rough, done)):
                break
        # The bounds meet every row, so a step toward them mends any violation.
        ((self._scales,),) = keep([joined([task(_part, audit, 1) for audit in audits])])
        scales, *parts = compute(
            self._scales, *(task(_part, a, 0) for a in self._audits(self._scales))
        )
        _, total, _, _, gaps = np.sum(parts, axis=0)
        self.gap = float(gaps / max(total, 1e-300))
        return scales.copy()

    def _blocks(self, scales: Task) -> list[tuple[Any, ...]]:
        graph = self.graph
        parts = zip(graph.blocks, graph.removed, graph.layout.spans, strict=True)
        return [(*part, self._c, graph.bounds, scales) for part in parts]

    def _round(self, done: int) -> None:
        layout, blocks = self.graph.layout, self._blocks(self._scales)
        listed = [
            task(_tight, cover.margin_after(done), rows, *block)
            for rows, block in zip(self._active, blocks, strict=True)
        ]
        swept, answers = [], [[] for _ in listed]  # type: ignore[var-annotated]
        for own in self._groups:
            span = slice(int(layout.starts[own[0]]), int(layout.starts[own[-1] + 1]))
            around = np.setdiff1d(np.concatenate([layout.adjacent[b] for b in own]), own)
            rows = [listed[b] for b in own] + [task(_toward, listed[b], span) for b in around]
            swept.append(task(_sweep, done, span, self._scales, self.graph.bounds, *rows))
            for place, b in enumerate((*own, *around), 1):
                answers[b] += [None if b in own else span, task(_part, swept[-1], place)]
        scales = joined([task(_part, group, 0) for group in swept])
        active = [task(_active, rows, *found) for rows, found in zip(listed, answers, strict=True)]
        self._active, (self._scales,) = keep(active, [scales])

    def _audits(self, scales: Task) -> list[Task]:
        adjacent = self.graph.layout.adjacent
        return [
            task(_audit, *block, self._active[b], *(self._active[a] for a in adjacent[b]))
            for b, block in enumerate(self._blocks(scales))
        ]


def _inside(cells: Array, span: slice) -> Array:
    return (cells >= span.start) & (cells < span.stop)


def _part(parts: tuple[Any, ...], place: int) -> Any:
    return parts[place]


def _no_rows() -> Rows:
    return Rows(*np.zeros((3, 0), np.int32), *np.zeros((2, 0), np.float32))


def _rescaled(scales: Array, factor: float, bounds: Array) -> Array:
    return np.minimum(scales * factor, bounds)


def _tight(margin: float, active: Rows, *fields: Any) -> Rows:
    program = (block := Block(*fields)).program(active)
    slots, heads, tails = cover.own_tight_rows(program, block.cells, margin).T.copy()
    widths = (block.c * program.lengths[slots]).astype(np.float32)
    # Neighbouring rows should seldom share a cell, so that the processor can overlap them.
    order = np.argsort(
        widths + np.float32(4 * widths.max(initial=0)) * (np.arange(len(slots)) >> 14)
    )
    return Rows(heads, tails, slots, widths, program.multipliers[slots, 0]).select(order)


def _toward(rows: Rows, span: slice) -> Rows:
    return rows.select(_inside(rows.tails, span))


def _sweep(
    done: int, span: slice, scales: Array, bounds: Array, *listed: Rows
) -> tuple[Array, ...]:
    """Return the group's new scales, and then the new multipliers of each list of rows."""
    outside = [ends[~_inside(ends, span)] for rows in listed for ends in rows[:2]]
    rim = distinct_cells(np.concatenate(outside), len(scales))[0]
    cells = np.append(np.arange(span.start, span.stop), rim)
    places = np.zeros(len(scales), np.uint32)
    places[cells] = np.arange(len(cells))
    starts = np.cumsum([0, *(len(rows.heads) for rows in listed)])
    work, spans = WorkingSet.empty(starts[-1]), list(map(slice, starts, starts[1:]))
    for rows, (ends, terms) in zip(listed, map(work.part, spans), strict=True):
        ends[:, 0], ends[:, 1] = places[rows.heads], places[rows.tails]
        terms[:, 1], terms[:, 3] = rows.widths, rows.multipliers
    free = span.stop - span.start
    found = cover.ascend(work, scales[cells], bounds[cells], np.ones(len(cells)), free, done)
    return found[:free], *(work.terms[part, 3].copy() for part in spans)


def _active(rows: Rows, *answers: Any) -> Rows:
    """Keep the rows that have a multiplier. `answers` are pairs of a group and its multipliers."""
    groups = list(zip(answers[::2], answers[1::2], strict=True))
    multipliers = next(found for span, found in groups if span is None).copy()
    for span, found in groups:
        if span is not None:
            across = _inside(rows.tails, span)
            multipliers[across] = (multipliers[across] + found) / 2
    return rows._replace(multipliers=multipliers).select(multipliers > 0)


def _audit(
    rows: NeighborLists,
    removed: Removed,
    span: slice,
    c: float,
    bounds: Array,
    scales: Array,
    own: Rows,
    *others: Rows,
) -> tuple[Array, Array]:
    """Return the block's sums toward the gap, with its unmended gap last, and its mended scales."""
    block = Block(rows, removed, span, c, bounds, scales)
    program = block.program(own, *others)
    gaps, steps = cover.audit(program, block.cells).T
    scales, bounds = block.scales[block.span], block.bounds[block.span]
    sums = cover.gap_sums(gaps, steps, np.ones(len(gaps)), bounds, scales)
    return np.append(sums, gaps.sum()), scales + steps * (bounds - scales)
