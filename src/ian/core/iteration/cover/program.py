"""The rows of the linear program, and the duality gap of a solution.

With `u` the farthest-neighbour distance and `w = C r`, the slot from `a` to `b` gives the row

    (w / u[a]) σ[a] + σ[b] ≥ w + w² / u[a],    0 ≤ σ ≤ u.
"""

from typing import NamedTuple

import numpy as np

from ...base import Array, helper, lean_finite_kernel
from ..graph import NEVER

#: The relative duality gap of the final scales, and that which is aimed for between iterations.
GAP, _ROUGH = 9e-4, 1.8e-3
#: The rounds after which a needlessly small target is given up.
_PATIENCE = 24
#: Rows with less relative slack than this count as nearly tight.
MARGIN = 0.02
#: The first scales, as a share of C times their bounds.
START = 0.9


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


def rough_gap(slots: int) -> float:
    """Return the gap to aim for between iterations. On a small graph, less costs nothing."""
    return min(_ROUGH, 1e-5 + 2e-8 * slots)


def relented(target: float, rough: float, rounds: int) -> float:
    """Return the gap that will do after this many rounds."""
    enough = 2 * _ROUGH if target == rough else 0.8 * GAP
    return max(target, enough) if rounds > _PATIENCE else target


def margin_after(rounds: int) -> float:
    """Return the relative slack below which a row takes part, after this many rounds.

    A slow solve may be a cycle: a row is left out, is violated, comes back and overshoots.
    """
    return 5 * MARGIN if rounds > _PATIENCE + 1 else MARGIN


def gap_sums(gaps: Array, steps: Array, costs: Array, bounds: Array, scales: Array) -> Array:
    """Sum what `is_close` needs of some cells' audit, as it will be once they are mended."""
    gaps = gaps + costs * steps * (bounds - scales)
    shares = gaps / (costs * (scales + 0.1 * bounds)).clip(1e-300)
    return np.array([gaps.sum(), costs @ scales, shares.sum(), len(gaps)])


def is_close(sums: Array, target: float) -> bool:
    """Tell whether a gap is below `target`."""
    gaps, total, shares, count = sums
    # The shares hold dense regions, which add little to the sum, to account.
    return bool(gaps <= target * total and shares <= 2 * target * count)


def own_tight_rows(program: Program, cells: Array, margin: float) -> Array:
    """List the nearly tight rows that start at these cells, and not those that end there."""
    everyone = np.zeros(len(program.scales), np.int32)
    parts = np.array_split(cells, 1 + len(cells) // 2048)
    return np.concatenate([tight_rows(program, part, everyone, margin) for part in parts])


@helper
def _row(indptr: Array, i: np.uint32) -> range:
    """Return a cell's slots. Unsigned indices spare numba its test for negative ones."""
    return range(np.uint64(indptr[i]), np.uint64(indptr[i + 1]))


def audit(program: Program, chosen: Array) -> Array:
    """Return each cell's share of the gap, and the step toward its bound that mends its rows."""
    _audit(program, chosen, out := np.empty((len(chosen), 2)))
    return out


@lean_finite_kernel
def _audit(program: Program, chosen: Array, out: Array) -> None:
    indptr, cells, lengths, _, removed_at, c, costs, bounds, scales, multipliers = program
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


def tight_rows(program: Program, chosen: Array, place: Array, margin: float) -> Array:
    """List the nearly tight rows as (slot, a, b). `place` is negative for the cells not chosen."""
    slots = (program.indptr[chosen + 1] - program.indptr[chosen]).sum()
    rows = np.empty((2 * slots, 3), program.twins.dtype)
    return rows[: _list_tight(program, chosen, place, margin, rows)].copy()


@lean_finite_kernel
def _list_tight(program: Program, chosen: Array, place: Array, margin: float, rows: Array) -> int:
    indptr, cells, lengths, twins, removed_at, c, _, bounds, scales, multipliers = program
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
    return count


def reached(chosen: Array, rows: Array, place: Array) -> Array:
    """Return `chosen`, followed by the other cells of `rows`. `place` is -1 before and after."""
    place[chosen] = 0
    others = (ends := rows[:, 1:].ravel())[place.take(ends) < 0]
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
        slot = rows[r, 0]
        ends[r, 0], ends[r, 1] = place[rows[r, 1]], place[rows[r, 2]]
        terms[r, 1], terms[r, 3] = c * lengths[slot], multipliers[slot, 0]


@lean_finite_kernel
def store(slots: Array, found: Array, twins: Array, multipliers: Array) -> None:
    """Take the multipliers back from a working set."""
    for r in range(len(slots)):
        multipliers[slots[r], 0] = multipliers[twins[slots[r]], 1] = found[r]
