"""Euclidean nearest neighbours, by matrix products over buckets of cells.

A float32 product only screens pairs, with an allowance for its rounding. Whatever passes is
measured again by differences. The exact search skips the buckets that the triangle inequality
rules out. The approximate one also skips all but each cell's nearest few.
"""

from typing import NamedTuple, Self

import numpy as np

from ..base import Array, kernel, parallel, product, select, summing_kernel, trailing_zeros
from .partition import Partition

#: The share of true neighbours that the approximate search is calibrated to find.
RECALL = 0.96

#: Up to this many cells, every search is exact.
SMALL = 20_000

#: The queries that are searched together.
QUERIES = 512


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
        local = np.empty(points.shape, np.float32)
        radii, norms = _centre_buckets(points, offsets, centres, local)
        return cls(points, first, offsets, centres, radii, local, norms)


class Found(NamedTuple):
    """The nearest cells so far of each query. They are in no order."""

    cells: Array
    squared: Array

    @classmethod
    def empty(cls, n: int, k: int) -> Self:
        """Start a search."""
        return cls(np.full((n, k), np.iinfo(np.int32).max, np.int32), np.full((n, k), np.inf))


def scan(
    index: Index, queries: Array, own: Array, reach: Array, found: Found, rough: bool
) -> Found:
    """Improve `found` in place with the cells of `index`.

    Query `q` passes over cell `own[q]`, and over buckets whose centre is beyond `reach[q]`. If
    `rough`, a squared distance may be off by a thousandth.
    """

    def on_block(span: slice) -> None:
        bounds = to_centres(index.centres, queries[span])
        rows = found.cells[span], found.squared[span]
        _scan(index, queries[span], own[span], reach[span], bounds, _in_order(bounds), *rows, rough)

    parallel.run(on_block, parallel.spans(len(queries), QUERIES))
    return found


def search(index: Index, queries: Array, own: Array, k: int, probes: int, rough: bool) -> Found:
    """Find each query's `k` nearest in its `probes` nearest buckets of one index."""
    found = Found(np.empty((len(own), k), np.int32), np.empty((len(own), k)))

    def on_block(span: slice) -> None:
        bounds = to_centres(index.centres, queries[span])
        order, rows = _in_order(bounds), (found.cells[span], found.squared[span])
        rows[1][:] = np.inf
        _scan(
            index,
            queries[span],
            own[span],
            _reach(bounds, order, probes),
            bounds,
            order,
            *rows,
            rough,
        )

    parallel.run(on_block, parallel.spans(len(queries), QUERIES))
    return found


def reach_of(queries: Array, centres: Array, probes: int) -> Array:
    """Return the squared distance within which each query has its `probes` nearest centres."""
    if probes >= len(centres) or not len(queries):
        return np.full(len(queries), np.inf)

    def on_block(span: slice) -> Array:
        bounds = to_centres(centres, queries[span])
        return _reach(bounds, _in_order(bounds), probes)

    return parallel.over(on_block, len(queries), QUERIES)


def _in_order(bounds: Array) -> Array:
    return np.argsort(bounds.min(axis=1, initial=np.inf), kind="stable")


def _reach(bounds: Array, order: Array, probes: int) -> Array:
    if probes >= len(bounds):
        return np.full(bounds.shape[1], np.inf)
    # Any `probes` centres give a limit, and most others lie beyond it for the whole block.
    limit = bounds[order[:probes]].max(initial=0)
    bounds = np.ascontiguousarray(bounds[bounds.min(axis=1, initial=np.inf) <= limit].T)
    bounds.partition(probes - 1, axis=1)
    # The margin keeps the last bucket in, however a later product rounds.
    return bounds[:, probes - 1].astype(np.float64) * (1 + 1e-4)


def probes_needed(queries: Array, truth: Array, partition: Partition) -> int:
    """Count the buckets to probe so that `queries` find `RECALL` of their true neighbours."""
    squared = to_centres(partition.centres, queries).T
    rank = squared.argsort(axis=1).argsort(axis=1)
    homes = np.searchsorted(partition.offsets, truth, side="right") - 1
    return int(np.quantile(np.take_along_axis(rank, homes, axis=1), RECALL, method="higher")) + 1


