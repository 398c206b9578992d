"""Reading the variances of `k` cells along their principal axes: one spectrum to a row."""

import numpy as np

from ..arrays import Array

#: The highest dimension that is given.
HIGHEST = 12
#: The chance that a test here finds what is not there.
_RISK = 1e-3
#: At a gap the variance falls by at least this factor: the signal is as strong as the noise.
FALL = 2.0
#: Up to `HIGHEST` columns the cells may well fill them all, and noise must be far weaker to show.
_FALL_IN_FEW = 5.0
#: A direction with less than this share of the leading variance may be a bend, until it is fitted.
_BEND = 0.15
#: A direction with less than this share is a tenth as long, and is never counted.
NEGLIGIBLE = 0.01
#: The cells that it takes to show a direction, or to fit a term of a surface.
CELLS_PER_DIRECTION = 5
#: With this many cells to a direction, chance spreads equal deviations by only a quarter.
_CELLS = 16


def chance_gap(k: int) -> float:
    """Return the log ratio that two equal variances exceed only at `_RISK` (Mauchly 1940)."""
    return float(2 * np.arccosh(_RISK ** (-1 / (k - 2))))


def widest_gap(spectra: Array, k: int) -> tuple[Array, Array]:
    """Return the directions before the widest gap (0 if unclear), and its excess over chance."""
    gaps = _gaps(spectra, k, _BEND)
    widest = gaps.max(axis=1)
    fall = FALL if spectra.shape[1] > HIGHEST else _FALL_IN_FEW
    clear = widest > max(chance_gap(k), np.log(fall))
    return (gaps.argmax(axis=1) + 1) * clear, widest - chance_gap(k)


def before_noise(spectrum: Array, k: int) -> int:
    """Count the directions before the last clear gap after which all is even, as noise is, or 0."""
    gaps = _gaps(spectrum[None], k, NEGLIGIBLE)[0, :HIGHEST]
    for rank in np.flatnonzero(gaps > max(chance_gap(k), np.log(FALL)))[::-1] + 1:
        rest = spectrum[rank:]
        even = len(rest) > 1 and rest[0] < _edge(rest.mean(), len(rest), k)
        if even or rest[0] < NEGLIGIBLE * spectrum[rank - 1]:
            return int(rank)
    return 0


def noise(spectra: Array, k: int) -> tuple[Array, Array]:
    """Return the noise's variance, from the median of the spectrum, and the most it may show.

    That holds only where noise has more than half of the columns to itself.
    """
    width = spectra.shape[-1]
    few, many = sorted((k - 1, width))
    floor = np.median(spectra[..., :few], axis=-1) / (1 - few / many / 3) * few / width
    return floor, _edge(floor, width, k)


def effective_counts(spectra: Array, k: int) -> tuple[Array, Array]:
    """Count the directions above the noise by their participation ratio: strong ones count most.

    Also mark the counts that neither the noise nor too few cells can have lowered much.
    """
    floor, edge = noise(spectra, k)
    signal = (spectra - floor[:, None]) * (spectra > edge[:, None])
    counts = signal.sum(axis=1) ** 2 / (signal**2).sum(axis=1).clip(1e-300)
    return counts, (spectra[:, 0] > FALL**2 * edge) & (k >= _CELLS * counts)


def _edge(floor: Array, width: int, k: int) -> Array:
    """Return the most that even noise shows, at `_RISK` (Johnstone 2001)."""
    roots = np.sqrt([k - 1, width])
    tracy_widom = 3.27
    return (
        floor * roots.sum() * (roots.sum() + tracy_widom * (1 / roots).sum() ** (1 / 3)) / (k - 1)
    )


def _gaps(spectra: Array, k: int, least_share: float) -> Array:
    """Return the log ratios of successive variances, as far as `k` cells can show them."""
    top = spectra[:, : k // CELLS_PER_DIRECTION + 1] + 1e-12 * spectra[:, :1] + 1e-300
    gaps = np.log(top[:, :-1] / top[:, 1:])
    return np.where(top[:, :-1] < least_share * top[:, :1], -np.inf, gaps)
