"""Labels of cells: the user's batches and libraries, and groups of our own."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .arrays import Array
from .validation import InputName


class Samples(NamedTuple):
    """The batch or the library that each cell is from, as a code from 0, and their names."""

    codes: Array
    names: list[str]


def as_samples(labels: Any, n: int, label: InputName) -> Samples:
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
    return Samples(codes, [", ".join(map(str, row)) for row in table.iloc[first].to_numpy(object)])


def largest_first(labels: Array) -> Array:
    """Relabel the groups from 0, in order of size, and then of their first cell."""
    _, first, places, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes))).astype(np.int32)[places]
