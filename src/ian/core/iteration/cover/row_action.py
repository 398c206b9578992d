"""The linear program, by proximal row action, with a certified duality gap.

With `u` the farthest-neighbour distance and `w = C r`, the slot from `a` to `b` gives the row

    (w / u[a]) σ[a] + σ[b] ≥ w + w² / u[a],    0 ≤ σ ≤ u.

Each proximal step takes one sweep of Hildreth's dual ascent over the nearly tight rows. The
multipliers give a lower bound, and the gap to it is a sum over cells. After pruning, only the
surroundings of the removed edges are solved again, for as long as the whole gap stays small.
"""

from typing import NamedTuple

import numpy as np

from ...base import Array, finite_kernel, parallel
from ..graph import NEVER, Graph
from .sweeps import WorkingSet, ascend

#: The relative duality gap that `polish` reaches, unless it runs out of rounds.
GAP = 9e-4
#: The gap that is aimed for between iterations.
_ROUGH = 1.8e-3
#: The most rounds, and those after which a needlessly small target is given up.
_ROUNDS, _PATIENCE = 200, 24
#: Rows with less relative slack than this take part in a round.
_MARGIN = 0.02
#: A cell on the rim of a local solve joins it when it moves by this share of its scale.
_PULL = 4e-3
#: The most rounds of a local solve.
_LOCAL = 3
#: The first scales, as a share of C times their bounds.
_START = 0.9


class Program(NamedTuple):
    """The program and the present solution, as the kernels take them."""

    indptr: Array
    cells: Array
    lengths: Array
    twins: Array
    removed_at: Array
    c: float
    costs: Array
    bounds: Array
    scales: Array
    #: For each slot, the multiplier of its row and of its twin's.
    multipliers: Array


