"""Cells given as coordinates, under a metric that the kernels compute."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import search
from ..arrays import Array
from ..execution import lean_summing_kernel, parallel
from ..lists import NeighborLists
from ..search import Partition
from .distances import EUCLIDEAN, MINKOWSKI, SQUARED, DistanceData
from .metrics import NativeMetric
from .space import Space


@dataclass(eq=False)
class Coordinates(Space):
    """Points in memory. Only `each`, `fetch` and `scan` read them in bulk."""

    points: Any
    metric: NativeMetric
    rounding: Array
    #: Set by `distinct`, which puts the cells in the order of their buckets.
    partition: Partition | None = None

    def __post_init__(self) -> None:
        self.unit = self.metric.unit

    @classmethod
    def plain(cls, points: Array, unit: float = 1.0) -> Self:
        """Wrap Euclidean points of our own making, which are in multiples of `unit`."""
        metric = NativeMetric("euclidean", EUCLIDEAN, scale=unit, eps=float(np.finfo(float).eps))
        points = np.ascontiguousarray(points, dtype=np.float64)
        return cls(points, metric, metric.rounding(points))

    @property
    def distance_data(self) -> DistanceData:  # type: ignore[override]
        """The arrays that kernels read."""
        return DistanceData.of_points(self.metric.kind, self.points, self.metric.p)

    @property
    def indexed(self) -> bool:
        """Whether `nearest` takes less than quadratic time."""
        return self.metric.kind != MINKOWSKI

    @property
    def power(self) -> int:
        """The power of a length that the distances are: 2 for a cosine or a correlation."""
        return 2 if self.metric.kind == SQUARED else 1

    def each(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Apply a function that gives one result for each row of points."""
        return function(self.points, *arguments)

    def fetch(self, cells: Array) -> Array:
        """Return a few points."""
        return self.points[cells]

    def take(self, cells: Array) -> Self:
        """Return the space of these cells alone, in this order."""
        points = np.empty((len(cells), self.points.shape[1]))
        parallel.fill(points, lambda span: self.points.take(cells[span], axis=0), 2048)
        return replace(self, points=points, rounding=self.rounding[cells], partition=None)

    def distinct(self, seed: int) -> tuple[Self, Array]:
        """Merge equal cells, and sort the rest into an order that the input's cannot change."""
        order, fresh = along_a_line(self.each(fingerprints))
        cells = order[fresh]
        sample = self.fetch(cells[search.sample_for_centres(len(cells), seed)])
        centres = search.find_centres(sample, search.bucket_count(len(cells)))
        home = self.each(search.assign, centres)[cells]
        grouped = np.argsort(home, kind="stable")
        owner = np.empty(self.n, np.int32)
        owner[order] = np.argsort(grouped)[np.cumsum(fresh) - 1]
        space = self.take(cells[grouped])
        offsets = np.searchsorted(home[grouped], np.arange(len(centres) + 1))
        space.partition = Partition(centres, offsets)
        return space, owner

    def merge(self, kept: Array, owner: Array) -> Self:
        """Keep the cells `kept`."""
        return self.subset(kept)

    def subset(self, kept: Array) -> Self:
        """Keep the cells `kept`. If there are buckets, they must be in ascending order."""
        space = self.take(kept)
        if self.partition is not None:
            centres, offsets = self.partition
            space.partition = Partition(centres, np.searchsorted(kept, offsets))
        return space

    def separated(self, groups: Array) -> "Coordinates":
        """Put the groups in a row along the first column."""
        points = self.fetch(self.everyone())
        points[:, 0] += groups * (16 * np.ptp(points, axis=0).sum())
        return Coordinates(points, self.metric, self.rounding)

    @property
    def buckets(self) -> Partition:
        """The partition, or else one bucket for all."""
        return self.partition or Partition(self.fetch(np.zeros(1, int)), np.array([0, self.n]))

    def remoteness(self) -> Array:
        """Return the squared distance from the mean."""
        return from_point(self.points, self.points.mean(axis=0))

    def times(self, matrix: Array) -> Any:
        """Return the points multiplied by a matrix."""
        points = np.empty((self.n, matrix.shape[1]))
        return parallel.fill(points, lambda span: self.points[span] @ matrix, 2048)

    def nearest(self, k: int, cells: Array | None = None, *, exact: bool = True) -> NeighborLists:
        """Find the `k` nearest other cells of each of `cells` (all, by default)."""
        if not self.indexed:
            return super().nearest(k, cells)
        k = min(k, self.n - 1)
        if cells is not None:
            return self.nearest_to(self.fetch(cells), k, own=cells)
        return self._listed(self.scan(None, self.everyone(), k, self._probes(k, exact)))

    def pool(self, k: int, *, exact: bool) -> NeighborLists:
        """Find each cell's `k` nearest in no order, and unless `exact`, with rough distances."""
        if not self.indexed:
            return super().pool(k, exact=exact)
        found = self.scan(None, self.everyone(), k, self._probes(k, exact), rough=not exact)
        return NeighborLists.from_table(found.cells, self.metric.squared(found.squared))

    def nearest_to(
        self, points: Array, k: int, own: Array | None = None, exact: bool = True
    ) -> NeighborLists:
        """Find the `k` nearest cells of each point, apart from the cell that is its `own`."""
        own = np.full(len(points), -1) if own is None else own
        # Queries that are close share buckets, and so make full matrix products.
        order = np.argsort(search.assign(points, self.buckets.centres), kind="stable")
        found = self.scan(points[order], own[order].astype(np.int32), k, self._probes(k, exact))
        back = np.argsort(order)
        return self._listed(search.Found(found.cells[back], found.squared[back]))

    def scan(
        self, queries: Array | None, own: Array, k: int, probes: int, rough: bool = False
    ) -> search.Found:
        """Search for `queries`, or else for every cell, in the `probes` nearest buckets."""
        queries = self.points if queries is None else queries
        return search.search(self._index, queries, own, k, probes, rough)

    def release(self) -> None:
        """Free the index, which the next search builds again."""
        vars(self).pop("_index", None)

    @cached_property
    def _index(self) -> search.Index:
        return search.Index.build(self.points, self.buckets)

    def _probes(self, k: int, exact: bool) -> int:
        if exact:
            return len(self.buckets.centres)
        sample = np.linspace(0, self.n - 1, 512).astype(np.int32)
        truth = self.nearest(k, sample).cells.reshape(len(sample), -1)
        needed = search.probes_needed(self.fetch(sample), truth, self.buckets)
        # Never less work than an exact search of `SMALL` cells, which is quick.
        return max(needed, int(len(self.buckets.centres) * (search.SMALL / self.n) ** 2))

    def _listed(self, found: search.Found) -> NeighborLists:
        lists = NeighborLists.from_table(*found)
        lists.sort()
        return lists._replace(squared=self.metric.squared(lists.squared))


