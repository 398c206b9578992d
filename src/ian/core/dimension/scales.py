"""The dimension against the scale at which cells are looked at (section 4.3, and its figures)."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..spaces import Space

#: The cells of a group around which it is read, those that are counted, and the scales.
_CENTRES, _COUNTED, _SCALES = 100, 20_000, 48


class ByScale(NamedTuple):
    """The slope of log Σ exp(-d² / 2σ²) against log σ."""

    #: σ, in the input's units.
    scales: Array
    #: For each scale, the three quartiles over the cells.
    quartiles: Array


def by_scale(space: Space, cells: Array, clock: Clock | None) -> ByScale:
    """Read the slopes among `cells` alone. Rows that share their noise do not count each other."""
    cells = np.random.default_rng(0).permutation(cells)[:_COUNTED].astype(np.int32)
    centres = cells[:_CENTRES]
    squared = space.to_each(centres, cells) ** (1 / space.power)
    apart = squared > 0
    if clock is not None:
        apart &= ~clock.close(centres[:, None], cells)
    if not apart.any():
        return ByScale(np.zeros(0), np.zeros((3, 0)))
    nearest = np.where(apart, squared, np.inf).min(axis=1)
    ends = np.median(nearest[np.isfinite(nearest)]) / 16, 4 * np.median(squared.max(axis=1))
    scales, slopes = np.geomspace(*ends, _SCALES), []
    for scale in scales:
        weights = np.exp(-(exponents := squared / (2 * scale))) * apart
        slopes.append(2 * (weights * exponents).sum(axis=1) / (1 + weights.sum(axis=1)))
    lengths = scales ** (space.power / 2) * space.unit
    return ByScale(lengths, np.quantile(slopes, [0.25, 0.5, 0.75], axis=1))
