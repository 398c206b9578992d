"""Squared distances inside numba kernels, whatever form the input has."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numba import types
from numba.extending import overload

from ..arrays import Array
from ..execution import LEAN_SUMMING, kernel, summing_kernel

#: The kinds of distance. `SQUARED` takes the squared Euclidean distance as the distance.
EUCLIDEAN, SQUARED, MINKOWSKI, DENSE, SPARSE = range(5)


class DistanceData(NamedTuple):
    """The arrays behind a distance.

    To numba there are two types: Euclidean points, which have no `p`, and all the rest. So most
    users compile only the first.
    """

    kind: int
    #: Coordinates; the squared distances (`DENSE`); or one row of the stored ones (`SPARSE`).
    table: Array
    p: Any = 2.0
    indptr: Any = np.zeros(0, np.int64)
    indices: Any = np.zeros(0, np.int32)

    @classmethod
    def of_points(cls, kind: int, points: Array, p: float) -> Self:
        """Wrap coordinates."""
        return cls(kind, points, p) if kind == MINKOWSKI else cls(kind, points, None, None, None)


def measure(data: DistanceData, i: int | np.int64, cells: Array, out: Array) -> None:
    """Write the squared distances from `i` to `cells` into `out`: infinity where unknown."""
    (_between_points if data.p is None else _otherwise)(data, i, cells, out)


@overload(measure, jit_options=LEAN_SUMMING, strict=False)
def _measure(data: Any, i: Any, cells: Any, out: Any) -> Callable[..., None]:
    return _between_points if data[2] == types.none else _otherwise


def _otherwise(data: DistanceData, i: int | np.int64, cells: Array, out: Array) -> None:
    table = data.table
    if data.kind == DENSE:
        for q in range(len(cells)):
            out[q] = table[i, cells[q]]
    elif data.kind == SPARSE:
        for q in range(len(cells)):
            low, high = data.indptr[i], data.indptr[i + 1]
            out[q] = 0.0 if cells[q] == i else np.inf
            while low < high:
                middle = (low + high) // 2
                if data.indices[middle] == cells[q]:
                    out[q] = table[0, middle]
                    break
                if data.indices[middle] < cells[q]:
                    low = middle + 1
                else:
                    high = middle
    else:
        for q in range(len(cells)):
            j = cells[q]
            total = 0.0
            if data.p == 1:
                for t in range(table.shape[1]):
                    total += abs(table[i, t] - table[j, t])
            else:
                for t in range(table.shape[1]):
                    total = max(total, abs(table[i, t] - table[j, t]))
                if data.p < np.inf and total > 0:
                    powers = 0.0
                    for t in range(table.shape[1]):
                        powers += (abs(table[i, t] - table[j, t]) / total) ** data.p
                    total *= powers ** (1 / data.p)
            out[q] = total * total


def _between_points(data: DistanceData, i: int | np.int64, cells: Array, out: Array) -> None:
    # Four at a time: their reads from memory overlap, and their sums end together.
    table, last = data.table, len(cells) - 1
    for q in range(0, len(cells), 4):
        q1, q2, q3 = min(q + 1, last), min(q + 2, last), min(q + 3, last)
        j0, j1, j2, j3 = cells[q], cells[q1], cells[q2], cells[q3]
        a = b = c = d = 0.0
        for t in range(table.shape[1]):
            x = table[i, t]
            a += (x - table[j0, t]) ** 2
            b += (x - table[j1, t]) ** 2
            c += (x - table[j2, t]) ** 2
            d += (x - table[j3, t]) ** 2
        if data.kind == SQUARED:
            a, b, c, d = a * a, b * b, c * c, d * d
        out[q3], out[q2], out[q1], out[q] = d, c, b, a


@summing_kernel
def _euclidean_block(table: Array, rows: Array, columns: Array) -> Array:
    """Measure against transposed tiles, which uses SIMD however few the dimensions are."""
    d = table.shape[1]
    out = np.zeros((len(rows), len(columns)))
    # Padded with zeros, so that four dimensions can be taken in each pass.
    tile, x = np.zeros(((d + 3) // 4 * 4, 256)), np.zeros((d + 3) // 4 * 4)
    for start in range(0, len(columns), 256):
        width = min(256, len(columns) - start)
        for q in range(width):
            j = columns[start + q]
            for t in range(d):
                tile[t, q] = table[j, t]
        for r in range(len(rows)):
            line = out[r, start : start + width]
            for t in range(d):
                x[t] = table[rows[r], t]
            for t in range(0, d, 4):
                x0, x1, x2, x3 = x[t], x[t + 1], x[t + 2], x[t + 3]
                for q in range(width):
                    first = (tile[t, q] - x0) ** 2 + (tile[t + 1, q] - x1) ** 2
                    line[q] += first + (tile[t + 2, q] - x2) ** 2 + (tile[t + 3, q] - x3) ** 2
    return out


@kernel
def _any_block(data: DistanceData, rows: Array, columns: Array) -> Array:
    out = np.empty((len(rows), len(columns)))
    for r in range(len(rows)):
        measure(data, np.int64(rows[r]), columns, out[r])
    return out


def block(data: DistanceData, rows: Array, columns: Array) -> Array:
    """Return the squared distances from each of `rows` to each of `columns`."""
    rows, columns = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    if data.kind == EUCLIDEAN and len(rows) >= 4:
        return _euclidean_block(data.table, rows, columns)
    return _any_block(data, rows, columns)


def local_points(data: DistanceData, cells: Array) -> Array:
    """Return Euclidean coordinates for a few cells: their own if few, or else by scaling."""
    if data.kind in (EUCLIDEAN, SQUARED):
        if (points := data.table[cells]).shape[1] <= len(cells):
            return points
        points -= points.mean(axis=0)
        products = points @ points.T
        return np.linalg.cholesky(
            products + (1e-13 * products.trace() + 1e-300) * np.eye(len(cells))
        )
    squared = block(data, cells, cells)
    means = squared.mean(axis=0)
    values, vectors = np.linalg.eigh((means + means[:, None] - squared - means.mean()) / 2)
    return vectors * np.sqrt(values.clip(0))