class RowAction:
    """Keeps its scales and multipliers from one call to the next."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.gap = np.nan
        self._c = 0.0
        self._scales = graph.farthest.copy()
        self._multipliers = np.zeros((len(graph.cells), 2), np.float32)
        self._degrees, self._costs = graph.degrees.copy(), np.zeros(graph.n)
        self._gaps = np.zeros(graph.n)
        self._totals = np.add.reduceat(
            graph.lengths, graph.indptr[:-1].clip(0, len(graph.cells) - 1)
        )
        # On a small graph, a smaller gap costs nothing.
        self._rough = min(_ROUGH, 1e-5 + 2e-8 * len(graph.cells))
        self._block = 1 + 2**16 * graph.n // len(graph.cells)
        self._place = np.full(graph.n, -1, np.int32)

    def solve(self, c: float, costs: Array) -> Array:
        """Return scales that meet every row, and set `gap`."""
        graph = self.graph
        changed = np.flatnonzero((graph.degrees != self._degrees) | (costs != self._costs))
        local = c == self._c and len(changed) < graph.n // 32
        self._scales *= c / self._c if self._c else _START * c
        self._c, self._degrees, self._costs = c, graph.degrees.copy(), costs.copy()
        np.minimum(self._scales, graph.farthest, out=self._scales)
        solution = self._scales, self._multipliers
        program = Program(
            *graph.rows, graph.twins, graph.removed_at, c, costs, graph.farthest, *solution
        )
        if local and len(changed):
            free = self._reach(program, changed.astype(np.int32))
            self._relax(program, free, self._rough, _LOCAL)
        if not local or self.gap > 3 * self._rough:
            self._relax(program, np.arange(graph.n, dtype=np.int32), self._rough, _ROUNDS)
        self._program = program
        return self._scales.copy()

    def polish(self) -> Array | None:
        """Bring the last solution's gap below `GAP`. Return `None` if it is there already."""
        target = min(self._rough, GAP)
        if self.gap <= target:
            return None
        self._relax(self._program, np.arange(self.graph.n, dtype=np.int32), 0.8 * target, _ROUNDS)
        return self._scales.copy()

    def _relax(self, program: Program, free: Array, target: float, rounds: int) -> None:
        """Move the `free` cells until their gap is below `target`, then mend what is violated."""
        touched = np.zeros(self.graph.n, bool)
        enough = 2 * _ROUGH if target == self._rough else 0.8 * GAP
        for done in range(rounds):
            rows = self._shuffled(self._tight(program, free))
            cells = free if len(free) == self.graph.n else _reached(free, rows, self._place)
            rim = cells[len(free) :]
            before = self._scales[rim]
            self._ascend(program, rows, cells, len(free))
            del rows
            touched[cells] = True
            pulled = rim[np.abs(self._scales[rim] - before) > _PULL * before]
            if len(pulled):
                free = np.union1d(free, pulled)
            elif (done or len(rim) or target < self._rough) and self._is_close(
                program, free, max(target, enough * (done > _PATIENCE))
            ):
                break
        # The bounds meet every row, so a step toward them mends any violation.
        cells = self._reach(program, np.flatnonzero(touched).astype(np.int32), margin=0.0)
        steps = self._audit(program, cells)[:, 1]
        self._scales[cells] += steps * (program.bounds[cells] - self._scales[cells])
        touched[self._reach(program, cells[steps > 0], margin=0.0)] = touched[cells] = True
        cells = np.flatnonzero(touched).astype(np.int32)
        self._gaps[cells] = self._audit(program, cells)[:, 0]
        self.gap = float(self._gaps.sum() / max(float(program.costs @ self._scales), 1e-300))

    def _ascend(self, program: Program, rows: Array, cells: Array, free: int) -> None:
        """Take a round of steps on these rows, in which the first `free` of `cells` are free."""
        self._place[cells] = np.arange(len(cells), dtype=np.int32)
        work = WorkingSet.empty(len(rows))
        spans = parallel.spans(len(rows), 2**17)
        parallel.run(lambda span: _load(program, rows[span], self._place, *work.part(span)), spans)
        self._place[cells] = -1
        self._scales[cells] = ascend(
            work, self._scales[cells], program.bounds[cells], program.costs[cells], free
        )
        parallel.run(lambda span: _store(program, rows[span], work.terms[span]), spans)

    def _is_close(self, program: Program, cells: Array, target: float) -> bool:
        """Tell whether the gap of these cells, once they are mended, is below `target`."""
        gaps, steps = self._audit(program, cells).T
        costs, bounds, scales = program.costs[cells], program.bounds[cells], self._scales[cells]
        gaps = gaps + costs * steps * (bounds - scales)
        # The shares hold dense regions, which add little to the sum, to account.
        shares = gaps / (costs * (scales + 0.1 * bounds)).clip(1e-300)
        return bool(gaps.sum() <= target * (costs @ scales) and shares.mean() <= 2 * target)

    def _shuffled(self, rows: Array) -> Array:
        """Order rows by lengths alone, so that the order of the input cannot matter.

        Neighbouring rows then seldom share a cell, and the processor overlaps them. Sorting in
        blocks keeps a large graph's sweep within the cache.
        """

        def in_order(span: slice) -> None:
            part = rows[span]
            keys = self._totals[part[:, 1]] + 100 * self.graph.lengths[part[:, 0]]
            part[:] = part.take(np.argsort(keys), axis=0)

        parallel.run(in_order, parallel.spans(len(rows), 2**18 if self.graph.n <= 2**15 else 2**14))
        return rows

    def _reach(self, program: Program, cells: Array, margin: float = _MARGIN) -> Array:
        """Return these cells, and those that share a nearly tight row with them."""
        if len(cells) == self.graph.n:
            return cells
        return _reached(cells, self._tight(program, cells, margin), self._place)

    def _audit(self, program: Program, cells: Array) -> Array:
        return parallel.over(lambda span: _audit(program, cells[span]), len(cells), self._block)

    def _tight(self, program: Program, cells: Array, margin: float = _MARGIN) -> Array:
        """Return the nearly tight rows of these cells, each once, as (slot, a, b)."""
        self._place[cells] = 0
        rows = parallel.over(
            lambda span: _tight_rows(program, cells[span], self._place, margin),
            len(cells),
            self._block,
        )
        self._place[cells] = -1
        return rows


