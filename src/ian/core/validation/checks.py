"""Checks on the user's arrays and options. Each error names the cause and the fix."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..arrays import Array
from . import memory, messages


@dataclass(frozen=True)
class InputName:
    """What to call an input, and its cells, in a message."""

    name: str = "X"
    cells: Sequence[Any] | None = None

    def __str__(self) -> str:
        return self.name

    def refuse(self, bad: Array, fault: str, remedy: str) -> None:
        """Raise `ValueError` if the mask `bad` marks any cell."""
        if not len(where := np.flatnonzero(bad)):
            return
        shown = [f"row {i}" if self.cells is None else repr(str(self.cells[i])) for i in where[:3]]
        count = messages.cells(len(where))
        more = ", ..." if len(where) > 3 else ""
        msg = f"{self} has {fault} in {count} ({', '.join(shown)}{more}). {remedy}"
        raise ValueError(msg)

    def refuse_not_finite(self, bad: Array) -> None:
        """Refuse the cells that hold NaN or infinity."""
        self.refuse(bad, "NaN or infinity", "Drop or impute them, then run again.")

    def require_finite(self, table: Array) -> None:
        """Refuse the rows of a dense table that hold NaN or infinity."""
        self.refuse_not_finite(~np.asarray(np.isfinite(table).all(axis=1)))
        self.refuse_huge(table)

    def refuse_huge(self, table: Array) -> None:
        """Refuse the rows beside which the squares of all other values would round to nothing."""
        if (
            table.dtype == np.float64
            and table.size
            and max(np.nanmax(table), -np.nanmin(table)) > 1e100
        ):
            sizes = np.fmax.reduce(np.abs(table), axis=1)
            self.refuse(
                sizes / 1e100 > np.quantile(sizes[sizes > 0], 0.5, method="lower"),
                "a value that dwarfs all others",
                "It may stand for infinity, as after `np.nan_to_num`. Drop or impute those cells.",
            )


def as_table(data: Any, label: InputName) -> Array:
    """Return `data` as a dense 2-D array of real numbers. It may share the user's memory."""
    if issparse(data):
        memory.require(
            20.0 * np.prod(data.shape, dtype=float),
            f"Using all {data.shape[-1]:,} columns of {label}",
            "Reduce it first (`sc.pp.pca`), and pass that representation.",
        )
        data = data.toarray()
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    table = np.asarray(data)
    if table.dtype.kind == "c":
        msg = f"Complex data not supported: {label} is complex. Pass real and imaginary columns."
        raise ValueError(msg)
    if table.dtype.kind not in "biuf":
        try:
            frame = hasattr(data, "to_numpy")
            table = data.to_numpy(float, na_value=np.nan) if frame else table.astype(float)
        except (TypeError, ValueError) as error:
            msg = f"{label} must hold numbers alone ({error}). Drop the other columns."
            raise type(error)(msg) from None
    if table.ndim != 2:
        msg = f"{label} has shape {table.shape}. Reshape your data to one row for each cell."
        raise ValueError(msg)
    if not table.shape[1]:
        msg = f"{label} has 0 feature(s) (shape={table.shape}) while a minimum of 1 is required."
        raise ValueError(msg)
    return table


def precision(values: Array) -> float:
    """Return the relative rounding of `values`.

    It is read from the values, not the dtype, so that casting up changes no result.
    """
    sample = values[:: max(1, len(values) // 2048)].astype(np.float64)
    with np.errstate(over="ignore"):
        single = (sample == sample.astype(np.float32)).all()
    exact = (sample == np.rint(sample)).all() and np.abs(sample).max(initial=0) <= 2**24
    return float(np.finfo(np.float32 if single and not exact else np.float64).eps)


def power_of_two(size: float) -> float:
    """Return a unit near `size`. Dividing by it rounds nothing."""
    return float(np.ldexp(1.0, np.frexp(size)[1] - 1)) if size > 0 else 1.0


class TooFewCellsError(ValueError):
    """There are not enough distinct cells for a graph."""


def enough_cells(n: int, label: InputName, kind: str = "") -> None:
    """Refuse fewer than three cells."""
    if n < 3:
        msg = (
            f"IAN needs at least three distinct cells, and {label} has only {n}{kind} "
            f"(n_samples={n}). Check the subset and the representation."
        )
        raise TooFewCellsError(msg)


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a value that is not among `choices`."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        msg = f"`{name}={value!r}` is not known. Use one of {', '.join(map(repr, choices))}."
        raise ValueError(msg)


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> None:
    """Refuse anything but an integer in `[least, most]`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        limits = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        msg = f"`{name}={value!r}` is out of range. Pass an integer {limits}."
        raise ValueError(msg)


def number(
    name: str, value: Any, low: float, high: float = np.inf, *, closed: bool = False
) -> None:
    """Refuse anything but a finite number in `(low, high]`, or in `[low, high]` if `closed`."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and np.isfinite(value) and low <= value <= high and (closed or value != low)):
        limits = f"of at least {low}" if closed else f"above {low}"
        limits += "" if high == np.inf else f" and at most {high}"
        msg = f"`{name}={value!r}` is out of range. Pass a number {limits}."
        raise ValueError(msg)


def flag(name: str, value: Any) -> None:
    """Refuse anything but `True` or `False`."""
    if not isinstance(value, bool | np.bool_):
        msg = f"`{name}={value!r}` is not a switch. Pass True or False."
        raise ValueError(msg)


def cell_indices(name: str, cells: Any, n: int, *, ordered: bool = False) -> Array:
    """Return the positions that an index, a list or a mask stands for.

    Where their order matters, a list may well name every cell.
    """
    if isinstance(cells, tuple) and len(cells) == 1:
        # As from `np.where`.
        cells = cells[0]
    if getattr(getattr(cells, "dtype", None), "kind", "") == "b" and hasattr(cells, "fillna"):
        # A comparison has no answer for a cell whose label is missing.
        cells = cells.fillna(False).astype(bool)
    given = np.atleast_1d(np.asarray(sorted(cells) if isinstance(cells, set) else cells))
    if given.dtype == object:
        given = np.array(given.tolist())
    listed = ordered and given.dtype.kind in "iu" and given.max(initial=0) > 1
    if given.shape == (n,) and given.dtype != bool and not listed:
        # One number for each cell is a column, and no list of positions.
        if given.dtype.kind not in "iuf" or not np.isin(given, (0, 1)).all():
            msg = (
                f"`{name}` has a value for every cell, but is no mask. Pass a comparison such as "
                "`column == column.min()`, or the positions of the cells."
            )
            raise ValueError(msg)
        given = given.astype(bool)
    if given.dtype == bool and given.shape == (n,):
        given = np.flatnonzero(given)
    if not given.size:
        msg = f"`{name}` selects no cell. Pass at least one."
        raise ValueError(msg)
    if given.dtype.kind not in "iu" or given.ndim > 1 or given.min() < -n or given.max() >= n:
        msg = f"`{name}` is out of range. Pass indices from 0 to {n - 1}, or a mask of length {n}."
        raise ValueError(msg)
    return given.astype(np.int64) % n
