"""What the plots share: the basis, the points, and showing the figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse import issparse

from .._anndata import keys, layout
from .._anndata.load import Stored
from ..core.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DARK: dict[str, Any] = {"color": "0.15"}


class Canvas(NamedTuple):
    """Axes, and where each cell is on them."""

    ax: Axes
    points: Array
    #: Whether lengths on the axes are lengths in the graph's input.
    to_scale: bool


def new_axes(ax: Axes | None, size: tuple[float, float] = (5.2, 4.4)) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def canvas(adata: AnnData, stored: Stored, basis: str | None, ax: Axes | None) -> Canvas:
    """Set up axes for a basis."""
    name, points = layout.coordinates(adata, basis, stored)
    source = stored.source
    own = name == (source.key if source.slot == "obsm" else source.slot)
    to_scale = own and source.metric == "euclidean" and (source.n_pcs or points.shape[1]) <= 2
    if points.shape[1] == 3:
        points = points @ _oblique()
    ax = new_axes(ax)
    label = name.removeprefix("X_")
    label = label.upper() if label in ("umap", "pca", "tsne") else f"{label} "
    ax.set(xlabel=f"{label}1", ylabel=f"{label}2", xticks=[], yticks=[])
    ax.grid(visible=False)
    if own or name == "spatial" or name.endswith("_isomap"):
        ax.set_aspect("equal", adjustable="datalim")
    if name == "spatial":
        ax.yaxis.set_inverted(True)
    return Canvas(ax, points[:, :2], to_scale)


def _oblique() -> Array:
    """Return a view of three dimensions from a little above and to one side."""
    turn, tilt = np.radians([20, 15])
    across = np.array([np.cos(turn), np.sin(turn), 0])
    up = np.array([-np.sin(turn) * np.sin(tilt), np.cos(turn) * np.sin(tilt), np.cos(tilt)])
    return np.column_stack([across, up])


def values_of(adata: AnnData, color: str) -> pd.Series:
    """Return a column of `obs`, or a gene."""
    if color in adata.obs:
        return adata.obs[color]
    for genes in (adata, adata.raw):
        if genes is not None and color in genes.var_names:
            column = genes[:, [list(genes.var_names).index(color)]].X
            return pd.Series(np.ravel(column.toarray() if issparse(column) else column))
    raise keys.missing("obs", color, adata.obs.columns, "Nor is it a gene.")


def palette(adata: AnnData, key: str, count: int) -> list[Any]:
    """Return the colours that scanpy has given, or would give, to the categories of a column."""
    import matplotlib.pyplot as plt
    from scanpy.plotting import palettes

    cycle = plt.rcParams["axes.prop_cycle"].by_key()["color"]
    known = adata.uns.get(f"{key}_colors", ())
    for colours in (known, cycle, palettes.default_20, palettes.default_28, palettes.default_102):
        if len(colours) >= count:
            return list(colours[:count])
    return ["grey"] * count


def scatter(
    adata: AnnData,
    canvas: Canvas,
    color: str | pd.Series | None,
    size: float | None = None,
    **style: Any,
) -> None:
    """Draw the cells, with a legend or a colour bar. Cells without a finite value are grey."""
    ax, points = canvas[:2]
    x, y = points.T
    size = float(np.clip(30_000 / len(points), 0.5, 36)) if size is None else size
    common: dict[str, Any] = {
        "s": size,
        "linewidths": 0,
        "rasterized": len(points) > 5000,
        "zorder": 3,
    }
    if color is None:
        ax.scatter(x, y, **(common | _DARK | style))
        return
    values = values_of(adata, color) if isinstance(color, str) else color
    ax.set_title(color := color if isinstance(color, str) else str(color.name))
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        known = np.isfinite(numbers)
        ax.scatter(x[~known], y[~known], color="lightgrey", **common)
        drawn = ax.scatter(x[known], y[known], c=numbers[known], **(common | style))
        ax.figure.colorbar(drawn, ax=ax, fraction=0.04, pad=0.02, aspect=30)
        return
    from matplotlib.colors import to_rgba_array
    from matplotlib.lines import Line2D

    groups = pd.Categorical(values)
    colours = to_rgba_array([*palette(adata, color, len(groups.categories)), "lightgrey"])
    ax.scatter(x, y, c=colours[groups.codes], **(common | style))
    if len(groups.categories) <= 48:
        dots = [Line2D([], [], marker="o", linestyle="", color=colour) for colour in colours[:-1]]
        names = list(map(str, groups.categories))
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        ax.legend(dots, names, frameon=False, fontsize="small", ncols=1 + len(names) // 17, **place)


def finish(axes: Any, show: bool | None) -> Any:
    """Show the figure, or else return the axes."""
    import matplotlib.pyplot as plt
    from scanpy import settings

    if not (settings.autoshow if show is None else show):
        return axes
    plt.show()
    return None


def result_column(adata: AnnData, column: str, tool: str) -> str:
    """Return the column of a tool's result, or say which tool to run."""
    if column not in adata.obs:
        raise keys.missing("obs", column, adata.obs.columns, f"Run `ian.tl.{tool}` first.")
    return column


def robust_limits(values: pd.Series, style: dict[str, Any]) -> dict[str, Any]:
    """Keep a few extreme cells from taking up the colour bar."""
    if "norm" in style or values.isna().all():
        return style
    return {"vmin": values.quantile(0.005), "vmax": values.quantile(0.995)} | style
