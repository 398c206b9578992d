"""Moving cells onto the surfaces of the patches around them."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..execution import parallel, summing_kernel
from ..spaces import Coordinates
from .spectra import HIGHEST
from .surfaces import Surfaces

#: The patches that hold a typical cell, and on which it is projected.
OVERLAP = 12


def project(surfaces: Surfaces, points: Array) -> tuple[Array, csr_matrix]:
    """Move each point to the weighted mean of its places on the nearest surfaces.

    Also returns the weights, with a column for each patch.
    """
    near = nearest_patches(surfaces.centres, points, OVERLAP + 1)[0]
    moved = np.empty_like(points)
    weights = parallel.over(
        lambda span: _project(surfaces, points[span], near[span], moved[span]), len(points), 2048
    )
    indptr = near.shape[1] * np.arange(len(points) + 1)
    shape = len(points), len(surfaces.ranks)
    return moved, csr_matrix((weights.ravel(), near.ravel(), indptr), shape)


def heaviest(weights: csr_matrix) -> Array:
    """Return the patch of most weight for each row of what `project` gave."""
    places = weights.data.reshape(weights.shape[0], -1).argmax(axis=1)
    return weights.indices[weights.indptr[:-1] + places]


def offsets(surfaces: Surfaces, p: int, points: Array) -> Array:
    """Return how far the points lie off the surface of one patch."""
    moved = np.empty_like(points)
    _project(surfaces, points, np.full((len(points), 1), p, np.int32), moved)
    return points - moved


def nearest_patches(centres: Array, points: Array, k: int) -> tuple[Array, Array]:
    """Return each point's nearest centres, and their squared distances."""
    index, owner = Coordinates.plain(centres).distinct(0)
    first, k = np.unique(owner, return_index=True)[1], min(k, index.n)
    near, squared = np.empty((len(points), k), np.int32), np.empty((len(points), k))
    # A search copies its queries.
    for span in parallel.spans(len(points), 2**15):
        found = index.nearest_to(points[span], k)
        near[span], squared[span] = first[found.cells].reshape(-1, k), found.squared.reshape(-1, k)
    return near, squared


@summing_kernel
def _project(surfaces: Surfaces, points: Array, near: Array, out: Array) -> Array:
    count, width = near.shape[1], points.shape[1]
    weights = np.zeros(near.shape)
    places, offset, along = np.empty((count, width)), np.empty(width), np.empty(HIGHEST)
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
            for a in range(rank):
                for b in range(a + 1):
                    x, term = along[a] * along[b], a * (a + 1) // 2 + b
                    for t in range(width):
                        places[q, t] += x * surfaces.bends[p, term, t]
            # Where the surface has turned, slide along it toward the nearest place.
            for a in range(rank):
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
            for a in range(rank, surfaces.kept[p]):
                x = 0.0
                for t in range(width):
                    x += (points[i, t] - places[q, t]) * surfaces.axes[p, a, t]
                for t in range(width):
                    places[q, t] += x * surfaces.axes[p, a, t]
                inside += x * x
            away = 0.0
            for t in range(width):
                away += (points[i, t] - places[q, t]) ** 2
            if surfaces.kept[p] == 0:
                for t in range(width):
                    places[q, t] = points[i, t]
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
            weights[i, q] *= 1.0 if surfaces.kept[near[i, q]] else 0.1
            total += weights[i, q]
        for t in range(width):
            out[i, t] = 0.0
        for q in range(count):
            weights[i, q] /= total
            for t in range(width):
                out[i, t] += weights[i, q] * places[q, t]
    return weights
