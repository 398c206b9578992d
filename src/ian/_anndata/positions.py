"""Reading the arguments that name cells, such as the `source` of a geodesic."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ..core.arrays import Array
from ..core.validation import checks
from . import keys


def positions(adata: AnnData, source: Any, argument: str, *, ordered: bool = False) -> Array:
    """Read an argument that names cells: by index, by name or by a mask."""
    if hasattr(source, "to_series") and not isinstance(source, pd.Index):
        source = source.to_series()
    if isinstance(source, pd.Series) and len(source) == adata.n_obs:
        source = _aligned(source, adata.obs_names, argument)
    if isinstance(source, tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, set | list | tuple):
        source = list(source)
        if len({isinstance(cell, str) for cell in source}) > 1:
            msg = f"`{argument}` mixes cell names and positions. Pass one kind."
            raise ValueError(msg)
    wanted = np.atleast_1d(np.asarray(source))
    if not wanted.size or not isinstance(wanted.flat[0], str):
        return checks.cell_indices(argument, source, adata.n_obs, ordered=ordered)
    if isinstance(source, str) and source in adata.obs and source not in adata.obs_names:
        msg = (
            f"`{argument}` takes cells, not a column. "
            f"Pass a mask, as `adata.obs[{source!r}] == ...`."
        )
        raise ValueError(msg)
    names = adata.obs_names
    if unknown := [str(name) for name in wanted[~np.isin(wanted, names)]]:
        msg = (
            f"`{argument}` names {unknown[:3]}, which are not in `obs_names` "
            f"(such as {names[0]!r})."
        )
        for column, values in adata.obs.items():
            if values.dtype.kind in "OUT" and values.isin(unknown).any():
                test = f" == {unknown[0]!r}" if len(unknown) == 1 else f".isin({unknown})"
                msg += (
                    f" For the cells with that label, pass the mask `adata.obs[{column!r}]{test}`."
                )
                break
        raise keys.UnknownKeyError(msg)
    found = names.isin(wanted)
    if len(repeated := names[found & names.duplicated()]):
        msg = (
            f"Several cells are named {repeated[0]!r}. Pass an index as `{argument}`, or call "
            "`adata.obs_names_make_unique()`."
        )
        raise ValueError(msg)
    return np.flatnonzero(found)[names[found].get_indexer(wanted) if ordered else slice(None)]


def _aligned(column: pd.Series, names: pd.Index, argument: str) -> pd.Series:
    """Put a column with a value for each cell into the cells' order."""
    if column.index.equals(names) or isinstance(column.index, pd.RangeIndex):
        return column
    if not names.is_unique or set(column.index) != set(names):
        msg = f"`{argument}` is a column of other cells than these. Take it from `adata.obs`."
        raise ValueError(msg)
    return column.reindex(names)
