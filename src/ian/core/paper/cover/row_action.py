"""The linear program, by proximal row action, with a certified duality gap.

Each proximal step takes one sweep of Hildreth's dual ascent over the nearly tight rows. The
multipliers give a lower bound, and the gap to it is a sum over cells. After pruning, only the
surroundings of the removed edges are solved again, for as long as the whole gap stays small.
"""

from math import isnan

import numpy as np

from ...arrays import Array
from ...execution import parallel
from ..graph import Graph
from .program import (
    GAP,
    HEAD,
    MARGIN,
    SLOT,
    TAIL,
    Program,
    audit,
    first_scales,
    gap_sums,
    is_close,
    load,
    loaded_rows,
    margin_after,
    reached,
    relaxed_tolerance,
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
        self._scales = first_scales(graph.indptr, graph.lengths)
        self._multipliers = np.zeros(len(graph.cells), np.float32)
        self._degrees, self._costs = graph.degrees.copy(), np.zeros(graph.n)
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
        self._scales *= c / (self._c or 1)
        self._c, self._degrees, self._costs = c, graph.degrees.copy(), costs.copy()
        np.minimum(self._scales, graph.farthest, out=self._scales)
        solution = self._scales, self._multipliers
        program = Program(
            *graph.rows, graph.twins, graph.removed_in, c, costs, graph.farthest, *solution
        )
        if local and len(changed):
            changed = changed.astype(np.int32)
            free = reached(changed, self._tight(program, changed, MARGIN), self._place)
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
        rows = self._tight(program, free, MARGIN)
        for done in range(rounds):
            rim, pulled = self._round(program, free, rows, done)
            touched[free] = touched[rim] = True
            free = np.union1d(free, pulled) if len(pulled) else free
            if len(rim) and done + 1 == rounds:
                break
            del rows
            rows = self._tight(program, free, margin_after(done + 1))
            worth_a_look = not len(pulled) and (done or len(rim) or target < self._rough)
            if worth_a_look and _is_close(
                program, free, rows, relaxed_tolerance(target, self._rough, done)
            ):
                break
        whole = len(free) == self.graph.n and not len(rim)
        if not whole:
            rows = self._tight(program, np.flatnonzero(touched).astype(np.int32), 0.0)
        # The bounds meet every row, so a step toward them mends any violation.
        self._scales += audit(program, rows).repairs * (program.bounds - self._scales)
        gaps = audit(program, rows if whole else loaded_rows(program)).gaps
        self.gap = float(gaps.sum() / max(float(program.costs @ self._scales), 1e-300))

    def _round(self, program: Program, free: Array, rows: Array, done: int) -> tuple[Array, Array]:
        """Take a round of steps. Return the rim of `free`, and the cells there that have moved."""
        self._shuffle(rows)
        whole = len(free) == self.graph.n
        cells = free if whole else reached(free, rows, self._place)
        parts = _in_parts(rows, len(free)) if whole else None
        self._place[cells] = np.arange(len(cells), dtype=np.int32)
        work, spans = WorkingSet.empty(len(rows)), parallel.spans(len(rows), 2**15)
        given = self._place, program.c, program.lengths, program.multipliers
        parallel.run(lambda span: load(rows[span], *given, *work.part(span)), spans)
        self._place[cells] = -1
        before = self._scales[cells]
        own = before, program.bounds[cells], program.costs[cells]
        self._scales[cells] = ascend(work, *own, len(free), done, isnan(self.gap), parts)
        store(rows, work.terms, program.twins, program.multipliers)
        rim, before = cells[len(free) :], before[len(free) :]
        return rim, rim[np.abs(self._scales[rim] - before) > _PULL * before]

    def _shuffle(self, rows: Array) -> None:
        """Order rows by lengths alone, so that the order of the input cannot matter.

        Neighbouring rows then seldom share a cell, and the processor overlaps them. Sorting in
        blocks keeps a large graph's sweep within the cache.
        """

        def in_order(span: slice) -> None:
            part = rows[span]
            keys = self._totals[part[:, HEAD]] + 100 * self.graph.lengths[part[:, SLOT]]
            part[:] = part.take(np.argsort(keys), axis=0)

        parallel.run(in_order, parallel.spans(len(rows), 2**18 if self.graph.n <= 2**15 else 2**14))

    def _tight(self, program: Program, cells: Array, margin: float) -> Array:
        """Return the nearly tight rows of these cells, each once, as (slot, a, b)."""
        self._place[cells], whole = 0, len(cells) == self.graph.n
        rows = parallel.over(
            lambda span: tight_rows(program, cells[span], self._place, whole, margin),
            len(cells),
            self._block,
        )
        self._place[cells] = -1
        return rows


def _is_close(program: Program, cells: Array, rows: Array, target: float) -> bool:
    """Tell whether the gap of these cells, once they are mended, is below `target`."""
    own = *audit(program, rows), program.costs, program.bounds, program.scales
    return is_close(gap_sums(*(values[cells] for values in own)), target)


def _in_parts(rows: Array, n: int) -> Parts | None:
    """Sort the rows of a large graph into `Parts`, and otherwise keep their order."""
    if (size := Parts.size(n)) == n:
        return None
    cells = parallel.spans(n, size)

    def divide(span: slice) -> list[Array]:
        homes, others = rows[span, HEAD] // size, rows[span, TAIL] // size
        homes = np.where(homes == others, homes, len(cells)).astype(np.uint8)
        ends = np.cumsum(np.bincount(homes, minlength=len(cells) + 1))
        return np.split(rows[span].take(np.argsort(homes, kind="stable"), axis=0), ends[:-1])

    parts = list(zip(*parallel.run(divide, parallel.spans(len(rows), 2**16)), strict=True))
    starts = np.cumsum([0, *(sum(map(len, part)) for part in parts[:-1])])
    np.concatenate([piece for part in parts for piece in part], out=rows)
    return Parts(cells, list(map(slice, starts, starts[1:])))
