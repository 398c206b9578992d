"""The one interface behind coordinates, dense matrices and sparse matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from . import parallel
from .jit import Array, kernel
from .lists import Lists, join
from .ruler import DENSE, Ruler, block, measure

R = TypeVar("R")


class Patch(NamedTuple):
    """Lists of cells, for a kernel that measures distances within each list."""

    indptr: Array
    cells: Array
    #: The kernel measures only from the first `lead` cells of each list.
    lead: Array
    #: One number for each entry, and one for each list, for the kernel's own use.
    values: Array
    extras: Array

    @classmethod
    def plain(cls, indptr: Array, cells: Array, lead: Array) -> Self:
        """Make a patch for a kernel that needs no numbers."""
        return cls(indptr, cells, lead, np.zeros(0), np.zeros(0))


#: Takes a ruler and a patch's fields. Returns a result for each list, or for each entry.
PatchKernel = Callable[..., Array]


class Space(ABC):
    """Cells and the distances between them.

    Distances go in and out squared, and in multiples of `unit`, so that none overflows.
    """

    #: The input's units in one of ours.
    unit: float
    #: For each cell, how far the rounding of the input may have moved it.
    rounding: Array
    ruler: Ruler
    #: Whether the distance of every pair is known.
    complete = True

    @property
    def indexed(self) -> bool:
        """Whether `nearest` takes less than quadratic time."""
        return False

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
        return block(self.ruler, rows, columns)

    def nearest(self, k: int, cells: Array | None = None, *, exact: bool = True) -> Lists:
        """Find the `k` nearest other cells of each of `cells` (all, by default)."""
        cells = self.everyone() if cells is None else cells
        return join(self.map_rows(_nearest_in_rows, cells, min(k, self.n - 1)))

    def map_rows(self, task: Callable[..., R], cells: Array, *arguments: Any) -> list[R]:
        """Call `task(space, cells, rows, *arguments)` on blocks of whole rows of distances."""
        everyone = self.everyone()
        cells = cells.astype(np.int32, copy=False)

        def on_block(span: slice) -> R:
            return task(self, cells[span], self.between(cells[span], everyone), *arguments)

        size = int(np.clip(2**19 // self.n, 4, 64))
        return parallel.run(on_block, parallel.spans(len(cells), size))

    def map_patches(
        self, function: PatchKernel, make: Callable[[slice], Patch], n: int, *arguments: Any
    ) -> Array:
        """Run a kernel on `n` lists, which `make` builds a block at a time."""
        return parallel.over(
            lambda span: self.on_patch(function, make(span), *arguments),
            n,
            int(np.clip(n // 16, 16, 512)),
        )

    def on_patch(self, function: PatchKernel, patch: Patch, *arguments: Any) -> Array:
        """Run a kernel on one patch."""
        return function(self.ruler, *patch, *arguments)

    def along(self, indptr: Array, cells: Array) -> Array:
        """Return the squared distance from each cell to the cells in its row of a CSR pattern."""

        def make(span: slice) -> Patch:
            bounds = indptr[span.start : span.stop + 1].astype(np.int64)
            own = np.arange(span.start, span.stop)
            members = np.insert(cells[bounds[0] : bounds[-1]], bounds[:-1] - bounds[0], own)
            starts = bounds - bounds[0] + np.arange(len(bounds))
            return Patch.plain(starts, members.astype(np.int32), np.ones(len(own), np.int64))

        return self.map_patches(_from_first, make, len(indptr) - 1)

    def measured(self, indptr: Array, cells: Array) -> Lists:
        """Measure each cell's candidates, and sort them."""
        lists = Lists(indptr.astype(np.int64), cells.astype(np.int32), self.along(indptr, cells))
        lists.sort()
        return lists


def on_each_list(
    between: Callable[[Array, Array], Array], function: PatchKernel, patch: Patch, *arguments: Any
) -> Array:
    """Run a kernel on one list at a time, with a small matrix that `between` fills."""
    results = []
    for i, lead in enumerate(patch.lead):
        entries, one = slice(patch.indptr[i], patch.indptr[i + 1]), slice(i, i + 1)
        cells = patch.cells[entries]
        ruler = Ruler(DENSE, between(cells[:lead], cells))
        indptr, local = np.array([0, len(cells)]), np.arange(len(cells), dtype=np.int32)
        single = Patch(indptr, local, patch.lead[one], patch.values[entries], patch.extras[one])
        results.append(function(ruler, *single, *arguments))
    return np.concatenate(results)


def _as_they_are(space: Space, cells: Array, rows: Array) -> Array:
    return rows


def _row_sums(space: Space, cells: Array, rows: Array) -> Array:
    return rows.sum(axis=1)


def _nearest_in_rows(space: Space, cells: Array, rows: Array, k: int) -> Lists:
    rows[np.arange(len(cells)), cells] = np.inf
    return smallest_in_rows(rows, k)


def smallest_in_rows(rows: Array, k: int) -> Lists:
    """List the `k` smallest entries of each row."""
    found = np.argpartition(rows, max(k - 1, 0), axis=1)[:, :k]
    lists = Lists.from_table(found.astype(np.int32), np.take_along_axis(rows, found, axis=1))
    lists.sort()
    return lists


@kernel
def _from_first(
    ruler: Ruler, indptr: Array, cells: Array, lead: Array, values: Array, extras: Array
) -> Array:
    out = np.empty(len(cells) - len(lead))
    for i in range(len(lead)):
        start, stop = indptr[i], indptr[i + 1]
        measure(ruler, np.int64(cells[start]), cells[start + 1 : stop], out[start - i :])
    return out
