"""Choosing the input of `pp.neighbors`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.sparse import csr_matrix, issparse

from .. import _runtime
from ..core.base import checks, memory, messages
from ..core.spaces import Space, as_space, is_dask, is_indexed
from . import keys, pca, store
from .changes import Changes
from .source import UNSTORABLE, Source, has_x


def choose(
    adata: AnnData, distances_key: str | None, use: Any, use_rep: str | None, *arguments: Any
) -> Source:
    """Find the input that a call names. The `arguments` are `n_pcs`, `metric` and its options."""
    n_pcs, metric, metric_kwds = arguments
    if use is not None and use_rep is not None:
        msg = "`use` and `use_rep` each name an input. Pass only one of them."
        raise ValueError(msg)
    if use_rep is not None and not isinstance(use_rep, str):
        use, use_rep = use_rep, None
    if distances_key is not None:
        if use or use_rep or n_pcs or metric not in ("euclidean", "precomputed"):
            messages.warn("`use_rep`, `n_pcs` and `metric` are ignored beside `distances_key`.")
        return from_matrix(adata, distances_key)
    if use is not None:
        return from_accessor(adata, use, *arguments)
    if metric == "precomputed" and use_rep is None and adata.n_vars != adata.n_obs:
        return from_matrix(adata, keys.DISTANCES)
    if use_rep is not None or n_pcs is not None or metric != "euclidean" or metric_kwds:
        return from_coordinates(adata, use_rep, *arguments)
    return from_context(adata)


def on_cluster(adata: AnnData, use: Any, use_rep: str | None, *arguments: Any) -> Source:
    """Find the input of a lazy run: coordinates in a Dask array, which no graph stands in for."""
    named = use is not None or use_rep is not None or arguments[:2] != (None, "euclidean")
    if named or keys.is_graph(adata.uns.get(keys.NEIGHBORS)):
        source = choose(adata, None, use, use_rep, *arguments) if named else _last_input(adata)
    else:
        source = from_coordinates(adata)
    if not source.exists(adata) and source.slot == "obsm":
        advice = "A lazy run computes no PCA. Run `sc.pp.pca` first, or pass `use_rep`."
        raise keys.missing("obsm", source.key, adata.obsm, advice)
    metric = source.metric
    if metric == "precomputed" or not is_dask(source.read(adata)):
        msg = (
            f"`lazy=True` needs coordinates in a Dask array, and {source} is not that. Open the "
            "file with `anndata.experimental.read_lazy`, or leave `lazy` out."
        )
        raise ValueError(msg)
    if not is_indexed(metric, source.metric_kwds):
        msg = (
            f"`metric={metric!r}` has only a quadratic search, which cannot be distributed. Use a "
            "Euclidean, cosine or correlation metric, or leave `lazy` out."
        )
        raise ValueError(msg)
    return source


def from_matrix(adata: AnnData, distances_key: str) -> Source:
    """Resolve `distances_key`."""
    if distances_key not in adata.obsp:
        raise keys.missing("obsp", distances_key, adata.obsp, "Pass one as `distances_key`.")
    records = [entry for entry in adata.uns.values() if isinstance(entry, Mapping)]
    if distances_key.endswith(keys.CONNECTIVITIES) or any(
        distances_key == str(record.get("connectivities_key")) for record in records
    ):
        msg = f"obsp[{distances_key!r}] holds similarities, not distances. Pass the distances."
        raise ValueError(msg)
    if distances_key == keys.DISTANCES and store.holds_default_slots(adata):
        return from_context(adata)
    if any(
        keys.is_graph(r) and r["distances_key"] == distances_key != keys.DISTANCES for r in records
    ):
        msg = (
            f"obsp[{distances_key!r}] is a graph that IAN has already pruned. Pass the input "
            "that it came from, or leave `distances_key` out."
        )
        raise ValueError(msg)
    return Source.matrix(distances_key)


def from_coordinates(
    adata: AnnData,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    metric: Any = "euclidean",
    metric_kwds: Mapping[str, Any] | None = None,
) -> Source:
    """Apply scanpy's rule. The source that it returns may be a PCA that is still to compute."""
    from scanpy import settings

    if n_pcs is not None:
        checks.whole_number("n_pcs", n_pcs, 0)
    source = Source("X", "", None, metric, dict(metric_kwds or {}))
    if use_rep is None and n_pcs != 0 and metric != "precomputed":
        present = [key for key in keys.LOADINGS if key in adata.obsm]
        if adata.n_vars > settings.N_PCS or (present and not has_x(adata)):
            use_rep = present[0] if present else pca.default_key()
            return replace(source, slot="obsm", key=use_rep, n_pcs=n_pcs and int(n_pcs))
    if use_rep is not None and use_rep in adata.obsm:
        return replace(source, slot="obsm", key=use_rep, n_pcs=int(n_pcs) if n_pcs else None)
    if use_rep not in (None, "X"):
        raise keys.missing("obsm", use_rep, adata.obsm, "Pass one of those, or 'X', as `use_rep`.")
    # Like scanpy, take all of a narrow X, but do not pass over a request that it cannot meet.
    if n_pcs and has_x(adata):
        replace(source, n_pcs=n_pcs).read(adata)
    return source


