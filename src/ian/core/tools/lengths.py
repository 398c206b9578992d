"""Geodesics and embeddings, with a word on what spoils them."""

from typing import Any

import numpy as np

from .. import analysis
from ..analysis import Manifold
from ..base import Array, Progress, checks, messages
from .noise import Noise
from .strays import find_strays, fragments, set_aside

_JOIN = "run `ian.pp.neighbors` with `keep_connected=True`"


def geodesic(
    manifold: Manifold,
    sources: Array,
    method: str,
    t: float | None,
    denoise: Any,
    progress: Progress,
) -> tuple[Array, dict[str, Any]]:
    """Return each cell's distance from the nearest source, and a record of how it was found."""
    checks.one_of("method", method, ["auto", "heat", "graph"])
    if t is not None:
        checks.number("t", t, 0)
    noise = Noise.of(manifold, denoise, progress)
    measured = noise.under(manifold)
    if method == "auto":
        method = "graph" if noise.removed and t is None else "heat"
    progress.advance("geodesic", 0)
    values, time = analysis.geodesic(measured, sources, method, t)
    lost = np.isinf(values)
    if (lost & ~fragments(measured)).any() or lost.mean() > 0.01:
        messages.warn(
            f"No path in the graph leads from the source to "
            f"{messages.cells(int(lost[manifold.owner].sum()))}, so their distance is infinite. "
            f"That is right for a separate population. If they belong with the source, {_JOIN}."
        )
    else:
        note_cuts(measured)
    return values, {
        "method": method,
        "t": None if np.isnan(time) else time,
        "denoised": noise.removed,
    }


def diffmap(manifold: Manifold, *options: Any) -> tuple[Array, dict[str, Any]]:
    """Return the diffusion map with strays and fragments set aside, and a record of it."""
    rest, place = set_aside(manifold, find_strays(manifold) | fragments(manifold))
    points, eigenvalues = analysis.diffmap(rest, *options)
    _note_pieces(manifold)
    return points[place], {"eigenvalues": eigenvalues, "n_set_aside": manifold.n - rest.n}


def isomap(
    manifold: Manifold, n_comps: int, n_landmarks: int | None, denoise: Any, progress: Progress
) -> tuple[Array, dict[str, Any]]:
    """Return Isomap with strays set aside, and a record of it."""
    analysis.check_isomap(manifold, n_comps, n_landmarks)
    noise = Noise.of(manifold, denoise, progress)
    measured = noise.under(manifold)
    rest, place = set_aside(measured, find_strays(manifold))
    progress.advance("Isomap", 0)
    points = analysis.isomap(rest, n_comps, n_landmarks)
    _note_pieces(measured)
    return points[place], {"denoised": noise.removed, "n_set_aside": manifold.n - rest.n}


def tsne(manifold: Manifold, n_comps: int, n_iter: int, seed: int) -> Array:
    """Return t-SNE."""
    points = analysis.tsne(manifold, n_comps, n_iter, seed)
    _note_pieces(manifold)
    return points


def _note_pieces(manifold: Manifold) -> None:
    if (count := len(np.unique(manifold.components[~fragments(manifold)]))) > 1:
        messages.warn(
            f"The graph is in {count} pieces, and where they lie relative to each other in this "
            "embedding means nothing. That is right for separate populations. If they belong "
            f"together, {_JOIN}."
        )
    else:
        note_cuts(manifold)


def note_cuts(manifold: Manifold) -> None:
    """Warn if pruning has opened a loop, which leaves the graph in one piece."""
    if manifold.settings.doubtful_cuts:
        messages.warn(
            "Pruning has cut the graph where the cells look continuous, so paths go the long way "
            f"round. If the cells belong together, {_JOIN}."
        )
