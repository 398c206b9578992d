"""For how long the rows of a recording share their noise, as smoothing makes them do."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..spaces import Coordinates, Space
from ..validation import messages

#: The rows whose distances are read, and the others that they are compared with.
_ROWS, _OTHERS = 128, 2000
#: The share of those others that count as near.
_NEAR = 0.01
#: Noise is no longer shared once its correlation is below this.
_FADED = 0.1
#: The longest window, as a share of the rows.
_LONGEST = 1 / 20
#: The steps along a clean curve, such as a coil, turn in no more directions than this.
_CURVE = 2.5
#: The share of a row's likeness to others that may lie at other times, on a single pass.
_RETURNS = 0.02
#: The squared cosine of two directions that are in line.
_IN_LINE = 0.9


def with_window(space: Space, clock: Clock) -> Clock:
    """Measure how long rows share their noise, unless the user has said so.

    A row stays nearer to its own successors than to the rows of other times until about half of its
    noise is new. A slow signal prolongs that, so the weakest components, which are noise, may tell
    of a shorter time.
    """
    if not np.isnan(clock.window):
        return clock
    longest = max(2, int(_LONGEST * space.n))
    if _passes_once(space, clock.order) or _retraced(space, clock, longest):
        return replace(clock, window=0.0)
    near = np.median(np.quantile(_to_other_times(space, clock.order, longest), _NEAR, axis=1))
    weak, shared = _weakest_axes(space), 0
    for lag in np.unique(np.geomspace(1, longest, 48).round().astype(int)):
        rows, later = _pairs(clock, lag)
        if not len(rows) or (weak is not None and _correlation(space, weak, rows, later) < _FADED):
            return replace(clock, window=min(2 * shared + 2, lag - 1) * clock.step)
        shared = lag if np.median(space.apart(rows, later)) < near else shared
        if lag > 2 * shared + 2:
            break
    return replace(clock, window=min(2 * shared + 2, longest) * clock.step)


def note_if_in_time(space: Space) -> None:
    """Warn if the rows, in the order given, look like a smoothed recording."""
    if space.n < 2 * _ROWS or not (space.complete and space.in_memory):
        return
    order = space.everyone()
    rows = _spread(order, _ROWS)
    steps = space.apart(rows[:-1], rows[:-1] + 1)
    others = _to_other_times(space, order, int(_LONGEST * space.n))[:-1]
    if np.mean((steps > 0) & (steps < others.min(axis=1))) < 0.5:
        return
    # Cells that are merely sorted along a trajectory have noise of their own.
    shared = 1 - np.median(steps) / np.median(space.apart(rows[:-1], rows[:-1] + 2)).clip(1e-300)
    if (weak := _weakest_axes(space)) is not None:
        shared = min(shared, _correlation(space, weak, rows[:-1], rows[:-1] + 1))
    if shared < 3 * _FADED:
        return
    # The products of the steps with each other, from distances alone.
    ends = rows[:-1], rows[:-1] + 1
    products = sum(
        (-1) ** (a + b) * space.between(ends[a], ends[b]) for a in (0, 1) for b in (0, 1)
    )
    # A step to a copy has no direction.
    products /= np.sqrt(np.outer(*[np.where(steps > 0, steps, np.inf)] * 2))
    if np.trace(products) ** 2 > _CURVE * (products**2).sum() and not _passes_once(space, order):
        messages.warn(
            "Successive rows are each other's nearest, as in a recording that was smoothed over "
            "time. The graph then follows time, and its embeddings and dimension may show nothing "
            "else. Pass the column that holds each row's time as `clock_key`."
        )


def _passes_once(space: Space, order: Array) -> bool:
    """Tell whether the rows follow a curve that never comes back, except to close.

    No other visit could then stand in for a row's successors, and time is the only order there is.
    """
    if not (space.complete and space.in_memory):
        return False
    rows = _spread(order, _ROWS)
    squared = space.to_each(rows, rows) ** (1 / space.power)
    centred = squared - squared.mean(axis=0)
    alike = (centred.mean(axis=1, keepdims=True) - centred).clip(0)
    # Each row's likeness to the others by their lag, around the end. It should have one peak.
    places = np.arange(len(rows))
    by_lag = alike[places[:, None], (places[:, None] + places) % len(rows)]
    ahead, behind = (np.cumprod(by_lag[:, ::way] > 0, axis=1)[:, ::way] for way in (1, -1))
    elsewhere = (by_lag * (1 - np.maximum(ahead, behind))).sum(axis=1)
    return bool(np.median(elsewhere) <= _RETURNS * np.median(by_lag.sum(axis=1)))


def _retraced(space: Space, clock: Clock, longest: int) -> bool:
    """Tell whether other visits follow the very path of a row, as they do only without noise."""
    if not len(places := _spread(np.arange(space.n - 1), _ROWS)) or not space.complete:
        return False
    rows, later = clock.order[places], clock.order[places + 1]
    others = _spread(np.arange(space.n), _OTHERS)
    squared = space.to_each(rows, clock.order[others])
    squared[np.abs(places[:, None] - others) <= longest] = np.inf
    visits = clock.order[others[squared.argmin(axis=1)]]
    a, b, c = (
        space.apart(*pair) ** (1 / space.power)
        for pair in ((rows, visits), (rows, later), (later, visits))
    )
    # By the law of cosines, the visit lies in line with the step.
    return bool(np.mean((a * b > 0) & ((a + b - c) ** 2 > _IN_LINE * 4 * a * b)) > 0.75)


def _spread(rows: Array, count: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)].astype(np.int32)


def _to_other_times(space: Space, order: Array, longest: int) -> Array:
    """Return the squared distances from a few rows to others, but not to the `longest` around."""
    places = [_spread(np.arange(len(order)), count) for count in (_ROWS, _OTHERS)]
    squared = space.to_each(*(order[each] for each in places))
    return np.where(np.abs(places[0][:, None] - places[1]) > longest, squared, squared.max())


def _pairs(clock: Clock, lag: int) -> tuple[Array, Array]:
    """Return some rows and those `lag` later, where no gap lies between."""
    rows, later = clock.order[:-lag], clock.order[lag:]
    unbroken = np.flatnonzero(clock.times[later] - clock.times[rows] < 2 * lag * clock.step)
    chosen = _spread(unbroken, _OTHERS)
    return rows[chosen], later[chosen]


def _weakest_axes(space: Space) -> Array | None:
    """Return the weaker half of the principal axes, if there are coordinates."""
    if not isinstance(space, Coordinates):
        return None
    sample = space.fetch(space.sample(_OTHERS))
    _, values, axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)
    axes = axes[values > 1e-5 * values[0]]
    return axes[len(axes) // 2 :].T


def _correlation(space: Any, axes: Array, rows: Array, later: Array) -> float:
    before, after = (space.fetch(each) @ axes for each in (rows, later))
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    return float(
        2 * np.vdot(before, after) / max(np.vdot(before, before) + np.vdot(after, after), 1e-300)
    )
