"""The cut between two groups of cells, seen along an axis that was fitted on other cells.

Any clustering leaves its clusters apart, so a test of their means would always succeed. The cut is
compared with the best that one population allows instead: for a gradient, one Gaussian that is
nearly round, and for a gap, any one peak.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import bdtr, fdtrc, ndtr, ndtri

from ..arrays import Array

#: Each cell is projected on an axis that comes from the other folds.
_FOLDS = 5
#: A valley must fall below this share of the lower peak. Many cells show dips that mean nothing.
_THIN = 0.75
#: The places between the two centres at which a valley is sought.
_PLACES = 3
#: Noise is nearly round. No line has this many times the mean variance of the other directions.
_LONG = 4
#: A clustering can carve sharp borders into noise, but only between centres this many of its
#: deviations apart. The halves of a Gaussian are 1.6 apart, and tenths in many dimensions 2.4.
_CARVED = 2.75
_GRID = np.linspace(-8, 8, 801)
_NORMAL = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()


class Cut(NamedTuple):
    """On both axes, the centre of the first group is at 0 and that of the second at 1."""

    second: Array
    #: The cells on the line between the centres, and on the discriminant, which best shows a gap.
    along: Array
    across: Array
    #: The chance that one noisy population is cut so cleanly, or is so long.
    p_gradient: float
    #: How far the density falls between the groups, as a share of the lower peak.
    thinning: float
    p_gap: float
    #: What merging them would add to the sum of squares (Ward).
    cost: float

    @classmethod
    def of(cls, first: Array, second: Array) -> Self:
        """Test two groups, whose rows are in random order."""
        marks = np.arange(len(first) + len(second)) >= len(first)
        along, across = _projected(first, second)
        step = second.mean(axis=0) - first.mean(axis=0)
        cost = step @ step * len(first) * len(second) / len(marks)
        length, others = along.var() * (step @ step), max(1, len(step) - 1)
        total = np.vstack([first, second]).var(axis=0).sum()
        width = max((total - length) / others, 1e-9 * total, 1e-300)
        p_long = fdtrc(len(marks), len(marks) * others, length / (_LONG * width))
        # The error of the two means adds to their distance.
        apart = step @ step / width - others * (1 / len(first) + 1 / len(second))
        p_sharp = against_gaussian(along, marks) if apart > _CARVED**2 else 1.0
        p_gradient = min(p_sharp, p_long)
        return cls(marks, along, across, p_gradient, *_valley(across, marks), float(cost))

    @property
    def separation(self) -> float:
        """The distance between the centres, in standard deviations of a group."""
        first, second = self.along[~self.second], self.along[self.second]
        within = (len(first) * first.var() + len(second) * second.var()) / len(self.along)
        return float((second.mean() - first.mean()) / max(np.sqrt(within), 1e-6))


def _projected(first: Array, second: Array) -> tuple[Array, Array]:
    """Project each fold on the two axes of the others."""
    origin = first.mean(axis=0)
    groups, width = (first - origin, second - origin), first.shape[1]
    folds = [[group[fold::_FOLDS] for fold in range(_FOLDS)] for group in groups]
    counts = np.array([[len(rows) for rows in group] for group in folds])
    counts = counts.sum(axis=1, keepdims=True) - counts
    sums = np.array([[rows.sum(axis=0) for rows in group] for group in folds])
    means = (sums.sum(axis=1, keepdims=True) - sums) / counts[:, :, None]
    squares = np.array([a.T @ a + b.T @ b for a, b in zip(*folds, strict=True)])
    scatter = squares.sum(axis=0) - squares - np.einsum("gf,gfi,gfj->fij", counts, means, means)
    # As if there were one more cell for each column, from a round cloud.
    ridge = np.einsum("fii->f", scatter) / counts.sum(axis=0) + 1e-12 * squares.trace(0, 1, 2).sum()
    scatter += ridge.clip(1e-300)[:, None, None] * np.eye(width)
    steps = means[1] - means[0]
    axes = np.stack([steps, np.linalg.solve(scatter, steps[:, :, None])[:, :, 0]], axis=2)
    axes /= np.einsum("fi,fia->fa", steps, axes).clip(1e-300)[:, None]
    found = [np.empty((len(group), 2)) for group in groups]
    for out, group in zip(found, folds, strict=True):
        for fold, rows in enumerate(group):
            out[fold::_FOLDS] = (rows - means[0, fold]) @ axes[fold]
    along, across = np.concatenate(found).T
    return along, across


def against_gaussian(places: Array, second: Array) -> float:
    """Compare the correlation of place and group with that of a sharp cut through a Gaussian.

    For equal groups this is Geary's test of normality. The variance is by the delta method.
    """
    share = second.mean()
    spread, cut = np.sqrt(share * (1 - share)), -ndtri(share)
    found = (places[second].mean() - places[~second].mean()) * spread / max(places.std(), 1e-300)
    chance = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) / spread
    influence = ((_GRID - cut).clip(0) - share * _GRID) / spread - chance * _GRID**2 / 2
    error = np.sqrt((_NORMAL @ influence**2 - (_NORMAL @ influence) ** 2) / len(places))
    return float(ndtr((chance - found) / error))


def _valley(places: Array, second: Array) -> tuple[float, float]:
    """Compare the counts between the centres with the peaks on both sides, by a binomial test."""
    low, high = np.median(places[~second]), np.median(places[second])
    if not low < high:
        return 0.0, 1.0
    bins = np.rint((_PLACES + 1) * (places - low) / (high - low))
    counts = np.bincount(bins.clip(-1, _PLACES + 2).astype(int) + 1, minlength=_PLACES + 4)[1:-1]
    peaks = np.minimum(
        np.maximum.accumulate(counts)[:-2], np.maximum.accumulate(counts[::-1])[-3::-1]
    )
    valleys = counts[1:-1]
    chances = bdtr(valleys, valleys + peaks, _THIN / (1 + _THIN))
    thinning = (1 - valleys / peaks.clip(1)).max()
    return float(max(thinning, 0)), float(min(1, _PLACES * chances.min()))
