"""The heat method for geodesic distances (section 4.2)."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Array
from ..execution import kernel
from ..manifold import Manifold, laplacian, masked

#: The automatic diffusion length √t, in typical distances between weighted neighbours.
_LENGTH = 0.75


def heat(
    manifold: Manifold, sources: Array, t: float | None, dimension: Array
) -> tuple[Array, float]:
    """Let heat spread, give its logarithm's gradient unit length, and integrate that."""
    n, unit = manifold.n, float(np.median(manifold.scales))
    inside = manifold.within_components()
    spans, weights = masked(manifold.spans, inside) / unit, masked(manifold.weights, inside)
    paths, _, nearest = dijkstra(spans, indices=sources, min_only=True, return_predecessors=True)

    # Each group of adjoining sources gets the cells nearest to it. Fronts that met would blur.
    region = np.full(n, -1)
    region[sources] = connected_components(weights[sources][:, sources], directed=False)[1]
    region = np.where(nearest >= 0, region[nearest.clip(0)], -1)
    own = np.repeat(region, np.diff(spans.indptr))
    keep = (own >= 0) & (own == region[spans.indices])
    r, weights = spans.data[keep], masked(weights, keep).astype(np.float64)
    w, i, j = weights.data, np.repeat(np.arange(n), np.diff(weights.indptr)), weights.indices

    # The sources' own neighbours keep their direct distance: the gradient is singular there.
    known = np.diff(weights.indptr) == 0
    known[sources] = known[weights[sources].indices] = True
    if known.all():
        return paths * unit, np.nan if t is None else t

    def total(values: Array) -> Array:
        return np.bincount(i, values, n)

    # Σ w r² / d is the mean square of the differences that a unit gradient makes.
    spread = total(w * r * r)
    typical = np.sqrt(np.median(spread[~known] / total(w)[~known]))
    spread /= dimension
    length = _LENGTH * typical if t is None else np.sqrt(t) / unit

    order = np.argsort(paths, kind="stable")
    order = order[(paths[order] > 0) & (spread[order] > 0)]
    sweeps = int(np.clip(20 * (length / typical) ** 2, 10, 500))
    v = _diffuse(weights.indptr, j, w, spread / (2 * length**2), order, paths / length, sweeps)

    rises = v[j] - v[i]
    slopes = np.sqrt(total(w * rises**2) / spread.clip(1e-300))
    rises = 2 * rises / (slopes[i] + slopes[j]).clip(1e-300)

    matrix, free = laplacian.laplacian(weights), np.flatnonzero(~known)
    right = -total(w * rises) - matrix @ np.where(known & np.isfinite(paths), paths, 0)
    found = laplacian.solve(csr_matrix(matrix[free][:, free]), right[free], paths[free])
    if np.median(dimension) == 1:
        # On a curve a path cannot zigzag, while heat leaps ahead where the density jumps.
        found = found.clip(0.995 * paths[free], 1.005 * paths[free])
    # Only the sources are at distance 0.
    paths[free] = np.maximum(found, 1e-3 * paths[free])
    return paths * unit, float(length * unit) * float(length * unit)


@kernel
def _diffuse(
    indptr: Array, cells: Array, weights: Array, masses: Array, order: Array, v: Array, sweeps: int
) -> Array:
    """Relax `(masses + L) u = 0`, with `u = 1` at the sources, for `v = -log u`.

    `u` itself underflows on a long graph. Gauss-Seidel sweeps outward and back keep each value's
    relative accuracy, and factorise nothing.
    """
    for sweep in range(sweeps):
        for q in range(len(order)):
            i = order[q if sweep % 2 == 0 else len(order) - 1 - q]
            least, degree, inflow = np.inf, masses[i], 0.0
            for p in range(indptr[i], indptr[i + 1]):
                least = min(least, v[cells[p]])
            for p in range(indptr[i], indptr[i + 1]):
                degree += weights[p]
                inflow += weights[p] * np.exp(least - v[cells[p]])
            v[i] = least - np.log(inflow / degree)
    return v
