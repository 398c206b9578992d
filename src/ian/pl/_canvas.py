"""What the plots share: axes, colours, and showing the figure."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse import issparse

from .._anndata import keys
from .._anndata.lazy import loaded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_axes(ax: Axes | None, size: tuple[float, float] = (5.2, 4.4)) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def scanpy_plots() -> Any:
    """Return scanpy's plots for matplotlib, which its second preset does not offer as `sc.pl`."""
    legacy = "scanpy.plotting.legacy"
    return import_module(legacy if find_spec(legacy) else "scanpy.plotting")


def values_of(adata: AnnData, color: str, **where: Any) -> pd.Series:
    """Return a column of `obs`, or a gene. Of a MuData, `"rna:name"` is one of that modality's.

    `where` may hold scanpy's `layer`, `use_raw` and `gene_symbols`, for a MuData's modality.
    """
    if color in adata.obs:
        return adata.obs[color]
    modalities = getattr(adata, "mod", None) or {}
    prefix, _, rest = color.partition(":")
    for key, part in modalities.items():
        genes = part.raw if where.get("use_raw") and part.raw is not None else part
        names = genes.var.get(where.get("gene_symbols"), genes.var_names)
        name = rest if key == prefix and color not in set(names) else color
        if name in set(names) or (key == prefix and name in part.obs):
            values = _in_modality(part, name, where)
            return values.set_axis(part.obs_names).reindex(adata.obs_names)
    for genes in () if modalities else (adata, adata.raw):
        if genes is not None and color in genes.var_names:
            column = loaded(genes.X[:, [list(genes.var_names).index(color)]])
            return pd.Series(np.ravel(column.toarray() if issparse(column) else column))
    raise keys.missing("obs", color, adata.obs.columns, "Nor is it a gene.")


def _in_modality(part: AnnData, name: str, where: Mapping[str, Any]) -> pd.Series:
    from scanpy.get import obs_df

    given = {option: value for option, value in where.items() if value}
    return obs_df(part, [name], **given)[name] if given else values_of(part, name)


def palette(adata: AnnData, key: str, count: int, chosen: Any = None) -> list[Any]:
    """Return the colours that scanpy has given, or would give, to the categories of a column."""
    import matplotlib.pyplot as plt

    palettes = scanpy_plots().palettes
    if isinstance(chosen, str):
        return list(plt.get_cmap(chosen)(np.linspace(0, 1, count)))
    if isinstance(chosen, Mapping):
        return [chosen[name] for name in pd.Categorical(adata.obs[key]).categories]
    if chosen is not None:
        return [chosen[i % len(chosen)] for i in range(count)]
    cycle = plt.rcParams["axes.prop_cycle"].by_key()["color"]
    known = adata.uns.get(f"{key}_colors", ())
    for colours in (known, cycle, palettes.default_20, palettes.default_28, palettes.default_102):
        if len(colours) >= count:
            return list(colours[:count])
    return ["grey"] * count


def finish(
    axes: Any, show: bool | None, name: str, save: bool | str | None = None, title: Any = None
) -> Any:
    """Save the figure as scanpy would, and show it or else return the axes."""
    import matplotlib.pyplot as plt
    from scanpy import settings

    first = np.ravel(axes)[0]
    if title is not None:
        first.set_title(title)
    if settings.autosave if save is None else save:
        suffix = save if isinstance(save, str) else ""
        known = Path(f"_{suffix}").suffix[1:] in first.figure.canvas.get_supported_filetypes()
        extension = "" if known else f".{settings.file_format_figs}"
        path = Path(settings.figdir, name + suffix + extension)
        path.parent.mkdir(parents=True, exist_ok=True)
        first.figure.savefig(path, bbox_inches="tight")
    if not (settings.autoshow if show is None else show):
        return axes
    plt.show()
    return None


def result_column(adata: AnnData, column: str, tool: str) -> str:
    """Return the column of a tool's result, or say which tool to run."""
    if column not in adata.obs:
        raise keys.missing("obs", column, adata.obs.columns, f"Run `ian.tl.{tool}` first.")
    return column


def robust_range(values: Any, span: float = 0) -> tuple[float, float]:
    """Return the ends of a colour bar that a few extreme cells cannot take up.

    They are at least `span` apart, so that differences that mean nothing do not look large.
    """
    numbers = np.asarray(values, float)
    known = numbers[np.isfinite(numbers)] if np.isfinite(numbers).any() else np.zeros(1)
    low, high = np.quantile(known, [0.005, 0.995])
    low, high = (low, high) if low < high else (known.min(), known.max())
    if high - low < span:
        low = max((low + high - span) / 2, min(low, 0))
        high = low + span
    return float(low), float(high)


def robust_limits(values: pd.Series, style: dict[str, Any], span: float = 0) -> dict[str, Any]:
    """Give each panel its `robust_range`, where the style sets no limit."""
    if "norm" in style or values.isna().all():
        return style
    return {
        "vmin": lambda shown: robust_range(shown, span)[0],
        "vmax": lambda shown: robust_range(shown, span)[1],
    } | style


def wrapped(ax: Axes, text: str, size: float) -> str:
    """Break a text into lines that are about as wide as the axes."""
    width = 72 * ax.get_window_extent().width / ax.figure.dpi
    return textwrap.fill(text, max(20, int(width / (0.5 * size))))


def caption(ax: Axes, text: str) -> None:
    """Write a few sentences below the axes."""
    place: dict[str, Any] = {
        "xycoords": (ax.transAxes, ax.xaxis.label),
        "textcoords": "offset points",
    }
    ax.annotate(wrapped(ax, text, 9), (0, 0), (0, -6), fontsize=9, va="top", color="0.25", **place)
