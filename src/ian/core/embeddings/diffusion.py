"""Diffusion maps (section 4.1)."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..arrays import Array
from ..manifold import Manifold, find_strays, fragments, laplacian, note_pieces, set_aside
from ..validation import checks, messages
from .pieces import side_by_side


def diffmap(
    manifold: Manifold, n_comps: int | None, alpha: float | None, t: float, variable_bandwidth: bool
) -> tuple[Array, dict[str, Any]]:
    """Return the diffusion map with strays and fragments set aside, and a record of it."""
    loose = fragments(manifold) & (not manifold.settings.paper)
    rest, place = set_aside(manifold, find_strays(manifold, diffusing=True) | loose)
    points, eigenvalues = diffusion_coordinates(rest, n_comps, alpha, t, variable_bandwidth)
    note_pieces(manifold)
    _note_if_taken(rest, points)
    return points[place], {"eigenvalues": eigenvalues, "n_set_aside": manifold.n - rest.n}


def _note_if_taken(manifold: Manifold, points: Array) -> None:
    """Warn if a few cells of the largest component hold most of one of its first two axes."""
    first = points[manifold.components == np.bincount(manifold.components).argmax(), :2]
    squares, few = np.sort((first - first.mean(axis=0)) ** 2, axis=0), len(first) // 50
    if few and (2 * squares[-few:].sum(axis=0) > squares.sum(axis=0)).any():
        messages.warn(
            "One of the first two axes of the diffusion map mostly tells 2% of the rows from the "
            "others, and shows little else. They may be a rare population, or a stretch of time: "
            "look at later axes, or leave those rows out. In a recording, give "
            "`ian.pp.neighbors` each row's time as `clock_key`."
        )


def diffusion_coordinates(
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

    return side_by_side(kernel, n_comps, embed), spectra[0] if spectra else np.zeros(0)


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
