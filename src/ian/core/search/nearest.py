"""Euclidean nearest neighbours, by matrix products over buckets of cells.

A float32 product only screens pairs, with an allowance for its rounding. Whatever passes is
measured again by differences. The exact search skips the buckets that the triangle inequality
rules out. The approximate one also skips all but each cell's nearest few.
"""

from typing import NamedTuple, Self

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..base import Array, inlined, kernel, parallel, summing_kernel
from .partition import Partition

#: The share of true neighbours that the approximate search is calibrated to find.
RECALL = 0.97

_QUERIES = 384


class Index(NamedTuple):
    """Consecutive buckets of a partition, ready to be scanned."""

    points: Array
    #: The number of the first cell.
    first: int
    offsets: Array
    centres: Array
    radii: Array
    #: Each point less its bucket's centre, in float32, and the squared norm of that.
    local: Array
    norms: Array

    @classmethod
    def build(cls, points: Array, partition: Partition, first: int = 0) -> Self:
        """Index `points`, which are the cells from number `first` on."""
        offsets = np.clip(partition.offsets - first, 0, len(points))
        used = np.flatnonzero(np.diff(offsets))
        offsets = np.append(offsets[used], len(points))
        centres = partition.centres[used]
        return cls(points, first, offsets, centres, *_centre_buckets(points, offsets, centres))


class Found(NamedTuple):
    """The nearest cells so far of each query. Each row is a heap, with its farthest in front."""

    cells: Array
    squared: Array

    @classmethod
    def empty(cls, n: int, k: int) -> Self:
        """Start a search."""
        return cls(np.full((n, k), np.iinfo(np.int32).max, np.int32), np.full((n, k), np.inf))


def scan(index: Index, queries: Array, own: Array, reach: Array, found: Found) -> Found:
    """Improve `found` in place with the cells of `index`.

    Query `q` passes over cell `own[q]`, and over buckets whose centre is beyond `reach[q]`.
    """

    def on_block(span: slice) -> None:
        bounds = _to_centres(index.centres, queries[span])
        order = np.argsort(bounds.min(axis=1, initial=np.inf), kind="stable")
        rows = found.cells[span], found.squared[span]
        _scan(index, queries[span], own[span], reach[span], bounds, order, *rows)

    parallel.run(on_block, parallel.spans(len(queries), _QUERIES))
    return found


def reach_of(queries: Array, centres: Array, probes: int) -> Array:
    """Return the squared distance within which each query has its `probes` nearest centres."""
    if probes >= len(centres) or not len(queries):
        return np.full(len(queries), np.inf)

    def on_block(span: slice) -> Array:
        bounds = _to_centres(centres, queries[span])
        # Any `probes` centres give a limit, and most others lie beyond it for the whole block.
        least = bounds.min(axis=1)
        limit = bounds[np.argsort(least)[:probes]].max()
        bounds = np.ascontiguousarray(bounds[least <= limit].T)
        bounds.partition([probes - 1], axis=1)
        return bounds[:, probes - 1].astype(np.float64)

    # The margin keeps the last bucket in, however a later product rounds.
    return parallel.over(on_block, len(queries), _QUERIES) * (1 + 1e-4)


def probes_needed(queries: Array, truth: Array, partition: Partition) -> int:
    """Count the buckets to probe so that `queries` find `RECALL` of their true neighbours."""
    squared = _to_centres(partition.centres, queries).T
    rank = squared.argsort(axis=1).argsort(axis=1)
    homes = np.searchsorted(partition.offsets, truth, side="right") - 1
    return int(np.quantile(np.take_along_axis(rank, homes, axis=1), RECALL, method="higher")) + 1


