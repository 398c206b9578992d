"""The model: a cell is the mean of its component, plus its batch's effect there, plus noise.

A batch's effect is a shift, plus a part of its own for each component, which is alike in components
that are alike. Both are random effects whose variances are estimated, so that a study that shows no
effect is not moved. Each condition has components of its own, and so keeps what sets it apart.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from sklearn.cluster import kmeans_plusplus

from ...arrays import Array
from ...execution import parallel
from ...lists import grouped
from .anchors import TINY, Anchors, k_means, means, quantiles, squared_between
from .design import Design

#: The most components in a condition and in a study, and the fewest sampled cells for each.
_COMPONENTS, _IN_ALL, _CELLS = 64, 400, 8
#: The width of a cell's share in the components, over its squared distance from the nearest.
_SOFTNESS = 0.4
#: The variance of the part of an effect that no other component or condition shares.
_UNSHARED = 0.1
#: A few types respond far more than most, so squared effects have a long tail.
_MEAN_OVER_MEDIAN = 2


class Variances(NamedTuple):
    """The variances of each batch's shift and of the effects by component, over the noise's."""

    shifts: Array
    components: float = 0


@dataclass(eq=False)
class Mixture:
    """The components, and each sampled cell's share in them."""

    anchors: Anchors
    design: Design
    #: For each component: where it is seen, and its condition.
    centres: Array
    conditions: Array
    #: For each part: the components of its condition, and its cells' shares in those.
    spans: list[slice]
    shares: list[Array]
    #: For each part, its cells' squared distances from the nearest component; and their median.
    residuals: list[Array]
    noise: float

    @classmethod
    def of(cls, anchors: Anchors, design: Design, places: Array, seed: int) -> Self:
        """Find the components, with each anchor's cells carried to its place in `places`."""
        members = grouped(design.conditions[anchors.parts])
        most = min(_COMPONENTS, max(4, _IN_ALL // len(members)))
        centres = [_centres(places[own], anchors.counts[own], most, seed) for own in members]
        sizes, ways = [len(own) for own in centres], places - anchors.seen

        def distances(part: int) -> Array:
            cells = anchors.seen_samples[part] + ways[anchors.spans[part]][anchors.owners[part]]
            return squared_between(cells, centres[design.conditions[part]])

        squared = parallel.run(distances, range(len(anchors.spans)))
        residuals = [each.min(axis=1) for each in squared]
        noise = max(float(np.median(np.concatenate(residuals))), TINY)
        shares = parallel.run(
            lambda own: _shares(*own, noise), zip(squared, residuals, strict=True)
        )
        starts = np.cumsum([0, *sizes])
        spans = [slice(starts[c], starts[c + 1]) for c in design.conditions]
        conditions = np.repeat(np.arange(len(sizes)), sizes)
        return cls(anchors, design, np.vstack(centres), conditions, spans, shares, residuals, noise)

    def moves(self, variances: Variances) -> Array:
        """Return the move that takes its batch's effect from each anchor."""
        _, effects = self._solve(*self._sums(self.anchors.samples), variances)
        parts = zip(self.shares, self.anchors.owners, self.design.batches, self.spans, strict=True)
        return -np.vstack([means(own, owner) @ effects[b, span] for own, owner, b, span in parts])

    def by_component(self, shifts: Array) -> float:
        """Estimate the variance of the effects by component, given those of the shifts.

        It follows the median cell, so a state that only some batches hold does not count.
        """
        counts, sums = self._sums(self.anchors.seen_samples)
        centres, effects = self._solve(counts, sums, Variances(shifts))
        counts, chance = counts.clip(1e-9), np.zeros(counts.shape)
        for part, shares in enumerate(self.shares):
            chance[self.design.batches[part], self.spans[part]] = self.residuals[part] @ shares**2
        own = counts / counts.sum(axis=0)

        def about_the_mean(variances: Array) -> Array:
            return (1 - 2 * own) * variances + (own**2 * variances).sum(axis=0)

        excess = ((sums / counts[..., None] - centres - effects) ** 2).sum(axis=2)
        excess -= about_the_mean(chance / counts**2)
        excess /= about_the_mean(np.ones(own.shape)).clip(1e-9)
        weights = (counts * (1 - own)).ravel()
        (median,) = quantiles(excess.ravel(), weights, np.zeros(len(weights), int), 1, 1 / 2)
        return _MEAN_OVER_MEDIAN * max(median, 0) / self.noise

    def nearest(self) -> Array:
        """Return the component that holds most of each anchor."""
        parts = zip(self.shares, self.anchors.owners, self.spans, strict=True)
        return np.concatenate([span.start + means(s, own).argmax(axis=1) for s, own, span in parts])

    def _sums(self, samples: list[Array]) -> tuple[Array, Array]:
        """Return the count and the sum of the cells of each batch in each component."""
        counts = np.zeros((self.design.batches.max() + 1, len(self.centres)))
        sums = np.zeros((*counts.shape, samples[0].shape[1]))
        parts = zip(self.design.batches, self.spans, self.shares, samples, strict=True)
        for batch, span, shares, sample in parts:
            counts[batch, span], sums[batch, span] = shares.sum(axis=0), shares.T @ sample
        return counts, sums

    def _solve(self, counts: Array, sums: Array, variances: Variances) -> tuple[Array, Array]:
        """Return the components' means, and the batches' effects (Henderson's equations)."""
        spread = np.mean([sample.var(axis=0).sum() for sample in self.anchors.seen_samples])
        alike = np.exp(-squared_between(self.centres, self.centres) / max(spread, TINY))
        alike += _UNSHARED * np.eye(len(alike))
        across = 1 + _UNSHARED * (self.conditions == self.conditions[:, None])
        system, right, gains = np.diag(counts.sum(axis=0) + 1e-6), sums.sum(axis=0), []
        for batch, count in enumerate(counts):
            block = np.ix_(own := np.flatnonzero(count), own)
            shift = variances.shifts[batch]
            prior = (shift + variances.components * alike[block]) * across[block] * (shift > 0)
            gain = np.linalg.solve(prior * count[own] + np.eye(len(own)), prior)
            system[block] -= count[own, None] * gain * count[own]
            right[own] -= count[own, None] * gain @ sums[batch, own]
            gains.append((own, gain))
        centres, effects = np.linalg.solve(system, right), np.zeros(sums.shape)
        for batch, (own, gain) in enumerate(gains):
            effects[batch, own] = gain @ (
                sums[batch, own] - counts[batch, own, None] * centres[own]
            )
        return centres, effects


def _centres(points: Array, counts: Array, most: int, seed: int) -> Array:
    count = int(np.clip(counts.sum() // _CELLS, 1, min(most, len(points))))
    weights = np.sqrt(counts)
    first, _ = kmeans_plusplus(
        points, count, sample_weight=weights, random_state=seed, n_local_trials=1
    )
    return means(points, k_means(points, first, counts, 4), counts)


def _shares(squared: Array, least: Array, noise: float) -> Array:
    """Share each cell among the components, which its part holds in proportions of its own."""
    squared -= least[:, None]
    squared /= -_SOFTNESS * least.clip(noise)[:, None]
    shares = np.exp(squared.clip(-50), out=squared)
    shares *= (1 / shares.sum(axis=1)) @ shares + 0.5
    shares /= shares.sum(axis=1, keepdims=True)
    return shares
