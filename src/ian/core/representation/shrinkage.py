"""Coordinates in which noise counts for less, for choosing candidates in many dimensions.

Each principal component is shrunk by the share of its variance that is signal. That share is
the larger of two estimates: how far the component stands above the median one, and how well
the cells that are near in all the *other* components predict it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..execution import parallel
from ..search import Partition
from ..spaces import EUCLIDEAN, Coordinates, DenseMatrix, NativeMetric, Space, classical_scaling

#: Data with more dimensions than this are left as they are.
MAX_RANK = 128
#: No component is dropped outright: a rare type can hide in one that looks like noise.
_LEAST_SHARE = 0.05
_PLAIN = NativeMetric("euclidean", EUCLIDEAN)


class Shrinkage(NamedTuple):
    """A fitted linear map, from a space's points to the shrunken coordinates."""

    matrix: Array
    #: One of the points that it was fitted on. If that is gone, they have been rotated or moved.
    landmark: Array

    def apply(self, space: Coordinates) -> Coordinates:
        """Return the shrunken cells, in the same order and buckets."""
        centres, offsets = space.buckets
        partition = Partition(centres @ self.matrix, offsets)
        return replace(space, points=space.times(self.matrix), metric=_PLAIN, partition=partition)

    def fits(self, space: Coordinates) -> bool:
        """Tell whether a space still has the axes that this was fitted on."""
        if space.points.shape[1] != len(self.landmark):
            return False
        nearest = space.fetch(space.nearest_to(self.landmark[None], 1).cells)
        return bool(np.linalg.norm(nearest - self.landmark) <= 1e-5 * np.linalg.norm(self.landmark))


def shrink(space: Space, stored: Shrinkage | None = None) -> tuple[Space, Shrinkage | None]:
    """Return the shrunken cells, and the map that takes new points there, if there are points.

    The `stored` map is applied if it fits. Distances that no coordinates explain stay as they are.
    """
    if isinstance(space, DenseMatrix):
        cloud = _recover(space)
        return space if cloud is None else shrink(cloud)[0], None
    if not (isinstance(space, Coordinates) and space.indexed and space.points.shape[1] <= MAX_RANK):
        return space, None
    shrinkage = stored if stored is not None and stored.fits(space) else _fit(space)
    return shrinkage.apply(space), shrinkage


def _fit(cloud: Coordinates) -> Shrinkage:
    cells = cloud.sample(1024)
    middle = np.median(sample := cloud.fetch(cells), axis=0)
    # Far outliers would drown every other variance, so they take no part.
    radii = np.linalg.norm(sample - middle, axis=1)
    limit = 10 * np.quantile(radii, 0.9)
    cells = cells[radii <= limit]
    moments = cloud.each(_moments, middle, limit).sum(axis=0)
    sums, count = moments[-1, :-1], moments[-1, -1]
    variances, axes = np.linalg.eigh(moments[:-1, :-1] - np.outer(sums, sums) / count)
    real = variances > 1e-10 * variances[-1]
    variances, axes = variances[real], axes[:, real]
    near = cloud.nearest(100, cells).cells.reshape(len(cells), -1)
    read, places = np.unique(np.column_stack([cells, near]), return_inverse=True)
    predictable = _predictable(cloud.fetch(read), places.reshape(len(cells), -1), axes)
    shares = np.maximum(1 - np.median(variances) / variances, predictable)
    return Shrinkage(axes * np.sqrt(shares.clip(_LEAST_SHARE)), sample[len(sample) // 2])


def _moments(points: Array, middle: Array, limit: float) -> Array:
    """Sum the outer products of `[point - middle, 1]` over the points within `limit`."""

    def on_block(span: slice) -> Array:
        part = points[span] - middle
        part = np.pad(
            part[np.linalg.norm(part, axis=1) <= limit], [(0, 0), (0, 1)], constant_values=1
        )
        return part.T @ part

    return np.sum(parallel.run(on_block, parallel.spans(len(points), 8192)), axis=0)[None]


def _predictable(points: Array, lists: Array, axes: Array) -> Array:
    """Return the R² along each axis, given lists that are a cell and then its neighbours."""
    own = points[lists[:, 0]]
    own, k = (own - own.mean(axis=0)) @ axes, min(10, lists.shape[1] - 1)
    guess = own + parallel.over(lambda s: _left_out_means(points[lists[s]], axes, k), len(own), 16)
    guess -= guess.mean(axis=0)
    norms = np.linalg.norm(own, axis=0) * np.linalg.norm(guess, axis=0)
    return ((own * guess).sum(axis=0) / norms.clip(1e-300)).clip(0) ** 2


def _left_out_means(points: Array, axes: Array, k: int) -> Array:
    """Average each component of the way to the `k` cells that are nearest without it."""
    # The neighbours go last, where NumPy selects quickest.
    ways = axes.T @ (points[:, 1:] - points[:, :1]).transpose(0, 2, 1)
    terms = ways**2
    without = np.subtract(terms.sum(axis=1, keepdims=True), terms, out=terms)
    near = without <= np.sort(without)[:, :, k - 1, None]
    return np.einsum("lcn,lcn->lc", ways, near) / np.count_nonzero(near, axis=2)


def _recover(space: Space) -> Coordinates | None:
    """Find the coordinates behind the distances, so that their matrix gives the same graph."""
    points, _, faithful = classical_scaling(space, 2 * MAX_RANK)
    usable = faithful and points.shape[1] <= MAX_RANK
    return Coordinates(points, _PLAIN, space.rounding) if usable else None
