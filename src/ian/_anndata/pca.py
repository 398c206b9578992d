"""The PCA: as scanpy has recorded it, recovered, or computed where it is missing."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData
from scipy.sparse import csr_matrix, issparse

from .. import _runtime
from ..core.arrays import Array, is_dask
from ..core.validation import checks, memory
from . import keys
from .changes import Changes
from .lazy import loaded
from .source import Source


class PCA(NamedTuple):
    """The scores are `source @ loadings`, less a constant."""

    source: Source
    loadings: Array


def default_key() -> str:
    """Return where scanpy's current preset puts a PCA."""
    from scanpy import settings

    preset = getattr(getattr(settings, "preset", None), "pca", None)
    return getattr(preset, "key_added", None) or "X_pca"


def record_key(key: str) -> str:
    """Return the key of `uns` that describes the PCA in `obsm[key]`."""
    return "pca" if key == "X_pca" else key


def recorded(adata: AnnData, key: str) -> PCA | None:
    """Return the PCA behind `obsm[key]`, if its loadings are still there."""
    record = adata.uns.get(record_key(key))
    record = record if isinstance(record, Mapping) else {}
    params, name = record.get("params", {}), keys.LOADINGS.get(key, key)
    if "components" in record and "obsm" in params:
        source, loadings = Source("obsm", str(params["obsm"])), record["components"]
    elif name in adata.varm and (key in keys.LOADINGS or "variance" in record):
        layer = params.get("layer")
        source = Source("X") if layer is None else Source("layers", str(layer))
        loadings = adata.varm[name]
    else:
        return None
    return PCA(source, np.nan_to_num(np.asarray(loadings, dtype=np.float64)))


def recovered(adata: AnnData, key: str) -> PCA | None:
    """Find lost loadings again, which is possible if the PCA was of these very cells."""
    scores = np.asarray(loaded(adata.obsm[key]), dtype=np.float64)
    if not Source("X").exists(adata) or not is_own_pca(scores):
        return None
    x = Source("X").read(adata)
    loadings = np.asarray(loaded(x.T @ (scores / (scores**2).sum(axis=0).clip(1e-300))))
    masks = [adata.var[name].to_numpy() for name in adata.var if adata.var[name].dtype == bool]
    for mask in (np.ones(adata.n_vars), *masks):
        if shift(adata, key, found := PCA(Source("X"), loadings * mask[:, None])) is not None:
            return found
    return None


def is_own_pca(scores: Any) -> bool:
    """Tell the scores of a PCA of exactly these cells: they are centred and uncorrelated."""
    scores = np.asarray(scores, dtype=np.float64)[:, :10]
    if not np.isfinite(scores).all() or not (deviations := scores.std(axis=0)).all():
        return False
    moments = (scores / deviations).T @ (scores / deviations) / len(scores)
    centred = np.abs(scores.mean(axis=0) / deviations).max() < 1e-3
    return bool(centred and np.abs(moments - np.eye(len(moments))).max() < 2e-3)


def shift(adata: AnnData, key: str, pca: PCA) -> Array | None:
    """Return the constant, which scanpy does not store. `None` if the PCA no longer fits."""
    if not pca.source.exists(adata):
        return None
    cells = np.unique(np.linspace(0, adata.n_obs - 1, 500).astype(int))
    rows = pca.source.read_rows(adata, cells)
    scores = np.asarray(Source("obsm", key).read_rows(adata, cells), dtype=np.float64)
    width = scores.shape[1]
    if rows.shape[1] != len(pca.loadings) or width > pca.loadings.shape[1]:
        return None
    shifts = np.asarray(rows @ pca.loadings[:, :width]) - scores
    fits = shifts.var(axis=0).sum() < 0.1**2 * scores.var(axis=0).sum()
    return shifts.mean(axis=0) if fits else None


def read_or_compute(adata: AnnData, source: Source, changes: Changes, n_jobs: int | None) -> Any:
    """Read the source. If it is a missing PCA, compute it and add it to `changes`."""
    if source.slot != "obsm" or source.key not in keys.LOADINGS or source.exists(adata):
        return source.read(adata)
    import scanpy as sc

    x = Source("X").read(adata)
    if is_dask(x) and 12.0 * np.prod(x.shape, dtype=float) < memory.available() / 4:
        # scanpy has other solvers for Dask, and they give other components.
        x = x.compute()
    label = Source("X").label(adata)
    checks.enough_cells(adata.n_obs, label)
    if not is_dask(x):
        x = (csr_matrix(x) if issparse(x) else checks.as_table(x, label)).astype(np.float32)
        with np.errstate(invalid="ignore"):
            label.refuse_not_finite(~np.isfinite(x @ np.zeros(x.shape[1])))
    used = int(adata.var["highly_variable"].sum()) if "highly_variable" in adata.var else x.shape[1]
    most = min(adata.n_obs, used) - 1
    if source.n_pcs is not None and source.n_pcs > most:
        msg = f"`n_pcs={source.n_pcs}`, but X has only {most} principal components. Lower `n_pcs`."
        raise ValueError(msg)
    _runtime.log(
        f"    X has {adata.n_vars:,} variables and there is no PCA: computing one", "warning"
    )
    scratch = AnnData(x, var=adata.var.set_axis(np.arange(adata.n_vars).astype(str)))
    with _runtime.library_threads(n_jobs):
        sc.pp.pca(scratch, n_comps=source.n_pcs or min(most, sc.settings.N_PCS))
    (scores,), (loadings,), (summary,) = (
        slot.values() for slot in (scratch.obsm, scratch.varm, scratch.uns)
    )
    changes.put("obsm", source.key, scores)
    changes.put("varm", keys.LOADINGS[source.key], loadings)
    changes.put("uns", record_key(source.key), summary)
    return scores
