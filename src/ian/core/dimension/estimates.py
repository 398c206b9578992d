"""Local dimension, and how far to trust it."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..denoising import Noise
from ..execution import Progress
from ..manifold import Curves, Manifold, fragments
from ..validation import messages
from . import spectral
from .correlation import Correlation, check_reach, from_degrees, ncd
from .likelihood import most_likely
from .recordings import by_row

_HARM = "inflates their dimension: the values are too high"
#: A share of the cells that is worth no further work, and no warning.
_RARE = 0.01


class Dimension(NamedTuple):
    """Each distinct cell's dimension, and how far to trust it."""

    estimate: Correlation
    unresolved: Array
    denoised: bool
    #: Which way the values err, if one is known: "low", "high" or "".
    bias: str


def estimate_dimension(
    manifold: Manifold,
    hops: int,
    max_cells: int | None,
    denoise: Any,
    progress: Progress,
    column: str = "",
) -> Dimension:
    """Estimate the dimension by NCD where that is right, and from patches elsewhere."""
    check_reach(hops, max_cells)
    noise = Noise.of(manifold, denoise, progress)
    marked = f"They are marked in obs[{column!r}]." if column else ""
    if noise.removed:
        values, nearest, low, high = (
            spectral.by_cell(noise.survey, progress)
            if manifold.clock is None
            else by_row(noise, manifold.clock, manifold.settings.seed, progress)
        )
        estimate = Correlation(values, nearest, values, from_degrees(manifold), low)
        return _with_marks(manifold, *_along_curves(manifold, estimate, high), True, marked)
    progress.advance("dimension", 0)
    estimate = ncd(manifold, hops, max_cells)
    if noise.remains:
        noise.note(_HARM, marked)
        return Dimension(estimate, np.ones(manifold.n, bool), False, "high")
    values, low, high = estimate.dimension, estimate.too_few, np.zeros(manifold.n, bool)
    if not noise.surveyed:
        low = low | manifold.settings.limited
    elif (noise.survey.probed.dimensions > spectral.MANY).mean() > _RARE:
        found = spectral.by_cell(noise.survey, progress)
        many = (found.dimension > spectral.MANY) & (values > 0)
        values, high = np.where(many, found.dimension, values), many & found.high
        low = np.where(many, found.low, low & (values > spectral.MANY))
    else:
        low = low & (values > spectral.MANY)
    estimate = estimate._replace(dimension=values, too_few=low)
    if noise.surveyed:
        estimate, high = _along_curves(manifold, estimate, high)
    return _with_marks(manifold, estimate, high, False, marked)


def _along_curves(
    manifold: Manifold, estimate: Correlation, high: Array
) -> tuple[Correlation, Array]:
    """Give 1 to cells in single file, whose bend has been taken for further directions."""
    curves = Curves.of(manifold)
    values = np.where(curves.single & (np.abs(estimate.dimension - 1) > 0.2), 1, estimate.dimension)
    # Two lines side by side span no more than a sheet.
    bent = curves.lined & (values > 2.5)
    low = estimate.too_few & ~curves.single & ~bent
    return estimate._replace(dimension=values, too_few=low), (high & ~curves.single) | bent


def _with_marks(
    manifold: Manifold, estimate: Correlation, high: Array, denoised: bool, marked: str
) -> Dimension:
    """Mark the cells whose values may be wrong, and say which way they err."""

    def count(cells: Array) -> str:
        return messages.cells(int(cells[manifold.owner].sum()))

    flat = (estimate.dimension == 0) & denoised
    low, notes = estimate.too_few & ~flat, []
    if flat.any():
        notes += [
            f"No structure stands above the noise around {count(flat)}, or they vary in too many "
            "directions to tell: they get 0."
        ]
    if low.any():
        notes += [
            f"The dimension of {count(low)} is only a lower bound, as too few cells lie around "
            "them, or are linked to them, to show a higher one."
        ]
    if high.any():
        notes += [
            f"The dimension of {count(high)} may be too high, as they bend too much for the number "
            "of cells, or their noise is uneven."
        ]
    if (doubt := flat | low | high).mean() > (_RARE if denoised else 0.5):
        opening = "The dimension is not resolved everywhere."
        messages.warn(" ".join([opening, *notes, "More data would help.", marked]).strip())
    bias = "low" if (flat | low).mean() > 0.5 else "high" if high.mean() > 0.5 else ""
    unresolved = doubt | (estimate.dimension == 0) | (fragments(manifold) & (not denoised))
    return Dimension(estimate, unresolved, denoised, bias)


def mle(
    manifold: Manifold, n_neighbors: int | None, neighborhood: str | None, progress: Progress
) -> Array:
    """Estimate the dimension by maximum likelihood, which takes no account of noise."""
    values = most_likely(manifold, n_neighbors, neighborhood_of(manifold, neighborhood))
    Noise.of(manifold, False, progress).note(_HARM)
    return values


def neighborhood_of(manifold: Manifold, given: str | None) -> str:
    """Return the neighbourhood for `mle`: as given, or else as the graph's mode implies."""
    return given if given is not None else "edges" if manifold.settings.paper else "ball"
