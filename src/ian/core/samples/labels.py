"""The user's labels of samples, and the coordinates in which batches can be moved."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base import Array, Label, checks, memory, messages
from ..spaces import Coordinates, as_space, is_dask


def as_codes(labels: Any, n: int, label: Label) -> tuple[Array, list[str]]:
    """Give the samples codes and names. Several columns count as their combinations."""
    table = pd.DataFrame(labels if hasattr(labels, "iloc") else np.asarray(labels, dtype=object))
    if len(table) != n or not table.shape[1]:
        msg = f"{label} has shape {table.shape}. Pass a label for each of the {n:,} cells."
        raise ValueError(msg)
    label.refuse(
        table.isna().any(axis=1).to_numpy(), "no label", "Give them one, or drop those cells."
    )
    codes = np.zeros(n, np.int64)
    for _, column in table.items():
        own, names = pd.factorize(column)
        codes = pd.factorize(codes * len(names) + own)[0]
    first = np.unique(codes, return_index=True)[1]
    if len(first) > max(10, n // 2):
        msg = (
            f"{label} has {len(first):,} different values for {n:,} cells, so it does not name "
            "samples. Pass the column that says which sample each cell is from."
        )
        raise ValueError(msg)
    return codes, [", ".join(map(str, row)) for row in table.iloc[first].to_numpy(object)]


def movable(data: Any, metric: Any, keywords: Mapping[str, Any] | None, label: Label) -> Array:
    """Check the input, and return it as a table. Under an angle, its rows have unit length."""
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
    space = as_space(table := checks.as_table(data, label), metric, keywords, label)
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
