"""The `params` of a neighbours record, from which scanpy's tools learn what a graph is of."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.sparse import issparse

from ..core.arrays import Array, is_dask
from ..core.spaces import fitted_keywords
from ..core.validation import InputName, checks, messages
from . import keys
from .source import UNSTORABLE, Source, has_x

#: Those that scanpy writes itself, but for `n_neighbors`.
_SCANPYS = ("method", "metric", "metric_kwds", "random_state", "use_rep", "layer", "n_pcs")


def of_run(adata: AnnData, source: Source, data: Any, degrees: Array) -> dict[str, Any]:
    """Describe a graph of `data`, which is `source` once any batches are joined."""
    params: dict[str, Any] = {
        "n_neighbors": max(1, int(np.median(degrees))),
        # Any other value makes `sc.tl.umap` log a warning.
        "method": "umap",
        **_metric(source, data),
        "use_rep": "X",
    }
    if source.slot == "obsm":
        params["use_rep"] = source.key
        # scanpy slices by `n_pcs`, which a DataFrame does not allow.
        if source.n_pcs is not None and not hasattr(adata.obsm.get(source.key), "iloc"):
            params["n_pcs"] = source.n_pcs
    elif source.slot == "layers":
        params["layer"] = source.key
    elif source.slot == "obsp" and not (has_x(adata) and _is_narrow(adata)):
        params["use_rep"] = next((key for key in keys.LOADINGS if key in adata.obsm), "X")
    return params


def of_knn(adata: AnnData, record: Mapping[str, Any], k: int) -> dict[str, Any]:
    """Describe the `k` nearest along the graph of `record`."""
    params = {name: deepcopy(value) for name, value in record["params"].items() if name in _SCANPYS}
    if is_scanpys_choice(adata, record):
        # Only then does `sc.tl.ingest` project a query through the reference's PCA.
        unasked = params.pop("use_rep", None)
        if unasked == "pca" and record["input"].get("whole"):
            # It would look for so many columns of `X_pca`.
            params.pop("n_pcs", None)
    if record["input"]["metric"] == UNSTORABLE:
        messages.warn(
            "The graph's metric could not be stored, so `sc.tl.ingest` would place new cells by "
            "Euclidean distance. To place them by that metric, use `ian.IAN.ingest`."
        )
    return params | {"n_neighbors": k}


def is_scanpys_choice(adata: AnnData, record: Mapping[str, Any]) -> bool:
    """Tell whether scanpy would have taken a graph's input unasked, and so have not recorded it."""
    from scanpy import settings

    if record.get("input_named", False) and record["input"]["slot"] != "obsp":
        return False
    # Only a scanpy with presets looks for a PCA under a second name.
    pcas = tuple(keys.LOADINGS) if hasattr(settings, "preset") else ("X_pca",)
    usual = ("X",) if _is_narrow(adata) else pcas
    return record["params"].get("use_rep", usual[0]) in usual


def _is_narrow(adata: AnnData) -> bool:
    from scanpy import settings

    return adata.n_vars <= settings.N_PCS


def _metric(source: Source, data: Any) -> dict[str, Any]:
    """Return the metric of the coordinates that the record names, if a file can hold it."""
    stored = source.to_record()
    if source.slot == "obsp" or stored["metric"] == UNSTORABLE:
        return {"metric": "euclidean"}
    keywords = stored.get("metric_kwds", {})
    if source.metric in ("seuclidean", "mahalanobis"):
        # UMAP would estimate these from a few centroids, and pynndescent not at all.
        lazy = is_dask(data) and not issparse(data._meta)
        table = (
            data
            if lazy
            else checks.as_table(data.compute() if is_dask(data) else data, InputName())
        )
        keywords = fitted_keywords(source.metric, keywords, table)
    return {"metric": source.metric} | ({"metric_kwds": keywords} if keywords else {})
