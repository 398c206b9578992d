"""Overlapping patches that cover all the cells, and the projection onto them."""

from typing import NamedTuple, Self

import numpy as np

from ..base import Array, Progress, parallel, summing_kernel
from ..spaces import Coordinates
from .patches import MAX_RANK, SMALLEST, Grower, Patches, weighted

#: The patches that hold a typical cell, and the nearest ones that a cell may be projected on.
_OVERLAP, _BLENDED = 12, 16
#: Curvature is fitted up to the first dimension, and the nearest place sought up to the second.
_CURVED, _SLID = 6, 3
_TERMS = _CURVED * (_CURVED + 1) // 2
#: Where there is no structure, each projection leaves this share of a cell's offset.
LEFT = 0.5


class Surfaces(NamedTuple):
    """A quadratic surface through each patch, as the kernel takes them."""

    centres: Array
    ranks: Array
    #: The tangent axes, and the offset that goes with each product of two coordinates along them.
    axes: Array
    bends: Array
    #: The mean variance along the surface, and the largest across it.
    widths: Array
    thicknesses: Array

    @classmethod
    def of(cls, points: Array, patches: Patches) -> Self:
        """Fit the surfaces."""
        count, width = patches.centres.shape
        ranks = np.maximum(patches.ranks, np.rint(patches.dimensions).astype(int)).clip(
            0, min(MAX_RANK, width - 1)
        )
        surfaces = cls(
            patches.centres.copy(),
            ranks,
            np.zeros((count, min(MAX_RANK, ranks.max()), width)),
            np.zeros((count, _TERMS, width)),
            patches.spectra.cumsum(axis=1)[np.arange(count), (ranks - 1).clip(0)] / ranks.clip(1),
            patches.spectra[np.arange(count), ranks],
        )

        def fit(span: slice) -> None:
            for p in range(span.start, span.stop):
                if ranks[p]:
                    surfaces._fit(p, points[patches.members[p][patches.members[p] >= 0]])

        parallel.run(fit, parallel.spans(count, 64))
        return surfaces

    def project(self, points: Array, values: Array) -> tuple[Array, Array, Array]:
        """Move each point to the weighted mean of its places on the nearest surfaces.

        Also returns the weighted means of `values`, which has a row for each patch, and the patch
        of most weight.
        """
        near = nearest_patches(self.centres, points, _BLENDED + 1)[0]
        moved, means = np.empty_like(points), np.empty((len(points), values.shape[1]))

        def on_block(span: slice) -> Array:
            weights = _project(self, points[span], near[span], moved[span])
            means[span] = np.einsum("ip,ipv->iv", weights, values[near[span]])
            return near[span][np.arange(len(weights)), weights.argmax(axis=1)]

        return moved, means, parallel.over(on_block, len(points), 2048)

    def offsets(self, p: int, points: Array) -> Array:
        """Return how far the points lie off the surface of one patch."""
        moved = np.empty_like(points)
        _project(self, points, np.full((len(points), 1), p), moved)
        return points - moved

    def needed(self, clear: Array, sizes: Array) -> Array:
        """Mark all patches but those that stopped, by chance, on the surface of a `clear` one.

        Such a patch shows nothing, or a doubtful direction among far fewer cells.
        """
        needed = clear.copy()
        if needed.all() or not clear.any():
            return np.ones(len(needed), bool)
        grown, centres = type(self)(*(part[clear] for part in self)), self.centres[~clear]
        moved, _, nearest = grown.project(centres, np.zeros((len(grown.ranks), 0)))
        off = ((centres - moved) ** 2).sum(axis=1) > 4 * self.thicknesses[~clear]
        along = ((moved - grown.centres[nearest]) ** 2).sum(axis=1)
        beyond = along > (4 * (grown.ranks + 1) * grown.widths)[nearest]
        rivals = (self.ranks[~clear] > 0) & (4 * sizes[~clear] > sizes[clear][nearest])
        needed[~clear] = off | beyond | rivals
        return needed

    def _fit(self, p: int, members: Array) -> None:
        rank = self.ranks[p]
        centred, weights = weighted(members)
        axes = np.linalg.eigh(centred.T * weights @ centred)[1][:, : -rank - 1 : -1]
        self.axes[p, :rank] = axes.T
        first, second = np.tril_indices(rank)
        if rank > _CURVED or len(members) < 4 * (len(first) + 1):
            return
        along = centred @ axes / np.sqrt(self.widths[p])
        across = centred - centred @ axes @ axes.T
        products = along[:, first] * along[:, second]
        means = weights @ products
        roots = np.sqrt(weights)[:, None]
        left, values, right = np.linalg.svd((products - means) * roots, full_matrices=False)
        # Shrink each fitted term by the share of it that chance would give (James and Stein).
        terms = left.T @ (across * roots)
        chance = max(0, weights @ (across**2).sum(axis=1) - (terms**2).sum())
        chance /= len(members) - len(first)
        shares = (1 - chance / (terms**2).sum(axis=1).clip(1e-300)).clip(0)
        bends = right.T * (shares * values / (values**2 + 1e-3)) @ terms
        self.bends[p, : len(first)] = bends
        self.centres[p] -= means @ bends


