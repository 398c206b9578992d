"""Coordinates in a Dask array. The same kernels run on the workers, a block at a time.

Here the lists that come back go to the driver. `candidates` keeps those on the workers too.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from .. import search
from ..arrays import Array
from ..execution import parallel
from ..lists import NeighborLists
from ..search import Partition
from ..spaces import CellGroups, Coordinates, GroupKernel, NativeMetric, from_point, is_native
from ..validation import InputName, checks
from .rows import blocks_of, dense, gather, held, stacked
from .tasks import Task, chunk, compute, joined, keep, on_blocks, shared, task

R = TypeVar("R")

#: The most cells and coordinates in one chunk, and the most lists in one task.
CELLS, CHUNK, LISTS = 2**16, 2**22, 2**14


@dataclass(eq=False)
class DaskCoordinates(Coordinates):
    """Points that stay on the cluster."""

    in_memory = False

    @classmethod
    def of(cls, data: Any, metric: Any, keywords: Mapping[str, Any], label: InputName) -> Self:
        """Check a Dask array on the workers."""
        if not is_native(metric, keywords):
            msg = (
                f"`metric={metric!r}` cannot run on a Dask array. Use a Minkowski, cosine or "
                "correlation metric, or load the array with `.compute()`."
            )
            raise ValueError(msg)
        if data.ndim != 2 or data.dtype.kind not in "biuf":
            msg = (
                f"{label} must be a 2-D array of real numbers, not {data.ndim}-D {data.dtype}. "
                "Pass a row of numbers for each cell."
            )
            raise ValueError(msg)
        data = dense(data)
        checks.enough_cells(data.shape[0], label)
        # No chunk is the whole array, and there are not so many that pairs of them swamp Dask.
        n = data.shape[0]
        data = data.rechunk((-(-n // max(4, -(-n // CELLS), -(-data.size // CHUNK))), -1))
        native = NativeMetric.of(metric, keywords, data)
        parts, precisions = zip(*on_blocks(_inspected, data, native), strict=True)
        sizes = np.concatenate(parts)
        native.refuse_bad(sizes, label)
        native = native.fitted(sizes, max(precisions))
        points = data.map_blocks(native.points, meta=np.empty((0, 0)))
        return cls(points, native, _each(points, native.rounding))

    def each(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Apply a function that gives one result for each row of points."""
        return _each(self.points, function, *arguments)

    @property
    def starts(self) -> Array:
        """The first cell of each chunk, and the number of cells."""
        return np.cumsum([0, *self.points.chunks[0]])

    def fetch(self, cells: Array) -> Array:
        """Return a few points."""
        return compute(gather(self.points, cells))[0]

    def points_of(self, cells: Task, sources: Array) -> Task:
        """Plan to collect the points of cells, in order, that lie in the chunks `sources`."""
        chunks, starts = self._chunks()
        return joined([task(_rows_among, chunks[b], int(starts[b]), cells) for b in sources])

    def take(self, cells: Array) -> Self:
        """Shuffle the cells into this order, and keep the result on the cluster."""
        spans = parallel.spans(len(cells), self.points.chunksize[0])
        parts = [gather(self.points, cells[span], chunk) for span in spans]
        sizes, meta = [len(cells[span]) for span in spans], np.empty((0, self.points.shape[1]))
        points = held(stacked(parts, sizes, meta))
        return replace(self, points=points, rounding=self.rounding[cells], partition=None)

    def remoteness(self) -> Array:
        """Return the squared distance from the mean."""
        return self.each(from_point, sum(on_blocks(np.sum, self.points, 0)) / self.n)

    def times(self, matrix: Array) -> Any:
        """Return the points multiplied by a matrix. The workers hold them."""
        chunks = self.points.chunks[0], (matrix.shape[1],)
        return held(self.points.map_blocks(matrix.__rmatmul__, chunks=chunks, dtype=float))

    def pools(self, k: int, *, exact: bool, rough: bool) -> list[Task]:
        """Plan each chunk's `pool`, which stays on the workers."""
        found = self._scanned(k, self._probes(k, exact), rough)
        return [task(_as_lists, part, self.metric) for part in found]

    def scan(
        self, queries: Array | None, own: Array, k: int, probes: int, rough: bool = False
    ) -> search.Found:
        """Search for every cell, or else pass `queries` over each chunk."""
        if queries is None:
            parts = compute(*self._scanned(k, probes, rough))
            return search.Found(*map(np.concatenate, zip(*parts, strict=True)))
        (chunks, starts), partition, points = self._chunks(), shared(self.buckets), shared(queries)
        start, found = task(_start, points, own, partition, k, probes), []
        # Along a chain each chunk profits from what the last has found, and chains run at once.
        for chain in np.array_split(np.arange(len(chunks)), round(np.sqrt(len(chunks)))):
            state = start
            for b in chain:
                state = task(_advance, chunks[b], int(starts[b]), partition, points, state, rough)
            found.append(state)
        return compute(task(_merged, found[0], *(task(_finish, state) for state in found[1:])))[0]

    def _scanned(self, k: int, probes: int, rough: bool) -> list[Task]:
        """Search each chunk within itself, and then in only those that can hold nearer cells."""
        (chunks, starts), partition = self._chunks(), shared(self.buckets)
        sources = [(c, int(first), partition) for c, first in zip(chunks, starts, strict=False)]
        (states,) = keep([task(_within_chunk, *source, k, probes, rough) for source in sources])
        balls = task(_all_balls, *(task(_balls, *source) for source in sources))
        (wanted,) = keep([task(_wanted, c, s, balls) for c, s in zip(chunks, states, strict=True)])
        indexes, results = [task(_index, *source) for source in sources], []
        for b, others in enumerate(compute(*(task(_any_of, marks) for marks in wanted))):
            visits = [task(_visitors, chunks[b], states[b], wanted[b], o) for o in others if o != b]
            hosts = (indexes[o] for o in others if o != b)
            found = [task(_visit, h, v, k, rough) for h, v in zip(hosts, visits, strict=True)]
            results.append(task(_merged, states[b], *found))
        return results

    def map_rows(
        self,
        function: Callable[..., R],
        cells: Array,
        *arguments: Any,
        columns: Array | None = None,
    ) -> list[R]:
        """Run on whole rows. A worker needs all the points for that, as in exact mode."""
        space = task(_in_memory, self.metric, *self._chunks()[0])
        job = shared((function, arguments, columns))
        spans = parallel.spans(len(cells), max(1024, len(cells) // 8))
        parts = compute(*(task(_on_rows, space, cells[span], job) for span in spans))
        return [result for part in parts for result in part]

    def map_groups(
        self, function: GroupKernel, make: Callable[[slice], CellGroups], n: int, *arguments: Any
    ) -> Array:
        """Send each block of lists to a worker, which gathers only the points that they name."""

        def planned(span: slice) -> Any:
            groups = make(span)
            named = np.zeros(self.n, bool)
            named[groups.cells] = True
            local = (np.cumsum(named, dtype=np.int32) - 1)[groups.cells]
            job = function, groups._replace(cells=local), arguments
            return task(_on_groups, gather(self.points, np.flatnonzero(named)), self.metric, job)

        spans = parallel.spans(n, min(LISTS, max(64, n // 4)))
        # In waves, so that the driver holds the lists of only a few blocks at a time.
        waves = (spans[start : start + 8] for start in range(0, len(spans), 8))
        return np.concatenate([part for wave in waves for part in compute(*map(planned, wave))])

    def _chunks(self) -> tuple[list[Any], Array]:
        return blocks_of(self.points), self.starts


def _each(array: Any, function: Callable[..., Array], *arguments: Any) -> Array:
    return np.concatenate(on_blocks(function, array, *arguments))


def _inspected(part: Array, metric: NativeMetric) -> tuple[Array, float]:
    return metric.inspect(part), checks.precision(part)


def _rows_among(points: Array, first: int, cells: Array) -> Array:
    start, stop = np.searchsorted(cells, np.array([first, first + len(points)], cells.dtype))
    return points[cells[start:stop] - first]


#: A search under way: the queries' own cells, their reach, and what they have found.
_State = tuple[Array, Array, search.Found]


def _index(points: Array, first: int, partition: Partition) -> search.Index:
    return search.Index.build(np.require(points, requirements=["C", "W"]), partition, first)


def _start(queries: Array, own: Array, partition: Partition, k: int, probes: int) -> _State:
    return own, search.reach_of(queries, partition.centres, probes), search.Found.empty(len(own), k)


def _within_chunk(
    points: Array, first: int, partition: Partition, k: int, probes: int, rough: bool
) -> _State:
    own = np.arange(first, first + len(points), dtype=np.int32)
    return _advance(
        points, first, partition, points, _start(points, own, partition, k, probes), rough
    )


def _advance(
    points: Array, first: int, partition: Partition, queries: Array, state: _State, rough: bool
) -> _State:
    own, reach, found = state
    found = search.Found(found.cells.copy(), found.squared.copy())
    return (
        own,
        reach,
        search.scan(_index(points, first, partition), queries, own, reach, found, rough),
    )


def _balls(points: Array, first: int, partition: Partition) -> tuple[Array, Array]:
    index = _index(points, first, partition)
    return index.centres, index.radii


def _all_balls(*parts: tuple[Array, Array]) -> tuple[Array, ...]:
    homes = np.repeat(np.arange(len(parts)), [len(radii) for _, radii in parts])
    return homes, *map(np.concatenate, zip(*parts, strict=True))


def _wanted(queries: Array, state: _State, balls: tuple[Array, Array, Array]) -> Array:
    return search.indexes_wanted(queries, *state[1:], *balls)


def _any_of(wanted: Array) -> list[int]:
    return np.flatnonzero(wanted.any(axis=1)).tolist()


def _visitors(points: Array, state: _State, wanted: Array, host: int) -> tuple[Array, ...]:
    """Return the queries that must visit a chunk: their rows, points, reach and worst so far."""
    rows = np.flatnonzero(wanted[host])
    return rows, points[rows], state[1][rows], state[2].squared[rows].max(axis=1)


def _visit(
    index: search.Index, visitors: tuple[Array, ...], k: int, rough: bool
) -> tuple[Array, search.Found]:
    rows, queries, reach, worst = visitors
    nobody, found = np.full(len(rows), -1, np.int32), search.to_beat(worst, k)
    return rows, search.scan(index, queries, nobody, reach, found, rough)


def _merged(state: _State, *visits: tuple[Array, search.Found]) -> search.Found:
    found = search.Found(state[2].cells.copy(), state[2].squared.copy())
    for rows, more in visits:
        search.merge(found, rows, more)
    return found


def _finish(state: _State) -> tuple[Array, search.Found]:
    return np.arange(len(state[0])), state[2]


def _as_lists(found: search.Found, metric: NativeMetric) -> NeighborLists:
    return NeighborLists.from_table(found.cells, metric.squared(found.squared))


def _in_memory(native: NativeMetric, *chunks: Array) -> Coordinates:
    points = np.concatenate(chunks)
    return Coordinates(points, native, np.zeros(len(points)))


def _on_rows(space: Coordinates, cells: Array, job: tuple[Callable[..., R], tuple, Any]) -> list[R]:
    return space.map_rows(job[0], cells, *job[1], columns=job[2])


def _on_groups(
    points: Array, native: NativeMetric, job: tuple[GroupKernel, CellGroups, tuple]
) -> Array:
    return _in_memory(native, points).on_groups(job[0], job[1], *job[2])