@finite_kernel
def _row(indptr: Array, i: np.uint32) -> range:
    """Return a cell's slots. Unsigned indices spare numba its test for negative ones."""
    return range(np.uint64(indptr[i]), np.uint64(indptr[i + 1]))


@finite_kernel
def _audit(program: Program, chosen: Array) -> Array:
    """Return each cell's share of the gap, and the step toward its bound that mends its rows."""
    indptr, cells, lengths, _, removed_at, c, costs, bounds, scales, multipliers = program
    out = np.zeros((len(chosen), 2))
    for r in range(len(chosen)):
        i = np.uint32(chosen[r])
        price, gap, step, own = costs[i], 0.0, 0.0, scales[i]
        for p in _row(indptr, i):
            j, w = np.uint32(cells[p]), c * lengths[p]
            idle = multipliers[p, 0] + multipliers[p, 1] == 0
            if (idle & (min(own, scales[j]) >= w)) or removed_at[p] != NEVER:
                continue
            for side in range(2):
                a, b = (i, j) if side == 0 else (j, i)
                slope, multiplier = w / bounds[a], multipliers[p, side]
                slack = slope * (scales[a] - w) + scales[b] - w
                price -= multiplier * (slope if side == 0 else 1.0)
                # Each end answers for half of the row's slack.
                gap += multiplier * slack / 2
                if slack < 0:
                    room = slope * (bounds[a] - scales[a]) + bounds[b] - scales[b]
                    step = max(step, 1.0 if room <= -slack else -slack / room)
        out[r, 0], out[r, 1] = gap + price * (own if price > 0 else own - bounds[i]), step
    return out


@finite_kernel
def _tight_rows(program: Program, chosen: Array, place: Array, margin: float) -> Array:
    indptr, cells, lengths, twins, removed_at, c, _, bounds, scales, multipliers = program
    count = 0
    for i in chosen:
        count += 2 * (indptr[i + 1] - indptr[i])
    rows = np.empty((count, 3), twins.dtype)
    count = 0
    for r in range(len(chosen)):
        i = np.uint32(chosen[r])
        own = scales[i]
        for p in _row(indptr, i):
            j, w = np.uint32(cells[p]), c * lengths[p]
            idle = multipliers[p, 0] + multipliers[p, 1] == 0
            if (idle & (min(own, scales[j]) > (1 + margin) * w)) or removed_at[p] != NEVER:
                continue
            # A chosen neighbour lists the twin's row itself.
            for side in range(1 + (place[j] < 0)):
                a, b = (i, j) if side == 0 else (j, i)
                met = w * scales[a] + bounds[a] * scales[b] > (1 + margin) * w * (bounds[a] + w)
                rows[count, 0] = np.int64(p) if side == 0 else twins[p]
                rows[count, 1], rows[count, 2] = a, b
                count += (multipliers[p, side] > 0) | (not met)
    return rows[:count].copy()


@finite_kernel
def _reached(chosen: Array, rows: Array, place: Array) -> Array:
    """Return `chosen`, followed by the other cells of `rows`."""
    out = np.empty(len(chosen) + len(rows), np.int32)
    count = 0
    for i in chosen:
        out[count], place[i] = i, 0
        count += 1
    for r in range(len(rows)):
        for i in (rows[r, 1], rows[r, 2]):
            if place[i] < 0:
                out[count], place[i] = i, 0
                count += 1
    for i in out[:count]:
        place[i] = -1
    return out[:count]


@finite_kernel
def _load(program: Program, rows: Array, place: Array, ends: Array, terms: Array) -> None:
    for r in range(len(rows)):
        ends[r, 0], ends[r, 1] = place[rows[r, 1]], place[rows[r, 2]]
        terms[r, 1] = program.c * program.lengths[rows[r, 0]]
        terms[r, 3] = program.multipliers[rows[r, 0], 0]


@finite_kernel
def _store(program: Program, rows: Array, terms: Array) -> None:
    for r in range(len(rows)):
        slot = rows[r, 0]
        program.multipliers[slot, 0] = program.multipliers[program.twins[slot], 1] = terms[r, 3]
