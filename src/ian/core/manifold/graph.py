"""A finished graph over the distinct cells, as the analyses of section 4 take it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree, reverse_cuthill_mckee

from ..arrays import Array
from ..clock import Clock
from ..execution import parallel
from ..lists import grouped
from ..pipeline import Settings
from ..spaces import Space, duplicates
from ..weights import TIE, fragment_limit


@dataclass
class Manifold:
    """Neighbours have nearby numbers here, which keeps the kernels' reads in the cache."""

    #: G* and the scales, in the input's units, and the weighted graph.
    lengths: csr_matrix
    scales: Array
    weights: csr_matrix
    #: The input cell that stands for each distinct cell, and each input cell's distinct cell.
    cells: Array
    owner: Array
    #: The distinct cells' distances, if the input is at hand.
    space: Space | None
    settings: Settings
    #: Each cell's small group, or `small_groups.NONE`.
    small_groups: Array
    #: Whether each cell lies in a bridge that may be a short circuit.
    shortcuts: Array
    #: Each cell's time, if some cells share their noise.
    clock: Clock | None = None
    #: Each cell's dimension, where that is known without an estimate.
    dimension: Array | None = None

    @classmethod
    def of(
        cls,
        distances: csr_matrix,
        connectivities: csr_matrix,
        scales: Array,
        space: Space | None,
        settings: Settings,
        small_groups: Array,
        shortcuts: Array,
        clock: Clock | None = None,
    ) -> Self:
        """Merge the copies in the stored matrices. The arguments are all in input order."""
        cells, owner = duplicates.gather(distances)
        distinct = distances if len(cells) == len(owner) else distances[cells][:, cells]
        order = reverse_cuthill_mckee(distinct, symmetric_mode=True)
        cells, owner = cells[order], np.argsort(order)[owner]
        lengths = _among(distances, cells).astype(np.float64, copy=False)
        weights = _among(connectivities, cells)
        weights.eliminate_zeros()
        # SciPy sorts in place when it needs to, which would part entries from their partners.
        lengths.sort_indices()
        weights.sort_indices()
        space = None if space is None else space.merge(cells, owner)
        clock = clock.take(cells) if clock and clock.window else None
        return cls(
            lengths,
            scales[cells],
            weights,
            cells,
            owner,
            space,
            settings,
            small_groups[cells],
            shortcuts[cells],
            clock,
        )

    def with_graph(
        self,
        lengths: csr_matrix,
        scales: Array,
        weights: csr_matrix,
        space: Space,
        dimension: Array,
    ) -> Self:
        """Return another graph of the same cells, whose degrees the geometry alone limits."""
        settings = replace(self.settings, limited=False, doubtful_cuts=0)
        return replace(
            self,
            lengths=lengths,
            weights=weights,
            scales=scales,
            space=space,
            settings=settings,
            dimension=dimension,
        )

    @property
    def n(self) -> int:
        """The number of distinct cells."""
        return len(self.scales)

    @property
    def degrees(self) -> Array:
        """Each cell's degree in G*."""
        return np.diff(self.lengths.indptr)

    @cached_property
    def components(self) -> Array:
        """Each cell's connected component in G*."""
        return connected_components(self.lengths, connection="strong")[1]

    def members(self) -> list[Array]:
        """List the cells of each component."""
        return grouped(self.components)

    @cached_property
    def spans(self) -> csr_matrix:
        """The distance of each pair in `weights`, read back from the kernel.

        The tie of a fragment comes out one scale long.
        """
        weights = self.weights
        lengths = np.sqrt((-np.log(weights.data, dtype=np.float64)).clip(1e-14))
        return scaled(
            csr_matrix((lengths, weights.indices, weights.indptr), weights.shape),
            np.sqrt(self.scales),
        )

    def within_components(self) -> Array:
        """Mark the entries of `weights` whose two cells G* connects."""
        own = np.repeat(self.components, np.diff(self.weights.indptr))
        return own == self.components[self.weights.indices]

    def ties(self) -> Array:
        """Mark the entries of `weights` that tie a fragment to the rest."""
        small = np.bincount(self.components)[self.components] < fragment_limit(self.n)
        either = np.repeat(small, np.diff(self.weights.indptr)) | small[self.weights.indices]
        return either & ~self.within_components() & (self.weights.data >= np.float32(TIE))

    def fits_space(self) -> bool:
        """Tell whether the input still gives every edge its stored length."""
        if self.space is None or not self.lengths.nnz:
            return True
        # A cell that has moved shows that on any edge, so two of each are enough.
        sizes = self.degrees.clip(None, 2)
        indptr = np.append(0, np.cumsum(sizes))
        entries = np.repeat(self.lengths.indptr[:-1] - indptr[:-1], sizes) + np.arange(indptr[-1])
        stored = self.lengths.data[entries] / self.space.unit
        now = np.sqrt(self.space.along(indptr, self.lengths.indices[entries]))
        # A merged cell may stand a little off its representative.
        slack = 32 * np.repeat(self.space.rounding, sizes) + 1e-4 * np.median(stored)
        now, stored, slack = (each ** (1 / self.space.power) for each in (now, stored, slack))
        return bool((np.abs(now - stored) <= slack + 1e-4 * stored).all())

    def require_space(self, job: str) -> Space:
        """Return the space, or explain that `job` cannot do without it."""
        if self.space is None:
            msg = (
                f"{job} needs the input of the graph, which is gone or had a metric that cannot "
                "be stored. Run `ian.pp.neighbors` again with a named metric, or use `ian.IAN`."
            )
            raise ValueError(msg)
        return self.space


