"""Exact quantiles of the volume ratios, which each iteration needs, without sorting them all."""

import numpy as np

from ..base import Array, kernel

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


@kernel
def _histogram(values: Array) -> tuple[Array, Array]:
    """Return each value's bin, and the counts. NaN has a bin of its own, after the others."""
    bins, counts = np.empty(len(values), np.uint16), np.zeros(_BINS + 1, np.int64)
    for i in range(len(values)):
        bins[i] = _BINS if np.isnan(values[i]) else int(min(values[i] * _PER_UNIT, _BINS - 1))
        counts[bins[i]] += 1
    return bins, counts
