"""The cells that stand for a batch when it is matched."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..base import Array, product
from ..spaces import Coordinates

#: The neighbours of an anchor, in its own batch and in another.
NEAREST = 10
#: The most directions in which batches are compared.
_RANK = 64


@dataclass(eq=False)
class Anchors:
    """A sample of one batch, each cell averaged with its nearest."""

    #: The cells of the whole batch.
    size: int
    #: The sampled cells and the anchors in the `view`, and the anchors in the input's columns.
    cells: Array
    points: Array
    full: Array
    #: One step of a random walk among the anchors.
    walk: csr_matrix

    @classmethod
    def of(cls, sample: Array, size: int, view: Array) -> Self:
        """Average and link a batch's sample."""
        cells = (sample @ view).astype(np.float32)
        n, squared = len(cells), squared_between(cells, cells)
        k = min(NEAREST, n)
        near = np.argpartition(squared, k - 1, axis=1)[:, :k]
        near = np.take_along_axis(near, np.take_along_axis(squared, near, 1).argsort(axis=1), 1)
        # In a batch of a few cells, the nearest are already of other types.
        full = sample[near[:, : np.clip(n // 8, 1, k)]].mean(axis=1)
        links = csr_matrix((np.ones(near.size), near.ravel(), k * np.arange(n + 1)), (n, n))
        links = links + links.T
        walk = csr_matrix(diags(1 / np.asarray(links.sum(axis=1)).ravel()) @ links, dtype="f4")
        return cls(size, cells, (full @ view).astype(np.float32), full.astype(np.float32), walk)

    def __len__(self) -> int:
        return len(self.points)

    def smooth(self, values: Array) -> Array:
        """Average values over each anchor's surroundings, which end where its population does."""
        for _ in range(4):
            values = self.walk @ values
        return values

    @cached_property
    def middles(self) -> Array:
        """The middle of each anchor's surroundings."""
        return self.smooth(self.points) if len(self) >= 8 * NEAREST else self.points

    def spread(self, values: Array, cells: Array) -> Array:
        """Give cells, in the view, the mean value of their nearest anchors."""
        if len(self) <= NEAREST:
            return np.tile(values.mean(axis=0), (len(cells), 1))
        index, place = Coordinates.plain(self.cells).distinct(0)
        near = index.nearest_to(cells, k := min(NEAREST, index.n))
        ordered = np.empty((index.n, values.shape[1]), values.dtype)
        ordered[place] = values
        shares = np.full(len(near.cells), 1 / k, values.dtype)
        return csr_matrix((shares, near.cells, near.indptr), (len(cells), index.n)) @ ordered


def draw(points: Array, most: int, seed: int) -> Array:
    """Sample a batch's distinct cells, without far outliers. Their order plays no part."""
    points = Coordinates.plain(points).distinct(0)[0].points
    sample = points[np.random.default_rng(seed).permutation(len(points))[:most]]
    radii = np.linalg.norm(sample - np.median(sample, axis=0), axis=1)
    return sample[radii <= 10 * np.quantile(radii, 0.9, method="lower")] if radii.any() else sample


def find_view(samples: list[Array]) -> Array:
    """Return a map to coordinates in which the noise within the batches counts for less."""
    width = samples[0].shape[1]
    if width <= 12:
        return np.eye(width)
    within = np.vstack([sample - sample.mean(axis=0) for sample in samples])
    if width > _RANK:
        from sklearn.utils.extmath import randomized_svd

        # With the batches' means, as a difference that lies outside the view could not be judged.
        pooled = np.vstack(samples)
        basis = randomized_svd(pooled - pooled.mean(axis=0), _RANK, random_state=0)[2].T
    else:
        basis = np.eye(width)
    within = within @ basis
    variances, axes = np.linalg.eigh(within.T @ within)
    shares = 1 - np.median(variances) / variances.clip(1e-300)
    return basis @ axes * np.sqrt(shares.clip(0.05, 1))


def squared_between(left: Array, right: Array) -> Array:
    """Return the squared distances between two small sets of points."""
    middle = left.mean(axis=0)
    left, right = left - middle, right - middle
    squared = product(left, -2 * right.T)
    squared += np.einsum("ij,ij->i", left, left)[:, None]
    squared += np.einsum("ij,ij->i", right, right)
    return squared