def from_accessor(adata: AnnData, use: Any, *arguments: Any) -> Source:
    """Resolve scanpy's `use`: `"obsm.X_pca"`, `"layers.counts"`, `"X"`, or their accessors."""
    if isinstance(use, str):
        slot, _, key = use.partition(".")
    else:
        key = getattr(use, "k", None) or ""
        slot = {"MultiAcc": "obsm", "LayerAcc": "layers" if key else "X"}.get(
            type(use).__name__, ""
        )
        slot = slot if getattr(use, "dim", "obs") == "obs" else "varm"
    checks.one_of("use", slot, ["X", "obsm", "layers"])
    source = from_coordinates(adata, key if slot == "obsm" else "X", *arguments)
    return replace(source, slot=slot, key=key)


def from_context(adata: AnnData) -> Source:
    """Find the input when the call names none."""
    if store.holds_default_slots(adata):
        return _last_input(adata)
    if keys.DISTANCES not in adata.obsp or keys.is_knn(adata.uns.get(keys.NEIGHBORS)):
        return from_coordinates(adata)
    return _behind_scanpy_graph(adata) or Source.matrix(keys.DISTANCES)


def _last_input(adata: AnnData) -> Source:
    """Return the input of the IAN run that holds scanpy's default slots."""
    record = adata.uns.get(keys.NEIGHBORS)
    if keys.is_knn(record):
        record = adata.uns.get(str(record["along_ian_graph"]))
    if not keys.is_graph(record):
        return from_coordinates(adata)
    store.check_version(record, keys.NEIGHBORS)
    source = Source.from_record(record["input"])
    if source.metric == UNSTORABLE:
        msg = "The last run's metric could not be stored. Pass `metric` or `use_rep` again."
        raise ValueError(msg)
    return _as_it_is_now(adata, source, "whole" in record["input"])


def _as_it_is_now(adata: AnnData, source: Source, told: bool) -> Source:
    """Follow a representation that has been computed again since the last run.

    Format 1 has not `told` whether its width was asked for.
    """
    n_pcs = None if source.whole else source.n_pcs
    if source.slot == "obsm" and source.key in keys.LOADINGS and not source.exists(adata):
        present = [key for key in keys.LOADINGS if key in adata.obsm]
        source = replace(source, key=present[0] if present else pca.default_key())
    if n_pcs and not told and source.exists(adata):
        width = adata.obsm[source.key].shape[1]
        if n_pcs < width:
            messages.warn(
                f"Using {n_pcs} of the {width} columns of {source}, as the last run did. Pass "
                "`n_pcs` or `use_rep` to choose otherwise."
            )
        n_pcs = n_pcs if n_pcs < width else None
    return replace(source, n_pcs=n_pcs, whole=False)