def fingerprints(points: Array) -> Array:
    """Return two numbers for each point, in which only equal points agree."""
    directions = np.random.default_rng(0).normal(size=(2, points.shape[1]))
    keys = np.empty((len(points), 2))
    parallel.run(
        lambda span: _project(np.require(points[span], float, ["C", "W"]), directions, keys[span]),
        parallel.spans(len(points), 2**14),
    )
    return keys


def along_a_line(keys: Array) -> tuple[Array, Array]:
    """Order cells by their `fingerprints`, and mark in that order the first of equal ones."""
    order = np.argsort(keys[:, 0])
    return order, np.append(True, np.diff(keys[order], axis=0).any(axis=1))


@lean_summing_kernel
def _project(points: Array, directions: Array, keys: Array) -> None:
    """Unlike a BLAS product, this rounds a row the same way wherever it stands."""
    for i in range(len(points)):
        for a in range(len(directions)):
            total = 0.0
            for t in range(points.shape[1]):
                total += points[i, t] * directions[a, t]
            keys[i, a] = total


def from_point(points: Array, point: Array) -> Array:
    """Return the squared distances from one point."""

    def on_block(span: slice) -> Array:
        return np.einsum("ij,ij->i", ways := points[span] - point, ways)

    return parallel.over(on_block, len(points), 2048)
