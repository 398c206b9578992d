"""Exact quantiles of the volume ratios, which each iteration needs, without sorting them all."""

import numpy as np

from ..arrays import Array

#: Bins are this many to a unit of ratio. The last takes all that lies beyond.
_PER_UNIT, _BINS = 256, 4096


class OrderStatistics:
    """Non-negative values in ascending order, without NaN. Only the bins asked for are sorted."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._bins, counts = _histogram(values)
        self._ends = np.cumsum(counts[:_BINS])
        self._sorted: dict[int, Array] = {}

    def __len__(self) -> int:
        return int(self._ends[-1])

    def __getitem__(self, rank: int) -> float:
        number = int(np.searchsorted(self._ends, rank, side="right"))
        if number not in self._sorted:
            self._sorted[number] = np.sort(self._values[self._bins == number])
        return float(self._sorted[number][rank - self._ends[number]])

    def quantile(self, share: float) -> float:
        """Interpolate a quantile. It is NaN if there is no value."""
        if not len(self):
            return np.nan
        below, part = divmod(share * (len(self) - 1), 1)
        return (1 - part) * self[int(below)] + part * self[int(below) + (part > 0)]


def _histogram(values: Array) -> tuple[Array, Array]:
    """Return each value's bin, and the counts. NaN has a bin of its own, after the others."""
    places = np.minimum(values * _PER_UNIT, _BINS - 1)
    bins = np.fmin(places, _BINS, out=places).astype(np.uint16)
    return bins, np.bincount(bins, minlength=_BINS + 1)
