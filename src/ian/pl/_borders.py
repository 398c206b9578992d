"""The verdicts on the borders between clusters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._anndata import layout, load
from .._anndata.accessors import takes_accessors
from ..core.borders import CHANCE, GAP, GRADIENT, TOO_FEW
from ._canvas import caption, finish, new_axes, palette, values_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES: dict[str, dict[str, Any]] = {
    CHANCE: {"color": "0.1", "linewidth": 4, "label": "chance: one state"},
    GRADIENT: {"color": "tab:blue", "linewidth": 2, "label": "gradient: they shade together"},
    GAP: {"color": "tab:red", "linewidth": 1.3, "linestyle": ":", "label": "gap: they are apart"},
    TOO_FEW: {"color": "0.5", "linewidth": 1, "linestyle": "--", "label": TOO_FEW},
}
#: A border that less of a cluster's weight crosses is drawn only if it is that cluster's main one.
_SLIGHT = 0.01


@takes_accessors
def borders(
    adata: AnnData,
    basis: str | None = None,
    *,
    pair: Sequence[Any] | None = None,
    key: str | None = None,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    title: str | None = None,
    save: bool | str | None = None,
) -> Axes | None:
    """Draw the verdicts of :func:`ian.tl.borders` on the UMAP, or on another basis.

    Cells are coloured by their state, and a line joins the clusters that touch. With a `pair` of
    clusters, it draws the two histograms behind their verdict instead. `key` is the `key_added` of
    that call. The other parameters are those of :func:`graph`.
    """
    record = load.borders(adata, neighbors_key, key)
    if pair is None:
        ax = _on_basis(load.find(adata, neighbors_key, whole=False), record, basis, ax)
    else:
        ax = _histograms(record, [str(name) for name in pair], ax)
    return finish(ax, show, "ian_borders", save, title)


def _on_basis(
    stored: load.Stored, record: Mapping[str, Any], basis: str | None, ax: Axes | None
) -> Axes:
    adata, table, column = stored.adata, record["table"], str(record["outputs"][0])
    points = layout.coordinates(adata, basis, stored)[1][:, :2]
    states, clusters = pd.Categorical(values_of(adata, column)), values_of(adata, record["groupby"])
    colours = np.array([*palette(adata, column, len(states.categories)), "0.85"], object)
    ax, step = new_axes(ax, (7, 4.6)), 1 + len(points) // 100_000
    size = np.clip(20_000 / len(points), 0.5, 25)
    dots: dict[str, Any] = {"s": size, "linewidths": 0, "alpha": 0.45, "rasterized": True}
    ax.scatter(
        points[::step, 0], points[::step, 1], c=colours[states.codes[::step]].tolist(), **dots
    )
    centres = pd.DataFrame(points).groupby(clusters.to_numpy()).median().rename(index=str)
    ends = table[["first", "second"]].astype(str)
    main = pd.concat([table["contact"]] * 2).groupby(ends.to_numpy().ravel("F")).idxmax()
    drawn = (table["contact"] > _SLIGHT) | table.index.isin(main)
    drawn &= ends.isin(centres.index).all(axis=1)
    for verdict, style in _LINES.items():
        if len(chosen := ends[drawn & (table["verdict"] == verdict)].to_numpy()):
            # One line with breaks, which the legend then lists once.
            path = centres.reindex([name for two in chosen for name in (*two, None)])
            ax.plot(*path.to_numpy().T, **style)
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "0.3", "linewidth": 0.6}
    for name, (x, y) in centres.iterrows():
        ax.text(x, y, name, ha="center", va="center", fontsize="small", bbox=box, zorder=4)
    if ax.lines:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_title(f"borders of {record['groupby']}")
    ax.set_axis_off()
    return ax


def _histograms(record: Mapping[str, Any], pair: list[str], ax: Axes | None) -> Axes:
    table = record["table"]
    ends = table[["first", "second"]].astype(str).to_numpy()
    places = [i for i, each in enumerate(ends) if sorted(each) == sorted(pair)]
    if not places or np.isnan((row := table.iloc[places[0]])["p_value"]):
        msg = (
            f"The pair {pair} was not tested: no edge joins two such clusters, or one has too few "
            "cells. Pass a `first` and a `second` from a row of `ian.get.borders`."
        )
        raise ValueError(msg)
    ax, counts = new_axes(ax, (5.2, 3.6)), np.asarray(record["histograms"])[places[0]]
    for own, side in zip(counts, ("left", "right"), strict=True):
        ax.stairs(own, record["bins"], fill=True, alpha=0.55, label=row[side])
    ax.stairs(counts.sum(axis=0), record["bins"], color="0.15", label="both")
    ax.set(xlabel="place between the two centres", ylabel="cells", xticks=[0, 1])
    ax.set_title(f"{pair[0]} and {pair[1]}: {row['verdict']}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    follows = f" The border follows {row['follows']}." if row["follows"] else ""
    caption(
        ax,
        f"The centres are {row['separation']:.1f} deviations apart, and the cells thin out by "
        f"{row['thinning']:.0%} between them (p = {row['p_value']:.1g}).{follows}",
    )
    return ax
