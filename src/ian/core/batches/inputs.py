"""The coordinates in which batches can be moved."""

import numpy as np

from ..base import Array, checks, is_dask, memory, messages
from ..inputs import Cells, as_space
from ..spaces import Coordinates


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


def note_unmatched(shares: Array, codes: Array, names: list[str]) -> None:
    """Warn of the batches that are joined to no other."""
    means = np.bincount(codes, shares) / np.bincount(codes)
    if len(names) > 1 and len(alone := np.flatnonzero(means < 0.01)):
        listed = ", ".join(repr(names[b]) for b in alone[:3]) + ", ..." * (len(alone) > 3)
        messages.warn(
            f"No counterpart was found for the cells of batch {listed}, so they stay apart. That "
            "is right if no other batch has their types. If one does, the batch effect is too "
            "strong to tell from a change of type: check that all were normalised alike."
        )
