"""The model: a cell is the mean of its component, plus its batch's effect there, plus noise.

A batch's effect is a shift, plus a part of its own for each component, which is alike in components
that are alike. Both are random effects whose variances are estimated, so a study that shows no
effect is hardly moved.

All variances are multiples of the noise's.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .anchors import quantiles

#: The variance of the part of an effect that no other component or condition shares.
_UNSHARED = 0.1
#: A few types respond far more than most, so squared effects have a long tail.
_MEAN_OVER_MEDIAN = 2


class Table(NamedTuple):
    """The cells of each batch (a row) in each component (a column)."""

    #: Their number, their mean, and the variance that the mean has by chance.
    counts: Array
    means: Array
    chance: Array
    #: The map to the coordinates in which lengths are measured.
    view: Array
    #: For each two components: how alike they are, and whether they are of one condition.
    alike: Array
    together: Array

    def shifts(self, variances: Array) -> Array:
        """Fit one shift to each batch, given their variances, as its effect in every component."""
        counts, own = self.counts, self._shares()
        system = np.diag(counts.sum(axis=1)) - counts @ own.T
        right = np.einsum("bk,bkc->bc", counts, self.means)
        right -= counts @ np.einsum("bk,bkc->kc", own, self.means)
        variances = variances[:, None]
        shifts = np.linalg.solve(variances * system + np.eye(len(system)), variances * right)
        return np.broadcast_to(shifts[:, None], self.means.shape)

    def effects(self, variances: Array) -> Array:
        """Fit the shifts and the effects by component together, by Henderson's equations."""
        counts, sums = self.counts, self.counts[..., None] * self.means
        by_component = self.alike + _UNSHARED * np.eye(len(self.alike))
        by_component *= self._variance_left(self.shifts(variances))
        system, right, gains = np.diag(counts.sum(axis=0) + 1e-6), sums.sum(axis=0), []
        for batch, count in enumerate(counts):
            block = np.ix_(own := np.flatnonzero(count), own)
            prior = (variances[batch] + by_component[block]) * (variances[batch] > 0)
            prior *= 1 + _UNSHARED * self.together[block]
            gain = np.linalg.solve(prior * count[own] + np.eye(len(own)), prior)
            system[block] -= count[own, None] * gain * count[own]
            right[own] -= count[own, None] * gain @ sums[batch, own]
            gains.append((own, gain))
        centres, effects = np.linalg.solve(system, right), np.zeros(sums.shape)
        for batch, (own, gain) in enumerate(gains):
            effects[batch, own] = gain @ (sums[batch] - counts[batch, :, None] * centres)[own]
        return effects

    def _variance_left(self, shifts: Array) -> float:
        """Estimate the variance of the effects by component.

        It follows the median cell, so a state that only some batches hold does not count.
        """
        own, left = self._shares(), (self.means - shifts) @ self.view

        def about_the_mean(values: Array) -> Array:
            return ((1 - 2 * own) * values + (own**2 * values).sum(axis=0)).clip(1e-9)

        excess = ((left - np.einsum("bk,bkc->kc", own, left)) ** 2).sum(axis=2)
        excess = (excess - about_the_mean(self.chance)) / about_the_mean(np.ones(own.shape))
        weights = (self.counts * (1 - own)).ravel()
        (median,) = quantiles(excess.ravel(), weights, np.zeros(own.size, int), 1, 1 / 2)
        return _MEAN_OVER_MEDIAN * max(median, 0)

    def _shares(self) -> Array:
        return self.counts / self.counts.sum(axis=0).clip(1e-9)
