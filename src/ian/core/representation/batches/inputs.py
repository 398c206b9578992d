"""The coordinates in which batches can be moved."""

from typing import Any

import numpy as np

from ...arrays import Array, is_dask
from ...inputs import Cells, as_space
from ...rows import Rows
from ...spaces import SQUARED, Coordinates, NativeMetric, duplicates
from ...validation import checks, memory


def movable(cells: Cells, lazy: bool = False) -> Rows:
    """Check the input, and return it as a table. Under an angle, its rows have unit length.

    A Dask array is loaded, unless `lazy`.
    """
    data, metric, label = cells.data, cells.metric, cells.label
    if metric == "precomputed":
        msg = (
            f"Batches are joined by moving cells, which needs coordinates, and {label} is a matrix "
            "of distances. Pass a representation, such as with `use_rep='X_pca'`."
        )
        raise ValueError(msg)
    if is_dask(data) and not lazy:
        size = 40.0 * np.prod(data.shape, dtype=float)
        remedy = "Pass `lazy=True`, or a representation that is already integrated."
        memory.require(size, "Joining batches", remedy)
        data = data.compute()
    table = data if lazy else checks.as_table(data, label)
    space = as_space(table, metric, cells.metric_kwds, label)
    if isinstance(space, Coordinates) and space.metric.angular:
        table = space.points
    if lazy:
        from ...dask import DaskRows

        return DaskRows.of_table(table)
    return Rows.of_table(table)


def follow(table: Array, metric: Any, before: Array, after: Array) -> Array:
    """Move each row as the nearest of the cells `before` has moved, whatever the other rows are."""
    if isinstance(metric, str) and (native := NativeMetric(metric, SQUARED)).angular:
        table = native.points(table)
    index, owner = Coordinates.plain(before).distinct(0)
    nearest = duplicates.representatives(owner)[index.nearest_to(np.asarray(table, float), 1).cells]
    return after[nearest] + (table - before[nearest])
