"""Euclidean nearest neighbours, by matrix products over buckets of cells.

A float32 product only screens pairs, with an allowance for its rounding. Whatever passes is
measured again by differences. The exact search skips the buckets that the triangle inequality
rules out. The approximate one also skips all but each cell's nearest few.
"""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..execution import helper, kernel, lean_summing_kernel, parallel, product, trailing_zeros
from ..lists import select
from .partition import Partition

#: The share of true neighbours that the approximate search is calibrated to find.
RECALL = 0.96

#: Up to this many cells, every search is exact. scanpy's is approximate from here on too.
SMALL = 8192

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
        homes = np.repeat(np.arange(len(used)), np.diff(offsets))

        def centre(span: slice) -> Array:
            local[span] = ways = points[span] - centres[homes[span]]
            return np.einsum("ij,ij->i", ways, ways)

        squared = parallel.over(centre, len(points), 1024)
        radii = np.sqrt(np.maximum.reduceat(squared, offsets[:-1]))
        norms = (squared * _allowance(points.shape[1])).astype(np.float32)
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


def _allowance(dimensions: int) -> float:
    """Shrinking the norms by this factor outweighs all rounding in a float32 product."""
    return 1 - (dimensions + 8) * 2.4e-7


def _lift(points: Array, middle: Array, left: bool) -> Array:
    """Add two columns, so that one matrix product gives squared distances."""
    (n, d), ways = points.shape, points - middle
    out = np.ones((n, d + 2), np.float32)
    out[:, d + left] = np.einsum("ij,ij->i", ways, ways) * _allowance(d)
    out[:, :d] = -2 * ways if left else ways
    return out


class _Piles(NamedTuple):
    """Each query's hits. They pile up unsorted, and are cut back to the nearest now and then."""

    owners: Array
    squared: Array
    sizes: Array
    #: The squared distance that a hit must not exceed.
    worst: Array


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
    """Improve a block of lists, in which any places that are still empty come last."""
    (n, d), k = queries.shape, cells.shape[1]
    shape, sizes = (n, k + max(k, 32) + 64), (squared < np.inf).sum(axis=1)
    piles = _Piles(
        np.empty(shape, np.int32), np.empty(shape), sizes, squared.max(axis=1, initial=0)
    )
    if sizes.any():
        piles.owners[:, :k], piles.squared[:, :k] = cells, squared
    trusted = 1e3 * (1 - _allowance(d)) if rough else np.inf
    chosen = np.empty(n, np.int64), np.empty((n, d), np.float32), np.empty(n)
    # One buffer for all the products: on a Dask worker, each large allocation takes new pages.
    spare, passing = np.empty(n * 512, np.float32), np.zeros(max(512, QUERIES), np.uint8)
    buffers = np.sqrt(piles.worst), np.empty(shape[1]), spare, passing, passing.view(np.uint64)
    _pile_up(
        index,
        queries,
        own,
        reach,
        bounds,
        order,
        k,
        _allowance(d),
        trusted,
        piles,
        *chosen,
        *buffers,
    )
    filled = True if (sizes >= k).all() else np.arange(k) < sizes[:, None]
    np.copyto(cells, piles.owners[:, :k], where=filled)
    np.copyto(squared, piles.squared[:, :k], where=filled)


@kernel
def _inner_products(left: Array, right: Array, out: Array) -> None:
    """Fill the start of `out` with `left @ right.T`, which a lean kernel cannot do itself."""
    np.dot(left, right.T, out[: len(left) * len(right)].reshape(len(left), len(right)))


