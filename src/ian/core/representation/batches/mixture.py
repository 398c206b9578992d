"""The components that the batches share, each in proportions of its own.

Each condition has components of its own, and so keeps what sets it apart.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import kmeans_plusplus

from ...arrays import Array
from ...execution import parallel
from ...lists import grouped
from .anchors import TINY, Anchors, k_means, means, squared_between
from .design import Design
from .effects import Table

#: The most components in a condition and in a study, and the fewest sampled cells for each.
_COMPONENTS, _IN_ALL, _CELLS = 64, 400, 8
#: The width of a cell's share in the components, over its squared distance from the nearest.
_SOFTNESS = 0.4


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

    def moves(self, effects: Array) -> Array:
        """Return the move that takes its batch's effects from each anchor."""
        parts = zip(self._anchors_shares, self.design.batches, self.spans, strict=True)
        return -np.vstack([shares @ effects[batch, span] for shares, batch, span in parts])

    def nearest(self) -> Array:
        """Return the component that holds most of each anchor."""
        parts = zip(self._anchors_shares, self.spans, strict=True)
        return np.concatenate([span.start + shares.argmax(axis=1) for shares, span in parts])

    @cached_property
    def _anchors_shares(self) -> list[Array]:
        return [means(*part) for part in zip(self.shares, self.anchors.owners, strict=True)]

    def table(self) -> Table:
        """Sum up the cells of each batch in each component."""
        anchors, shape = self.anchors, (self.design.batches.max() + 1, len(self.centres))
        (counts, chance), sums = np.zeros((2, *shape)), np.zeros((*shape, len(anchors.view)))
        for part, shares in enumerate(self.shares):
            place = self.design.batches[part], self.spans[part]
            counts[place], chance[place] = shares.sum(axis=0), self.residuals[part] @ shares**2
            sums[place] = shares.T @ anchors.samples[part]
        alike = np.exp(-cdist(self.centres, self.centres, "sqeuclidean") / anchors.spread)
        same = self.conditions == self.conditions[:, None]
        held, view = counts.clip(1e-9), anchors.view / np.sqrt(self.noise)
        return Table(
            counts, sums / held[..., None], chance / held**2 / self.noise, view, alike, same
        )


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
