"""Cells given as a dense or a sparse matrix of distances."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..lists import NeighborLists
from ..validation import InputName, checks, memory
from .distances import DENSE, SPARSE, DistanceData
from .space import Space

#: The two directions of a distance may differ by this share of it, and are then averaged.
_ASYMMETRY = 0.25


@dataclass(eq=False)
class DenseMatrix(Space):
    """Every squared distance, in one array."""

    squared: Array
    unit: float
    rounding: Array

    def __post_init__(self) -> None:
        self.distance_data = DistanceData(DENSE, self.squared)

    @classmethod
    def of(cls, data: Any, label: InputName) -> Self:
        """Check a matrix, and make it symmetric."""
        table = checks.as_table(data, label)
        if table.shape[0] != table.shape[1]:
            label.require_finite(table)
        _refuse_shape(table.shape, label)
        memory.require(
            26.0 * table.size, f"Working on {label}", "Pass coordinates or a sparse matrix."
        )
        matrix = table.astype(np.float64)
        label.refuse_not_finite(_culprits(~np.isfinite(matrix)))
        eps = checks.precision(matrix)
        typical = np.median(np.maximum(matrix, matrix.T), axis=1)
        noise = 1e-3 * np.median(np.abs(typical))
        _refuse_diagonal(matrix.diagonal(), noise, label)
        _refuse_negative(_culprits(matrix < -noise), label)
        np.fill_diagonal(matrix, 0)
        matrix.clip(0, out=matrix)
        if np.triu(matrix).any() and np.tril(matrix).any():
            uneven = matrix * (1 - _ASYMMETRY) > matrix.T + 50 * noise
            _refuse_asymmetry(uneven.any(axis=1), label)
            matrix /= 2
        matrix += matrix.T
        unit = checks.power_of_two(matrix.max())
        matrix /= unit
        if _far_cells_are_alike(matrix):
            _refuse_similarity(label, "its largest entries are between the cells most alike")
        return cls(np.ascontiguousarray(np.square(matrix, out=matrix)), unit, eps * typical / unit)

    def take(self, cells: Array) -> Self:
        """Return the space of these cells alone, in this order."""
        return type(self)(self.squared[np.ix_(cells, cells)], self.unit, self.rounding[cells])

    def separated(self, groups: Array) -> Self:
        """Add to the distances between groups, as if each lay in a dimension of its own."""
        apart = (groups != groups[:, None]) * (256 * self.squared.max())
        return type(self)(self.squared + apart, self.unit, self.rounding)

    def distinct(self, seed: int) -> tuple[Self, Array]:
        """Merge each cell with the first that is at distance 0 from it."""
        cells, owner = np.unique(self.squared.argmin(axis=1), return_inverse=True)
        return (self if len(cells) == self.n else self.take(cells)), owner


@dataclass(eq=False)
class SparseMatrix(Space):
    """Some squared distances, stored symmetrically. A missing one is unknown."""

    squared: csr_matrix
    unit: float
    rounding: Array
    complete = False

    def __post_init__(self) -> None:
        self.squared.sort_indices()
        self.distance_data = DistanceData(
            SPARSE,
            self.squared.data.reshape(1, -1),
            indptr=self.squared.indptr.astype(np.int64),
            indices=self.squared.indices.astype(np.int32),
        )

    @classmethod
    def of(cls, data: Any, label: InputName) -> Self:
        """Check a matrix, and make it symmetric."""
        _refuse_shape(data.shape, label)
        n = data.shape[0]
        entries = coo_matrix(data, copy=True)
        entries.sum_duplicates()
        rows, columns = entries.row, entries.col
        values = checks.as_table(entries.data[:, None], label)[:, 0].astype(np.float64)

        def marked(bad: Array) -> Array:
            return np.bincount(rows[bad], minlength=n) > 0

        label.refuse_not_finite(marked(~np.isfinite(values)))
        off = rows != columns
        if not off.any():
            msg = (
                f"{label} stores no distance between two cells. Pass a neighbour graph's distances."
            )
            raise ValueError(msg)
        noise = 1e-3 * np.median(np.abs(values[off]))
        _refuse_diagonal(entries.diagonal(), 50 * noise, label)
        _refuse_negative(marked(values < -noise), label)
        rows, columns, values = rows[off], columns[off], values[off].clip(0)
        pairs, low, high = _by_pair(rows, columns, values, n)
        uneven = pairs[high * (1 - _ASYMMETRY) > low + 50 * noise]
        _refuse_asymmetry(np.bincount(uneven // n, minlength=n) > 0, label)
        unit = checks.power_of_two(high.max())
        squared = _symmetric(pairs, ((low / unit + high / unit) / 2) ** 2, n)
        farthest = np.sqrt(squared.max(axis=1).toarray().ravel())
        if high.max() <= 1 + 1e-6 and (farthest * unit > 1 - 1e-6).all() and np.median(high) < 0.6:
            _refuse_similarity(label, "every row's largest entry is 1, as in connectivities")
        # The coordinates behind the matrix were rounded too, and were larger than these distances.
        return cls(squared, unit, 16 * checks.precision(values) * farthest)

    def take(self, cells: Array) -> Self:
        """Return the space of these cells alone, in this order."""
        return type(self)(self.squared[cells][:, cells], self.unit, self.rounding[cells])

    def separated(self, groups: Array) -> Self:
        """Forget the distances between groups."""
        known = self.squared.tocoo()
        same = groups[known.row] == groups[known.col]
        squared = csr_matrix((known.data[same], (known.row[same], known.col[same])), known.shape)
        return type(self)(squared, self.unit, self.rounding)

    def distinct(self, seed: int) -> tuple[Self, Array]:
        """Merge the cells that stored zeros join."""
        zeros = self.squared.copy()
        zeros.data = (zeros.data == 0).astype(np.float64)
        zeros.eliminate_zeros()
        if not zeros.nnz:
            return self, self.everyone()
        owner = connected_components(zeros, directed=False)[1]
        return self.merge(np.unique(owner, return_index=True)[1], owner), owner

    def merge(self, kept: Array, owner: Array) -> Self:
        """Merge cells. What was known of any copy is known of them all."""
        entries = self.squared.tocoo()
        rows, columns = owner[entries.row], owner[entries.col]
        off = rows != columns
        pairs, low, _ = _by_pair(rows[off], columns[off], entries.data[off], len(kept))
        return type(self)(_symmetric(pairs, low, len(kept)), self.unit, self.rounding[kept])

    def nearest(self, k: int, cells: Array | None = None, *, exact: bool = True) -> NeighborLists:
        """List the `k` nearest cells that are known, or fewer."""
        return NeighborLists.from_matrix(
            self.squared if cells is None else self.squared[cells]
        ).head(k)


def _by_pair(rows: Array, columns: Array, values: Array, n: int) -> tuple[Array, Array, Array]:
    """Return a code for each unordered pair, and its least and its greatest value."""
    codes = np.minimum(rows, columns).astype(np.int64) * n + np.maximum(rows, columns)
    order = np.argsort(codes)
    pairs, starts = np.unique(codes[order], return_index=True)
    values = values[order]
    return pairs, np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)


def _symmetric(pairs: Array, values: Array, n: int) -> csr_matrix:
    a, b = np.divmod(pairs, n)
    return csr_matrix((np.tile(values, 2), (np.append(a, b), np.append(b, a))), (n, n))


def _culprits(bad: Array) -> Array:
    """Mark the cells to blame: one bad cell leaves a bad entry in every other row too."""
    counts = bad.sum(axis=0) + bad.sum(axis=1)
    return counts > counts.max() / 2


def _far_cells_are_alike(matrix: Array) -> bool:
    """Catch similarities with a cleared diagonal: a cell's row should resemble its nearest's."""
    n = len(matrix)
    if n < 20:
        return False
    votes = []
    for i in np.linspace(0, n - 1, 32).astype(int):
        order = np.argsort(matrix[i])
        near, far = order[order != i][[0, -1]]
        gaps = np.delete(np.abs(matrix[[near, far]] - matrix[i]), [i, near, far], axis=1)
        votes.append(gaps[1].sum() < 0.9 * gaps[0].sum())
    return bool(np.mean(votes) > 0.9)


def _refuse_shape(shape: tuple[int, ...], label: InputName) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        msg = (
            f"{label} has shape {shape}, but a distance matrix is square. "
            "If these are coordinates, pass them with a metric such as 'euclidean'."
        )
        raise ValueError(msg)
    checks.enough_cells(shape[0], label)


def _refuse_diagonal(diagonal: Array, noise: float, label: InputName) -> None:
    if np.median(diagonal) > noise:
        _refuse_similarity(label, "its diagonal is not 0")


def _refuse_similarity(label: InputName, sign: str) -> None:
    msg = (
        f"{label} looks like a similarity matrix, not distances: {sign}. "
        "Pass distances, such as sqrt(2 - 2 * similarity) for correlations."
    )
    raise ValueError(msg)


def _refuse_negative(bad: Array, label: InputName) -> None:
    label.refuse(
        bad,
        "negative distances",
        "Negative values in data are no distances: do not pass similarities or coordinates.",
    )


def _refuse_asymmetry(bad: Array, label: InputName) -> None:
    fault = f"distances that differ by over {_ASYMMETRY:.0%} between the two directions"
    label.refuse(bad, fault, "Make it symmetric first, such as with (D + D.T) / 2.")
