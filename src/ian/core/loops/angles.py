"""From a hole among the cells to each cell's phase."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix, diags

from .. import search
from ..arrays import Array
from ..execution import parallel
from ..manifold import Manifold, laplacian, scaled
from .holes import Holes

#: The most stretches in which the loop's length is measured.
_STRETCHES = 36
#: The most cells that measure it.
_SAMPLE = 20_000
#: A squared step between two stretches must be this many times its sampling error.
_CLEAR = 2
#: Among more cells than this, the edges across a hole are too few to matter.
_FEW = 5000


class Turn(NamedTuple):
    """One turn around a hole, spread smoothly over the graph."""

    points: Array
    angles: Array
    #: How fast the angle changes at each cell.
    speeds: Array
    #: A distance within which cells lie on the same side of the hole.
    radius: float

    @classmethod
    def around(cls, manifold: Manifold, points: Array, holes: Holes, hole: int) -> Self:
        """Start from the angles of the landmarks."""
        first, sums = holes.angles(hole, points), manifold.weights @ np.ones(manifold.n, np.float32)
        kernel = scaled(manifold.weights, np.isfinite(first) / sums.astype(float).clip(1e-30))
        if manifold.n < _FEW:
            heads = np.repeat(np.arange(len(first)), np.diff(kernel.indptr))
            kernel.data *= np.linalg.norm(
                points[heads] - points[kernel.indices], axis=1
            ) < holes.radius(hole)
        return cls(points, *_spread(kernel, first), holes.radius(hole))

    def evened(self) -> Array:
        """Return angles halfway between even steps along the loop and an even filling with cells.

        The first is too fast where the cells change quickly, and the second where they are many.
        Cells at which the angle stands still, as on a tail, do not count, and far out get none.
        """
        known = np.isfinite(self.angles)
        moving = known & (self.speeds >= 0.01 * np.quantile(self.speeds[known], 0.9))
        order = np.flatnonzero(moving)[np.argsort(self.angles[moving], kind="stable")]
        order = order[:: 1 + len(order) // _SAMPLE]
        count = min(_STRETCHES, max(3, len(order) // 2))
        starts = np.arange(count) * len(order) // count
        sizes = np.diff(starts, append=len(order))
        curve = np.add.reduceat(self.points[order], starts) / sizes[:, None]
        steps = np.linalg.norm(curve - np.roll(curve, 1, axis=0), axis=1)
        ranks = (np.arange(len(order)) + 0.5) / len(order)
        filled = np.interp(self.angles, self.angles[order], ranks)
        scatter = ((self.points[order] - np.repeat(curve, sizes, axis=0)) ** 2).sum(axis=1).mean()
        if np.median(steps) ** 2 > _CLEAR * 2 * scatter / sizes.mean():
            middles, along = (starts + sizes / 2) / len(order), np.cumsum(steps) / steps.sum()
            places = np.r_[middles[-1] - 1, middles, middles[0] + 1]
            along = np.interp(filled, places, np.r_[0, along, along[0] + 1])
        else:
            # As on a tube, the steps are mostly chance. The smooth turn follows length too.
            along = self.angles / (2 * np.pi)
        angles = np.pi * (along + filled)
        if len(still := np.flatnonzero(known & ~moving)):
            near = curve[search.assign(self.points[still], curve)]
            angles[still[np.linalg.norm(self.points[still] - near, axis=1) > self.radius]] = np.nan
        return angles


def completed(manifold: Manifold, angles: Array) -> Array:
    """Give a cell that only its noise has put off the loop the angle of its neighbours."""
    sums = np.asarray(manifold.weights.sum(axis=1)).ravel()
    for _ in range(2):
        cos, sin = (
            manifold.weights @ np.nan_to_num(f(angles)).astype("f4") for f in (np.cos, np.sin)
        )
        means = cos + 1j * sin.astype(float)
        among = np.isnan(angles) & (np.abs(means) > sums / 4)
        angles = np.where(among, np.angle(means) % (2 * np.pi), angles)
    return angles


def oriented(manifold: Manifold, angles: Array, zero: Array | None, toward: Array | None) -> Array:
    """Turn the angles so that the cells `zero` lie at 0, and those `toward` below π.

    By default the first cell that has an angle lies at 0, and they grow with the clock, or else
    with the order of the rows.
    """
    if np.isnan(angles).all():
        return angles
    rows = manifold.owner[np.isfinite(angles[manifold.owner])]
    angles = angles - _mean("zero", angles[rows[:1] if zero is None else zero])
    if toward is not None:
        forward = np.sin(_mean("toward", angles[toward]))
    else:
        forward = np.nansum(
            np.sin(np.diff(angles[manifold.clock.order if manifold.clock else rows]))
        )
    # Twice, as a tiny negative angle rounds to a whole turn.
    return np.copysign(1, forward) * angles % (2 * np.pi) % (2 * np.pi)


def _mean(name: str, angles: Array) -> float:
    directions = np.exp(1j * angles[np.isfinite(angles)])
    if not len(directions) or abs(directions.mean()) < 0.25:
        msg = (
            f"The cells of `{name}` lie all round the loop, or off it. Pass cells that lie "
            "together on it."
        )
        raise ValueError(msg)
    return float(np.angle(directions.mean()))


def _spread(kernel: csr_matrix, first: Array) -> tuple[Array, Array]:
    """Spread a turn smoothly over the graph. Also return how fast it goes at each cell."""
    masses = kernel @ np.ones(len(first)) + 1e-12
    matrix = csr_matrix(diags(masses * (1 + 1e-9)) - kernel)

    def summed(angles: Array, power: int) -> Array:
        """Sum each cell's weighted steps to its neighbours, raised to a power."""

        def on_block(span: slice) -> Array:
            rows = kernel[span].tocoo()
            steps = (angles[span][rows.row] - angles[rows.col] + np.pi) % (2 * np.pi) - np.pi
            return np.bincount(rows.row, rows.data * steps**power, rows.shape[0]).astype(float)

        return parallel.over(on_block, len(first), 8192)

    angles = start = np.nan_to_num(first)
    # An edge across the hole may wind the other way once its ends have moved.
    settled = 0.0
    for _ in range(2):
        if (size := float(np.linalg.norm(pulls := summed(angles, 1)))) <= settled:
            break
        settled = 1e-5 * size
        angles = angles - laplacian.solve(matrix, pulls, np.zeros(len(first)))
    # Where the graph is cut open, the whole turn has gone into the cut.
    if summed(angles, 2).sum() < 1e-3 * summed(start, 2).sum():
        angles = start
    speeds = np.sqrt(summed(angles, 2) / masses)
    return np.where(np.isfinite(first), angles % (2 * np.pi), np.nan), speeds
