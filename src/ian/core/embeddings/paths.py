"""Isomap (section 4.1): coordinates in which straight lines match the shortest paths."""

from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array
from ..denoising import Noise
from ..execution import Progress
from ..manifold import Manifold, find_strays, masked, note_pieces, set_aside
from ..validation import checks, memory
from .pieces import side_by_side

#: Isomap uses all pairs in a component of up to this many cells, and landmarks in a larger one.
ALL_PAIRS, LANDMARKS = 2000, 256
#: The further coordinates that landmarks give, among which the principal axes are sought.
_SPARE = 10


def isomap(
    manifold: Manifold, n_comps: int, n_landmarks: int | None, denoise: Any, progress: Progress
) -> tuple[Array, dict[str, Any]]:
    """Return Isomap with strays set aside, and a record of it."""
    checks.whole_number("n_comps", n_comps, 1, manifold.n - 1)
    if n_landmarks is not None:
        checks.whole_number("n_landmarks", n_landmarks, n_comps + 1)
    noise = Noise.of(manifold, denoise, progress)
    # Denoised cells are linked through fewer bridges, which Isomap draws as arms. That is safe only
    # on a manifold that stands clear of the noise.
    denoised = noise.removed and not noise.unsure
    measured = manifold if noise.unsure else noise.under(manifold)
    rest, place = set_aside(measured, find_strays(manifold))
    progress.advance("Isomap", 0)
    points = scale_paths(rest, n_comps, n_landmarks)
    note_pieces(measured)
    return points[place], {"denoised": denoised, "n_set_aside": manifold.n - rest.n}


def scale_paths(manifold: Manifold, n_comps: int, n_landmarks: int | None) -> Array:
    """Scale the shortest paths of G* classically, with each fragment hung on by its tie."""
    unit = np.median(manifold.scales)
    graph = (manifold.lengths + masked(manifold.spans, manifold.ties())) / unit

    def embed(part: csr_matrix, cells: Array) -> Array:
        n = len(cells)
        count = min(n, n_landmarks or (n if n <= ALL_PAIRS else max(LANDMARKS, 4 * n_comps)))
        memory.require(8.0 * n * count + 32.0 * count**2, "Isomap", "Lower `n_landmarks`.")
        if count == n:
            landmarks, rows = np.arange(n), dijkstra(part)
        else:
            landmarks, rows = _spread_landmarks(part, int(manifold.scales[cells].argmax()), count)
        squared = np.square(rows, out=rows)
        among = squared[:, landmarks]
        means = among.mean(axis=1)
        inner = (means + means[:, None] - among - means.mean()) / 2
        wanted = min(count, n_comps if count == n else n_comps + _SPARE)
        values, vectors = eigh(inner, subset_by_index=[count - wanted, count - 1])
        real = np.flatnonzero(values > 1e-10 * values[-1])[::-1]
        points = -squared.T @ (vectors[:, real] / (2 * np.sqrt(values[real])))
        if count < n:
            points = points @ _principal_axes(points, squared.argmin(axis=0))[:, :n_comps]
        return unit * (points - points.mean(axis=0))

    return side_by_side(graph, n_comps, embed)


def _principal_axes(points: Array, homes: Array) -> Array:
    """Find the axes of all the cells, given the landmark that each is nearest to.

    The landmarks' own axes tilt with their choice, and the cells' with each chance crowd. Weighing
    a landmark's cells by the root of their number evens out both.
    """
    spread = np.cov(points.T, aweights=np.bincount(homes)[homes] ** -0.5)
    return eigh(np.atleast_2d(spread))[1][:, ::-1]


def _spread_landmarks(graph: csr_matrix, first: int, count: int) -> tuple[Array, Array]:
    """Choose each landmark as far as can be from the earlier ones. Return them and their paths."""
    landmarks, rows = np.empty(count, int), np.empty((count, graph.shape[0]))
    nearest = np.full(graph.shape[0], np.inf)
    for q in range(count):
        landmarks[q] = nearest.argmax() if q else first
        rows[q] = dijkstra(graph, indices=landmarks[q])
        np.minimum(nearest, rows[q], out=nearest)
    return landmarks, rows