def _among(matrix: csr_matrix, cells: Array) -> csr_matrix:
    """Return the rows and the columns of `cells`, with one copy where they are all."""
    rows = matrix[cells]
    if len(cells) < matrix.shape[0]:
        return rows[:, cells]
    places = np.argsort(cells).astype(rows.indices.dtype)
    return csr_matrix((rows.data, places[rows.indices], rows.indptr), matrix.shape)


def masked(matrix: csr_matrix, keep: Array) -> csr_matrix:
    """Return the entries of a matrix that `keep` marks."""
    if keep.all():
        return matrix.copy()
    kept = np.flatnonzero(keep)
    indptr = np.searchsorted(kept, matrix.indptr)
    return csr_matrix((matrix.data[kept], matrix.indices[kept], indptr), matrix.shape)


def scaled(matrix: csr_matrix, factors: Array) -> csr_matrix:
    """Multiply the rows and the columns by `factors`. The result shares the matrix's pattern."""
    values = np.repeat(factors, np.diff(matrix.indptr))
    for span in parallel.spans(len(values), 2**18):
        values[span] *= matrix.data[span] * factors[matrix.indices[span]]
    return csr_matrix((values, matrix.indices, matrix.indptr), matrix.shape)


def crossings(labels: Array, lengths: csr_matrix) -> csr_matrix:
    """Return the entries that join two labelled parts."""
    return masked(lengths, np.repeat(labels, lengths.getnnz(axis=1)) != labels[lengths.indices])


def shortest_crossings(labels: Array, lengths: csr_matrix) -> csr_matrix:
    """Return the entries of `lengths` that span the labelled parts at the least total length."""
    across = crossings(labels, lengths)
    if not across.nnz:
        return across
    # Each part is held together by a star of links that cost next to nothing.
    free, n = across.data.min() / 2, len(labels)
    hubs = np.unique(labels, return_index=True)[1][labels]
    stars = csr_matrix((np.full(n, free), (hubs, np.arange(n))), across.shape)
    tree = minimum_spanning_tree(stars + across).tocsr()
    tree = masked(tree, tree.data > free)
    return tree.maximum(tree.T)
