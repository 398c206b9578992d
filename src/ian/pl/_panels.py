"""The cells on a basis. `scanpy.pl.embedding` draws them, and the plots add their own layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .._anndata import keys, layout
from .._anndata.load import Stored
from ..core.arrays import Array
from ..core.validation import messages
from ._canvas import finish, scanpy_plots, values_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: scanpy takes these as one value, or as one for each panel.
_EACH = ("title", "vmin", "vmax", "vcenter", "norm", "marker")
#: These tell scanpy where to find a gene.
_WHERE = {"use_raw", "layer", "gene_symbols"}
_WIDTH, _HEIGHT = 4.6, 4.2
#: An angle's colours meet at the wrap, unless the user has chosen any.
_CYCLIC = {"color_map": "twilight", "vmin": 0, "vmax": 2 * np.pi}
_COLOURING = {"cmap", "color_map", "norm"}


class Panel(NamedTuple):
    """Axes, where each cell is on them, and what colours the cells."""

    ax: Axes
    points: Array
    color: str | None


class _View(NamedTuple):
    """A basis, the cells' places in the chosen components, and those components' names."""

    basis: str
    points: Array
    labels: list[str]


class Panels:
    """One panel for each colour and each pair of components, as in scanpy."""

    def __init__(
        self,
        stored: Stored,
        basis: str | None,
        color: str | Sequence[str] | None,
        ax: Axes | None,
        style: Mapping[str, Any],
    ) -> None:
        self._stored, self._style = stored, dict(style)
        self._save, self._return_fig = (self._style.pop(k, None) for k in ("save", "return_fig"))
        self._solid = self._style.get("projection") == "3d"
        colors = [color] if color is None or isinstance(color, str) else list(color)
        views = [self._view(basis, columns) for columns in self._columns(basis)]
        jobs = list(product(colors, views))
        axes = self._axes(ax, len(jobs))
        self._own_figure, self._views = ax is None, [view for _, view in jobs]
        self._explained: dict[Axes, list[Any]] = {}
        #: The panels, to add layers to.
        self.all = [Panel(a, view.points, c) for a, (c, view) in zip(axes, jobs, strict=True)]

    @staticmethod
    def is_to_scale(stored: Stored, basis: str | None, style: Mapping[str, Any]) -> bool:
        """Tell whether lengths on the axes are lengths in the graph's input."""
        (name, points), source = layout.coordinates(stored.adata, basis, stored), stored.source
        width = stored.adata.n_vars if source.slot == "X" else source.n_pcs or points.shape[1]
        flat = width <= 2 and source.metric == "euclidean"
        return flat and _is_input(stored, name) and style.get("scale_factor") is None

    def _columns(self, basis: str | None) -> list[Any]:
        """Read scanpy's `components`, which count from 1, or its `dimensions`."""
        components, dimensions = (self._style.pop(k, None) for k in ("components", "dimensions"))
        if components is None:
            return [None] if dimensions is None else np.atleast_2d(dimensions).tolist()
        if isinstance(components, str) and components == "all":
            width = layout.width(self._stored.adata, basis, self._stored)
            return [list(pair) for pair in combinations(range(width), 2 + self._solid)]
        pairs = [components] if isinstance(components, str) else list(components)
        pairs = [pairs] if isinstance(pairs[0], int | np.integer) else pairs
        return [[int(i) - 1 for i in (p.split(",") if isinstance(p, str) else p)] for p in pairs]

    def _view(self, basis: str | None, columns: Any) -> _View:
        chosen = [0, 1, 2] if columns is None and self._solid else columns
        name, points = layout.coordinates(self._stored.adata, basis, self._stored, chosen)
        if points.shape[1] == 3 and chosen is None:
            points = points @ _oblique()
        factor = self._style.get("scale_factor") if name == "spatial" else None
        label = name.removeprefix("X_")
        label = label.upper() if label in ("umap", "pca", "tsne") else f"{label} "
        labels = [f"{label}{i + 1}" for i in chosen or (0, 1)]
        self._equal = _is_input(self._stored, name) or name == "spatial" or name.endswith("_isomap")
        return _View(name, points * (factor or 1), labels)

    def _axes(self, ax: Axes | None, count: int) -> list[Axes]:
        import matplotlib.pyplot as plt

        ncols = min(self._style.pop("ncols", 4), count)
        gaps = {name: self._style.pop(name, None) for name in ("wspace", "hspace")}
        # Keep a colour bar's label clear of the next panel's.
        gaps["wspace"] = 0.08 if gaps["wspace"] is None else gaps["wspace"]
        if ax is not None and count > 1:
            msg = f"This makes {count} panels, and `ax` holds one. Leave `ax` out."
            raise ValueError(msg)
        if ax is not None:
            return [ax]
        nrows = -(-count // ncols)
        figure = plt.figure(figsize=(_WIDTH * ncols, _HEIGHT * nrows), layout="constrained")
        grid = figure.add_gridspec(nrows, ncols, **gaps)
        kind = "3d" if self._solid else None
        return [figure.add_subplot(grid[i], projection=kind) for i in range(count)]

    def draw_cells(
        self,
        size: float | None,
        titles: Sequence[str],
        labels: Mapping[str, str],
        columns: Mapping[str, pd.Series] | None = None,
        grey: str = "no value",
    ) -> None:
        """Draw the cells. `labels` name the colour bars, and `columns` stand in for `obs`'s.

        `grey` is what the legend calls the cells that have no number.
        """
        from matplotlib.cm import ScalarMappable

        adata, style = self._stand_in(columns or {}), self._style
        size = float(np.clip(30_000 / adata.n_obs, 0.5, 36)) if size is None else size
        size = style.pop("s", size)
        style = {"size": size, "marker": "o", "sort_order": False, "linewidths": 0} | style
        style.pop("scale_factor", None)
        if "edgecolors" in style:
            style["edgecolor"] = style.pop("edgecolors")
        plain = style.pop("c", style.get("na_color", "0.15"))
        later = {name: style.pop(name) for name in ("rasterized", "zorder") if name in style}
        for number, (panel, view) in enumerate(zip(self.all, self._views, strict=True)):
            own: dict[str, Any] = {"title": titles[number]} | style
            for name in _EACH:
                if isinstance(own.get(name), list):
                    own[name] = own[name][min(number, len(own[name]) - 1)]
            # scanpy would take the parts of these for one value in each panel.
            own["marker"] = [own["marker"]]
            if isinstance(own.get("norm"), str):
                own["norm"] = ScalarMappable(own["norm"]).norm
                own["norm"].vmin, own["norm"].vmax = own.pop("vmin", None), own.pop("vmax", None)
            if keys.is_angle(self._stored.adata.uns, panel.color) and not _COLOURING & set(own):
                own |= _CYCLIC
            if panel.color is None:
                own["na_color"] = plain
            adata.obsm["X_view"], before = panel.points, set(panel.ax.collections)
            scanpy_plots().embedding(
                adata, "X_view", color=panel.color, ax=panel.ax, show=False, **own
            )
            for dots in (each for each in panel.ax.collections if each not in before):
                dots.set(**{"zorder": 3, "rasterized": adata.n_obs > 5000} | later)
                if dots.colorbar is not None:
                    dots.colorbar.set_label(labels.get(str(panel.color), str(panel.color)))
            self._frame(panel.ax, view.basis, view.labels)
            if panel.color in adata.obs and pd.api.types.is_float_dtype(adata.obs[panel.color]):
                count = int(adata.obs[panel.color].isna().sum())
                self.explain(panel, grey, count, style.get("na_color", "lightgray"))

    def explain(self, panel: Panel, name: str, count: int, colour: Any, marker: str = "o") -> None:
        """Add cells that are not on the colour bar to the legend below a panel."""
        from matplotlib.lines import Line2D

        if not count or self._style.get("legend_loc", "") in (None, "none"):
            return
        label = f"{name}: {messages.cells(count)}"
        handles = self._explained.setdefault(panel.ax, [])
        handles.insert(0, Line2D([], [], ls="", marker=marker, color=colour, label=label))
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.05), "ncols": 2}
        panel.ax.legend(handles=handles, frameon=False, fontsize="small", handletextpad=0, **place)

    def _stand_in(self, columns: Mapping[str, pd.Series]) -> AnnData:
        """Return the same cells in an AnnData that scanpy may write its colours to."""
        adata, where = self._stored.adata, {}
        if not isinstance(adata, AnnData):
            # scanpy cannot look into the modalities of a MuData.
            where = {name: self._style.pop(name) for name in _WHERE & set(self._style)}
        obs = adata.obs.assign(**{name: values.array for name, values in columns.items()})
        for color in (panel.color for panel in self.all if panel.color is not None):
            if color in obs and pd.api.types.is_float_dtype(obs[color]):
                obs[color] = obs[color].replace([np.inf, -np.inf], np.nan)
            elif color not in obs and not _WHERE & set(self._style):
                obs[color] = values_of(adata, color, **where).array
        uns = {key: np.array(v) for key, v in adata.uns.items() if key.endswith("_colors")}
        if not _WHERE & set(self._style):
            stand_in = AnnData(obs=obs, uns=uns)
        else:
            layers = {key: value for key, value in adata.layers.items() if key is not None}
            stand_in = AnnData(adata.X, obs, adata.var.copy(), uns, layers=layers)
            if adata.raw is not None:
                stand_in.raw = AnnData(adata.raw.X, var=adata.raw.var)
        if self._style.get("edges"):
            stand_in.uns["neighbors"] = dict(self._stored.record)
            stand_in.obsp = dict(adata.obsp)
        return stand_in

    def _frame(self, ax: Axes, name: str, labels: list[str]) -> None:
        ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False)))
        ax.grid(visible=False)
        if self._equal and not self._solid:
            ax.set_aspect("equal", adjustable="datalim")
        if name == "spatial":
            ax.yaxis.set_inverted(True)

    def finish(self, show: bool | None, name: str) -> Any:
        """Widen a new figure by its legends, then save and show it, or return its axes."""
        axes, figure = [panel.ax for panel in self.all], self.all[0].ax.get_figure(root=True)
        assert figure is not None
        if self._own_figure:
            extras: dict[int, float] = {}
            for ax in axes:
                legend, column = ax.get_legend(), ax.get_subplotspec().colspan.start  # type: ignore[union-attr]
                beside = legend is not None and not any(each.colorbar for each in ax.collections)
                width = (
                    0.7
                    if legend is None or not beside
                    else legend.get_window_extent().width / figure.dpi
                )
                extras[column] = max(extras.get(column, 0), width)
            figure.set_figwidth(figure.get_figwidth() + sum(extras.values()))
        found = finish(
            axes if len(axes) > 1 else axes[0],
            False if self._return_fig else show,
            name,
            self._save,
        )
        return figure if self._return_fig else found


def _is_input(stored: Stored, name: str) -> bool:
    source = stored.source
    return name == (source.key if source.slot == "obsm" else source.slot)


def _oblique() -> Array:
    """Return a view of three dimensions from a little above and to one side."""
    turn, tilt = np.radians([20, 15])
    across = np.array([np.cos(turn), np.sin(turn), 0])
    up = np.array([-np.sin(turn) * np.sin(tilt), np.cos(turn) * np.sin(tilt), np.cos(tilt)])
    return np.column_stack([across, up])
