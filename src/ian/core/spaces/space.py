"""The one interface behind coordinates, dense matrices and sparse matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ..arrays import Array
from ..execution import lean_kernel, parallel
from ..lists import NeighborLists, join
from .distances import DENSE, DistanceData, block, measure

R = TypeVar("R")


class CellGroups(NamedTuple):
    """Small groups of cells, for a kernel that measures distances within each."""

    indptr: Array
    cells: Array
    #: The kernel measures only from the first `lead` cells of each list.
    lead: Array
    #: One number for each entry, and one for each list, for the kernel's own use.
    values: Array
    extras: Array

    @classmethod
    def plain(cls, indptr: Array, cells: Array, lead: Array) -> Self:
        """Make groups for a kernel that needs no numbers."""
        return cls(indptr, cells, lead, np.zeros(0), np.zeros(0))


#: Takes a `DistanceData` and the fields of `CellGroups`. Returns a result for each group or entry.
GroupKernel = Callable[..., Array]


class Space(ABC):
    """Cells and the distances between them.

    Distances go in and out squared, and in multiples of `unit`, so that none overflows.
    """

    #: The input's units in one of ours.
    unit: float
    #: For each cell, how far the rounding of the input may have moved it.
    rounding: Array
    distance_data: DistanceData
    #: Whether the distance of every pair is known.
    complete = True
    #: Whether the cells are in this process.
    in_memory = True

    @property
    def indexed(self) -> bool:
        """Whether `nearest` takes less than quadratic time."""
        return False

    @property
    def power(self) -> int:
        """The power of a length that the distances are: 2 for a cosine or a correlation."""
        return 1

    @property
    def n(self) -> int:
        """The number of cells."""
        return len(self.rounding)

    def everyone(self) -> Array:
        """Return the index of every cell."""
        return np.arange(self.n, dtype=np.int32)

    @abstractmethod
    def take(self, cells: Array) -> Self:
        """Return the space of these cells alone, in this order."""

    @abstractmethod
    def distinct(self, seed: int) -> tuple[Self, Array]:
        """Merge equal cells. Return the new space, and the index that each cell has in it."""

    def merge(self, kept: Array, owner: Array) -> Self:
        """Return the space in which cell `i` is replaced by `kept[owner[i]]`."""
        return self.take(kept)

    def separated(self, groups: Array) -> "Space | None":
        """Return a space in which the groups lie far apart, each unchanged, if there is one."""
        return None

    def remoteness(self) -> Array:
        """Return a number that grows with a cell's mean squared distance from all the others."""
        return np.concatenate(self.map_rows(_row_sums, self.everyone()))

    def sample(self, size: int) -> Array:
        """Choose cells evenly from the middle outward. The order of the cells plays no part."""
        order = np.argsort(self.remoteness(), kind="stable")
        size = min(size, self.n)
        return order[((np.arange(size) + 0.5) * self.n / size).astype(int)].astype(np.int32)

    def rows(self, cells: Array) -> Array:
        """Return the squared distances from a few cells to all."""
        return np.concatenate(self.map_rows(_as_they_are, cells))

    def between(self, rows: Array, columns: Array) -> Array:
        """Return the squared distances from each of `rows` to each of `columns`."""
        return block(self.distance_data, rows, columns)

    def nearest(self, k: int, cells: Array | None = None, *, exact: bool = True) -> NeighborLists:
        """Find the `k` nearest other cells of each of `cells` (all, by default)."""
        cells = self.everyone() if cells is None else cells
        return join(self.map_rows(_nearest_in_rows, cells, min(k, self.n - 1)))

    def pool(self, k: int, *, exact: bool) -> NeighborLists:
        """Find each cell's `k` nearest, to rank them: they need not be sorted."""
        return self.nearest(k, exact=exact)

    def release(self) -> None:  # noqa: B027
        """Free what only speeds up searches."""

    def map_rows(
        self,
        function: Callable[..., R],
        cells: Array,
        *arguments: Any,
        columns: Array | None = None,
    ) -> list[R]:
        """Call `function(space, cells, rows, *arguments)` on rows of distances to all `columns`."""
        others = self.everyone() if columns is None else columns
        cells = cells.astype(np.int32, copy=False)

        def on_block(span: slice) -> R:
            return function(self, cells[span], self.between(cells[span], others), *arguments)

        size = int(np.clip(2**19 // len(others), 4, 64))
        return parallel.run(on_block, parallel.spans(len(cells), size))

    def map_groups(
        self, function: GroupKernel, make: Callable[[slice], CellGroups], n: int, *arguments: Any
    ) -> Array:
        """Run a kernel on `n` lists, which `make` builds a block at a time."""
        return parallel.over(
            lambda span: self.on_groups(function, make(span), *arguments),
            n,
            int(np.clip(n // 16, 16, 512)),
        )

    def on_groups(self, function: GroupKernel, groups: CellGroups, *arguments: Any) -> Array:
        """Run a kernel on one block of groups."""
        return function(self.distance_data, *groups, *arguments)

    def along(self, indptr: Array, cells: Array) -> Array:
        """Return the squared distance from each cell to the cells in its row of a CSR pattern."""

        def make(span: slice) -> CellGroups:
            bounds = indptr[span.start : span.stop + 1].astype(np.int64)
            own = np.arange(span.start, span.stop)
            members = np.insert(cells[bounds[0] : bounds[-1]], bounds[:-1] - bounds[0], own)
            starts = bounds - bounds[0] + np.arange(len(bounds))
            return CellGroups.plain(starts, members.astype(np.int32), np.ones(len(own), np.int64))

        return self.map_groups(_from_first, make, len(indptr) - 1)

    def apart(self, heads: Array, tails: Array) -> Array:
        """Return the squared distance of each pair of cells."""

        def make(span: slice) -> CellGroups:
            pairs = np.column_stack([heads[span], tails[span]]).astype(np.int32)
            return CellGroups.plain(
                2 * np.arange(len(pairs) + 1), pairs.ravel(), np.ones(len(pairs), np.int64)
            )

        return self.map_groups(_from_first, make, len(heads)) if len(heads) else np.zeros(0)

    def to_each(self, rows: Array, columns: Array) -> Array:
        """Return what `between` does for a few rows, by a kernel that every run compiles anyway."""

        def make(span: slice) -> CellGroups:
            lists = np.column_stack([own := rows[span], np.tile(columns, (len(own), 1))])
            starts = lists.shape[1] * np.arange(len(own) + 1)
            return CellGroups.plain(
                starts, lists.astype(np.int32).ravel(), np.ones(len(own), np.int64)
            )

        return self.map_groups(_from_first, make, len(rows)).reshape(len(rows), -1)

    def measured(self, indptr: Array, cells: Array) -> NeighborLists:
        """Measure each cell's candidates, and sort them."""
        lists = NeighborLists(
            indptr.astype(np.int64), cells.astype(np.int32), self.along(indptr, cells)
        )
        lists.sort()
        return lists


def on_each_group(
    between: Callable[[Array, Array], Array],
    function: GroupKernel,
    groups: CellGroups,
    *arguments: Any,
) -> Array:
    """Run a kernel on one list at a time, with a small matrix that `between` fills."""
    results = []
    for i, lead in enumerate(groups.lead):
        entries, one = slice(groups.indptr[i], groups.indptr[i + 1]), slice(i, i + 1)
        cells = groups.cells[entries]
        data = DistanceData(DENSE, between(cells[:lead], cells))
        indptr, local = np.array([0, len(cells)]), np.arange(len(cells), dtype=np.int32)
        single = CellGroups(
            indptr, local, groups.lead[one], groups.values[entries], groups.extras[one]
        )
        results.append(function(data, *single, *arguments))
    return np.concatenate(results)


def _as_they_are(space: Space, cells: Array, rows: Array) -> Array:
    return rows


def _row_sums(space: Space, cells: Array, rows: Array) -> Array:
    return rows.sum(axis=1)


def _nearest_in_rows(space: Space, cells: Array, rows: Array, k: int) -> NeighborLists:
    rows[np.arange(len(cells)), cells] = np.inf
    return smallest_in_rows(rows, k)


def smallest_in_rows(rows: Array, k: int) -> NeighborLists:
    """List the `k` smallest entries of each row."""
    found = np.argpartition(rows, max(k - 1, 0), axis=1)[:, :k]
    lists = NeighborLists.from_table(
        found.astype(np.int32), np.take_along_axis(rows, found, axis=1)
    )
    lists.sort()
    return lists


def _from_first(data: DistanceData, indptr: Array, cells: Array, lead: Array, *_: Array) -> Array:
    _measure_lists(data, indptr, cells, out := np.empty(len(cells) - len(lead)))
    return out


@lean_kernel
def _measure_lists(data: DistanceData, indptr: Array, cells: Array, out: Array) -> None:
    for i in range(len(indptr) - 1):
        start, stop = indptr[i], indptr[i + 1]
        measure(data, np.int64(cells[start]), cells[start + 1 : stop], out[start - i :])
