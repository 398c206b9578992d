"""Ragged lists of neighbours, one list a cell."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix

from . import parallel
from .jit import Array, kernel


class NeighborLists(NamedTuple):
    """Each cell's candidates, nearest first, laid out as the rows of a CSR matrix."""

    indptr: Array  # int64
    cells: Array  # int32
    squared: Array  # float64

    @classmethod
    def from_table(cls, cells: Array, squared: Array) -> Self:
        """Wrap two tables whose rows are already sorted."""
        n, k = cells.shape
        return cls(np.arange(n + 1, dtype=np.int64) * k, cells.ravel(), squared.ravel())

    @classmethod
    def from_matrix(cls, matrix: csr_matrix) -> Self:
        """Sort the rows of a matrix of squared distances."""
        lists = cls(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32),
            matrix.data.astype(np.float64),
        )
        lists.sort()
        return lists

    @property
    def n(self) -> int:
        """The number of lists."""
        return len(self.indptr) - 1

    @property
    def sizes(self) -> Array:
        """The length of each list."""
        return np.diff(self.indptr)

    def owners(self) -> Array:
        """Return the list that each entry is in."""
        return np.repeat(np.arange(self.n, dtype=np.int32), self.sizes)

    def block(self, span: slice) -> Self:
        """Return a view of consecutive lists."""
        indptr = self.indptr[span.start : span.stop + 1]
        entries = slice(indptr[0], indptr[-1])
        return type(self)(indptr - indptr[0], self.cells[entries], self.squared[entries])

    def select(self, keep: Array) -> Self:
        """Return the entries marked in `keep`."""
        kept = np.flatnonzero(keep)
        return type(self)(np.searchsorted(kept, self.indptr), self.cells[kept], self.squared[kept])

    def ranks(self) -> Array:
        """Return each entry's place in its list."""
        return np.arange(len(self.cells)) - np.repeat(self.indptr[:-1], self.sizes)

    def head(self, k: int) -> Self:
        """Return the first `k` entries of each list."""
        return self if self.sizes.max(initial=0) <= k else self.select(self.ranks() < k)

    def sort(self) -> None:
        """Put each list in order of distance, in place."""
        parallel.run(lambda span: sort_lists(*self.block(span)), parallel.spans(self.n, 16384))

    def one_sided(self) -> Array:
        """Mark the entries whose cell does not list the owner in return."""
        return parallel.over(lambda span: _one_sided(*self, span.start, span.stop), self.n, 16384)

    def union(self) -> Self:
        """Return lists in which `j` lists `i` whenever `i` lists `j`."""
        lists = type(self)(*_add_reverse(self.indptr, self.cells, self.squared, self.one_sided()))
        lists.sort()
        return lists


def join(parts: list[NeighborLists]) -> NeighborLists:
    """Put blocks of lists one after another."""
    sizes = np.concatenate([[0], *(part.sizes for part in parts)])
    return NeighborLists(
        np.cumsum(sizes),
        np.concatenate([part.cells for part in parts]),
        np.concatenate([part.squared for part in parts]),
    )


def grouped(labels: Array) -> list[Array]:
    """List the cells that have each label, in ascending order."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


@kernel
def sort_lists(indptr: Array, cells: Array, values: Array) -> None:
    """Sort each list by value, and then by cell. Shell sort: lists are short or nearly sorted."""
    for i in range(len(indptr) - 1):
        start, stop = indptr[i], indptr[i + 1]
        gap = 1
        while gap < (stop - start) // 9:
            gap = 3 * gap + 1
        while gap > 0:
            for p in range(start + gap, stop):
                cell, value = cells[p], values[p]
                q = p
                while q - gap >= start and (
                    values[q - gap] > value or (values[q - gap] == value and cells[q - gap] > cell)
                ):
                    cells[q], values[q] = cells[q - gap], values[q - gap]
                    q -= gap
                cells[q], values[q] = cell, value
            gap //= 3


@kernel
def _one_sided(indptr: Array, cells: Array, squared: Array, start: int, stop: int) -> Array:
    missing = np.empty(indptr[stop] - indptr[start], np.bool_)
    for i in range(start, stop):
        for p in range(indptr[i], indptr[i + 1]):
            found = False
            for other in cells[indptr[cells[p]] : indptr[cells[p] + 1]]:
                found |= other == i
            missing[p - indptr[start]] = not found
    return missing


@kernel
def _add_reverse(
    indptr: Array, cells: Array, squared: Array, missing: Array
) -> tuple[Array, Array, Array]:
    n = len(indptr) - 1
    wider = np.zeros(n + 1, np.int64)
    for p in range(len(cells)):
        wider[cells[p] + 1] += missing[p]
    for i in range(n):
        wider[i + 1] += wider[i] + indptr[i + 1] - indptr[i]
    new_cells = np.empty(wider[n], np.int32)
    new_squared = np.empty(wider[n])
    added = np.zeros(n, np.int64)
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            q = wider[i] + p - indptr[i]
            new_cells[q], new_squared[q] = cells[p], squared[p]
            if missing[p]:
                j = cells[p]
                added[j] += 1
                q = wider[j + 1] - added[j]
                new_cells[q], new_squared[q] = i, squared[p]
    return wider, new_cells, new_squared


@kernel
def select(values: Array, rank: int) -> float:
    """Return the value that sorting would put at `rank`. Reorders `values`.

    numba's `np.partition` would do, but takes seconds to compile.
    """
    low, high = 0, len(values)
    while True:
        pivot = values[(low + high) // 2]
        below = low
        for p in range(low, high):
            value = values[p]
            values[p], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            high = below
            continue
        low = below
        for p in range(below, high):
            value = values[p]
            values[p], values[low] = values[low], value
            low += not value > pivot
        if rank < low:
            return pivot
