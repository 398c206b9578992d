"""Cells given as coordinates, under any other metric of scikit-learn's, or a callable."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..validation import checks
from .space import CellGroups, GroupKernel, Space, on_each_group

#: A callable's answers are kept for up to this many cells, in about a gigabyte.
_REMEMBERED = 16_000
#: scikit-learn only hands these on to SciPy, as it does the metrics of bits.
_SCIPYS = ("braycurtis", "canberra", "hamming", "minkowski")
_turn = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
    )


class Memo:
    """The distances that a callable has given, as the algorithm asks for each many times."""

    def __init__(self, points: Array) -> None:
        self._points = points
        # Pages of zeros take no memory until they are written.
        self._values = np.zeros(len(points) * (len(points) + 1) // 2)
        self._known = np.zeros(len(self._values), bool)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return type(self), (self._points,)

    def between(self, metric: Callable[..., float], rows: Array, columns: Array) -> Array:
        """Return a block of distances, and call `metric` for the new ones alone."""
        low = np.minimum.outer(rows, columns).astype(np.int64)
        high = np.maximum.outer(rows, columns).astype(np.int64)
        places = high * (high + 1) // 2 + low
        new = np.flatnonzero(~self._known[places])
        new = new[np.unique(places.flat[new], return_index=True)[1]]
        pairs = zip(low.flat[new].tolist(), high.flat[new].tolist(), strict=True)
        points = self._points
        self._values[places.flat[new]] = [metric(points[i], points[j]) for i, j in pairs]
        self._known[places.flat[new]] = True
        return self._values[places]


@dataclass(eq=False)
class Pairwise(Space):
    """Asks SciPy or scikit-learn for small blocks of distances, and hands those to the kernels."""

    points: Array
    metric: Any
    keywords: Mapping[str, Any]
    unit: float = 1.0
    #: What a callable has answered so far, and each cell's number there.
    memo: Memo | None = None
    numbers: Array | None = None
    #: Cells of different groups count as far apart.
    groups: Array | None = None

    def __post_init__(self) -> None:
        self.rounding = np.zeros(len(self.points))

    @classmethod
    def of(cls, table: Array, metric: Any, keywords: Mapping[str, Any]) -> Self:
        """Try the metric on a few rows, and take the unit from them."""
        from sklearn.metrics.pairwise import PAIRWISE_BOOLEAN_FUNCTIONS

        # These metrics only ask whether each value is zero.
        bits = metric in PAIRWISE_BOOLEAN_FUNCTIONS
        space = cls(table.astype(bool if bits else np.float64), metric, keywords)
        few = space.points[:: max(1, len(table) // 16)]
        try:
            trial = space._unchecked(few, few.copy())
        except (TypeError, ValueError) as error:
            # SciPy goes on to print the arrays.
            cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
            msg = (
                f"`metric={metric!r}` cannot be used with `metric_kwds={keywords!r}`: {cause}. "
                "Pass a metric of `sklearn.metrics.pairwise_distances`, with its own options."
            )
            raise ValueError(msg) from error
        trial = space._checked(trial)
        if trial.diagonal().min() > 1e-3 * trial.max():
            msg = f"`metric={metric!r}` is not 0 from a cell to itself. Pass a distance."
            raise ValueError(msg)
        if callable(metric) and len(table) <= _REMEMBERED:
            space = replace(space, memo=Memo(space.points), numbers=space.everyone())
        return replace(space, unit=checks.power_of_two(trial.max()))

    def distances(self, left: Array, right: Array) -> Array:
        """Return the distances between two sets of rows, in the input's units."""
        return self._checked(self._unchecked(left, right))

    def _unchecked(self, left: Array, right: Array) -> Array:
        from scipy.spatial.distance import cdist
        from sklearn.metrics.pairwise import PAIRWISE_BOOLEAN_FUNCTIONS, pairwise_distances

        if callable(self.metric) or self.metric in (*_SCIPYS, *PAIRWISE_BOOLEAN_FUNCTIONS):
            return cdist(left, right, self.metric, **self.keywords)
        # scikit-learn swaps the warning filters of the process while it checks an array. Threads
        # that overlap would leave its filters in place.
        with _turn:
            return pairwise_distances(left, right, metric=self.metric, **self.keywords)

    def _checked(self, found: Array) -> Array:
        if not np.isfinite(found).all() or found.min() < -1e-9 * abs(found).max():
            msg = (
                f"`metric={self.metric!r}` gives NaN, infinite or negative distances for some "
                "cells. Drop empty cells, or use another metric."
            )
            raise ValueError(msg)
        return np.ascontiguousarray(found, dtype=np.float64)

    def take(self, cells: Array) -> Self:
        """Return the space of these cells alone, in this order."""
        return replace(
            self,
            points=self.points[cells],
            numbers=None if self.numbers is None else self.numbers[cells],
            groups=None if self.groups is None else self.groups[cells],
        )

    def separated(self, groups: Array) -> Self:
        """Put a great distance between the groups."""
        return replace(self, groups=groups)

    def distinct(self, seed: int) -> tuple[Self, Array]:
        """Merge equal rows, and sort the rest."""
        rows = self.points if self.groups is None else np.column_stack([self.groups, self.points])
        _, cells, owner = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return self.take(cells), owner.ravel()

    def between(self, rows: Array, columns: Array) -> Array:
        """Return the squared distances from each of `rows` to each of `columns`."""
        if not len(rows) or not len(columns):
            return np.zeros((len(rows), len(columns)))
        if self.memo is None or self.numbers is None:
            found = self.distances(self.points[rows], self.points[columns])
        else:
            metric = partial(self.metric, **self.keywords)
            found = self._checked(
                self.memo.between(metric, self.numbers[rows], self.numbers[columns])
            )
        squared = (found / self.unit) ** 2
        if self.groups is not None:
            squared += 256.0 * (self.groups[rows, None] != self.groups[columns])
        squared[rows[:, None] == columns] = 0
        return squared

    def on_groups(self, function: GroupKernel, groups: CellGroups, *arguments: Any) -> Array:
        """Run a kernel on each list in turn, with that list's own small matrix."""
        return on_each_group(self.between, function, groups, *arguments)
