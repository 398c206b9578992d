"""Telling whether there is noise, and removing it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..base import Array, Progress
from ..spaces import Coordinates, Space, duplicates
from .frame import Frame
from .patches import SMALLEST, Grower, Patches
from .surfaces import LEFT, Surfaces, cover

#: The patches that tell whether there is noise.
_PROBES = 96
#: Noise matters once this share of a squared step to a nearest cell leaves the manifold.
_OFF_MANIFOLD = 0.18
#: Cells that fill more dimensions than this, with no gap among them, are taken to be noisy.
_FILLED = 7
#: Each projection takes the cells nearer to one smooth surface.
_PROJECTIONS = 3


class Denoised(NamedTuple):
    """One row for each cell. Lengths are in the frame's unit."""

    frame: Frame
    points: Array
    #: The deviation of the cell's own noise, in one direction.
    noise: Array
    #: Whether most of the patches around the cell show no structure.
    flat: Array
    #: The dimension of the surface which the cell was moved to.
    rank: Array
    #: The deviation of the patches' cells along the surface.
    reach: Array
    #: The cells in a random order that the input's order does not change.
    shuffled: Array


class Survey:
    """A first look at a space, from which denoising goes on."""

    def __init__(self, space: Space, seed: int) -> None:
        self.frame = Frame.of(space, seed)
        self._cloud, self._owner = Coordinates.plain(self.frame.points).distinct(0)
        # Neither the order of the cells nor a rotation changes this shuffle.
        order = np.argsort(self._cloud.remoteness(), kind="stable")
        self._order = np.random.default_rng(seed).permutation(order)
        self._grower = Grower(self._cloud, self._order, self._cloud.n // 2)

    @property
    def possible(self) -> bool:
        """Whether there are enough cells and directions to tell a surface from what is off it."""
        return self._cloud.n >= SMALLEST and self._cloud.points.shape[1] > 1

    @cached_property
    def _probes(self) -> Patches:
        return self._grower.grow(self._order[:_PROBES])

    @cached_property
    def noisy(self) -> bool:
        """Whether noise, more than the manifold, decides which cells are nearest to most cells."""
        if not self.possible:
            return False
        probes, points = self._probes, self._cloud.points
        spectra = probes.spectra
        filled = spectra.sum(axis=1) ** 2 > _FILLED * (spectra**2).sum(axis=1)
        # In a few columns, any long cloud has a small gap.
        clear = (probes.ranks > 0) & (probes.gaps > (0.7 if points.shape[1] > _FILLED else 1.5))
        votes = 0
        if (filled & ~clear).any() and not _has_edges(_whitened(points[self._order[:4096]])):
            votes += int((filled & ~clear).sum())
        if clear.any():
            votes += self._count_rough(probes[clear], self._order[:_PROBES][clear])
        return votes > 0.4 * len(probes)

    def _count_rough(self, patches: Patches, seeds: Array) -> int:
        """Count the patches where near cells scatter across the surface, as noise does."""
        points = self._cloud.points
        surfaces = Surfaces.of(points, patches)
        near = self._cloud.nearest(SMALLEST - 1, seeds).cells.reshape(len(seeds), -1)
        shares, tails = np.zeros(len(seeds)), np.zeros(len(seeds))
        for p, (around, members) in enumerate(zip(near, patches.members, strict=True)):
            steps = cdist(points[around], points[around], "sqeuclidean")
            pairs = np.arange(len(around))[:, None], steps.argsort(axis=1)[:, 1:4]
            off = surfaces.offsets(p, points[around])
            shares[p] = cdist(off, off, "sqeuclidean")[pairs].sum() / steps[pairs].sum()
            off = surfaces.offsets(p, points[members[members >= 0]])
            tails[p] = _tail_weight(_whitened(off, points.shape[1] - surfaces.ranks[p]))
        rough = shares > _OFF_MANIFOLD
        solid = rough.any() and points.shape[1] <= _FILLED and tails[rough].mean() < _EDGE
        return 0 if solid else int(rough.sum())

    def whole_patches(self, count: int) -> Patches:
        """Grow a few patches, each of which may take in all the cells."""
        return Grower(self._cloud, self._order, self._cloud.n).grow(self._order[:count])

    def covering(self, progress: Progress) -> tuple[Patches, Surfaces]:
        """Return patches that cover the cells, and their surfaces."""
        patches = cover(self._grower, self._probes, progress)
        surfaces = Surfaces.of(self._cloud.points, patches)
        needed = surfaces.needed((patches.ranks > 0) & (patches.gaps > 0.2), patches.sizes)
        return patches[needed], Surfaces(*(part[needed] for part in surfaces))

    def blend(self, surfaces: Surfaces, values: Array) -> tuple[Array, Array]:
        """Give each cell the mean `values` of the patches that it lies in, and its nearest one."""
        _, means, nearest = surfaces.project(self._cloud.points, values)
        return means[self._owner], nearest[self._owner]

    def denoise(self, progress: Progress) -> Denoised:
        """Cover the cells with patches, and project them."""
        frame, owner, points = self.frame, self._owner, self._cloud.points
        patches, surfaces = self.covering(progress)
        values = np.column_stack([patches.ranks > 0, surfaces.ranks, np.sqrt(surfaces.widths)])
        for done in range(_PROJECTIONS):
            progress.advance("denoising", 0.5 + 0.5 * done / _PROJECTIONS)
            points, means, _ = surfaces.project(points, values)
        (shown, rank, reach), points = means[owner].T, points[owner]
        # Where there is no structure, the cells have moved only part of the way.
        moved = ((frame.points - points) ** 2).sum(axis=1)
        moved /= (1 - ((1 - shown) * LEFT) ** _PROJECTIONS) ** 2
        noise = np.sqrt((moved + frame.dropped) / (frame.width - rank).clip(1))
        shuffled = duplicates.representatives(owner)[self._order]
        return Denoised(frame, points, noise, shown <= 0.5, rank, reach, shuffled)


#: Below this `_tail_weight`, a cloud ends at an edge, which noise does not.
_EDGE = 0.6


def _has_edges(whitened: Array) -> bool:
    """Tell a solid of moderate dimension, such as a cube, from noise."""
    return whitened.shape[1] <= 20 and _tail_weight(whitened) < _EDGE


def _whitened(points: Array, width: int | None = None) -> Array:
    return np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0][:, :width]


def _tail_weight(whitened: Array) -> float:
    """Return the spread of the squared radii: 1 for a Gaussian, 0.4 for a cube, 0 for a sphere."""
    squared = (whitened**2).sum(axis=1)
    return float(squared.var() / squared.mean() ** 2 * whitened.shape[1] / 2)
