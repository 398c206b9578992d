"""What `ian demo` runs and draws."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from . import _files, pp
from ._anndata import keys
from ._summary import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TYPES, _KNN, _IAN = "bulk_labels", "scanpy's kNN, k = 15", "IAN"


def run_demo(output: Path) -> None:
    """Run on the blood cells that come with scanpy, and write them with a picture."""
    output.mkdir(parents=True, exist_ok=True)
    data, picture = output / "ian_demo.h5ad", output / "ian_demo.png"
    with (
        _files.saving(data, overwrite=True) as writer,
        _files.replacing(picture, overwrite=True) as scratch,
    ):
        import scanpy as sc

        print("Running on scanpy's pbmc68k_reduced. A first run also compiles.")
        adata = sc.datasets.pbmc68k_reduced()
        sc.pp.neighbors(knn := AnnData(adata.obsm["X_pca"].copy()), n_neighbors=15)
        pp.neighbors(adata, use_rep="X_pca")
        sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
        sc.tl.umap(adata)
        graphs = {_KNN: knn.obsp[keys.CONNECTIVITIES], _IAN: adata.obsp[keys.CONNECTIVITIES]}
        _picture(adata, graphs).savefig(scratch, dpi=110)
        writer.write(adata)
    print(f"{summary(adata, keys.DEFAULT)}\n{adata.obs['leiden'].nunique()} Leiden clusters")
    print(f"wrote {data} and {picture}")


def by_type(weights: Any, types: pd.Series) -> pd.DataFrame:
    """Return each type's median number of neighbours, and the share of weight that leaves it."""
    entries, kinds = weights.tocoo(), types.to_numpy()
    leaving = entries.data * (kinds[entries.row] != kinds[entries.col])
    sums = pd.DataFrame({"all": entries.data, "out": leaving}).groupby(kinds[entries.row]).sum()
    counts = pd.Series(np.bincount(entries.row, minlength=len(kinds))).groupby(kinds).median()
    return pd.DataFrame({"neighbours": counts, "leaving": 100 * sums["out"] / sums["all"]})


def _picture(adata: AnnData, graphs: dict[str, Any]) -> Figure:
    import scanpy as sc
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 8.5), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[1.15, 1])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    left, right = top.subplots(1, 2)
    style: dict[str, Any] = {"show": False, "size": 50, "frameon": False}
    sc.pl.umap(adata, color=_TYPES, ax=left, title="The study's cell types", **style)
    style |= {"legend_loc": "on data", "legend_fontoutline": 2}
    sc.pl.umap(adata, color="leiden", ax=right, title="Leiden's clusters on IAN's graph", **style)
    sizes = adata.obs[_TYPES].value_counts()
    tables = {
        name: by_type(w, adata.obs[_TYPES]).loc[list(sizes.index)] for name, w in graphs.items()
    }
    left, right = bottom.subplots(1, 2, sharey=True)
    _compare(left, {name: table["neighbours"] for name, table in tables.items()})
    _compare(right, {name: table["leaving"] for name, table in tables.items()})
    left.set_yticks(range(len(sizes)), [f"{name} ({size} cells)" for name, size in sizes.items()])
    left.invert_yaxis()
    left.set(
        title="kNN forces neighbours on the rare CD34+ cells.\n"
        "IAN gives them few, and common types more",
        xlabel="neighbours of a typical cell",
    )
    right.set(
        title="So the CD34+ cells stay further apart.\n"
        "T cells, which are alike, mix in both graphs",
        xlabel="connection weight that goes to other types (%)",
    )
    right.legend(loc="upper right", frameon=False)
    return figure


def _compare(ax: Axes, values: dict[str, pd.Series]) -> None:
    for (name, column), shift, colour in zip(
        values.items(), (-0.2, 0.2), ("0.65", "tab:blue"), strict=True
    ):
        bars = ax.barh(np.arange(len(column)) + shift, column, 0.4, color=colour, label=name)
        ax.bar_label(bars, fmt="{:.0f}", padding=2, fontsize=8)
    ax.grid(visible=False)
    ax.spines[["top", "right"]].set_visible(False)
