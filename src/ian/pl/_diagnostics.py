"""Plots of how the algorithm ran."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData

from .._anndata import keys, load
from .._anndata.accessors import takes_accessors
from ..core.arrays import Array
from ..core.validation import checks
from ._canvas import caption, finish, new_axes, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@takes_accessors
def volume_ratios(
    adata: AnnData,
    *,
    bins: int = 60,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    title: str | None = None,
    save: bool | str | None = None,
) -> Axes | None:
    """Draw the histogram of the last iteration's volume ratios, and its threshold.

    A caption says whether anything needs to be done. Isolated cells are left out. The other
    parameters are those of :func:`graph`.
    """
    adata, names, record = load.find(adata, neighbors_key, whole=False)
    checks.whole_number("bins", bins, 1)
    ratios = adata.obs[names["volume_ratio"]].to_numpy()
    ax = new_axes(ax, (5.2, 4))
    histogram(ax, ratios, record["history"]["threshold"][-1], bins)
    caption(ax, f"A high ratio marks a cell with an edge across a gap. {_in_words(record)}")
    return finish(ax, show, "ian_volume_ratios", save, title)


def histogram(ax: Axes, ratios: Array, threshold: float, bins: int) -> None:
    """Draw volume ratios on a logarithmic count axis, where single outliers show."""
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    ratios = ratios[ratios > 0]
    right = 1.08 * max(ratios.max(initial=1), threshold if np.isfinite(threshold) else 0)
    parts = [ratios[ratios <= threshold], ratios[ratios > threshold]]
    edges = np.linspace(0, right, bins + 1)
    if right > 12 and len(ratios):
        # Far outliers would squeeze everything else into one bar.
        edges = np.geomspace(min(0.5, 0.9 * ratios.min()), right, bins + 1)
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    below, above = (np.histogram(part, edges)[0] for part in parts)
    for counts, bottom, colour in ((below, 0 * below, "tab:blue"), (above, below, "tab:red")):
        bars = (each[counts > 0] for each in (edges[:-1], counts, np.diff(edges), bottom))
        ax.bar(*bars, align="edge", color=colour)
    ax.axvline(threshold, color="tab:red", linestyle="--", label=f"threshold {threshold:.2f}")
    ax.set_ylim(0.7, 3 * max(1, ax.get_ylim()[1]))
    ax.set(xlabel="volume ratio", ylabel="cells", xlim=(edges[0], right), yscale="log")
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper right", fontsize="small", framealpha=1, edgecolor="none")


@takes_accessors
def convergence(
    adata: AnnData,
    *,
    neighbors_key: str | None = "ian",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    title: str | None = None,
    save: bool | str | None = None,
) -> list[Axes] | None:
    """Draw the coverage, the threshold and the pruning over the iterations, in three panels.

    A caption says what happened. A run of one iteration has no curves, and gets only the words.
    `ax` is three axes, or one to divide. The other parameters are those of :func:`graph`.
    """
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    record = load.find(adata, neighbors_key, whole=False).record
    history, n = record["history"], len(record["history"]["c"])
    if isinstance(ax, Sequence | np.ndarray):
        if len(axes := list(ax)) != 3:
            msg = f"`ax` holds {len(axes)} axes. Pass three, or a single one."
            raise ValueError(msg)
    else:
        frame = new_axes(ax, (5.2, 5.5 if n > 1 else 1.7))
        frame.set_axis_off()
        axes = [frame.inset_axes((0, bottom, 1, 0.3)) for bottom in (0.7, 0.35, 0)]
    if n == 1:
        for panel in axes:
            panel.set_axis_off()
        numbers = (
            f"The threshold was {history['threshold'][0]:.2f}, the median volume ratio "
            f"{history['median_ratio'][0]:.2f}, and the coverage C {history['c'][0]:.2f}."
        )
        words = f"There was one iteration, so there is no curve. {_in_words(record)} {numbers}"
        axes[0].text(0, 1, wrapped(axes[0], words, 10), fontsize=10, va="top")
        return finish(axes, show, "ian_convergence", save, title)
    panels: dict[str, dict[str, str | None]] = {
        "coverage, C": {"c": None},
        "volume ratio": {"threshold": "threshold", "median_ratio": "median"},
        "count": {"n_outliers": "outliers", "n_pruned": "edges pruned"},
    }
    for panel, (quantity, lines) in zip(axes, panels.items(), strict=True):
        for (key, label), colour in zip(lines.items(), ("tab:blue", "tab:orange"), strict=False):
            panel.plot(
                history[key], marker="o" if n < 40 else "", markersize=3, color=colour, label=label
            )
        panel.set(ylabel=quantity, xlim=(-0.5, n - 0.5))
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.tick_params(labelbottom=panel is axes[-1])
        panel.spines[["top", "right"]].set_visible(False)
        if len(lines) > 1:
            panel.legend(frameon=False, fontsize="small", loc="upper right", ncols=2)
    coverage, ratios, counts = axes
    coverage.set_ylim(min(0.45, history["c"].min() - 0.05), 1.05)
    ratios.set_ylim(0, 1.45 * ratios.get_ylim()[1])
    counts.set_yscale("symlog", linthresh=1, linscale=0.6)
    counts.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    most = max(1, history["n_outliers"].max(), history["n_pruned"].max())
    counts.set(xlabel="iteration", ylim=(-0.2, 8 * most**1.3))
    caption(counts, _in_words(record))
    return finish(axes, show, "ian_convergence", save, title)


def _in_words(record: Mapping[str, Any]) -> str:
    """Say what the pruning did, and whether the user needs to act."""
    history = record["history"]
    pruned, left = int(history["n_pruned"].sum()), int(history["n_outliers"][-1])
    done = f"Edges pruned: {pruned:,}."
    if not record["converged"]:
        return (
            f"The run was stopped before it had finished, so false edges may remain. {done} Cells "
            f"still above the threshold: {left:,}. Run it again with a higher max_iter."
        )
    grouped = record.get("n_small_groups") and not keys.has_libraries(record)
    if not pruned:
        done = "No edge had to be pruned: the first graph is the final one."
    elif grouped and (first := history["n_pruned"][0]) > history["n_outliers"][0]:
        which = "All of them" if pruned == first and not history["n_outliers"][0] else "Some"
        done += f" {which} led out of small, separate groups of cells."
    if not left:
        return f"{done} No cell is above the threshold, so there is nothing to act on."
    connected = record["params"].get("keep_connected")
    why = "keep_connected forbids the cut" if connected else "the run's rule for ending allows it"
    return (
        f"{done} Cells that stay above the threshold, as {why}: {left:,}. Colour a plot by the "
        "volume ratio to see whether they join groups that should be apart."
    )