def _to_centres(centres: Array, queries: Array) -> Array:
    """Bound from below the squared distance from each centre (rows) to each query."""
    middle = queries[len(queries) // 2] if len(queries) else centres[0]
    return _lift(centres, middle, True) @ _lift(queries, middle, False).T


@kernel
def _allowance(dimensions: int) -> float:
    """Shrinking the norms by this factor outweighs all rounding in a float32 product."""
    return 1 - (dimensions + 8) * 2.4e-7


@summing_kernel
def _lift(points: Array, middle: Array, left: bool) -> Array:
    """Add two columns, so that one matrix product gives squared distances."""
    n, d = points.shape
    out = np.ones((n, d + 2), np.float32)
    factor = -2.0 if left else 1.0
    for i in range(n):
        norm = 0.0
        for t in range(d):
            x = points[i, t] - middle[t]
            out[i, t] = factor * x
            norm += x * x
        out[i, d + left] = norm * _allowance(d)
    return out


@summing_kernel
def _centre_buckets(points: Array, offsets: Array, centres: Array) -> tuple[Array, Array, Array]:
    radii = np.zeros(len(centres))
    local = np.empty(points.shape, np.float32)
    norms = np.empty(len(points), np.float32)
    for b in range(len(centres)):
        for i in range(offsets[b], offsets[b + 1]):
            norm = 0.0
            for t in range(points.shape[1]):
                x = points[i, t] - centres[b, t]
                local[i, t] = x
                norm += x * x
            norms[i] = norm * _allowance(points.shape[1])
            radii[b] = max(radii[b], np.sqrt(norm))
    return radii, local, norms


@summing_kernel
def _scan(
    index: Index,
    queries: Array,
    own: Array,
    reach: Array,
    bounds: Array,
    order: Array,
    cells: Array,
    squared: Array,
) -> None:
    n, d = queries.shape
    points = index.points
    chosen = np.empty(n, np.int64)
    local = np.empty((n, d), np.float32)
    norms = np.empty(n)
    worst = np.empty(n)
    for q in range(n):
        worst[q] = np.sqrt(squared[q, 0])
    for b in order:
        count = 0
        for q in range(n):
            # A query whose list is not yet full looks beyond its reach.
            if (
                bounds[b, q] <= min(reach[q], (worst[q] + index.radii[b]) ** 2)
                or worst[q] == np.inf
            ):
                chosen[count] = q
                count += 1
        if count == 0:
            continue
        for c in range(count):
            q = chosen[c]
            norm = 0.0
            for t in range(d):
                x = queries[q, t] - index.centres[b, t]
                local[c, t] = -2 * x
                norm += x * x
            norms[c] = norm * _allowance(d)
        for start in range(index.offsets[b], index.offsets[b + 1], 512):
            stop = min(start + 512, index.offsets[b + 1])
            products = np.dot(local[:count], index.local[start:stop].T)
            own_norms = index.norms[start:stop]
            for c in range(count):
                q = chosen[c]
                # The least normal float32 covers products that underflow.
                limit = np.float32(squared[q, 0] * (1 + 1e-6) - norms[c] + 1e-36)
                row, heap, owners = products[c], squared[q], cells[q]
                hits = 0
                for p in range(len(row)):
                    row[p] += own_norms[p]
                    hits += row[p] <= limit
                if hits == 0:
                    continue
                # A bit for each passing cell: no branch is taken for the many that fail.
                for base in range(0, len(row), 64):
                    part, bits = row[base : base + 64], np.uint64(0)
                    for p in range(len(part)):
                        bits |= np.uint64(part[p] <= limit) << np.uint64(p)
                    while bits:
                        p = base + int(np.int64(trailing_zeros(bits)))
                        bits &= bits - np.uint64(1)
                        if row[p] + norms[c] > heap[0] * (1 + 1e-6) + 1e-36:
                            continue
                        cell = index.first + start + p
                        total = 0.0
                        for t in range(d):
                            total += (queries[q, t] - points[start + p, t]) ** 2
                        if cell != own[q] and _before(total, cell, heap[0], owners[0]):
                            _replace_farthest(heap, owners, total, cell)
                worst[q] = np.sqrt(squared[q, 0])


@inlined
def _replace_farthest(heap: Array, owners: Array, squared: float, cell: int) -> None:
    one, size = np.uint64(1), np.uint64(len(heap))
    place, child = np.uint64(0), one
    while child < size:
        other = min(child + one, size - one)
        child += np.uint64(_before(heap[child], owners[child], heap[other], owners[other]))
        if not _before(squared, cell, heap[child], owners[child]):
            break
        heap[place], owners[place] = heap[child], owners[child]
        place, child = child, child + child + one
    heap[place], owners[place] = squared, cell


@kernel
def _before(squared: float, cell: int, other_squared: float, other_cell: int) -> bool:
    """Ties go to the lower cell, so that the order of the scan cannot matter."""
    return (squared < other_squared) | ((squared == other_squared) & (cell < other_cell))
