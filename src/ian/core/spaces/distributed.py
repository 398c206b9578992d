"""Coordinates in a Dask array. The same kernels run on the workers, a block at a time.

The driver holds a few numbers for each cell, the candidate lists and the edges. Every task is
a pure function of its inputs, so Dask can redo those that a lost worker held.
"""

import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import dask
import dask.array as da
import numpy as np
from scipy.sparse import issparse

from .. import search
from ..base import Array, checks, parallel
from ..search import Partition
from .coordinates import Coordinates
from .metrics import NativeMetric, is_native
from .space import CellGroups, GroupKernel

R = TypeVar("R")

#: The most coordinates in one chunk, and the most lists in one task.
CHUNK = 2**23
LISTS = 2**14
#: Tasks carry the driver's lists by design, so Dask's warning about their size is no use to users.
_LARGE_GRAPHS = {"distributed.admin.large-graph-warning-threshold": "1TB"}


@dataclass(eq=False)
class Distributed(Coordinates):
    """Points that stay on the cluster."""

    in_memory = False

    @classmethod
    def of(cls, data: Any, metric: Any, keywords: Mapping[str, Any], label: checks.Label) -> Self:
        """Check a Dask array on the workers."""
        if not is_native(metric, keywords):
            msg = (
                f"`metric={metric!r}` cannot run on a Dask array. Use a Minkowski, cosine or "
                "correlation metric, or load the array with `.compute()`."
            )
            raise ValueError(msg)
        if data.ndim != 2 or data.dtype.kind not in "biuf":
            msg = f"{label} must be a 2-D array of real numbers, not {data.ndim}-D {data.dtype}."
            raise ValueError(msg)
        if np.isnan(data.shape).any():
            data = data.copy().compute_chunk_sizes()
        checks.enough_cells(data.shape[0], label)
        if issparse(data._meta):
            data = data.map_blocks(_dense, dtype=data.dtype, meta=np.empty((0, 0), data.dtype))
        # No chunk is the whole array, and there are not so many that pairs of them swamp Dask.
        n = data.shape[0]
        data = data.rechunk((min(-(-n // 4), max(1, CHUNK // data.shape[1])), -1))
        native = NativeMetric.of(metric, keywords, data)
        sizes = _each(data, native.inspect)
        native.refuse_bad(sizes, label)
        native = native.fitted(sizes, float(_each(data, _precision).max()))
        points = data.map_blocks(native.points, meta=np.empty((0, 0)))
        return cls(points, native, _each(points, native.rounding))

    def each(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Apply a function that gives one result for each row of points."""
        return _each(self.points, function, *arguments)

    def fetch(self, cells: Array) -> Array:
        """Return a few points."""
        return _compute(self._gathered(cells))[0]

    def take(self, cells: Array) -> Self:
        """Shuffle the cells into this order, and keep the result on the cluster."""
        parts = [
            da.from_delayed(
                self._gathered(cells[span]), (span.stop - span.start, self.points.shape[1]), float
            )
            for span in parallel.spans(len(cells), self.points.chunksize[0])
        ]
        with _quiet():
            points = da.concatenate(parts).persist()
        return replace(self, points=points, rounding=self.rounding[cells], partition=None)

    def times(self, matrix: Array) -> Any:
        """Return the points multiplied by a matrix."""
        chunks = self.points.chunks[0], (matrix.shape[1],)
        return self.points.map_blocks(_times, _Whole(matrix), chunks=chunks, dtype=float).persist()

    def scan(
        self, queries: Array | None, own: Array, k: int, probes: int, rough: bool = False
    ) -> search.Found:
        """Pass each block of queries over every chunk in turn, starting with its own."""
        chunks, starts = self._chunks()
        partition = dask.delayed(_Whole(self.buckets))
        indexes = [
            _task(_index, c, partition, start) for c, start in zip(chunks, starts, strict=False)
        ]
        blocks = chunks if queries is None else [dask.delayed(_Whole(queries))]
        bounds = starts if queries is None else [0, len(own)]
        results = []
        for b, block in enumerate(blocks):
            state = _task(_start, block, own[bounds[b] : bounds[b + 1]], partition, k, probes)
            for index in indexes[b:] + indexes[:b]:
                state = _task(_advance, index, block, state, rough)
            results.append(_task(_finish, state))
        return search.Found(*map(np.concatenate, zip(*_compute(*results), strict=True)))

    def map_rows(
        self, task: Callable[..., R], cells: Array, *arguments: Any, columns: Array | None = None
    ) -> list[R]:
        """Run on whole rows. A worker needs all the points for that, as in exact mode."""
        space = _task(_in_memory, self.metric, *self._chunks()[0])
        shared = dask.delayed(_Whole((task, arguments, columns)))
        spans = parallel.spans(len(cells), max(1024, len(cells) // 8))
        parts = _compute(*(_task(_on_rows, space, cells[span], shared) for span in spans))
        return [result for part in parts for result in part]

    def map_groups(
        self, function: GroupKernel, make: Callable[[slice], CellGroups], n: int, *arguments: Any
    ) -> Array:
        """Send each block of lists to a worker, which gathers only the points that they name."""

        def task(span: slice) -> Any:
            groups = make(span)
            named = np.zeros(self.n, bool)
            named[groups.cells] = True
            local = (np.cumsum(named, dtype=np.int32) - 1)[groups.cells]
            job = _Whole((function, groups._replace(cells=local), arguments))
            return _task(_on_groups, self._gathered(np.flatnonzero(named)), self.metric, job)

        spans = parallel.spans(n, min(LISTS, max(64, n // 4)))
        # In waves, so that the driver holds the lists of only a few blocks at a time.
        waves = (spans[start : start + 8] for start in range(0, len(spans), 8))
        return np.concatenate([part for wave in waves for part in _compute(*map(task, wave))])

    def _chunks(self) -> tuple[list[Any], Array]:
        chunks = list(self.points.to_delayed(optimize_graph=False).ravel())
        return chunks, np.cumsum([0, *self.points.chunks[0]])

    def _gathered(self, cells: Array) -> Any:
        """Return a task that collects these points. Each chunk gives up only the rows wanted."""
        chunks, starts = self._chunks()
        order = np.argsort(cells, kind="stable")
        wanted = np.split(cells[order], np.searchsorted(cells[order], starts[1:-1]))
        parts = [
            _task(np.take, chunk, rows - start, 0)
            for chunk, start, rows in zip(chunks, starts, wanted, strict=False)
            if len(rows)
        ]
        return _task(_collect, order, self.points.shape[1], *parts)


class _Whole:
    """Hides a value from Dask, which would otherwise look inside tuples and hash large arrays."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(_serial, pure=False)(function, *arguments)


def _quiet() -> AbstractContextManager[Any]:
    """Allow large graphs. A section that `set` has to create, it deletes with all that is added."""
    return dask.config.set(_LARGE_GRAPHS) if "distributed" in sys.modules else nullcontext()


def _compute(*tasks: Any) -> tuple[Any, ...]:
    with _quiet():
        return dask.compute(*tasks)


def _serial(function: Callable[..., R], *arguments: Any) -> R:
    """Run with one thread: the cluster already runs a task on each."""
    with parallel.threads(1):
        return function(*(a.value if isinstance(a, _Whole) else a for a in arguments))


def _each(array: Any, function: Callable[..., Array], *arguments: Any) -> Array:
    chunks = array.to_delayed(optimize_graph=False).ravel()
    shared = [dask.delayed(_Whole(argument)) for argument in arguments]
    return np.concatenate(_compute(*(_task(function, chunk, *shared) for chunk in chunks)))


def _dense(chunk: Any) -> Array:
    return chunk.toarray()


def _precision(chunk: Array) -> Array:
    return np.array([checks.precision(chunk)])


def _times(chunk: Array, matrix: _Whole) -> Array:
    return chunk @ matrix.value


def _collect(order: Array, width: int, *parts: Array) -> Array:
    points = np.empty((len(order), width))
    points[order] = np.concatenate([points[:0], *parts])
    return points


def _index(chunk: Array, partition: Partition, first: int) -> _Whole:
    return _Whole(
        search.Index.build(np.require(chunk, requirements=["C", "W"]), partition, int(first))
    )


def _start(queries: Array, own: Array, partition: Partition, k: int, probes: int) -> _Whole:
    reach = search.reach_of(queries, partition.centres, probes)
    return _Whole((own, reach, search.Found.empty(len(own), k)))


def _advance(
    index: search.Index, queries: Array, state: tuple[Array, Array, search.Found], rough: bool
) -> _Whole:
    own, reach, found = state
    found = search.Found(found.cells.copy(), found.squared.copy())
    return _Whole((own, reach, search.scan(index, queries, own, reach, found, rough)))


def _finish(state: tuple[Array, Array, search.Found]) -> search.Found:
    return state[2]


def _in_memory(native: NativeMetric, *chunks: Array) -> Coordinates:
    points = np.concatenate(chunks)
    return Coordinates(points, native, np.zeros(len(points)))


def _on_rows(space: Coordinates, cells: Array, job: tuple[Callable[..., R], tuple, Any]) -> list[R]:
    return space.map_rows(job[0], cells, *job[1], columns=job[2])


def _on_groups(
    points: Array, native: NativeMetric, job: tuple[GroupKernel, CellGroups, tuple]
) -> Array:
    return _in_memory(native, points).on_groups(job[0], job[1], *job[2])
