"""Lists in blocks of consecutive cells, and what passes between the blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..lists import NeighborLists
from .tasks import Task, task


class Layout(NamedTuple):
    """The first cell of each block, and for each the blocks with which it shares a candidate."""

    starts: Array
    adjacent: list[Array]

    @property
    def spans(self) -> list[slice]:
        """The cells of each block."""
        return [slice(int(a), int(b)) for a, b in zip(self.starts, self.starts[1:], strict=False)]

    def block_of(self, cells: Array) -> Array:
        """Return the block of each cell."""
        return np.searchsorted(self.starts, cells, side="right") - 1

    def symmetric(self, rows: Sequence[Task]) -> list[Task]:
        """Plan to give each pair, in blocks of a matrix's rows, the larger of its two values."""
        spans = self.spans
        turned = [task(_turned, block, span.start) for block, span in zip(rows, spans, strict=True)]
        return [
            task(_larger, rows[b], span.start, *(task(_between, turned[a], span) for a in others))
            for b, (span, others) in enumerate(zip(spans, self.adjacent, strict=True))
        ]


def as_rows(lists: NeighborLists, n: int) -> csr_matrix:
    """Return a block of lists as rows of a matrix."""
    return csr_matrix((lists.squared, lists.cells, lists.indptr), (lists.n, n))


def placed(values: Array, first: int, n: int) -> Array:
    """Put a block's values where a kernel that counts all cells looks for them.

    The zeros around them take no memory, as they are never touched.
    """
    whole = np.zeros((n, *values.shape[1:]), values.dtype)
    whole[first : first + len(values)] = values
    return whole


def _turned(rows: csr_matrix, first: int) -> tuple[Array, Array, Array]:
    """Return the entries as (column, row, value), in order of column."""
    columns, local = distinct_cells(rows.indices, rows.shape[1])
    turned = csr_matrix((rows.data, local, rows.indptr), (rows.shape[0], len(columns))).tocsc()
    return np.repeat(columns, np.diff(turned.indptr)), turned.indices + first, turned.data


def distinct_cells(cells: Array, n: int) -> tuple[Array, Array]:
    """Return the distinct cells in order, and the place of each of `cells` among them."""
    named, places = np.zeros(n, bool), np.zeros(n, np.int32)
    named[cells] = True
    distinct = np.flatnonzero(named).astype(np.int32)
    places[distinct] = np.arange(len(distinct))
    return distinct, places[cells]


def _between(entries: tuple[Array, Array, Array], span: slice) -> tuple[Array, ...]:
    start, stop = np.searchsorted(entries[0], np.array([span.start, span.stop], np.int32))
    return tuple(values[start:stop].copy() for values in entries)


def _larger(rows: csr_matrix, first: int, *received: tuple[Array, Array, Array]) -> csr_matrix:
    heads, tails, values = map(np.concatenate, zip(*received, strict=True))
    return rows.maximum(csr_matrix((values, (heads - first, tails)), rows.shape)).copy()
