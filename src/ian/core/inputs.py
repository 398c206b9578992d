"""From the user's array and metric to a checked `Space`."""

from collections.abc import Mapping
from typing import Any

from scipy.sparse import issparse

from . import checks, memory, parallel
from .checks import Label
from .coordinates import Coordinates
from .matrices import DenseMatrix, SparseMatrix
from .metrics import Gauge, is_native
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
    gauge = Gauge.of(metric, keywords, table)
    sizes = parallel.over(lambda span: gauge.inspect(table[span]), len(table), 16384)
    gauge.refuse_bad(sizes, label)
    gauge = gauge.fitted(sizes, checks.precision(table))
    points = gauge.points(table)
    return Coordinates(points, gauge, gauge.rounding(points))
