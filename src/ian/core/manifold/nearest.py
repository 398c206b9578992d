"""Each cell's nearest along the graph, for tools that want rows of equal length."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..execution import kernel, parallel
from ..lists import NeighborLists
from ..spaces import Space
from ..validation import checks, memory, messages


def nearest_along(
    lengths: csr_matrix, space: Space | None, k: int, starts: csr_matrix | None = None
) -> tuple[Array, Array]:
    """Return the `k` nearest cells by shortest path, nearest first, and the paths' lengths.

    A search begins at each cell, which it counts, or else at the entries of each row of `starts`.
    It leaves its component, for the nearest cells in `space`, only once it has taken all of that.
    """
    n = lengths.shape[0]
    if k > n:
        msg = f"{k} neighbours were asked for, of only {n:,} cells. Lower `n_neighbors`."
        raise ValueError(msg)
    rows = n if starts is None else starts.shape[0]
    memory.require(
        48.0 * rows * k,
        f"Listing {k:,} neighbours for each cell",
        "Ask for fewer with `n_neighbors`.",
    )
    if starts is None:
        starts = csr_matrix((np.zeros(n), np.arange(n), np.arange(n + 1)), (n, n))
    cells, found = _search(lengths, starts, k)
    if len(short := np.flatnonzero(np.isinf(found[:, -1]))) and space is not None:
        stranded = np.unique(cells[short][np.isfinite(found[short])]).astype(np.int32)
        near = space.nearest(k, stranded)
        ways = np.sqrt(near.squared) * space.unit
        # A toll on each leap, above any path's length, puts it after all that needs none.
        toll = checks.power_of_two(4 * k * max(ways.max(initial=0), lengths.data.max(initial=0)))
        leaps = csr_matrix((ways + toll, (stranded[near.owners()], near.cells)), (n, n))
        leaps = leaps - leaps.multiply(lengths > 0)
        cells[short], tolled = _search(lengths + leaps, starts[short], k)
        with np.errstate(invalid="ignore"):
            found[short] = np.where(np.isinf(found[short]), np.fmod(tolled, toll), found[short])
        order = np.argsort(found[short], axis=1, kind="stable")
        for table in (cells, found):
            table[short] = np.take_along_axis(table[short], order, axis=1)
    if unknown := int((~np.isfinite(found).all(axis=1)).sum()):
        msg = (
            f"No distance is known to {k - 1} others for {messages.cells(unknown)}. Lower "
            "`n_neighbors`, or run `ian.pp.neighbors` on coordinates with a named metric."
        )
        raise ValueError(msg)
    return cells, found


def fuzzy_weights(cells: Array, lengths: Array) -> csr_matrix:
    """Return UMAP's weights (McInnes et al. 2018) for the rows of `nearest_along`.

    umap-learn's own function runs on numba's threads, which kill a forked process.
    """
    n, k = cells.shape

    def on_block(span: slice) -> Array:
        beyond, means = lengths[span, 1:] - lengths[span, 1:2], lengths[span].mean(axis=1)[:, None]
        # Bisect each cell's width, in logarithms, until its weights sum to log2(k).
        low, high = np.log(1e-3 * means), np.log(1e3 * k * means)
        for _ in range(26):
            middle = (low + high) / 2
            weights = np.exp(-beyond / np.exp(middle))
            over = weights.sum(axis=1, keepdims=True) > np.log2(k)
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        return weights.astype(np.float32)

    rows = (
        parallel.over(on_block, n, 2048).ravel(),
        cells[:, 1:].ravel(),
        (k - 1) * np.arange(n + 1),
    )
    own = csr_matrix(rows, (n, n))
    return csr_matrix(own + own.T - own.multiply(own.T)).sorted_indices()


def _search(lengths: csr_matrix, starts: csr_matrix, k: int) -> tuple[Array, Array]:
    graph, first = (
        NeighborLists(m.indptr.astype(np.int64), m.indices.astype(np.int32), m.data.astype(float))
        for m in (lengths, starts)
    )
    cells, found = np.full((first.n, k), -1, np.int32), np.full((first.n, k), np.inf)
    parallel.run(
        lambda span: _settle(*graph, *first.block(span), cells[span], found[span]),
        parallel.spans(first.n, 2048),
    )
    return cells, found


@kernel
def _settle(
    indptr: Array,
    ends: Array,
    lengths: Array,
    starts: Array,
    seeds: Array,
    offsets: Array,
    cells: Array,
    found: Array,
) -> None:
    """Run Dijkstra's search, with the sorted result as its queue: nothing beyond it matters."""
    for r in range(len(cells)):
        row, best = cells[r], found[r]
        for p in range(starts[r], starts[r + 1]):
            _offer(row, best, 0, seeds[p], offsets[p])
        for done in range(len(row) - 1):
            if row[done] < 0:
                break
            for p in range(indptr[row[done]], indptr[row[done] + 1]):
                if best[done] + lengths[p] < best[-1]:
                    _offer(row, best, done + 1, ends[p], best[done] + lengths[p])


@kernel
def _offer(row: Array, best: Array, settled: int, cell: int, length: float) -> None:
    place = len(row) - 1
    for q in range(len(row)):
        if row[q] == cell:
            place = q
    if place < settled or length >= best[place]:
        return
    while place > settled and best[place - 1] > length:
        row[place], best[place] = row[place - 1], best[place - 1]
        place -= 1
    row[place], best[place] = cell, length
