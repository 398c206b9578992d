"""The coordinates behind a graph that scanpy made: as it records them, and as its lengths show."""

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
from . import keys
from .source import DEFAULT_MATRIX, Source


def recorded_input(adata: AnnData) -> Source | None:
    """Return the input of the call of `sc.pp.neighbors` that made the default graph."""
    record, matrix = adata.uns.get(keys.NEIGHBORS), adata.obsp.get(keys.DISTANCES)
    if not issparse(matrix) or not isinstance(record, Mapping) or keys.is_graph(record):
        return None
    # Old files hold each number and string as an array of one.
    params = {
        name: value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        for name, value in (record.get("params") or {}).items()
    }
    if "method" not in params or "bbknn" in params:
        return None
    try:
        return Source.named(
            use=f"layers.{params['layer']}" if "layer" in params else None,
            use_rep=None if "layer" in params else params.get("use_rep"),
            n_pcs=params.get("n_pcs"),
            metric=params.get("metric") or None,
            metric_kwds=params.get("metric_kwds"),
        )
    except (ValueError, TypeError):
        return None


def confirmed(adata: AnnData, source: Source) -> Source:
    """Return `source` if the default graph is simply its kNN graph, and otherwise that matrix."""
    cells = np.unique(np.linspace(0, adata.n_obs - 1, 48).astype(np.int32))
    try:
        sample = csr_matrix(adata.obsp[keys.DISTANCES])[cells]
        sample.eliminate_zeros()
        source = _with_matching_width(source, source.read(adata), cells, sample)
        space = as_space(source.read(adata), source.metric, source.metric_kwds, source.label(adata))
    except (ValueError, TypeError):
        # The coordinates are gone or unusable. The matrix is still good.
        return DEFAULT_MATRIX
    same_lengths, nearest = _compare(space, cells, sample)
    if not same_lengths:
        msg = (
            f"obsp['distances'] is recorded as scanpy's graph of {source}, but no longer matches "
            "it, or came from a transformer with another metric. It is used as it is. To use the "
            "coordinates, pass `use_rep`."
        )
        messages.warn(msg)
    return source if same_lengths and nearest else DEFAULT_MATRIX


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
