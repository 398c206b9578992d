"""`ian.get.dimension_by_group`."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _runtime
from .._anndata import keys, load
from .._anndata.accessors import takes_accessors
from ..core.dimension import compare_groups


@takes_accessors
def dimension_by_group(
    adata: AnnData,
    groupby: str,
    *,
    n_cells: int | None = None,
    n_draws: int = 20,
    denoise: bool | Literal["auto"] = "auto",
    neighbors_key: str | None = "ian",
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Compare the dimension of groups of cells, at equal group sizes.

    More cells show fainter directions, so the mean of :func:`ian.tl.ncd` follows a group's size.
    Here the same number of cells is drawn from each group, again and again, and the dimension is
    estimated from those cells alone. In a recording, only rows that share little noise are drawn.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`, and its input. A subset will do.
    groupby
        A column of `obs`.
    n_cells
        The cells in each draw. The default is half of the smallest group, from 16 to 500. Groups
        of under 100 cells count only where two larger ones are lacking. A group that is too small
        for it gives fewer cells. Its value and its interval then allow for what the larger groups
        gain from the further cells. A group of under 20 cells gets NaN.
    n_draws
        The draws from each group.
    denoise
        As for :func:`ian.tl.ncd`.
    neighbors_key
        The graph whose input to use.
    random_state
        Seeds the draws.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.

    Returns
    -------
    :
        A row for each group: its mean `dimension`, with a 95% confidence interval from `low` to
        `high`; its `size`; and the `n_cells` drawn. Groups whose intervals do not overlap differ.
        Where the cells are too few to show a higher dimension, the interval reaches up to 12.
        Under noise, 0 means that no direction stands out at this size.
    """
    stored = load.find(adata, neighbors_key, whole=False)
    adata = stored.adata
    if groupby not in adata.obs:
        raise keys.missing("obs", groupby, adata.obs.columns, "Pass one as `groupby`.")
    groups = pd.Categorical(adata.obs[groupby]).remove_unused_categories()
    with _runtime.working(n_jobs) as progress:
        space = load.complete_space(stored, "Comparing groups")
        seed = _runtime.seed_of(random_state)
        denoise = False if stored.settings.paper and str(denoise) == "auto" else denoise
        codes = groups.codes
        if (clock := load.clock(adata, stored.names)) is not None:
            codes = np.where(np.isin(np.arange(len(codes)), clock.independent()), codes, -1)
        found = compare_groups(
            space, codes, len(groups.categories), n_cells, n_draws, denoise, seed, progress
        )
    sizes = np.bincount(groups.codes[groups.codes >= 0])
    columns = {"dimension": found.dimension, "low": found.low, "high": found.high, "size": sizes}
    return pd.DataFrame(
        columns | {"n_cells": found.sizes}, pd.Index(groups.categories, name=groupby)
    )
