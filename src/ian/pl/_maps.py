"""Plots of the cells on a basis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData

from .._anndata import keys, layout, load
from .._anndata.accessors import takes_accessors
from ..core.arrays import Array
from ..core.validation import checks
from . import _ink
from ._canvas import result_column, robust_limits
from ._panels import Panel, Panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Edges beside black cells, and the most sources that get a star each.
_BLUE, _FEW = "#3a76af", 10


@takes_accessors
def graph(
    adata: AnnData,
    basis: str | None = None,
    *,
    color: str | Sequence[str] | None = None,
    weighted: bool = False,
    pruned: bool = False,
    max_edges: int = 100_000,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Any:
    """Draw the graph.

    Edges are fainter where they crowd each other, so that the cells show. Where that is not
    enough, some are left out, and the title says how many are drawn.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    basis
        `"X"`, or a key of `obsm` with or without `X_`. The default is the graph's input if that
        has up to three dimensions, and otherwise the UMAP or another embedding. Three dimensions
        are drawn at a slant.
    color
        A column of `obs`, or a gene. A list gives a panel for each.
    weighted
        Draw every weight, darker for larger ones, and not just the edges between neighbours.
    pruned
        Add the pruned edges, in red.
    max_edges
        The most edges to draw. If there are more, they are a random sample.
    neighbors_key
        The graph to draw.
    ax
        The axes to draw on.
    show
        Show the figure, or else return the axes. The default is `scanpy.settings.autoshow`.
    **style
        Options of :func:`scanpy.pl.embedding`, which draws the cells: `title`, `size`, `palette`,
        `color_map`, `legend_loc`, `frameon`, `components`, `save` and the rest.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    adata = stored.adata
    checks.whole_number("max_edges", max_edges, 1)
    panels = Panels(stored, basis, color, ax, style)
    matrix = adata.obsp[stored.names[keys.CONNECTIVITIES if weighted else keys.DISTANCES]]
    pairs, values = layout.edges(matrix, max_edges)
    weights = np.ones(len(pairs))
    if weighted and len(pairs):
        weights = (values / np.quantile(values, 0.9)).clip(0, 1)
    removed = adata.obsp.get(stored.names["pruned"]) if pruned else None
    kind, total = "weighted graph" if weighted else "neighbours", matrix.nnz // 2
    titles, gaps = [], []
    for panel in panels.all:
        places, side = _ink.on_paper(panel.ax, panel.points)
        chosen, alpha, width = _ink.ink(places, side, pairs, weights)
        colour = _BLUE if panel.color is None else "0.3"
        _lines(panel, pairs[chosen], color=colour, alpha=alpha, linewidth=width, zorder=1)
        notes = [f"{chosen.sum():,} of {total:,} edges"] if chosen.sum() < total else []
        if removed is not None:
            gone = layout.edges(removed, max_edges)[0]
            chosen, alpha, _ = _ink.ink(places, side, gone, np.ones(len(gone)))
            red = {"color": "tab:red", "alpha": alpha, "linewidth": 0.2 + width, "zorder": 4}
            _lines(panel, gone[chosen], **red)
            notes.append(f"{removed.nnz // 2:,} {'pruned' if notes else 'edges pruned'}")
        titles.append(", ".join([panel.color or kind, *notes]))
        gaps.append(_ink.spacing(places, side))
    # The dots leave most of the room between them to the edges, as long as they can be seen.
    least = np.clip(8000 / adata.n_obs, 0.2, 1.5)
    size = np.clip((0.4 * min(gaps)) ** 2, least, 10) * (1 if color is None else 3)
    panels.draw_cells(size, titles, {stored.names["degree"]: "neighbours"})
    return panels.finish(show, "ian_graph")


def _lines(panel: Panel, pairs: Array, **style: Any) -> None:
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    if len(pairs):
        kind = LineCollection if panel.points.shape[1] == 2 else Line3DCollection
        lines = kind(list(panel.points[pairs]), rasterized=len(pairs) > 5000, **style)
        panel.ax.add_collection(lines, autolim=False)


@takes_accessors
def scales(
    adata: AnnData,
    basis: str | None = None,
    *,
    color: str | Sequence[str] | None = None,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Any:
    """Draw each cell's scale.

    Where the basis is the graph's own flat input, and there are at most 20,000 cells, each gets a
    circle of radius σ / 2, so that the circles of neighbours about touch. Elsewhere the scale is
    the colour. The parameters are those of :func:`graph`.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    column, n = stored.names["scale"], stored.adata.n_obs
    sigma = stored.adata.obs[column]
    circles = n <= 20_000 and Panels.is_to_scale(stored, basis, style)
    if color is None and not circles:
        color, style = column, robust_limits(sigma, style)
    panels = Panels(stored, basis, color, ax, style)
    for panel in panels.all if circles else ():
        _circles(panel, sigma.to_numpy())
    title = "scales (circles of half the scale)" if circles else "scales"
    titles = [title if circles or p.color == column else str(p.color) for p in panels.all]
    panels.draw_cells(min(4, 2000 / n) if circles else None, titles, {column: "scale"})
    return panels.finish(show, "ian_scales")


def _circles(panel: Panel, sigma: Array) -> None:
    from matplotlib.collections import EllipseCollection

    circles = EllipseCollection(
        sigma,
        sigma,
        0,
        units="xy",
        offsets=panel.points,
        offset_transform=panel.ax.transData,
        facecolors=(0.12, 0.47, 0.71, 0.15),
        edgecolors="tab:blue",
        linewidths=float(np.clip(12 / np.sqrt(len(sigma)), 0.1, 0.7)),
    )
    panel.ax.add_collection(circles)
    panel.ax.update_datalim(
        np.vstack([panel.points + side * sigma[:, None] for side in (-0.5, 0.5)])
    )


@takes_accessors
def geodesic(
    adata: AnnData,
    basis: str | None = None,
    *,
    color: str | Sequence[str] | None = None,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Any:
    """Draw the result of :func:`ian.tl.geodesic`, with the source in red and unreached cells grey.

    A few source cells get a star each, and a group is drawn as red cells. `color` names a result
    that was stored with `key_added`. The other parameters are those of :func:`graph`.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    adata = stored.adata
    default = stored.names.result("geodesic")
    columns = [color or default] if color is None or isinstance(color, str) else list(color)
    panels = Panels(
        stored, basis, [result_column(adata, c, "geodesic") for c in columns], ax, style
    )
    titles = ["geodesic distance" if p.color == default else str(p.color) for p in panels.all]
    panels.draw_cells(None, titles, {default: "distance from the source"}, grey="not reached")
    for panel in panels.all:
        sources = adata.obs[panel.color].to_numpy(float) == 0
        marker = _mark_sources(panel, sources, style)
        panels.explain(panel, "source", int(sources.sum()), "tab:red", marker)
    return panels.finish(show, "ian_geodesic")


def _mark_sources(panel: Panel, sources: Array, style: dict[str, Any]) -> str:
    """Draw the sources in red, and return their marker."""
    dots: Any = panel.ax.collections[-1]
    look: dict[str, Any] = {"marker": "*", "s": 170, "edgecolors": "white", "linewidths": 0.5}
    if (count := int(sources.sum())) > _FEW:
        size = style.get("s", style.get("size", dots.get_sizes()[0]))
        look = {"marker": "o", "s": np.broadcast_to(size, len(sources))[sources], "linewidths": 0}
    look |= {"c": "tab:red", "zorder": 4, "rasterized": count > 5000}
    panel.ax.scatter(*panel.points[sources].T, **look)
    return look["marker"]
