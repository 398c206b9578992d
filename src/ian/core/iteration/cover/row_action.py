"""The linear program, by proximal row action, with a certified duality gap.

Each proximal step takes one sweep of Hildreth's dual ascent over the nearly tight rows. The
multipliers give a lower bound, and the gap to it is a sum over cells. After pruning, only the
surroundings of the removed edges are solved again, for as long as the whole gap stays small.
"""

import numpy as np

from ...base import Array, parallel
from ..graph import Graph
from .program import (
    GAP,
    MARGIN,
    START,
    Program,
    audit,
    gap_sums,
    is_close,
    load,
    margin_after,
    reached,
    relented,
    rough_gap,
    store,
    tight_rows,
)
from .sweeps import Parts, WorkingSet, ascend

_ROUNDS = 200
#: A cell on the rim of a local solve joins it when it moves by this share of its scale.
_PULL = 4e-3
#: The most rounds of a local solve.
_LOCAL = 3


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
        self._rough = rough_gap(len(graph.cells))
        self._block = 1 + 2**16 * graph.n // len(graph.cells)
        self._place = np.full(graph.n, -1, np.int32)

    def solve(self, c: float, costs: Array) -> Array:
        """Return scales that meet every row, and set `gap`."""
        graph = self.graph
        changed = np.flatnonzero((graph.degrees != self._degrees) | (costs != self._costs))
        local = c == self._c and len(changed) < graph.n // 32
        self._scales *= c / self._c if self._c else START * c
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
        n = self.graph.n
        touched = np.zeros(n, bool)
        for done in range(rounds):
            cells, before = self._round(program, free, done)
            rim, audited = cells[len(free) :], None
            touched[cells] = True
            pulled = rim[np.abs(self._scales[rim] - before) > _PULL * before]
            if len(pulled):
                free = np.union1d(free, pulled)
            elif done or len(rim) or target < self._rough:
                audited = self._audit(program, free)
                if self._is_close(program, free, audited, relented(target, self._rough, done)):
                    break
        # The bounds meet every row, so a step toward them mends any violation.
        cells = self._reach(program, np.flatnonzero(touched).astype(np.int32), margin=0.0)
        if audited is None or not np.array_equal(cells, free):
            audited = self._audit(program, cells)
        steps = audited[:, 1]
        self._scales[cells] += steps * (program.bounds[cells] - self._scales[cells])
        touched[cells] = True
        if len(cells) < n:
            touched[self._reach(program, cells[steps > 0], margin=0.0)] = True
        cells = np.flatnonzero(touched).astype(np.int32)
        self._gaps[cells] = self._audit(program, cells)[:, 0]
        self.gap = float(self._gaps.sum() / max(float(program.costs @ self._scales), 1e-300))

    def _round(self, program: Program, free: Array, done: int) -> tuple[Array, Array]:
        """Take a round of steps. Return `free` followed by its rim, and the rim's old scales."""
        rows, parts = self._shuffled(self._tight(program, free, margin_after(done))), None
        if len(free) == self.graph.n:
            cells, (rows, parts) = free, _in_parts(rows, len(free))
        else:
            cells = reached(free, rows, self._place)
        self._place[cells] = np.arange(len(cells), dtype=np.int32)
        work, spans = WorkingSet.empty(len(rows)), parallel.spans(len(rows), 2**15)
        given = self._place, program.c, program.lengths, program.multipliers
        parallel.run(lambda span: load(rows[span], *given, *work.part(span)), spans)
        self._place[cells] = -1
        # Memory is at its peak here, so each array goes as soon as it can.
        rows, before = rows[:, 0].copy(), self._scales[cells]
        own = before, program.bounds[cells], program.costs[cells]
        self._scales[cells] = ascend(work, *own, len(free), done, parts)
        found = work.terms[:, 3].copy()
        work = WorkingSet.empty(0)
        kept = program.twins, program.multipliers
        parallel.run(lambda span: store(rows[span], found[span], *kept), spans)
        return cells, before[len(free) :]

    def _is_close(self, program: Program, cells: Array, audited: Array, target: float) -> bool:
        """Tell whether the gap of these cells, once they are mended, is below `target`."""
        gaps, steps = audited.T
        own = program.costs[cells], program.bounds[cells], self._scales[cells]
        return is_close(gap_sums(gaps, steps, *own), target)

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

    def _reach(self, program: Program, cells: Array, margin: float = MARGIN) -> Array:
        """Return these cells, and those that share a nearly tight row with them."""
        if len(cells) == self.graph.n:
            return cells
        return reached(cells, self._tight(program, cells, margin), self._place)

    def _audit(self, program: Program, cells: Array) -> Array:
        return parallel.over(lambda span: audit(program, cells[span]), len(cells), self._block)

    def _tight(self, program: Program, cells: Array, margin: float) -> Array:
        """Return the nearly tight rows of these cells, each once, as (slot, a, b)."""
        self._place[cells] = 0
        rows = parallel.over(
            lambda span: tight_rows(program, cells[span], self._place, margin),
            len(cells),
            self._block,
        )
        self._place[cells] = -1
        return rows


def _in_parts(rows: Array, n: int) -> tuple[Array, Parts | None]:
    """Sort the rows of a large graph into `Parts`, and otherwise keep their order."""
    if (size := Parts.size(n)) == n:
        return rows, None
    cells = parallel.spans(n, size)

    def divide(span: slice) -> list[Array]:
        homes, others = rows[span, 1] // size, rows[span, 2] // size
        homes = np.where(homes == others, homes, len(cells)).astype(np.uint8)
        ends = np.cumsum(np.bincount(homes, minlength=len(cells) + 1))
        return np.split(rows[span].take(np.argsort(homes, kind="stable"), axis=0), ends[:-1])

    parts = list(zip(*parallel.run(divide, parallel.spans(len(rows), 2**16)), strict=True))
    starts = np.cumsum([0, *(sum(map(len, part)) for part in parts[:-1])])
    np.concatenate([piece for part in parts for piece in part], out=rows)
    return rows, Parts(cells, list(map(slice, starts, starts[1:])))