@lean_summing_kernel
def _pile_up(
    index: Index,
    queries: Array,
    own: Array,
    reach: Array,
    bounds: Array,
    order: Array,
    k: int,
    allowance: float,
    trusted: float,
    hits: _Piles,
    chosen: Array,
    local: Array,
    norms: Array,
    radii: Array,
    scratch: Array,
    products: Array,
    passing: Array,
    words: Array,
) -> None:
    points, first, offsets, centres, spreads, others, lengths = index
    (n, d), (owners, piles, sizes, worst), room = queries.shape, hits, len(scratch) - 64
    for b in order:
        count, spread = 0, spreads[b]
        for q in range(n):
            # A query whose list is not yet full looks beyond its reach.
            wanted = (bounds[b, q] <= min(reach[q], (radii[q] + spread) ** 2)) | (sizes[q] < k)
            passing[q] = wanted
            count += wanted
        if count == 0:
            continue
        count = 0
        for q in range(n):
            if passing[q]:
                norm = 0.0
                for t in range(d):
                    x = queries[q, t] - centres[b, t]
                    local[count, t] = -2 * x
                    norm += x * x
                chosen[count], norms[count] = q, norm * allowance
                count += 1
        for start in range(offsets[b], offsets[b + 1], 512):
            stop = min(start + 512, offsets[b + 1])
            _inner_products(local[:count], others[start:stop], products)
            own_norms, width = lengths[start:stop], np.uint64(stop - start)
            for p in range(width, np.uint64(512)):
                passing[p] = 0
            for c in range(count):
                query, norm, row = np.uint64(chosen[c]), norms[c], np.uint64(c) * width
                size, limit, itself = np.uint64(sizes[query]), worst[query], own[query]
                stale = True
                # A bit for each passing cell: no branch is taken for the many that fail.
                for base in range(np.uint64(0), width, np.uint64(64)):
                    if stale:
                        # The least normal float32 covers products that underflow.
                        screen, stale = np.float32(limit * (1 + 1e-6) - norm + 1e-36), False
                        for at in range(base, width):
                            passing[at] = products[row + at] + own_norms[at] <= screen
                    bits = np.uint64(0)
                    for word in range(np.uint64(8)):
                        bits |= words[(base >> np.uint64(3)) + word] << word
                    while bits:
                        bit = np.uint64(trailing_zeros(bits))
                        bits &= bits - np.uint64(1)
                        hit = base + np.uint64(8) * (bit & np.uint64(7)) + (bit >> np.uint64(3))
                        cell, length = np.uint64(start) + hit, own_norms[hit]
                        total = products[row + hit] + length + norm
                        if not total > trusted * (norm + length) + 1e-30:
                            total = 0.0
                            for t in range(d):
                                total += (queries[query, t] - points[cell, t]) ** 2
                        owners[query, size] = other = first + np.int64(cell)
                        piles[query, size] = total
                        size += np.uint64((total <= limit) & (other != itself))
                    if size >= room:
                        worst[query] = limit = cut_back(
                            owners[query], piles[query, :size], k, scratch
                        )
                        size, radii[query], stale = np.uint64(k), np.sqrt(limit), True
                sizes[query] = size
    for q in range(n):
        if sizes[q] > k:
            cut_back(owners[q], piles[q, : sizes[q]], k, scratch)


@helper
def cut_back(owners: Array, pile: Array, k: int, scratch: Array) -> float:
    """Move the nearest `k` to the front, and return the farthest of those.

    Ties go to the lower cell, so that the order of the scan cannot matter.
    """
    for p in range(len(pile)):
        scratch[p] = pile[p]
    last = select(scratch[: len(pile)], k - 1)
    size, tied = np.uint64(0), 0
    for p in range(len(pile)):
        cell, value = owners[p], pile[p]
        owners[size], pile[size], scratch[tied] = cell, value, cell
        size, tied = size + np.uint64(value <= last), tied + (value == last)
    if size > k:
        # Placeholders tie even in their cell, so only as many of the last are kept as are needed.
        count, spare, size = np.int64(size), k - np.int64(size) + tied, np.uint64(0)
        highest = select(scratch[:tied], spare - 1)  # type: ignore[arg-type]
        for p in range(tied):
            spare -= scratch[p] < highest
        for p in range(count):
            cell, value = owners[p], pile[p]
            owners[size], pile[size] = cell, value
            final = (value == last) & (cell == highest)
            size += np.uint64((value < last) | (cell < highest) | (final & (spare > 0)))
            spare -= final
    return last
