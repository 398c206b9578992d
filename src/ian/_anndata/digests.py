"""Small summaries, by which a stored graph or array is known again."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, is_dask
from ..core.validation import InputName, checks
from .lazy import entries_and_sum, loaded


class Digest(NamedTuple):
    """The fields of a stored digest, in their order. A file holds them as an array."""

    n_cells: float
    n_entries: float
    summed_lengths: float
    summed_scales: float


def digest(distances: Any, scales: Any = ()) -> Array:
    """Summarise a graph in numbers that reordering its cells leaves alone."""
    return np.array(
        Digest(distances.shape[0], *entries_and_sum(distances), np.sum(np.asarray(scales, float)))
    )


def fingerprint(original: Any, integrated: Any) -> float:
    """Return a number that changes with either array, but not with the order of the cells."""
    if is_dask(original) and is_dask(integrated) and original.shape == integrated.shape:
        from ..core.dask import inner_product

        return inner_product(original, integrated)
    tables = [checks.as_table(loaded(array), InputName()) for array in (original, integrated)]
    if tables[0].shape != tables[1].shape:
        return np.nan
    return float(np.einsum("ij,ij->", *tables, dtype=float))


def same_digest(left: Any, right: Any, fields: int = 4) -> bool:
    """Compare two digests: the counts exactly, and the sums within rounding."""
    counts = np.array_equal(left[:2], right[:2])
    return counts and np.allclose(left[2:fields], right[2:fields], rtol=1e-7, atol=0)
