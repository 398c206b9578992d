"""Local dimension, and how far to trust it."""

from typing import Any, NamedTuple

import numpy as np

from ..base import Array, Progress, messages
from ..denoising import Noise
from ..manifold import Manifold, fragments
from . import spectral
from .correlation import Correlation, check_reach, from_degrees, ncd
from .likelihood import most_likely

_HARM = "inflates their dimension: the values are too high"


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
    """Estimate the dimension from patches under noise, and by NCD otherwise."""
    check_reach(hops, max_cells)
    noise = Noise.of(manifold, denoise, progress)
    marked = f"They are marked in obs[{column!r}]." if column else ""

    def count(cells: Array) -> str:
        return messages.cells(int(cells[manifold.owner].sum()))

    if noise.removed:
        values, nearest, unresolved = spectral.by_cell(noise.survey, progress)
        notes = []
        if (flat := values == 0).any():
            notes += [f"No structure stands above the noise around {count(flat)}: they get 0."]
        if (few := unresolved & ~flat).any():
            notes += [f"Around {count(few)} there are too few others, so theirs may be too low."]
        if unresolved.mean() > 0.01:
            more = "More cells of those kinds, or deeper sequencing, would help."
            messages.warn(
                " ".join(
                    ["The dimension is not resolved everywhere.", *notes, more, marked]
                ).strip()
            )
        parts = nearest, values, from_degrees(manifold)
        return Dimension(Correlation(values, *parts, unresolved), unresolved, True, "")
    progress.advance("dimension", 0)
    estimate = ncd(manifold, hops, max_cells)
    if noise.remains:
        noise.note(_HARM, marked)
        return Dimension(estimate, np.ones(manifold.n, bool), False, "high")
    short = estimate.too_few | manifold.settings.limited
    if low := bool(short.mean() > 0.5):
        cause = (
            "the graph considers too few neighbours"
            if manifold.settings.limited
            else "there are too few cells"
        )
        messages.warn(
            f"The dimension of {count(short)} is only a lower bound, as {cause} to show a higher "
            f"one. {marked}".strip()
        )
    return Dimension(estimate, short | fragments(manifold), False, "low" * low)


def mle(
    manifold: Manifold, n_neighbors: int | None, neighborhood: str, progress: Progress
) -> Array:
    """Estimate the dimension by maximum likelihood, which takes no account of noise."""
    values = most_likely(manifold, n_neighbors, neighborhood)
    Noise.of(manifold, False, progress).note(_HARM)
    return values
