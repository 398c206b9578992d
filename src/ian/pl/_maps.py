"""Plots of the cells on a basis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._anndata import keys, layout, load
from ..core.base import Array, checks
from ._canvas import Canvas, canvas, finish, new_axes, palette, scatter, values_of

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
    neighbors_key: str = "ian",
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
    neighbors_key: str = "ian",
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
        scatter(adata, view, color or column, **_robust(adata, column, color, style))
    return finish(view.ax, show)


def _robust(
    adata: AnnData, column: str, color: str | None, style: dict[str, Any]
) -> dict[str, Any]:
    """Keep a few extreme cells from taking up the colour bar."""
    if color is not None or "norm" in style:
        return style
    low, high = np.quantile(adata.obs[column], [0.005, 0.995])
    return {"vmin": low, "vmax": high} | style


def dimension(
    adata: AnnData,
    basis: str | None = None,
    *,
    groupby: str | None = None,
    color: str | None = None,
    neighbors_key: str = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Axes | None:
    """Draw the result of :func:`ian.tl.ncd` on a basis, or as violins for each `groupby` category.

    `color` names another column to draw, such as `"ian_dimension_mle"`. The other parameters are
    those of :func:`graph`.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    column = _result(adata, color or stored.names.result("dimension"), "ncd")
    bound = adata.uns.get(column, {}).get("lower_bound", False)
    title = "dimension (lower bound)" if bound else "dimension" if color is None else color
    if groupby is None:
        view = canvas(adata, stored, basis, ax)
        scatter(adata, view, column, **_robust(adata, column, None, style))
        view.ax.set_title(title)
        return finish(view.ax, show)
    groups = pd.Categorical(values_of(adata, groupby))
    count = len(groups.categories)
    ax = new_axes(ax, (5.6, 1.2 + 0.32 * count))
    for code, colour in enumerate(palette(adata, groupby, count)):
        values = adata.obs[column].to_numpy()[groups.codes == code]
        if len(values) and np.ptp(values) > 0:
            sample = values[:: 1 + len(values) // 5000]
            parts: Any = ax.violinplot(
                sample, [code], orientation="horizontal", widths=0.85, showextrema=False
            )
            parts["bodies"][0].set(facecolor=colour, alpha=0.85)
        if len(values):
            low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
            ax.plot([low, high], [code, code], color="0.15", linewidth=1.5)
            ax.plot(middle, code, "o", color="white", markeredgecolor="0.15", markersize=5)
    ax.set_yticks(range(count), list(map(str, groups.categories)))
    ax.set(xlabel=title, ylim=(count - 0.4, -0.6))
    ax.spines[["top", "right"]].set_visible(False)
    return finish(ax, show)


def geodesic(
    adata: AnnData,
    basis: str | None = None,
    *,
    color: str | None = None,
    neighbors_key: str = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Axes | None:
    """Draw the result of :func:`ian.tl.geodesic`, with the source in red and unreached cells grey.

    `color` names a result that was stored with `key_added`. The other parameters are those of
    :func:`graph`.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    default = stored.names.result("geodesic")
    column = _result(adata, color or default, "geodesic")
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


def _result(adata: AnnData, column: str, tool: str) -> str:
    if column not in adata.obs:
        raise keys.missing("obs", column, adata.obs.columns, f"Run `ian.tl.{tool}` first.")
    return column
