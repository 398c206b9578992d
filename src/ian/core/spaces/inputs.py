"""From the user's array and metric to a checked `Space`."""

from collections.abc import Mapping
from typing import Any

from scipy.sparse import issparse

from ..base import Label, checks, memory, parallel
from .coordinates import Coordinates
from .matrices import DenseMatrix, SparseMatrix
from .metrics import NativeMetric, is_native
from .pairwise import Pairwise
from .space import Space


def is_dask(data: Any) -> bool:
    """Tell a Dask array, without importing Dask."""
    return type(data).__module__.startswith("dask") and hasattr(data, "chunks")


def as_space(data: Any, metric: Any, keywords: Mapping[str, Any] | None, label: Label) -> Space:
    """Check `data`, and wrap a copy of it. The user's array is never written to."""
    keywords = dict(keywords or {})
    if metric == "precomputed":
        data = data.compute() if is_dask(data) else data
        return (SparseMatrix if issparse(data) else DenseMatrix).of(data, label)
    if is_dask(data):
        from .distributed import Distributed

        return Distributed.of(data, metric, keywords, label)
    table = checks.as_table(data, label)
    checks.enough_cells(len(table), label)
    memory.require(20.0 * table.size, f"Working on {label}", "Use fewer columns, or a Dask array.")
    label.require_finite(table)
    if not is_native(metric, keywords):
        return Pairwise.of(table, metric, keywords)
    native = NativeMetric.of(metric, keywords, table)
    sizes = parallel.over(lambda span: native.inspect(table[span]), len(table), 16384)
    native.refuse_bad(sizes, label)
    native = native.fitted(sizes, checks.precision(table))
    points = native.points(table)
    return Coordinates(points, native, native.rounding(points))
