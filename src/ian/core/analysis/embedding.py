"""Embeddings (section 4.1): diffusion maps, Isomap and t-SNE."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import connected_components, dijkstra

from ..base import Array, checks, grouped, memory, parallel
from . import laplacian
from .manifold import Manifold, masked

#: Isomap uses all pairs in a component of up to this many cells, and landmarks in a larger one.
ALL_PAIRS, LANDMARKS = 2000, 256
#: The further coordinates that landmarks give, among which the principal axes are sought.
_SPARE = 10


def diffmap(
    manifold: Manifold, n_comps: int | None, alpha: float | None, t: float, variable_bandwidth: bool
) -> tuple[Array, Array]:
    """Return the diffusion coordinates, and the largest component's eigenvalues."""
    n_comps = min(10, manifold.n - 1) if n_comps is None else n_comps
    checks.whole_number("n_comps", n_comps, 1, manifold.n - 1)
    checks.flag("variable_bandwidth", variable_bandwidth)
    checks.number("t", t, 0, closed=True)
    if alpha is None:
        alpha = 0.0 if variable_bandwidth else 1.0
    checks.number("alpha", alpha, 0, 1, closed=True)
    kernel, widths = manifold.weights.astype(np.float64), np.ones(manifold.n)
    if variable_bandwidth:
        kernel, widths = _variable_kernel(manifold)
    # The kernel of a cell with itself is 1.
    density = (1 + np.asarray(kernel.sum(axis=1)).ravel()) ** -alpha
    kernel = csr_matrix(diags(density) @ kernel @ diags(density))
    masses = (density**2 + np.asarray(kernel.sum(axis=1)).ravel()) * widths
    spectra = []

    def embed(part: csr_matrix, cells: Array) -> Array:
        rates, modes = laplacian.slowest_modes(part, masses[cells], n_comps)
        spectra.append(-rates if variable_bandwidth else 1 - rates)
        if variable_bandwidth:
            return modes / np.sqrt(rates.clip(1e-14))
        return modes * (1 - rates).clip(0) ** t

    return _side_by_side(kernel, n_comps, embed), spectra[0] if spectra else np.zeros(0)


def _variable_kernel(manifold: Manifold) -> tuple[csr_matrix, Array]:
    """Return Berry and Harlim's kernel (density 1/σ, β = -1/2), and its squared bandwidths."""
    spans, unit = manifold.spans, np.median(manifold.scales)
    widths = np.sqrt(manifold.scales / unit)
    rows = np.repeat(widths, np.diff(spans.indptr))
    exponents = (spans.data / unit) ** 2 / (4 * rows * widths[spans.indices])
    sample = exponents[:: 1 + len(exponents) // 100_000] if manifold.n > 50_000 else exponents
    selves = manifold.n * len(sample) / len(exponents)

    def slope(epsilon: float) -> float:
        x = sample / epsilon
        weights = np.exp(-x)
        return float(weights @ x / (selves + weights.sum()))

    epsilon = max(np.median(exponents) * 2.0 ** np.arange(-6, 3, 0.25), key=slope)
    # The floor keeps a sparse region from coming loose in floating point.
    values = np.exp(-(exponents / epsilon).clip(None, 12))
    return csr_matrix((values, spans.indices, spans.indptr), spans.shape), epsilon * widths**2


def check_isomap(manifold: Manifold, n_comps: int, n_landmarks: int | None) -> None:
    """Refuse bad options of `isomap`, before the work that leads up to it."""
    checks.whole_number("n_comps", n_comps, 1, manifold.n - 1)
    if n_landmarks is not None:
        checks.whole_number("n_landmarks", n_landmarks, n_comps + 1)


def isomap(manifold: Manifold, n_comps: int, n_landmarks: int | None) -> Array:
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

    return _side_by_side(graph, n_comps, embed)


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


def tsne(manifold: Manifold, n_comps: int, n_iter: int, seed: int) -> Array:
    """Run openTSNE with the scales as bandwidths, from a spectral start."""
    checks.whole_number("n_comps", n_comps, 1, min(3, manifold.n - 1))
    checks.whole_number("n_iter", n_iter, 0)
    try:
        import openTSNE
    except ImportError as error:
        msg = "t-SNE needs openTSNE. Install the package with its `tsne` extra."
        raise ImportError(msg) from error
    start = diffmap(manifold, n_comps, 1.0, 1.0, False)[0]
    # Ranks, because a weakly attached group takes up most of a diffusion component's range.
    start = start.argsort(axis=0).argsort(axis=0) / manifold.n - 0.5
    affinities = openTSNE.affinity.PrecomputedAffinities(affinities_of(manifold), normalize=False)
    model = openTSNE.TSNE(
        n_comps,
        n_iter=n_iter,
        negative_gradient_method="bh" if n_comps > 2 else "auto",
        random_state=seed,
        n_jobs=parallel.thread_count(),
    )
    return np.array(model.fit(affinities=affinities, initialization=start * 3e-4))


def affinities_of(manifold: Manifold) -> csr_matrix:
    """Return t-SNE's joint probabilities over the pairs of the weighted graph."""
    spans = manifold.spans
    rows = np.repeat(np.arange(manifold.n), np.diff(spans.indptr))
    values = np.exp(-((spans.data / manifold.scales[rows]) ** 2 / 2).clip(None, 500))
    values /= np.bincount(rows, values)[rows]
    conditional = csr_matrix((values, spans.indices, spans.indptr), spans.shape)
    return csr_matrix(conditional + conditional.T) / (2 * values.sum())


def _side_by_side(
    graph: csr_matrix, n_comps: int, embed: Callable[[csr_matrix, Array], Array]
) -> Array:
    """Embed each component alone, and line them up along the first axis, largest first."""
    labels = connected_components(graph, connection="strong")[1]
    sizes = np.bincount(labels)
    members = grouped(labels)
    points = np.zeros((len(labels), n_comps))
    edge = gap = 0.0
    for rank, label in enumerate(np.argsort(-sizes, kind="stable")):
        cells = members[label]
        if len(cells) > 1:
            part = embed(graph if len(sizes) == 1 else graph[cells][:, cells], cells)
            # Signs are arbitrary. Let the longer tail point up.
            tails = np.where(part.max(axis=0) < -part.min(axis=0), -1, 1)
            points[cells, : part.shape[1]] = part * tails
        first = points[cells, 0]
        gap = max(gap, 0.2 * np.ptp(first))
        if rank:
            points[cells, 0] += edge + gap - first.min()
        edge = points[cells, 0].max()
    return points
