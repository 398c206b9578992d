"""The times of rows that follow each other, as in a recording."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .arrays import Array
from .labels import Samples
from .validation import InputName, checks

#: Rows this share of a window apart have mostly noise of their own.
_APART = 0.5


@dataclass(frozen=True, eq=False)
class Clock:
    """Rows share their noise if their `times` are within the `window` (Theiler 1986)."""

    #: The trials lie one after another, each farther from the next than any is long.
    times: Array
    #: NaN until it has been measured.
    window: float = np.nan

    def take(self, rows: Array) -> Self:
        """Return the clock of these rows."""
        return replace(self, times=self.times[rows])

    @cached_property
    def order(self) -> Array:
        """The rows, earliest first."""
        return np.argsort(self.times, kind="stable")

    @cached_property
    def step(self) -> float:
        """The usual time from a row to the next."""
        steps = np.diff(self.times[self.order])
        return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 1.0

    @property
    def reach(self) -> int:
        """The rows that the window usually spans."""
        return int(self.window / self.step + 0.01)

    def close(self, rows: Array, others: Array) -> Array:
        """Mark the pairs that share their noise. Each row does with itself."""
        return np.abs(self.times[rows] - self.times[others]) <= self.window + 0.01 * self.step

    def beyond(self) -> tuple[Array, Array]:
        """Return the nearest rows before and after each row's window. At a gap one is the other."""
        ordered, margin = self.times[self.order], self.window + 0.01 * self.step
        places = (
            np.searchsorted(ordered, self.times - margin) - 1,
            np.searchsorted(ordered, self.times + margin, "right"),
        )
        before, after = (self.order[each.clip(0, len(ordered) - 1)] for each in places)
        near = [np.abs(self.times[each] - self.times) for each in (before, after)]
        early, late = ((margin < gap) & (gap < 2 * margin + self.step) for gap in near)
        own = np.arange(len(ordered))
        return np.where(early, before, np.where(late, after, own)), np.where(
            late, after, np.where(early, before, own)
        )

    def independent(self) -> Array:
        """Return, in ascending order, rows that are far enough apart to share little noise."""
        span = _APART * self.window
        if span <= self.step:
            return np.arange(len(self.times))
        spans = (self.times[self.order] - self.times.min() + self.step / 2) // span
        return np.sort(self.order[np.append(True, np.diff(spans) > 0)])


def as_duration(name: str, value: Any) -> float:
    """Read a length of time: a number, or a timedelta as seconds."""
    if isinstance(value, timedelta | np.timedelta64):
        value = pd.Timedelta(value).total_seconds()
    checks.number(name, value, 0, closed=True)
    return float(value)


def as_clock(
    values: Any,
    n: int,
    trials: Samples | None,
    samples: list[Samples | None],
    window: float | None,
    label: InputName,
) -> Clock | None:
    """Check the rows' times, if any. Rows of different `trials` or `samples` are never close."""
    if values is None:
        if trials is None and window is None:
            return None
        msg = "Trials and `clock_window` need each row's time. Pass `clock_key`, or leave them out."
        raise ValueError(msg)
    if np.shape(values) != (n,):
        msg = f"{label} has shape {np.shape(values)}. Pass one time for each of the {n:,} rows."
        raise ValueError(msg)
    times = _as_numbers(pd.Series(values).infer_objects(), label)
    label.refuse(~np.isfinite(times), "no time", "Give them one, or drop those rows.")
    trial = np.zeros(n, np.int64)
    for each in filter(None, [trials, *samples]):
        # By their names, so that the order of the rows plays no part.
        ranks = np.argsort(np.lexsort((each.names, [len(name) for name in each.names])))
        trial = np.unique(trial * len(ranks) + ranks[each.codes], return_inverse=True)[1]
    times = times - pd.Series(times).groupby(trial).transform("min").to_numpy()
    times += 3 * max(times.max(), window or 0, 1e-300) * trial
    if 2 * (shared := int(pd.Series(times).duplicated(keep=False).sum())) > n:
        msg = (
            f"In {label}, {shared:,} of the {n:,} rows share their time with another, so it is not "
            "the clock of one recording. If it starts again in each trial or session, name those "
            "with `trial_key`. If it is a day of collection, leave `clock_key` out."
        )
        raise ValueError(msg)
    return Clock(times, np.nan if window is None else window)


def _as_numbers(column: pd.Series, label: InputName) -> Array:
    """Return times as they are, or in seconds if they have a unit."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column)).infer_objects()
    if column.dtype.kind == "M":
        column = column - column.min()
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind not in "iuf":
        msg = f"{label} does not hold times. Convert it to numbers, timedeltas or dates."
        raise TypeError(msg)
    return column.to_numpy(float, na_value=np.nan)
