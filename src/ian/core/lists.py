"""Ragged lists of neighbours, one list a cell."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix

from .arrays import Array
from .execution import lean_kernel, parallel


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

    @classmethod
    def with_room(cls, n: int, size: int) -> Self:
        """Make `n` lists for a kernel to fill with up to `size` entries."""
        return cls(np.zeros(n + 1, np.int64), np.empty(size, np.int32), np.empty(size))

    def trimmed(self) -> Self:
        """Free the room that the kernel has left."""
        indptr, cells, squared = self
        return type(self)(indptr, cells[: indptr[-1]].copy(), squared[: indptr[-1]].copy())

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
        return type(self)(kept_starts(self.indptr, keep), self.cells[keep], self.squared[keep])

    def ranks(self) -> Array:
        """Return each entry's place in its list."""
        return np.arange(len(self.cells)) - np.repeat(self.indptr[:-1], self.sizes)

    def head(self, k: int) -> Self:
        """Return the first `k` entries of each list."""
        return self if self.sizes.max(initial=0) <= k else self.select(self.ranks() < k)

    def first(self, lists: Array, k: int) -> tuple[Array, Array]:
        """Return the first `k` entries of some lists, as tables.

        A short list repeats its last entry, and an empty one gives zeros.
        """
        sizes = (self.indptr[lists + 1] - self.indptr[lists])[:, None]
        places = (self.indptr[lists, None] + np.minimum(np.arange(k), sizes - 1)) * (sizes > 0)
        return self.cells[places] * (sizes > 0), self.squared[places] * (sizes > 0)

    def sort(self) -> None:
        """Put each list in order of distance, in place."""
        parallel.run(
            lambda span: sort_lists(*self.block(span)),
            parallel.spans(self.n, parallel.share(self.n, 16384)),
        )

    def one_sided(self, *, earlier_only: bool = False) -> Array:
        """Mark the entries whose cell does not list the owner in return.

        If `earlier_only`, an entry for a later cell is marked without a look.
        """
        missing = np.empty(len(self.cells), bool)
        parallel.run(
            lambda span: _one_sided(*self[:2], span.start, span.stop, earlier_only, missing),
            parallel.spans(self.n, parallel.share(self.n, 16384)),
        )
        return missing

    def union(self) -> Self:
        """Return lists in which `j` lists `i` whenever `i` lists `j`."""
        added = np.bincount(self.cells[missing := self.one_sided()], minlength=self.n)
        indptr = self.indptr + np.append(0, np.cumsum(added))
        lists = type(self)(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1]))
        _add_reverse(self.indptr, self.cells, self.squared, missing, indptr[1:].copy(), *lists)
        lists.sort()
        return lists


def kept_starts(indptr: Array, keep: Array) -> Array:
    """Return where each row starts once only the entries marked in `keep` are left."""
    if 2 * np.count_nonzero(keep) < len(keep):
        return np.searchsorted(np.flatnonzero(keep), indptr)
    return indptr - np.searchsorted(np.flatnonzero(~keep), indptr)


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


def sort_lists(indptr: Array, cells: Array, values: Array) -> None:
    """Sort each list by value, and then by cell."""
    longest = np.diff(indptr).max(initial=0)
    ends, bins = np.empty(2 * longest + 2, np.uint32), np.empty(longest, np.uint32)
    _sort_lists(indptr, cells, values, ends, bins, np.empty(longest, np.int32), np.empty(longest))


@lean_kernel
def _sort_lists(
    indptr: Array,
    cells: Array,
    values: Array,
    ends: Array,
    bins: Array,
    old_cells: Array,
    old_values: Array,
) -> None:
    for i in range(len(indptr) - 1):
        own, keys = cells[indptr[i] : indptr[i + 1]], values[indptr[i] : indptr[i + 1]]
        size, low, high = len(keys), np.inf, -np.inf
        for p in range(size):
            low, high = min(low, keys[p]), max(high, keys[p])
        # Dealing the values into even bins leaves Shell sort little to do, and few branches.
        disorder, width = size, 2 * size / (high - low)
        if size > 8 and 0 < width < np.inf:
            for b in range(2 * size + 2):
                ends[b] = 0
            for p in range(size):
                old_cells[p], old_values[p], bins[p] = own[p], keys[p], (keys[p] - low) * width
                ends[bins[p] + np.uint32(1)] += 1
            disorder = 0
            for b in range(2 * size + 1):
                disorder = max(disorder, np.int64(ends[b + 1]))  # type: ignore[assignment]
                ends[b + 1] += ends[b]
            for p in range(size):
                place = ends[bins[p]]
                own[place], keys[place], ends[bins[p]] = old_cells[p], old_values[p], place + 1
        gap = 1
        while gap < disorder // 9:
            gap = 3 * gap + 1
        while gap > 0:
            for p in range(gap, size):
                cell, value, q = own[p], keys[p], p
                while q >= gap and (
                    keys[q - gap] > value or (keys[q - gap] == value and own[q - gap] > cell)
                ):
                    own[q], keys[q] = own[q - gap], keys[q - gap]
                    q -= gap
                own[q], keys[q] = cell, value
            gap //= 3


@lean_kernel
def _one_sided(
    indptr: Array, cells: Array, start: int, stop: int, earlier_only: bool, missing: Array
) -> None:
    for i in range(start, stop):
        for p in range(indptr[i], indptr[i + 1]):
            found, j = np.int32(0), np.uint32(cells[p])
            if j < i or not earlier_only:
                for q in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
                    found = np.int32(found | np.int32(cells[q] == np.int32(i)))
            missing[p] = found == 0


@lean_kernel
def _add_reverse(
    indptr: Array,
    cells: Array,
    squared: Array,
    missing: Array,
    ends: Array,
    wider: Array,
    new_cells: Array,
    new_squared: Array,
) -> None:
    """Copy each list to the start of its wider one, and fill that from its end."""
    for i in range(len(indptr) - 1):
        for p in range(indptr[i], indptr[i + 1]):
            q, j, value = wider[i] + p - indptr[i], cells[p], squared[p]
            new_cells[q], new_squared[q] = j, value
            if missing[p]:
                ends[j] = q = ends[j] - 1
                new_cells[q], new_squared[q] = i, value


@lean_kernel
def select(values: Array, rank: int) -> float:
    """Return the value that sorting would put at `rank`. Reorders `values`.

    numba's `np.partition` would do, but takes seconds to compile.
    """
    low, high, wanted = np.uint64(0), np.uint64(len(values)), np.uint64(rank)
    while True:
        a, b, c = values[low], values[(low + high) // np.uint64(2)], values[high - np.uint64(1)]
        pivot, below = max(min(a, b), min(max(a, b), c)), low
        for p in range(low, high):
            value = values[p]
            values[p], values[below] = values[below], value
            below += np.uint64(value < pivot)
        if wanted < below:
            high = below
        elif below > low:
            low = below
        else:
            for p in range(low, high):
                value = values[p]
                values[p], values[low] = values[low], value
                low += np.uint64(not value > pivot)
            if wanted < low:
                return pivot