def to_centres(centres: Array, queries: Array) -> Array:
    """Bound from below the squared distance from each centre (rows) to each query."""
    middle = queries[len(queries) // 2] if len(queries) else centres[0]
    return product(_lift(centres, middle, True), _lift(queries, middle, False).T)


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
def _centre_buckets(
    points: Array, offsets: Array, centres: Array, local: Array
) -> tuple[Array, Array]:
    radii = np.zeros(len(centres))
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
    return radii, norms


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
    rough: bool,
) -> None:
    (n, d), k, points = queries.shape, cells.shape[1], index.points
    chosen, local = np.empty(n, np.int64), np.empty((n, d), np.float32)
    norms, worst, radii = np.empty(n), np.zeros(n), np.empty(n)
    trusted = 1e3 * (1 - _allowance(d)) if rough else np.inf
    # Hits pile up unsorted, and are cut back to the nearest `k` only now and then.
    room = k + max(k, 32)
    sizes, scratch = np.zeros(n, np.int64), np.empty(room + 64)
    owners, piles = np.empty((n, room + 64), np.int32), np.empty((n, room + 64))
    # One buffer for all the products: on a Dask worker, each large allocation takes new pages.
    spare, passing = np.empty(n * 512, np.float32), np.zeros(512, np.uint8)
    words = passing.view(np.uint64)
    for q in range(n):
        for p in range(k):
            owners[q, sizes[q]], piles[q, sizes[q]] = cells[q, p], squared[q, p]
            sizes[q] += squared[q, p] < np.inf
            worst[q] = max(worst[q], squared[q, p])
        radii[q] = np.sqrt(worst[q])
    for b in order:
        count = 0
        for q in range(n):
            # A query whose list is not yet full looks beyond its reach.
            limit = min(reach[q], (radii[q] + index.radii[b]) ** 2)
            count += (bounds[b, q] <= limit) | (sizes[q] < k)
        if count == 0:
            continue
        count = 0
        for q in range(n):
            chosen[count] = q
            limit = min(reach[q], (radii[q] + index.radii[b]) ** 2)
            count += (bounds[b, q] <= limit) | (sizes[q] < k)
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
            products = spare[: count * (stop - start)].reshape(count, stop - start)
            np.dot(local[:count], index.local[start:stop].T, products)
            own_norms, width = index.norms[start:stop], np.uint64(stop - start)
            for p in range(stop - start, 512):
                passing[p] = 0
            for c in range(count):
                q = np.uint64(chosen[c])  # type: ignore[assignment]
                # The least normal float32 covers products that underflow.
                screen = np.float32(worst[q] * (1 + 1e-6) - norms[c] + 1e-36)
                for at in range(width):
                    passing[at] = products[c, at] + own_norms[at] <= screen
                size = np.uint64(sizes[q])
                # A bit for each passing cell: no branch is taken for the many that fail.
                for base in range(np.uint64(0), np.uint64((stop - start + 63) // 64)):
                    bits = np.uint64(0)
                    for word in range(np.uint64(8)):
                        bits |= words[np.uint64(8) * base + word] << word
                    while bits:
                        bit = np.uint64(trailing_zeros(bits))
                        bits &= bits - np.uint64(1)
                        hit = np.uint64(64) * base + np.uint64(8) * (bit & np.uint64(7))
                        hit += bit >> np.uint64(3)
                        total = products[c, hit] + own_norms[hit] + norms[c]
                        cell = np.uint64(start) + hit
                        if not total > trusted * (norms[c] + own_norms[hit]) + 1e-30:
                            total = 0.0
                            for t in range(d):
                                total += (queries[q, t] - points[cell, t]) ** 2
                        owners[q, size], piles[q, size] = index.first + np.int64(cell), total
                        size += np.uint64((total <= worst[q]) & (owners[q, size] != own[q]))
                    if size >= room:
                        worst[q] = cut_back(owners[q], piles[q, :size], k, scratch)
                        size, radii[q] = np.uint64(k), np.sqrt(worst[q])
                        screen = np.float32(worst[q] * (1 + 1e-6) - norms[c] + 1e-36)
                        for at in range(np.uint64(64) * base, width):
                            passing[at] = products[c, at] + own_norms[at] <= screen
                sizes[q] = size
    for q in range(n):
        if sizes[q] > k:
            cut_back(owners[q], piles[q, : sizes[q]], k, scratch)
        for p in range(min(k, sizes[q])):
            cells[q, p], squared[q, p] = owners[q, p], piles[q, p]


@kernel
def cut_back(owners: Array, pile: Array, k: int, scratch: Array) -> float:
    """Move the nearest `k` to the front, and return the farthest of those.

    Ties go to the lower cell, so that the order of the scan cannot matter.
    """
    for p in range(len(pile)):
        scratch[p] = pile[p]
    last = select(scratch[: len(pile)], k - 1)
    nearer = tied = 0
    for p in range(len(pile)):
        scratch[tied] = owners[p]
        nearer, tied = nearer + (pile[p] < last), tied + (pile[p] == last)
    highest = select(scratch[:tied], k - nearer - 1)
    size = np.uint64(0)
    # Placeholders tie even in their cell, so only as many of the last are kept as are needed.
    spare = k - nearer
    for p in range(tied):
        spare -= scratch[p] < highest
    for p in range(len(pile)):
        cell, value = owners[p], pile[p]
        owners[size], pile[size] = cell, value
        final = (value == last) & (cell == highest)
        size += np.uint64(
            (value < last) | ((value == last) & (cell < highest)) | (final & (spare > 0))
        )
        spare -= final
    return last
