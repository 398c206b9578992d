"""Reading an AnnData from `read_lazy`, whose every slot may be a lazy array or table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from anndata import AnnData
from scipy.sparse import issparse

from ..core.arrays import is_dask
from ..core.validation import memory


def readable(adata: AnnData, *, graphs: bool = True) -> AnnData:
    """Return `adata`, or if it is lazy, a stand-in to read from.

    In that, only `X`, `layers` and the arrays of `obsm` stay lazy, and unless `graphs`, `obsp`.
    """
    tables = adata.obs, adata.var
    if all(isinstance(table, pd.DataFrame) for table in tables) and not any(
        map(_holds_lazy, (adata.obsp, adata.uns))
    ):
        return adata
    if graphs and (lazy := [key for key, value in adata.obsp.items() if is_dask(value)]):
        memory.require(
            3.0 * sum(_estimated_bytes(adata.obsp[key]) for key in lazy),
            f"Loading the lazy graphs {lazy}",
            "This function needs them in memory. Work on a subset of the cells, with a new graph.",
        )
    obsm = {key: value if is_dask(value) else loaded(value) for key, value in adata.obsm.items()}
    stand_in = AnnData(
        adata.X,
        loaded(adata.obs),
        loaded(adata.var),
        uns=loaded(adata.uns),
        obsm=obsm,
        obsp=loaded(adata.obsp) if graphs else dict(adata.obsp),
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


def load_tables(adata: AnnData) -> None:
    """Load every lazy table, and all of `uns`: anndata cannot write those, nor lazy strings."""
    if _is_lazy_table(adata.var):
        adata.var = adata.var.to_memory()
    if getattr(adata, "raw", None) is not None and _is_lazy_table(adata.raw.var):
        adata.raw = AnnData(adata.raw.X, var=loaded(adata.raw.var), varm=loaded(adata.raw.varm))
    for slot in (adata.obsm, adata.varm):
        for key in [key for key, value in slot.items() if _is_lazy_table(value)]:
            slot[key] = slot[key].to_memory()
    for key in [key for key, value in adata.uns.items() if _holds_lazy(value)]:
        adata.uns[key] = loaded(adata.uns[key])


def _is_lazy_table(value: Any) -> bool:
    return hasattr(value, "to_memory") and hasattr(value, "columns")


def entries_and_sum(matrix: Any) -> tuple[int, float]:
    """Count and sum a sparse matrix's entries. The blocks of a Dask array stay where they are."""
    if not is_dask(matrix):
        return matrix.nnz, matrix.data.sum(dtype=float)
    from ..core.dask import on_blocks

    counts, sums = zip(*on_blocks(entries_and_sum, matrix), strict=True)
    return sum(counts), sum(sums)


def is_sparse(matrix: Any) -> bool:
    """Tell a sparse matrix, in memory or not."""
    return issparse(matrix._meta if is_dask(matrix) else matrix)


def _estimated_bytes(matrix: Any) -> float:
    if not is_sparse(matrix):
        return matrix.nbytes
    first = matrix.blocks[0]
    return 12 * entries_and_sum(first)[0] * matrix.shape[0] / max(1, first.shape[0])


def _holds_lazy(value: Any) -> bool:
    if isinstance(value, Mapping) and not _is_lazy_table(value):
        return any(map(_holds_lazy, value.values()))
    return is_dask(value) or _is_lazy_table(value)
