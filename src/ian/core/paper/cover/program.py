"""The rows of the linear program, and the duality gap of a solution.

With `u` the farthest-neighbour distance and `w = C r`, the slot from `a` to `b` gives the row

    (w / u[a]) σ[a] + σ[b] ≥ w + w² / u[a],    0 ≤ σ ≤ u.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...execution import helper, lean_finite_kernel, parallel
from ..graph import KEPT

#: The relative duality gap of the final scales, and that which is aimed for between iterations.
GAP, _ROUGH = 9e-4, 1.8e-3
#: The rounds after which a needlessly small target is given up.
_SLOW_ROUNDS = 24
#: Rows with less relative slack than this count as nearly tight.
MARGIN = 0.02
#: The least first scale, as a share of C times its bound, and the most edges that it may not span.
_START, _UNCOVERED = 0.9, 7

# The kernels keep the numbers of one row, or of one cell, side by side for the cache's sake.
#: The columns of a list of rows, of the `terms` of a working set, and of an audit.
SLOT, HEAD, TAIL = range(3)
SLOPE, NEED, STEP_SIZE, MULTIPLIER = range(4)
_GAP, _REPAIR, _LOAD = range(3)


class Program(NamedTuple):
    """The program and the present solution, as the kernels take them."""

    indptr: Array
    cells: Array
    lengths: Array
    twins: Array
    removed_in: Array
    c: float
    costs: Array
    bounds: Array
    scales: Array
    #: For each slot, the multiplier of its row. Where only its twin has one, it is negative.
    multipliers: Array


def first_scales(indptr: Array, lengths: Array) -> Array:
    """Return the scales to start from at C = 1, given rows that are sorted and whole.

    In many dimensions a cell's edges are nearly equal. Few of them may start uncovered, or the
    first round would have to hold most of the program.
    """
    scales, linked = np.zeros(len(indptr) - 1), np.diff(indptr) > 0
    shortest, longest = indptr[:-1][linked], indptr[1:][linked] - 1
    spanned = lengths[np.maximum(longest - _UNCOVERED, shortest)]
    scales[linked] = np.maximum(spanned, _START * lengths[longest])
    return scales


def rough_gap(slots: int) -> float:
    """Return the gap to aim for between iterations. On a small graph, less costs nothing."""
    return min(_ROUGH, 1e-5 + 2e-8 * slots)


def relaxed_tolerance(target: float, rough: float, rounds: int) -> float:
    """Return the gap that will do after this many rounds."""
    enough = 2 * _ROUGH if target == rough else 0.8 * GAP
    return max(target, enough) if rounds > _SLOW_ROUNDS else target


def margin_after(rounds: int) -> float:
    """Return the relative slack below which a row takes part, after this many rounds.

    A slow solve may be a cycle: a row is left out, is violated, comes back and overshoots.
    """
    return 5 * MARGIN if rounds > _SLOW_ROUNDS + 1 else MARGIN


def gap_sums(gaps: Array, steps: Array, costs: Array, bounds: Array, scales: Array) -> Array:
    """Sum what `is_close` needs of some cells' audit, as it will be once they are mended."""
    gaps = gaps + costs * steps * (bounds - scales)
    shares = gaps / (costs * (scales + 0.1 * bounds)).clip(1e-300)
    return np.array([gaps.sum(), costs @ scales, shares.sum(), len(gaps)])


def is_close(sums: Array, target: float) -> bool:
    """Tell whether a gap is below `target`."""
    gaps, total, shares, count = sums
    # Also bound each cell's gap, since dense regions barely affect the total.
    return bool(gaps <= target * total and shares <= 2 * target * count)


@helper
def _row(indptr: Array, i: np.uint32) -> range:
    """Return a cell's slots. Unsigned indices spare numba its test for negative ones."""
    return range(np.uint64(indptr[i]), np.uint64(indptr[i + 1]))


@helper
def _is_tight(w: float, head: float, bound: float, tail: float, margin: float) -> bool:
    """Tell whether a row has less slack than `margin`, given its scales and its head's bound."""
    return w * head + bound * tail <= (1 + margin) * w * (bound + w)


class Audit(NamedTuple):
    """Each cell's share of the gap, and the step toward its bound that mends its rows."""

    gaps: Array
    repairs: Array


def audit(program: Program, rows: Array) -> Audit:
    """Measure the present solution.

    That holds for the cells of which `rows` has every row that is violated or has a multiplier.
    """
    _audit(program, rows, out := np.zeros((len(program.scales), 3)))
    return Audit(out[:, _GAP], out[:, _REPAIR])


@lean_finite_kernel
def _audit(program: Program, rows: Array, out: Array) -> None:
    _, _, lengths, _, _, c, costs, bounds, scales, multipliers = program
    for r in range(len(rows)):
        p, a, b = np.uint64(rows[r, SLOT]), np.uint32(rows[r, HEAD]), np.uint32(rows[r, TAIL])
        w, multiplier = c * lengths[p], max(multipliers[p], 0)
        slope = w / bounds[a]
        slack = slope * (scales[a] - w) + scales[b] - w
        room = slope * (bounds[a] - scales[a]) + bounds[b] - scales[b]
        step = -slack / max(room, -slack, 1e-300)
        # Each end answers for half of the row's slack.
        out[a, _GAP] += multiplier * slack / 2
        out[b, _GAP] += multiplier * slack / 2
        out[a, _REPAIR], out[b, _REPAIR] = max(out[a, _REPAIR], step), max(out[b, _REPAIR], step)
        out[a, _LOAD] += multiplier * slope
        out[b, _LOAD] += multiplier
    for i in range(len(scales)):
        price = costs[i] - out[i, _LOAD]
        out[i, _GAP] += price * scales[i] - min(price, 0.0) * bounds[i]


