"""A checked view of the cells, and its principal components at unit variance."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix, issparse

from ...arrays import Array, is_dask
from ...validation import InputName, checks, memory

#: The most components of a view. It is scanpy's number.
_WIDTH = 50
#: The fewest cells for each component. With fewer, chance alone would part any states.
_CELLS = 10
#: Up to so many columns, the components come from the covariance matrix.
_NARROW = 500


class View(NamedTuple):
    """A dense or a sparse table of the cells."""

    table: Any
    #: Whether each cell has this view. The row of one that lacks it is all NaN.
    present: Array
    label: InputName

    @classmethod
    def of(cls, data: Any, label: InputName) -> Self:
        """Check an array. A Dask array is loaded."""
        if is_dask(data):
            size = 20.0 * np.prod(data.shape, dtype=float) * (not issparse(data._meta))
            memory.require(size, f"Loading {label}", "Reduce it first, as with `sc.pp.pca`.")
            data = data.compute()
        if issparse(data) and data.shape[1] > _NARROW:
            table = csr_matrix(data, dtype=np.float64)
            bad = np.zeros(len(table.indptr) - 1, bool)
            bad[
                np.searchsorted(table.indptr, np.flatnonzero(~np.isfinite(table.data)), "right") - 1
            ] = 1
            present = np.ones(len(bad), bool)
        else:
            table = checks.as_table(data, label)
            present = np.asarray(~np.isnan(table).all(axis=1))
            if (
                not (bad := present & ~np.asarray(np.isfinite(table).all(axis=1))).any()
                and present.any()
            ):
                label.refuse_huge(table)
        label.refuse(
            bad,
            "NaN or infinity",
            "Impute them. For a cell that lacks this view, set its whole row to NaN.",
        )
        return cls(table, present, label)


class Whitening(NamedTuple):
    """The map `(table - centre) @ axes`."""

    centre: Array
    axes: Array

    @classmethod
    def fit(cls, view: View, cells: Array) -> tuple[Self, Array]:
        """Fit it on those of `cells` that have the view. Also return the ones that took part."""
        cells = cells[view.present[cells]]
        checks.enough_cells(len(cells), view.label, " with values")
        rows = view.table[cells].astype(np.float64)
        if not issparse(rows):
            # Far outliers would drown every other variance.
            radii = np.abs(rows - np.median(rows, axis=0)).max(axis=1)
            usual = radii <= (10 * np.quantile(radii, 0.9) or np.inf)
            cells, rows = cells[usual], rows[usual]
        if not abs(rows[1:] - rows[:-1]).max():
            msg = f"{view.label} is the same in all cells, so it holds nothing. Leave it out."
            raise ValueError(msg)
        unit = checks.power_of_two(abs(rows).max())
        rows, count = rows / unit, int(np.clip(len(cells) // _CELLS, 2, _WIDTH))
        centre = np.asarray(rows.mean(axis=0)).ravel()
        if rows.shape[1] <= _NARROW:
            variances, axes = np.linalg.eigh((rows - centre).T @ (rows - centre) / len(cells))
            variances, axes = variances[::-1][:count], axes[:, ::-1][:, :count]
        else:
            from sklearn.decomposition import PCA

            solver = "arpack" if issparse(rows) else "randomized"
            pca = PCA(count, svd_solver=solver, random_state=0).fit(rows)
            variances, axes = pca.explained_variance_, pca.components_.T
        real = variances > 1e-10 * variances[0]
        return cls(centre * unit, axes[:, real] / (unit * np.sqrt(variances[real]))), cells

    def apply(self, view: View, cells: Array | slice) -> Array:
        """Return these cells' components, which are zero for a cell that lacks the view."""
        rows = view.table[cells]
        if issparse(rows):
            return rows @ self.axes - self.centre @ self.axes
        components = np.where(view.present[cells, None], rows - self.centre, 0) @ self.axes
        # A value such as `np.nan_to_num` makes of infinity would overflow.
        return np.nan_to_num(components).clip(-1e6, 1e6)

    @property
    def deviations(self) -> Array:
        """The standard deviation of each component in the view, as a share of the largest."""
        lengths = np.linalg.norm(self.axes / np.abs(self.axes).max(), axis=0)
        return lengths.min() / lengths

    def check(self, view: View) -> None:
        """Refuse new cells with other columns."""
        if (width := view.table.shape[1]) != len(self.centre):
            msg = (
                f"{view.label} has {width} columns, and the reference's has {len(self.centre)}. "
                "Give both the same columns."
            )
            raise ValueError(msg)


def sample(view: View, most: int) -> Array:
    """Choose cells that have the view, in a random order that ignores the order of the rows."""
    cells = np.flatnonzero(view.present)
    direction = np.random.default_rng(0).normal(size=view.table.shape[1])
    table = view.table
    heights = table @ direction if issparse(table) else np.einsum("ij,j->i", table, direction)
    cells = cells[np.argsort(heights[cells], kind="stable")]
    return np.random.default_rng(0).permutation(cells)[:most]
