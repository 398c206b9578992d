"""The plot of which samples were joined through which populations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from .._anndata import keys, load
from .._anndata.accessors import takes_accessors
from .._anndata.cells import read_samples
from .._anndata.recipe import Recipe
from ._canvas import finish, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most populations that are drawn.
_MOST = 30


@takes_accessors
def batches(
    adata: AnnData,
    groupby: str | None = None,
    *,
    neighbors_key: str | None = "ian",
    ax: Axes | None = None,
    show: bool | None = None,
    title: str | None = None,
    save: bool | str | None = None,
) -> Axes | None:
    """Draw which batches were joined through which populations.

    There is a row for each batch, and a column for each of the 30 largest populations. A dot's area
    is the share of the batch's cells, and its colour how well they mix with the other batches. A
    line runs through the dots of a population that was joined. The right margin says how much of
    each batch was matched, and how far it moved.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors` with `batch_key`.
    groupby
        A column of `obs`, such as the cell types. Each population is named after its most common
        values. By default the populations are numbered, as in `obs["ian_batch_population"]`.
    neighbors_key, ax, show, title, save
        As for :func:`graph`.
    """
    adata, names, record = load.find(adata, neighbors_key, whole=False)
    samples = None
    if "batches" in record and {names[keys.POPULATION], names[keys.MATCH]} <= set(adata.obs):
        recipe = Recipe.from_record(record)
        slides = recipe.library_key if recipe.spatial_key else ()
        samples = read_samples(adata, "batch_key", recipe.batch_key or slides)
    if samples is None:
        msg = (
            "This graph has no record of joined batches. Run `ian.pp.neighbors` with a `batch_key` "
            "that names two or more."
        )
        raise ValueError(msg)
    if groupby is not None and groupby not in adata.obs:
        raise keys.missing("obs", groupby, adata.obs.columns, "Pass one as `groupby`.")
    own, batch = (
        np.asarray(adata.obs[names[keys.POPULATION]]),
        np.array(samples.names)[samples.codes],
    )
    rows = sorted(samples.names, key=lambda name: (len(name), name))
    shares = pd.crosstab(batch, own, normalize="index").loc[rows].iloc[:, :_MOST]
    mixing = pd.crosstab(batch, own, adata.obs[names[keys.MATCH]].to_numpy(), aggfunc="mean")
    height, width = shares.shape
    labels = [
        str(p) if groupby is None else _name(adata.obs[groupby][own == p]) for p in shares.columns
    ]
    # Room for the names, in inches. Those of the populations slant down and to the left.
    left, below = (0.08 * max(map(len, names)) for names in (rows, labels))
    size = 4.6 + 0.38 * width + max(left, 0.8 * below), min(2.2 + 0.3 * height + 0.7 * below, 40)
    ax = new_axes(ax, size)
    y, x = np.nonzero(shares.to_numpy())
    for column in range(width):
        ax.plot([column] * 2, [y[x == column].min(), y[x == column].max()], color="0.5", zorder=1)
    dots = ax.scatter(
        x,
        y,
        12 + 260 * shares.to_numpy()[y, x],
        mixing.loc[rows, shares.columns].to_numpy()[y, x],
        vmin=0,
        vmax=1,
        cmap="YlGnBu",
        edgecolors="0.25",
        linewidths=0.6,
        zorder=2,
    )
    ax.set_xticks(
        range(width), labels, rotation=40 if groupby else 0, ha="right" if groupby else "center"
    )
    ax.set_yticks(range(height), rows)
    ax.set(xlim=(-0.7, width - 0.3), ylim=(height - 0.4, -0.6), xlabel="population")
    summary = pd.DataFrame(dict(record["batches"])).set_index("name").reindex(rows)
    notes = [
        f"{row.matched:.0%} matched, moved {row.moved:.2g}"
        + (" (doubtful)" if row.doubtful else "")
        for row in summary.itertuples()
    ]
    ax.secondary_yaxis("right").set_yticks(range(height), notes, fontsize="small")
    ax.figure.colorbar(dots, ax=ax, label="mixing", location="top", aspect=25, shrink=0.8)
    return finish(ax, show, "ian_batches", save, title)


def _name(values: pd.Series) -> str:
    """Name a population after the values that hold most of it."""
    shares = values.value_counts(normalize=True)
    names = [str(name) for name in shares.index[shares.cumsum() - shares < 0.8]]
    first = ", ".join(names[:2])
    return f"{first} and {len(names) - 2} more" if len(names) > 2 else first
