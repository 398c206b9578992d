"""A mixture of states, given which the views are independent.

Within a view all states have the same covariance, and Student's heavy tails. A smooth gradient
that only one view shows, as depth does in ATAC, thus becomes part of that view's noise. States are
spent on what the views share, and on the groups that any of them parts.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ... import search
from ...arrays import Array
from ...execution import product, pulse

#: The degrees of freedom of Student's distribution, and the rounds of EM.
_FREEDOM, _ROUNDS = 10, 50
#: The least variance of the noise, as a share of a direction's whole variance.
_RIDGE = 1e-3


class Mixture(NamedTuple):
    """The fitted states. The lists have an entry for each view."""

    log_sizes: Array
    means: list[Array]
    #: The matrices that take the noise to unit variance.
    precisions: list[Array]

    @classmethod
    def fit(cls, views: Sequence[Array], present: Array, start: Array, count: int) -> Self:
        """Fit whitened views, from the clusters of k-means in the coordinates `start`."""
        from sklearn.cluster import kmeans_plusplus

        # These seeds fall on rare types more often than their share of the cells would.
        seeds = kmeans_plusplus(start, count, random_state=0)[0]
        homes = search.assign(start, search.find_centres(np.vstack([seeds, start]), count, 10))
        posterior = np.eye(count, dtype=np.float32)[np.unique(homes)][:, homes].T
        views = [view.astype(np.float32) for view in views]
        squared: list[Array] = []
        for _ in range(_ROUNDS):
            pulse()
            means, precisions = [], []
            for v, view in enumerate(views):
                weights = posterior * present[:, [v]]
                if squared:
                    weights *= (_FREEDOM + view.shape[1]) / (_FREEDOM + squared[v])
                sizes = weights.sum(axis=0)[:, None] + np.float32(1e-9)
                means.append(mean := product(weights.T, view) / sizes)
                scaled = view * np.sqrt(weights.sum(axis=1))[:, None]
                scatter = product(scaled.T, scaled) - product((mean * sizes).T, mean)
                noise = scatter / present[:, v].sum() + _RIDGE * np.eye(len(scatter))
                precisions.append(np.linalg.inv(np.linalg.cholesky(noise)).T.astype(np.float32))
            mixture = cls(np.log(posterior.mean(axis=0) + np.float32(1e-12)), means, precisions)
            squared = mixture.squared(views)
            posterior = mixture.posterior(mixture._logs(squared, present))
        return mixture

    def squared(self, views: Sequence[Array]) -> list[Array]:
        """Return the squared Mahalanobis distances from the cells to the states, in each view."""
        found = []
        for view, mean, precision in zip(views, self.means, self.precisions, strict=True):
            cells, states = (
                product(view.astype(np.float32, copy=False), precision),
                product(mean, precision),
            )
            squared = product(cells, -2 * states.T)
            squared += np.einsum("ij,ij->i", cells, cells)[:, None]
            squared += (states**2).sum(axis=1)
            found.append(squared.clip(0, out=squared))
        return found

    def evidence(self, views: Sequence[Array], present: Array) -> list[Array]:
        """Return each view's log-likelihood of the states, but for a constant."""
        return self._logs(self.squared(views), present)

    def _logs(self, squared: Sequence[Array], present: Array) -> list[Array]:
        return [
            np.log(_FREEDOM + squared[v])
            * (np.float32(-(_FREEDOM + mean.shape[1]) / 2) * present[:, [v]])
            for v, mean in enumerate(self.means)
        ]

    def posterior(self, evidence: Sequence[Array]) -> Array:
        """Return each cell's probability of each state."""
        logs = sum(evidence, self.log_sizes)
        logs -= logs.max(axis=1, keepdims=True)
        # Numbers below the normal range would slow every product.
        odds = np.exp(logs.clip(-30, out=logs), out=logs)
        return odds / odds.sum(axis=1, keepdims=True)