def loaded_rows(program: Program) -> Array:
    """List the rows that have a multiplier, as (slot, a, b)."""
    cells, twins = program.cells, program.twins

    def on_block(span: slice) -> Array:
        slots = span.start + np.flatnonzero(program.multipliers[span] > 0)
        slots = slots[program.removed_in.take(slots) == KEPT].astype(twins.dtype)
        return np.column_stack([slots, cells.take(twins.take(slots)), cells.take(slots)])

    return parallel.over(on_block, len(cells), 2**18)


def tight_rows(program: Program, chosen: Array, place: Array, whole: bool, margin: float) -> Array:
    """List, as (slot, a, b), a share of the rows that are nearly tight or have a multiplier.

    `chosen` is a block of the cells whose `place` is not negative, and those may be the `whole`
    graph. Their blocks together list each of their rows once.
    """
    slots = (program.indptr[chosen + 1] - program.indptr[chosen]).sum()
    rows = np.empty((2 * slots, 3), program.twins.dtype)
    return rows[: _list_tight(program, chosen, place, whole, margin, rows)].copy()


@lean_finite_kernel
def _list_tight(
    program: Program, chosen: Array, place: Array, whole: bool, margin: float, rows: Array
) -> int:
    """Leave an edge's idle rows to the end of smaller scale. It can pass over its short edges."""
    indptr, cells, lengths, twins, removed_in, c, _, bounds, scales, multipliers = program
    count, wider = np.uint64(0), 1 + margin
    for r in range(len(chosen)):
        i = np.uint32(chosen[r])
        own = scales[i]
        for p in _row(indptr, i):
            j, w = np.uint32(cells[p]), c * lengths[p]
            if whole:
                if (own > wider * w) & (multipliers[p] <= 0):
                    continue
            elif (min(own, scales[j]) > wider * w) & (multipliers[p] == 0):
                continue
            if removed_in[p] != KEPT:
                continue
            other, outside, twin = scales[j], place[j] < 0, np.uint64(twins[p])
            loaded, back = multipliers[p] > 0, multipliers[twin] > 0
            mine = outside | (own < other) | ((own == other) & (i < j))
            rows[count, SLOT], rows[count, HEAD], rows[count, TAIL] = p, i, j
            count += np.uint64(loaded | (mine & _is_tight(w, own, bounds[i], other, margin)))
            rows[count, SLOT], rows[count, HEAD], rows[count, TAIL] = twin, j, i
            idle = (not back) & mine & _is_tight(w, other, bounds[j], own, margin)
            count += np.uint64(idle | (back & outside))
    return np.int64(count)  # type: ignore[return-value]


def own_tight_rows(program: Program, span: slice, margin: float) -> Array:
    """List such rows that start at consecutive cells. This reads no slot of another cell."""
    rows = np.empty((len(program.cells), 3), np.int32)
    return rows[: _list_own(program, span.start, span.stop, margin, rows)]


@lean_finite_kernel
def _list_own(program: Program, start: int, stop: int, margin: float, rows: Array) -> int:
    indptr, cells, lengths, _, removed_in, c, _, bounds, scales, multipliers = program
    count = 0
    for i in range(start, stop):
        for p in _row(indptr, np.uint32(i)):
            j = np.uint32(cells[p])
            tight = _is_tight(c * lengths[p], scales[i], bounds[i], scales[j], margin)
            if (tight | (multipliers[p] > 0)) and removed_in[p] == KEPT:
                rows[count, SLOT], rows[count, HEAD], rows[count, TAIL] = p, i, j
                count += 1
    return count


def reached(chosen: Array, rows: Array, place: Array) -> Array:
    """Return `chosen`, followed by the other cells of `rows`. `place` is -1 before and after."""
    place[chosen] = 0
    others = (ends := rows[:, HEAD:].ravel())[place.take(ends) < 0]
    # Of several writes to one place the last stays, so this leaves each cell's first mention.
    mentions = np.arange(len(others), dtype=np.int32)
    place[others[::-1]] = mentions[::-1]
    cells = np.concatenate([chosen, others[place.take(others) == mentions]], dtype=np.int32)
    place[cells] = -1
    return cells


@lean_finite_kernel
def load(
    rows: Array,
    place: Array,
    c: float,
    lengths: Array,
    multipliers: Array,
    ends: Array,
    terms: Array,
) -> None:
    """Fill a working set, in which `place` numbers the cells."""
    for r in range(len(rows)):
        slot = rows[r, SLOT]
        ends[r, 0], ends[r, 1] = place[rows[r, HEAD]], place[rows[r, TAIL]]
        terms[r, NEED], terms[r, MULTIPLIER] = c * lengths[slot], max(multipliers[slot], 0)


@lean_finite_kernel
def store(rows: Array, terms: Array, twins: Array, multipliers: Array) -> None:
    """Take the multipliers back from a working set."""
    for r in range(len(rows)):
        slot, found = np.uint64(rows[r, SLOT]), terms[r, MULTIPLIER]
        if (found > 0) == (multipliers[slot] > 0):
            multipliers[slot] = found if found > 0 else multipliers[slot]
        else:
            twin = np.uint64(twins[slot])
            other = max(multipliers[twin], 0)
            multipliers[slot] = found if found > 0 else -other
            multipliers[twin] = other if other > 0 else -found
