"""Geodesic distances (section 4.2): by shortest paths on G*, or by the heat method."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array
from ..denoising import Noise
from ..dimension import ncd
from ..execution import Progress
from ..manifold import Manifold, fragments, how_to_join, note_cuts
from ..validation import checks, memory, messages
from .heat import heat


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
    if automatic := method == "auto":
        method = "graph" if noise.removed and t is None else "heat"
    progress.advance("geodesic", 0)
    values, time = _measure(measured, sources, method, t)
    lost = np.isinf(values)
    if (lost & ~fragments(measured)).any() or lost.mean() > 0.01:
        several = manifold.settings.libraries > 1
        each = " Each library needs a source of its own." if several else ""
        messages.warn(
            f"No path in the graph leads from the source to "
            f"{messages.cells(int(lost[manifold.owner].sum()))}, so their distance is infinite. "
            f"That is right for a separate population.{each} If they belong with the source, "
            f"{how_to_join(manifold)}."
        )
    else:
        note_cuts(measured)
    return values, {
        "method": method,
        "t": None if np.isnan(time) and not automatic else time,
        "denoised": noise.removed,
    }


def between(
    manifold: Manifold, rows: Array, columns: Array, denoise: Any, progress: Progress
) -> Array:
    """Return the shortest path from each of the distinct cells `rows` to each of `columns`."""
    if len(columns) < len(rows):
        return between(manifold, columns, rows, denoise, progress).T
    memory.require(
        8.0 * len(rows) * len(columns),
        f"A matrix of {len(rows):,} by {len(columns):,} geodesics",
        "Pass fewer cells as `source` or `target`.",
    )
    measured = Noise.of(manifold, denoise, progress).under(manifold)
    found, step = np.empty((len(rows), len(columns))), max(1, 2**22 // manifold.n)
    for start in range(0, len(rows), step):
        progress.advance("geodesics", start / len(rows))
        block = slice(start, start + step)
        found[block] = dijkstra(measured.lengths, indices=rows[block])[:, columns]
    if len(np.unique(measured.components[np.append(rows, columns)])) > 1:
        messages.warn(
            "No path in the graph joins some of these cells, so their distance is infinite. That "
            f"is right for separate populations. If they belong together, {how_to_join(manifold)}."
        )
    else:
        note_cuts(measured)
    return found


def extreme_cell(manifold: Manifold) -> int:
    """Return a cell at one end of the largest component."""
    members = np.flatnonzero(manifold.components == np.bincount(manifold.components).argmax())
    cell = members[manifold.scales[members].argmax()]
    for _ in range(2):
        cell = members[dijkstra(manifold.lengths, indices=cell)[members].argmax()]
    return int(cell)


def _measure(
    manifold: Manifold, sources: Array, method: str, t: float | None
) -> tuple[Array, float]:
    """Return each cell's distance from the nearest source, and the diffusion time used."""
    sources = np.unique(sources)
    if method == "graph":
        return dijkstra(manifold.lengths, indices=sources, min_only=True), np.nan
    dimension = manifold.dimension
    if dimension is None:
        dimension = np.rint(ncd(manifold, 3, 192).dimension + 0.1).clip(1)
    return heat(manifold, sources, t, dimension)