def _behind_scanpy_graph(adata: AnnData) -> Source | None:
    """Return the coordinates of which `obsp["distances"]` is simply the kNN graph."""
    record, matrix = adata.uns.get(keys.NEIGHBORS), adata.obsp[keys.DISTANCES]
    if not issparse(matrix) or not isinstance(record, Mapping) or keys.is_graph(record):
        return None
    # Old files hold each number and string as an array of one.
    params = {
        name: value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        for name, value in record.get("params", {}).items()
    }
    if "method" not in params or "bbknn" in params:
        return None
    arguments = params.get("n_pcs"), params.get("metric") or "euclidean", params.get("metric_kwds")
    try:
        if "layer" in params:
            source = from_accessor(adata, f"layers.{params['layer']}", *arguments)
        else:
            source = from_coordinates(adata, params.get("use_rep"), *arguments)
        cells = np.unique(np.linspace(0, adata.n_obs - 1, 48).astype(np.int32))
        sample = csr_matrix(matrix)[cells]
        sample.eliminate_zeros()
        source = _with_matching_width(source, source.read(adata), cells, sample)
        space = as_space(source.read(adata), source.metric, source.metric_kwds, source.label(adata))
    except (ValueError, TypeError):
        # The coordinates are gone or unusable. The matrix is still good.
        return None
    same_lengths, nearest = _compare(space, cells, sample)
    if not same_lengths:
        msg = (
            f"obsp['distances'] is recorded as scanpy's graph of {source}, but no longer matches "
            "it. It is used as it is. To use the coordinates, pass `use_rep`."
        )
        messages.warn(msg)
    return source if same_lengths and nearest else None


def _with_matching_width(source: Source, data: Any, cells: Any, sample: csr_matrix) -> Source:
    """Old versions of scanpy did not record `n_pcs`. Read it from the lengths."""
    unknown = source.slot == "obsm" and source.n_pcs is None and source.metric == "euclidean"
    if not unknown or not (isinstance(data, np.ndarray) or is_dask(data)) or not sample.nnz:
        return source
    ends = (
        np.asarray(data[end], float)
        for end in (np.repeat(cells, np.diff(sample.indptr)), sample.indices)
    )
    steps = np.subtract(*ends)
    errors = np.abs(np.sqrt(np.cumsum(steps**2, axis=1)) - sample.data[:, None]).mean(axis=0)
    matches = errors[-1] > 1e-3 * sample.data.mean() > errors.min()
    return replace(source, n_pcs=int(errors.argmin()) + 1) if matches else source


def _compare(space: Space, cells: Any, sample: csr_matrix) -> tuple[bool, bool]:
    """Tell whether the sampled rows have the space's lengths, and list its nearest cells."""
    sizes = np.diff(sample.indptr)
    if not sample.nnz:
        return True, True
    indptr = np.zeros(space.n + 1, np.int64)
    indptr[cells + 1] = sizes
    lengths = np.sqrt(space.along(np.cumsum(indptr), sample.indices)) * space.unit
    same = np.isclose(lengths, sample.data, rtol=1e-2, atol=1e-3 * np.median(sample.data))
    near = space.nearest(int(sizes.max()), cells).squared.reshape(len(cells), -1)
    radii = np.sqrt(near[np.arange(len(cells)), sizes.clip(1, near.shape[1]) - 1]) * space.unit
    # An approximate search misses a few, but puts cells hardly farther in their place.
    within = lengths <= np.repeat(radii, sizes) * 1.01
    return bool(same.mean() > 0.95), bool(within.mean() > 0.9)


def read(adata: AnnData, source: Source, changes: Changes, n_jobs: int | None) -> Any:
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
    changes.put("uns", pca.record_key(source.key), summary)
    return scores
