"""Plots of the local dimension."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._anndata import load
from .._anndata.accessors import takes_accessors
from ..core.dimension import by_scale as slopes_by_scale
from ..core.validation import checks
from ..get import dimension_by_group
from ._canvas import (
    finish,
    new_axes,
    palette,
    result_column,
    robust_limits,
    values_of,
)
from ._panels import Panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@takes_accessors
def dimension(
    adata: AnnData,
    basis: str | None = None,
    *,
    groupby: str | None = None,
    n_cells: int | None = None,
    by_scale: bool = False,
    color: str | Sequence[str] | None = None,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    **style: Any,
) -> Any:
    """Draw the result of :func:`ian.tl.ncd` on a basis, or compare the groups of `groupby`.

    Unresolved cells are grey. The comparison is that of :func:`ian.get.dimension_by_group`, with
    `n_cells` from each group. `color` names another column to draw, such as `"ian_dimension_mle"`;
    with `groupby`, it draws that column as violins.

    With `by_scale`, it draws the dimension against the scale at which the cells are looked at, for
    all of them or for each group: the median and the quartiles of the slope that the paper's
    estimate takes the peak of. A noisy ring is thick up close, and reads 1 from afar. This needs
    no call of :func:`ian.tl.ncd`. The other parameters are those of :func:`graph`.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    adata = stored.adata
    last = show, "ian_dimension", style.get("save"), style.get("title")
    checks.flag("by_scale", by_scale)
    if by_scale:
        return finish(_against_scale(stored, groupby, ax, style.get("palette")), *last)
    if groupby is not None and color is None and _comparable(stored):
        table = dimension_by_group(adata, groupby, n_cells=n_cells, neighbors_key=neighbors_key)
        return finish(_intervals(adata, table, ax, style.get("palette")), *last)
    default = stored.names.result("dimension")
    names = [color or default] if color is None or isinstance(color, str) else list(color)
    titles, columns = {}, {}
    for name in names:
        record = adata.uns.get(result_column(adata, name, "ncd"), {})
        titles[name] = "dimension" if name == default else name
        if record.get("lower_bound"):
            titles[name] += " (lower bound)"
        if record.get("inflated"):
            titles[name] += " (too high)"
        unresolved = adata.obs.get(f"{name}_unresolved")
        # If all are in doubt in one direction, the title says so, and the values are worth seeing.
        if unresolved is not None and (record.get("denoised") or not np.all(unresolved)):
            columns[name] = adata.obs[name].mask(np.asarray(unresolved, bool))
    if groupby is not None:
        title = f"{titles[names[0]]}, not corrected for group size"
        return finish(_violins(adata, names[0], groupby, title, ax, style.get("palette")), *last)
    limits = robust_limits(columns.get(names[0], adata.obs[names[0]]), style, span=1)
    panels = Panels(stored, basis, names, ax, limits)
    shown = [titles[str(panel.color)] for panel in panels.all]
    panels.draw_cells(None, shown, {default: "dimension"}, columns, grey="unresolved")
    return panels.finish(show, "ian_dimension")


def _comparable(stored: load.Stored) -> bool:
    space = load.input_space(stored)
    return space is not None and space.complete


def _against_scale(stored: load.Stored, groupby: str | None, ax: Axes | None, chosen: Any) -> Axes:
    adata, space = stored.adata, load.complete_space(stored, "The dimension by scale")
    groups, colours = pd.Categorical(np.zeros(adata.n_obs)), ["tab:blue"]
    if groupby is not None:
        groups = pd.Categorical(values_of(adata, groupby))
        colours = palette(adata, groupby, len(groups.categories), chosen)
    ax, clock = new_axes(ax, (5.6, 3.8)), load.clock(adata, stored.names)
    for code, (name, colour) in enumerate(zip(groups.categories, colours, strict=True)):
        if len(cells := np.flatnonzero(groups.codes == code)) > 1:
            scales, (low, middle, high) = slopes_by_scale(space, cells, clock)
            ax.fill_between(scales, low, high, color=colour, alpha=0.2, linewidth=0)
            ax.plot(scales, middle, color=colour, label=f"{name} ({len(cells):,})")
    ax.set(xscale="log", xlabel="scale, in the input's units", ylabel="dimension", ylim=(0, None))
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.grid(axis="y", color="0.9")
    ax.spines[["top", "right"]].set_visible(False)
    if groupby is not None:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _intervals(adata: AnnData, table: pd.DataFrame, ax: Axes | None, chosen: Any) -> Axes:
    groupby = str(table.index.name)
    ax = new_axes(ax, (6, 1.2 + 0.32 * len(table)))
    kinds = pd.Categorical(adata.obs[groupby]).categories
    colours = dict(zip(kinds, palette(adata, groupby, len(kinds), chosen), strict=True))
    for place, (name, row) in enumerate(table.iterrows()):
        if np.isnan(row["dimension"]):
            ax.text(0, place, " too few cells", color="0.5", va="center", fontsize="small")
        ax.plot(row[["low", "high"]], [place, place], color=colours[name], linewidth=3)
        ax.plot(row["dimension"], place, "o", color="white", markeredgecolor="0.15", clip_on=False)
    ax.set_yticks(range(len(table)), [f"{name} ({n:,})" for name, n in table["size"].items()])
    ax.set(xlim=(0, max(1, 1.08 * table["high"].max())), ylim=(len(table) - 0.4, -0.6))
    ax.set_xlabel(f"dimension of {table['n_cells'].max()} cells, with 95% interval")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _violins(
    adata: AnnData, column: str, groupby: str, title: str, ax: Axes | None, chosen: Any
) -> Axes:
    groups = pd.Categorical(values_of(adata, groupby))
    count = len(groups.categories)
    ax = new_axes(ax, (5.6, 1.2 + 0.32 * count))
    for code, colour in enumerate(palette(adata, groupby, count, chosen)):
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
    return ax
