"""Plots of the cells on a basis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData

from .._anndata import keys, layout, load
from ..core.base import Array, checks
from ._canvas import Canvas, canvas, finish, result_column, robust_limits, scatter

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def graph(
    adata: AnnData,
    basis: str | None = None,
    *,
    color: str | None = None,
    weighted: bool = False,
    pruned: bool = False,
    max_edges: int = 100_000,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Axes | None:
    """Draw the graph.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    basis
        `"X"`, or a key of `obsm` with or without `X_`. The default is the graph's input if that
        has up to three dimensions, and otherwise the UMAP or another embedding. Three dimensions
        are drawn at a slant.
    color
        A column of `obs`, or a gene.
    weighted
        Draw the weighted graph, darker for larger weights, in place of G*.
    pruned
        Add the pruned edges, in red.
    max_edges
        Draw a random sample of this many edges if there are more.
    neighbors_key
        The graph to draw.
    ax
        The axes to draw on.
    show
        Show the figure, or else return the axes. The default is `scanpy.settings.autoshow`.
    **style
        `size`, and options of :func:`matplotlib.pyplot.scatter`.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    adata = stored.adata
    checks.whole_number("max_edges", max_edges, 1)
    view = canvas(adata, stored, basis, ax)
    matrix = adata.obsp[stored.names[keys.CONNECTIVITIES if weighted else keys.DISTANCES]]
    pairs, values = layout.edges(matrix, max_edges)
    ink = float(np.clip(45 / np.sqrt(len(pairs) + 1), 0.12, 0.9))
    alpha = ink * (values / np.quantile(values, 0.9)).clip(0, 1) if weighted and len(pairs) else ink
    _lines(view, pairs, color="0.3", alpha=alpha, linewidth=0.15 + 0.7 * ink, zorder=1)
    if pruned and stored.names["pruned"] in adata.obsp:
        gone = layout.edges(adata.obsp[stored.names["pruned"]], max_edges)[0]
        ink = float(np.clip(12 / np.sqrt(len(gone) + 1), 0.25, 0.9))
        _lines(view, gone, color="tab:red", alpha=ink, linewidth=0.3 + 0.7 * ink, zorder=4)
    size = np.clip(6000 / adata.n_obs, 0.15, 10) * (1 if color is None else 3)
    scatter(adata, view, color, **({"size": size} | style))
    notes = [f"{len(pairs):,} of {matrix.nnz // 2:,} edges"] if matrix.nnz // 2 > max_edges else []
    notes += [f"{adata.obsp[stored.names['pruned']].nnz // 2:,} pruned"] if pruned else []
    title = ", ".join(["weighted graph" if weighted else "G*", *notes])
    view.ax.set_title(title if color is None else f"{color} on {title}")
    return finish(view.ax, show)


def _lines(view: Canvas, pairs: Array, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    if len(pairs):
        lines = LineCollection(list(view.points[pairs]), rasterized=len(pairs) > 5000, **style)
        view.ax.add_collection(lines)


def scales(
    adata: AnnData,
    basis: str | None = None,
    *,
    color: str | None = None,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Axes | None:
    """Draw each cell's scale.

    Where the basis is the graph's own flat input, and there are at most 20,000 cells, each gets a
    circle of radius σ / 2, so that the circles of neighbours about touch. Elsewhere the scale is
    the colour. The parameters are those of :func:`graph`.
    """
    from matplotlib.collections import EllipseCollection

    stored = load.find(adata, neighbors_key, whole=False)
    adata = stored.adata
    view, column = canvas(adata, stored, basis, ax), stored.names["scale"]
    if view.to_scale and adata.n_obs <= 20_000:
        sigma = adata.obs[column].to_numpy()
        circles = EllipseCollection(
            sigma,
            sigma,
            0,
            units="xy",
            offsets=view.points,
            offset_transform=view.ax.transData,
            facecolors=(0.12, 0.47, 0.71, 0.15),
            edgecolors="tab:blue",
            linewidths=float(np.clip(12 / np.sqrt(adata.n_obs), 0.1, 0.7)),
        )
        view.ax.add_collection(circles)
        view.ax.update_datalim(
            np.vstack([view.points - sigma[:, None] / 2, view.points + sigma[:, None] / 2])
        )
        scatter(adata, view, color, **({"size": min(4, 2000 / adata.n_obs)} | style))
        view.ax.set_title("scales (circles of radius σ / 2)")
    else:
        style = style if color else robust_limits(adata.obs[column], style)
        scatter(adata, view, color or column, **style)
    return finish(view.ax, show)


def geodesic(
    adata: AnnData,
    basis: str | None = None,
    *,
    color: str | None = None,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Axes | None:
    """Draw the result of :func:`ian.tl.geodesic`, with the source in red and unreached cells grey.

    `color` names a result that was stored with `key_added`. The other parameters are those of
    :func:`graph`.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    adata = stored.adata
    default = stored.names.result("geodesic")
    column = result_column(adata, color or default, "geodesic")
    view = canvas(adata, stored, basis, ax)
    scatter(adata, view, column, **style)
    sources = view.points[adata.obs[column].to_numpy() == 0]
    size = 170 if len(sources) <= 10 else 25
    view.ax.scatter(
        sources[:, 0],
        sources[:, 1],
        s=size,
        marker="*",
        c="tab:red",
        edgecolors="white",
        linewidths=0.5,
        zorder=4,
    )
    view.ax.set_title("geodesic distance" if column == default else column)
    return finish(view.ax, show)
