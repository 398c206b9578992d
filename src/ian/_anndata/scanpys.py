"""The input as scanpy would choose it, and as its own graph records it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.sparse import csr_matrix, issparse

from ..core.arrays import is_dask
from ..core.inputs import as_space
from ..core.spaces import Space
from ..core.validation import messages
from . import keys, pca
from .source import UNNAMED, Source, has_x


def from_coordinates(adata: AnnData, named: Source = UNNAMED) -> Source:
    """Apply scanpy's rule. The source that it returns may be a PCA that is still to compute."""
    from scanpy import settings

    if not named.slot and named.n_pcs != 0 and named.metric != "precomputed":
        present = [key for key in keys.LOADINGS if key in adata.obsm]
        if adata.n_vars > settings.N_PCS or (present and not has_x(adata)):
            return replace(named, slot="obsm", key=present[0] if present else pca.default_key())
    if named.slot == "obsm" and named.key in adata.obsm:
        return replace(named, n_pcs=named.n_pcs or None)
    if named.slot == "obsm" and named.key != "X":
        raise keys.missing(
            "obsm", named.key, adata.obsm, "Pass one of those, or 'X', as `use_rep`."
        )
    source = named if named.slot == "layers" else replace(named, slot="X", key="")
    # Like scanpy, take all of a narrow X, but do not pass over a request that it cannot meet.
    if source.n_pcs and source.exists(adata):
        source.read(adata)
    return replace(source, n_pcs=None)


def behind_graph(adata: AnnData) -> Source | None:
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
    try:
        named = Source.named(
            use=f"layers.{params['layer']}" if "layer" in params else None,
            use_rep=None if "layer" in params else params.get("use_rep"),
            n_pcs=params.get("n_pcs"),
            metric=params.get("metric") or None,
            metric_kwds=params.get("metric_kwds"),
        )
        source = from_coordinates(adata, named)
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