def cover(grower: Grower, first: Patches, progress: Progress) -> Patches:
    """Add patches to those of the first cells in order, until every cell lies in several."""
    cloud, order, patches = grower.cloud, grower.order, first
    done = len(first)
    while done < cloud.n * _OVERLAP / SMALLEST:
        # A cell starts a patch if it comes early enough for the size of the patches around it.
        places = np.arange(done, min(4 * done, cloud.n))
        near = nearest_patches(patches.centres, cloud.points[order[places]], 3)[0]
        wanted = places * np.median(patches.sizes[near], axis=1) < _OVERLAP * cloud.n
        if not wanted.any():
            break
        patches = Patches.join([patches, grower.grow(order[places[wanted]])])
        done = places[-1] + 1
        progress.advance("denoising", 0.4 * (1 - len(first) / len(patches)))
    # A small population may have been passed over. Its cells are the farthest from any patch.
    spare = np.ones(cloud.n, bool)
    for _ in range(2):
        near, squared = nearest_patches(patches.centres, cloud.points, 1)
        misfit = squared[:, 0] / patches.spectra.sum(axis=1).clip(1e-300)[near[:, 0]] * spare
        worst = np.argsort(-misfit, kind="stable")[: min(256, 8 + cloud.n // 100)]
        spare[worst] = False
        patches = Patches.join([patches, grower.grow(worst)])
    return patches


def nearest_patches(centres: Array, points: Array, k: int) -> tuple[Array, Array]:
    """Return each point's nearest centres, and their squared distances."""
    index, owner = Coordinates.plain(centres).distinct(0)
    near = index.nearest_to(points, min(k, index.n))
    first = np.unique(owner, return_index=True)[1]
    return first[near.cells].reshape(len(points), -1), near.squared.reshape(len(points), -1)


@summing_kernel
def _project(surfaces: Surfaces, points: Array, near: Array, out: Array) -> Array:
    count, width = near.shape[1], points.shape[1]
    weights = np.zeros(near.shape)
    places, offset, along = np.empty((count, width)), np.empty(width), np.empty(MAX_RANK)
    tangent = np.empty(width)
    distances, across, within = np.empty(count), np.empty(count), np.empty(count)
    for i in range(len(points)):
        for q in range(count):
            p, rank = near[i, q], surfaces.ranks[near[i, q]]
            total = inside = 0.0
            for t in range(width):
                offset[t] = points[i, t] - surfaces.centres[p, t]
                places[q, t] = surfaces.centres[p, t]
                total += offset[t] * offset[t]
            for a in range(rank):
                x = 0.0
                for t in range(width):
                    x += offset[t] * surfaces.axes[p, a, t]
                for t in range(width):
                    places[q, t] += x * surfaces.axes[p, a, t]
                inside += x * x
                # A parabola is not to be trusted far beyond its patch.
                along[a] = min(max(x / np.sqrt(surfaces.widths[p]), -3.0), 3.0)
            for a in range(rank if rank <= _CURVED else 0):
                for b in range(a + 1):
                    x, term = along[a] * along[b], a * (a + 1) // 2 + b
                    for t in range(width):
                        places[q, t] += x * surfaces.bends[p, term, t]
            # Where the surface has turned, slide along it toward the nearest place.
            for a in range(rank if rank <= _SLID else 0):
                for t in range(width):
                    tangent[t] = surfaces.axes[p, a, t]
                for b in range(rank):
                    x = (1 + (a == b)) * along[b] / np.sqrt(surfaces.widths[p])
                    term = max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
                    for t in range(width):
                        tangent[t] += x * surfaces.bends[p, term, t]
                x = norm = 0.0
                for t in range(width):
                    x += (points[i, t] - places[q, t]) * tangent[t]
                    norm += tangent[t] * tangent[t]
                for t in range(width):
                    places[q, t] += x / norm * tangent[t]
            away = 0.0
            for t in range(width):
                away += (points[i, t] - places[q, t]) ** 2
            if rank == 0:
                for t in range(width):
                    places[q, t] += LEFT * offset[t]
            distances[q], across[q], within[q] = total, away, inside
        nearest, farthest, least = np.inf, 0.0, np.inf
        for q in range(count):
            nearest, farthest = min(nearest, distances[q]), max(farthest, distances[q])
            least = min(least, across[q])
        lowest = np.inf
        for q in range(count):
            p = near[i, q]
            # The cell's own noise is the same from every patch, so only the excess counts.
            within[q] = within[q] / (2 * surfaces.widths[p] + 1e-300)
            within[q] += (across[q] - least) / (8 * surfaces.thicknesses[p] + 1e-300)
            lowest = min(lowest, within[q])
        total = 0.0
        for q in range(count):
            # Weights fade out toward the last patch, so that the projection has no seams.
            fade = (farthest - distances[q]) / max(farthest - nearest, 1e-300)
            weights[i, q] = np.exp(lowest - within[q]) * (fade + 1e-9)
            # Where a surface fits as well, it is the better account of the cell.
            weights[i, q] *= 1.0 if surfaces.ranks[near[i, q]] else 0.1
            total += weights[i, q]
        for t in range(width):
            out[i, t] = 0.0
        for q in range(count):
            weights[i, q] /= total
            for t in range(width):
                out[i, t] += weights[i, q] * places[q, t]
    return weights
