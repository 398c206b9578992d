"""A search over several indexes, of which each query visits only those that it has to."""

import numpy as np

from ..arrays import Array
from ..execution import kernel, parallel
from .nearest import QUERIES, Found, cut_back, to_centres


def indexes_wanted(
    queries: Array, reach: Array, found: Found, homes: Array, centres: Array, radii: Array
) -> Array:
    """Mark, for each index (rows), the queries for which it can hold a nearer cell.

    The buckets of all the indexes are given by their index, their centre and their radius.
    """
    wanted = np.zeros((homes.max() + 1, len(queries)), bool)
    worst = np.sqrt(found.squared.max(axis=1))
    for span in parallel.spans(len(queries), QUERIES):
        bounds = to_centres(centres, queries[span])
        limit = np.where(worst[span] < np.inf, reach[span], np.inf).max(initial=0)
        near = np.flatnonzero(bounds.min(axis=1, initial=np.inf) <= limit)
        _mark(bounds[near], reach[span], worst[span], homes[near], radii[near], wanted, span.start)
    return wanted


def to_beat(worst: Array, k: int) -> Found:
    """Start a search in which only the cells within each query's `worst` so far count."""
    found = Found.empty(len(worst), k)
    found.squared[:] = np.nextafter(worst, np.inf, where=worst < np.inf, out=worst.copy())[:, None]
    return found


@kernel
def merge(found: Found, queries: Array, more: Found) -> None:
    """Improve some rows of `found` in place."""
    k = found.cells.shape[1]
    owners, pile, scratch = np.empty(2 * k, np.int32), np.empty(2 * k), np.empty(2 * k)
    for r in range(len(queries)):
        q, size = queries[r], k
        for p in range(k):
            owners[p], pile[p] = found.cells[q, p], found.squared[q, p]
            owners[size], pile[size] = more.cells[r, p], more.squared[r, p]
            size += more.cells[r, p] != np.iinfo(np.int32).max
        if size > k:
            cut_back(owners, pile[:size], k, scratch)
            for p in range(k):
                found.cells[q, p], found.squared[q, p] = owners[p], pile[p]


@kernel
def _mark(
    bounds: Array, reach: Array, worst: Array, homes: Array, radii: Array, wanted: Array, first: int
) -> None:
    for b in range(len(bounds)):
        row = wanted[homes[b], first : first + len(reach)]
        for q in range(len(reach)):
            row[q] |= (bounds[b, q] <= min(reach[q], (worst[q] + radii[b]) ** 2)) | (
                worst[q] == np.inf
            )
