"""Euclidean coordinates of moderate width for any complete space, and the way back."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from ..execution import parallel
from ..spaces import MINKOWSKI, Coordinates, Space, classical_scaling
from ..validation import checks, memory

#: Wider data are first reduced to this many principal components.
WIDEST = 64
#: A cell is extreme if it lies this many times as far out as nearly all others.
_EXTREME = 100


@dataclass
class Frame:
    """The principal axes of the cells."""

    space: Space
    #: The input's units in one of the points'.
    unit: float
    mean: Array
    axes: Array
    #: Each cell's squared distance from the span of the axes, and the dimensions that it is in.
    dropped: Array
    width: int
    #: Whether the input has further columns, in which the cells do not vary at all.
    exact: bool
    #: The few cells that lay so far out that they were drawn in.
    extreme: Array

    @classmethod
    def of(cls, space: Space, seed: int) -> tuple[Self, Array]:
        """Return the frame, and the cells in it. Without coordinates, distances give some."""
        if isinstance(space, Coordinates):
            size = 48.0 * space.n * space.points.shape[1]
            memory.require(size, "Denoising", "Use fewer columns or cells, or `denoise=False`.")
            points, unit = space.fetch(space.everyone()), space.metric.scale
        else:
            points, unit, _ = classical_scaling(space, 1024)
        if len(extreme := _drawn_in(points)):
            # The unit was that of the extreme cells, in which the others underflow as float32.
            points /= (factor := checks.power_of_two(np.abs(points).max()))
            unit *= factor
        mean = points.mean(axis=0)
        points -= mean
        if (width := min(points.shape)) <= 8 * WIDEST and len(points) >= len(mean):
            variances, axes = np.linalg.eigh(points.T @ points)
            variances, axes = variances[::-1], axes[:, ::-1]
        else:
            from sklearn.utils.extmath import randomized_svd

            _, values, turned = randomized_svd(points, min(WIDEST, width), random_state=seed)
            variances, axes = values**2, turned.T
        # Measured against a typical cell, so that a far outlier cannot make the rest look flat.
        squared = np.einsum("ij,ij->i", points, points)
        least = max(1e-9 * len(points) * np.median(squared), 1e-14 * variances[0])
        real = int((variances > least).sum())
        axes = np.ascontiguousarray(axes[:, : max(1, min(real, WIDEST))])
        # In place where the width stays: at a million cells each copy counts.
        reduced = points if axes.shape[1] == len(mean) else np.empty((len(points), axes.shape[1]))
        parallel.fill(reduced, lambda span: points[span] @ axes, 8192)
        if real < len(variances):
            width = real
        dropped = (squared - np.einsum("ij,ij->i", reduced, reduced)).clip(0) * (width > WIDEST)
        frame = cls(space, unit, mean, axes, dropped, width, real < len(variances), extreme)
        return frame, reduced

    def restored(self, points: Array) -> Array:
        """Undo the reduction."""
        return points @ self.axes.T + self.mean

    def as_space(self, points: Array) -> Coordinates:
        """Wrap moved points for measuring. Angles become chords, which add up along a path."""
        space = self.space
        if isinstance(space, Coordinates) and space.metric.kind == MINKOWSKI:
            return Coordinates(
                self.restored(points) * (self.unit / space.metric.scale),
                space.metric,
                space.rounding,
            )
        return Coordinates.plain(points, self.unit)


def _drawn_in(points: Array) -> Array:
    """Draw in, in place, the few rows that would drown the variance of all others. Return those."""
    middle = np.median(points[:: 1 + len(points) // 1000], axis=0)
    sizes = parallel.over(lambda span: np.abs(points[span] - middle).max(axis=1), len(points), 8192)
    limit = _EXTREME * np.quantile(sizes, 0.98, method="lower")
    extreme = np.flatnonzero((sizes > limit) & (limit > 0))
    points[extreme] = middle + (points[extreme] - middle) * (limit / sizes[extreme, None])
    return extreme
