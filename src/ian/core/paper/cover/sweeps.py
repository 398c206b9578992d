"""One round of proximal steps on the nearly tight rows of the linear program."""

from operator import methodcaller
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Array
from ...execution import lean_finite_kernel, parallel
from .program import MULTIPLIER, NEED, SLOPE, STEP_SIZE

#: The proximal step, as a share of each cell's bound.
_STEP = 0.2
#: The sweeps in a round, and how often one of them visits the idle rows too.
_SWEEPS, _WHOLE = 24, 4
#: The sweeps in the opening rounds of a first solve. The rows change much in two, and then little.
_OPENING = 12, 24, 80
#: The rounds after which a solve counts as stalled, and the sweeps that each step then takes.
_STALLED, _CAREFUL = 48, 8
#: The fewest cells in a part, and the most parts. More would leave too many rows between them.
_PART, _PARTS = 2**15, 8
#: The columns of each cell's `state`: where the multipliers would put its scale, its bound, how
#: far a multiplier moves it, and the centre of its proximal step.
_TRIAL, _BOUND, _MOBILITY, _CENTRE = range(4)


class Parts(NamedTuple):
    """Ranges of cells that threads sweep at once, and for each the rows that lie within it.

    The rows between two parts come last, and are swept by one thread.
    """

    cells: list[slice]
    rows: list[slice]

    @staticmethod
    def size(n: int) -> int:
        """Return the cells in each part. It must not depend on the threads, or results would."""
        count = min(_PARTS, 2 ** int(np.log2(max(1, n // _PART))))
        return -(-n // count)


class WorkingSet(NamedTuple):
    """Rows, laid out for sweeping."""

    #: Each row's two cells, as places among the cells of the round.
    ends: Array
    #: For each row: its slope, its need, its step size, its multiplier. `ascend` is given only the
    #: multiplier, and the edge's length times C in place of the need.
    terms: Array

    @classmethod
    def empty(cls, size: int) -> Self:
        """Make room for `size` rows."""
        return cls(np.empty((size, 2), np.uint32), np.empty((size, 4), np.float32))

    def fill(self, heads: Array, tails: Array, widths: Array, multipliers: Array) -> None:
        """Set what `ascend` is given."""
        self.ends[:, 0], self.ends[:, 1] = heads, tails
        self.terms[:, NEED], self.terms[:, MULTIPLIER] = widths, multipliers

    @property
    def multipliers(self) -> Array:
        """A view of each row's multiplier."""
        return self.terms[:, MULTIPLIER]

    def part(self, span: slice) -> Self:
        """Return a view of some rows."""
        return type(self)(self.ends[span], self.terms[span])


def ascend(
    work: WorkingSet,
    scales: Array,
    bounds: Array,
    costs: Array,
    free: int,
    rounds: int,
    first: bool,
    parts: Parts | None = None,
) -> Array:
    """Return new scales, and update the multipliers.

    The first `free` cells take proximal steps, and the others only one. Those, the rim, have rows
    that are not listed, and are taken to start in balance. Held still, they would let the
    multipliers of their rows drift, and so spoil the lower bound.

    One sweep for each step is quickest, but can circle the optimum for ever. So after many
    `rounds` each step takes several. In the `first` solve, no multiplier is near its value yet.
    """
    state = np.empty((len(scales), 4), np.float32)
    _start(*work, scales, bounds, costs, free, state)
    each = _CAREFUL if rounds >= _STALLED else 1
    cells, rows = parts or Parts([slice(0, free)], [slice(0, len(work.ends))])
    sweepers = [
        _Sweeper(work.part(span), state, own) for span, own in zip(rows, cells, strict=True)
    ]
    between = _Sweeper(work.part(slice(rows[-1].stop, None)), state, slice(0))
    for sweep in range(_OPENING[rounds] if first and rounds < len(_OPENING) else _SWEEPS * each):
        # Most rows stay idle, so only some sweeps visit those.
        once = methodcaller("sweep", whole=sweep % _WHOLE == 0, step=not (sweep + 1) % each)
        if parts:
            once(between)
            parallel.run(once, sweepers)
        else:
            once(sweepers[0])
    return np.minimum(np.append(state[:free, _CENTRE], state[free:, _TRIAL].clip(0)), bounds)


class _Sweeper:
    """Sweeps some rows, and then lets some cells take their step."""

    def __init__(self, work: WorkingSet, state: Array, cells: slice) -> None:
        self._arrays = *work, state, np.empty(len(work.ends), np.uint32)
        self._own, self._none, self._live = state[cells], state[:0], 0

    def sweep(self, *, whole: bool, step: bool) -> None:
        self._live = _sweep(*self._arrays, self._live, whole, self._own if step else self._none)


@lean_finite_kernel
def _start(
    ends: Array, terms: Array, scales: Array, bounds: Array, costs: Array, free: int, state: Array
) -> None:
    for q in range(len(scales)):
        state[q, _TRIAL] = scales[q] - (_STEP * bounds[q] if q < free else 0.0)
        state[q, _BOUND], state[q, _MOBILITY], state[q, _CENTRE] = (
            bounds[q],
            _STEP * bounds[q] / costs[q],
            scales[q],
        )
    for r in range(len(ends)):
        a, b, w, multiplier = ends[r, 0], ends[r, 1], terms[r, NEED], terms[r, MULTIPLIER]
        slope = w / state[a, _BOUND]
        terms[r, SLOPE], terms[r, NEED] = slope, w * (1 + slope)
        terms[r, STEP_SIZE] = 1 / (slope * slope * state[a, _MOBILITY] + state[b, _MOBILITY])
        state[a, _TRIAL] += state[a, _MOBILITY] * slope * multiplier * (a < free)
        state[b, _TRIAL] += state[b, _MOBILITY] * multiplier * (b < free)


@lean_finite_kernel
def _sweep(
    ends: Array, terms: Array, state: Array, live: Array, count: int, whole: bool, own: Array
) -> int:
    """Visit all rows or the first `count` of `live`. Return how many are then listed there."""
    active = np.uint64(0)
    for q in range(len(ends) if whole else count):
        row = np.uint32(q) if whole else live[q]
        a, b, slope = ends[row, 0], ends[row, 1], terms[row, SLOPE]
        met = slope * min(state[a, _TRIAL], state[a, _BOUND]) + min(
            state[b, _TRIAL], state[b, _BOUND]
        )
        change = max((terms[row, NEED] - met) * terms[row, STEP_SIZE], -terms[row, MULTIPLIER])
        terms[row, MULTIPLIER] = multiplier = terms[row, MULTIPLIER] + change
        state[a, _TRIAL] += state[a, _MOBILITY] * slope * change
        state[b, _TRIAL] += state[b, _MOBILITY] * change
        if whole:
            live[active] = row
            active += np.uint64(multiplier > 0)
    for q in range(len(own)):
        centre = min(max(own[q, _TRIAL], np.float32(0)), own[q, _BOUND])
        own[q, _TRIAL] += centre - own[q, _CENTRE]
        own[q, _CENTRE] = centre
    return np.int64(active) if whole else count  # type: ignore[return-value]
