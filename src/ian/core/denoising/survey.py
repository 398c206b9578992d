"""Telling whether there is noise, and removing it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..clock import Clock
from ..execution import Progress
from ..spaces import Coordinates, Space, duplicates
from .cover import cover, needed
from .frame import Frame
from .patches import SMALLEST, Grower, Patches
from .projection import OVERLAP, offsets, project
from .surfaces import Surfaces

#: The patches that tell whether there is noise.
_PROBES = 96
#: Noise matters once this share of a squared step to a nearest cell leaves the manifold.
_OFF_MANIFOLD = 0.18
#: Each projection takes the cells nearer to one smooth surface.
_PROJECTIONS = 3


class Denoised(NamedTuple):
    """One row for each cell. Lengths are in the frame's unit."""

    frame: Frame
    points: Array
    #: The deviation of the cell's own noise, in one direction.
    noise: Array
    #: Whether most of the patches around the cell show no structure, and leave it where it is.
    flat: Array
    #: The dimension of the patches around it.
    rank: Array
    #: The deviation of the patches' cells along the surface.
    reach: Array
    #: The cells in a random order that the input's order does not change.
    shuffled: Array


class Survey:
    """A first look at a space, from which denoising goes on."""

    def __init__(self, space: Space, seed: int, clock: Clock | None = None) -> None:
        self.frame, points = Frame.of(space, seed)
        self.cloud, self.owner = Coordinates.plain(points).distinct(0)
        #: The distinct cells, and those of them that are evidence, which make up the `cloud`.
        self.points, self.read = self.cloud.points, self.cloud.everyone()
        if clock is not None:
            self.read = np.unique(self.owner[clock.independent()])
            self.cloud = self.cloud.subset(self.read)
        # Neither the order of the cells nor a rotation changes this shuffle.
        order = np.argsort(self.cloud.remoteness(), kind="stable")
        self.order = np.random.default_rng(seed).permutation(order)
        self._grower = Grower(self.cloud, self.order, self.cloud.n // 2)

    def cells(self) -> Array:
        """Return every cell in the frame, in the order of the space."""
        return self.points[self.owner]

    @property
    def possible(self) -> bool:
        """Whether there are enough cells and directions to tell a surface from what is off it."""
        return self.cloud.n >= SMALLEST and self.cloud.points.shape[1] > 1

    @cached_property
    def _probes(self) -> Patches:
        return self._grower.grow(self.order[:_PROBES])

    @cached_property
    def probed(self) -> Surfaces:
        """The surfaces of a few patches at random places."""
        return self.fitted(self._probes)

    @cached_property
    def noisy(self) -> bool:
        """Whether noise, more than the manifold, decides which cells are nearest to most cells."""
        if not self.possible:
            return False
        surfaces, seeds = self.probed, self.order[:_PROBES]
        near = self.cloud.nearest(SMALLEST - 1, seeds).cells.reshape(len(seeds), -1)
        shares = np.ones(len(seeds))
        for p in np.flatnonzero(surfaces.kept).tolist():
            around = self.cloud.points[near[p]]
            steps = cdist(around, around, "sqeuclidean")
            pairs = np.arange(len(around))[:, None], steps.argsort(axis=1)[:, 1:4]
            off = offsets(surfaces, p, around)
            shares[p] = cdist(off, off, "sqeuclidean")[pairs].sum() / steps[pairs].sum()
        return bool(np.median(shares) > _OFF_MANIFOLD)

    def fitted(self, patches: Patches) -> Surfaces:
        """Return the surfaces of some patches."""
        return Surfaces.of(self.cloud.points, patches, self.frame.exact)

    def whole_patches(self) -> Patches:
        """Grow a few patches, each of which may take in all the cells."""
        return Grower(self.cloud, self.order, self.cloud.n).grow(self.order[:OVERLAP])

    def covering(self, progress: Progress) -> tuple[Patches, Surfaces]:
        """Return patches that cover the cells, and their surfaces."""
        patches = cover(self._grower, self._probes, progress)
        self._grower.release()
        surfaces = self.fitted(patches)
        kept = needed(patches, surfaces)
        return patches[kept], surfaces.take(kept)

    def denoise(self, progress: Progress) -> Denoised:
        """Cover the cells with patches, and project them."""
        frame, owner = self.frame, self.owner
        patches, surfaces = self.covering(progress)
        # Two seeds may grow the same patch. Rounding would decide whether it counts twice.
        once = np.sort(np.unique(np.sort(patches.members), axis=0, return_index=True)[1])
        patches, surfaces, points = patches[once], surfaces.take(once), self.points
        for done in range(_PROJECTIONS):
            progress.advance("denoising", 0.5 + 0.5 * done / _PROJECTIONS)
            points, weights = project(surfaces, points)
        points, weights = points[owner], weights[owner]
        flat = weights @ (surfaces.kept > 0) <= 0.5
        flat[frame.extreme] = True
        points[flat] = self.points[owner[flat]]
        # Where there is no structure, all of a patch's variance is noise.
        variances = weights @ patches.spectra.sum(axis=1)
        moves = self.cells()
        moves -= points
        removed = np.where(flat, variances, np.square(moves, out=moves).sum(axis=1))
        directions = (frame.width - weights @ surfaces.kept).clip(1)
        return Denoised(
            frame,
            points,
            noise=np.sqrt((removed + frame.dropped) / directions),
            flat=flat,
            rank=weights @ surfaces.dimensions,
            reach=weights @ np.sqrt(surfaces.widths),
            shuffled=duplicates.representatives(owner)[self.read[self.order]],
        )
