"""Reading an AnnData from `read_lazy`, whose every slot may be a lazy array or table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from anndata import AnnData

from ..core.spaces import is_dask


def readable(adata: AnnData) -> AnnData:
    """Return `adata`, or if it is lazy, a stand-in to read from.

    In that, only `X`, `layers` and the arrays of `obsm` stay lazy.
    """
    tables = adata.obs, adata.var
    if all(isinstance(table, pd.DataFrame) for table in tables) and not any(
        map(_holds_lazy, (adata.obsp, adata.uns))
    ):
        return adata
    obsm = {key: value if is_dask(value) else loaded(value) for key, value in adata.obsm.items()}
    stand_in = AnnData(
        adata.X,
        loaded(adata.obs),
        loaded(adata.var),
        uns=loaded(adata.uns),
        obsm=obsm,
        obsp=loaded(adata.obsp),
        varm=loaded(adata.varm),
        layers={key: value for key, value in adata.layers.items() if key is not None},
    )
    if adata.raw is not None:
        stand_in.raw = AnnData(adata.raw.X, var=loaded(adata.raw.var))
    return stand_in


def loaded(value: Any) -> Any:
    """Return an array, a table or a nest of them, in memory."""
    if is_dask(value):
        value = value.compute()
        return value[()] if not value.shape else value
    if hasattr(value, "to_memory"):
        return value.to_memory()
    if isinstance(value, Mapping):
        return {key: loaded(part) for key, part in value.items()}
    return value


def _holds_lazy(value: Any) -> bool:
    return any(map(_holds_lazy, value.values())) if isinstance(value, Mapping) else is_dask(value)
