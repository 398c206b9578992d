"""The coordinates in which batches can be moved."""

from typing import Any

import numpy as np

from ..base import Array, checks, is_dask, memory
from ..inputs import Cells, as_space
from ..spaces import SQUARED, Coordinates, NativeMetric, duplicates


def movable(cells: Cells) -> Array:
    """Check the input, and return it as a table. Under an angle, its rows have unit length."""
    data, metric, label = cells.data, cells.metric, cells.label
    if metric == "precomputed":
        msg = (
            f"Batches are joined by moving cells, which needs coordinates, and {label} is a matrix "
            "of distances. Pass a representation, such as with `use_rep='X_pca'`."
        )
        raise ValueError(msg)
    if is_dask(data):
        size = 40.0 * np.prod(data.shape, dtype=float)
        memory.require(size, "Joining batches", "Pass a representation that is already integrated.")
        data = data.compute()
    space = as_space(table := checks.as_table(data, label), metric, cells.metric_kwds, label)
    angular = isinstance(space, Coordinates) and space.metric.angular
    return space.points if isinstance(space, Coordinates) and angular else table


def follow(table: Array, metric: Any, before: Array, after: Array) -> Array:
    """Move each row as the nearest of the cells `before` has moved, whatever the other rows are."""
    if isinstance(metric, str) and (native := NativeMetric(metric, SQUARED)).angular:
        table = native.points(table)
    index, owner = Coordinates.plain(before).distinct(0)
    nearest = duplicates.representatives(owner)[index.nearest_to(np.asarray(table, float), 1).cells]
    return after[nearest] + (table - before[nearest])
