"""Storing a graph and the results computed on it."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse import issparse

from ..core.base import Array
from ..core.iteration import Result
from ..core.options import Options
from . import keys
from .changes import Changes
from .keys import Keys
from .lazy import entries_and_sum, is_sparse
from .source import Source

# UMAP uses the metric only to place separate components, and fails on many others.
_UMAP_METRICS = ("chebyshev", "correlation", "cosine", "euclidean", "manhattan")
_DEFAULT_MATRICES = (keys.DISTANCES, keys.CONNECTIVITIES)


def digest(distances: Any, scales: Any = ()) -> Array:
    """Summarise a graph in numbers that reordering its cells leaves alone."""
    return np.array(
        [distances.shape[0], *entries_and_sum(distances), np.sum(np.asarray(scales, float))]
    )


def same_digest(left: Any, right: Any, fields: int = 4) -> bool:
    """Compare two digests: the counts exactly, and the sums within rounding."""
    counts = np.array_equal(left[:2], right[:2])
    return counts and np.allclose(left[2:fields], right[2:fields], rtol=1e-7, atol=0)


def check_version(record: Mapping[str, Any], key: str) -> None:
    """Refuse a record that a later release wrote."""
    if (version := int(record["format_version"])) > keys.FORMAT_VERSION:
        msg = (
            f"`uns[{key!r}]` has format version {version}, and this release of scanpy-ian reads "
            f"up to version {keys.FORMAT_VERSION}. Upgrade scanpy-ian, or run `ian.pp.neighbors` "
            "again with `use_rep` or `distances_key`."
        )
        raise ValueError(msg)


def holds_default_slots(adata: AnnData) -> bool:
    """Tell whether scanpy's default graph is one that IAN put there."""
    record, matrix = adata.uns.get(keys.NEIGHBORS), adata.obsp.get(keys.DISTANCES)
    if matrix is None or not is_sparse(matrix):
        return matrix is None and keys.is_graph(record)
    if (keys.is_graph(record) or keys.is_knn(record)) and same_digest(
        record.get("digest", ()), digest(matrix), 3
    ):
        return True
    # Subsetting changes the digest, and concatenation drops it. The twin goes through the same.
    twin = adata.obsp.get(Keys()[keys.DISTANCES])
    if not (issparse(twin) and issparse(matrix)):
        return is_sparse(twin) and same_digest(digest(twin), digest(matrix), 3)
    return twin.nnz == matrix.nnz and not (twin != matrix).nnz


def check_key(adata: AnnData, key: Any) -> None:
    """Refuse a `key_added` that a file cannot hold, or whose place is taken by something else."""
    check_name(key)
    entry = adata.uns.get(key, {"distances_key": ""})
    if key == keys.PREVIOUS or not (isinstance(entry, Mapping) and "distances_key" in entry):
        msg = f"`uns[{key!r}]` is in use for something else. Pass another `key_added`."
        raise ValueError(msg)


def check_output(names: Keys, output: Any) -> None:
    """Refuse to write a result over a column of the graph."""
    check_name(output)
    if output in [names[column] for column in keys.COLUMNS]:
        msg = f"`obs[{output!r}]` is part of the graph. Pass another `key_added`."
        raise ValueError(msg)


def check_name(key: Any) -> None:
    """Refuse a `key_added` that a file cannot hold."""
    if not isinstance(key, str) or not key or "/" in key:
        msg = f"`key_added={key!r}` cannot name a slot. Pass a string without '/'."
        raise ValueError(msg)


def put_graph(
    adata: AnnData,
    changes: Changes,
    result: Result,
    source: Source,
    options: Options,
    key_added: str | None,
    samples: Mapping[str, Any],
) -> None:
    """Plan the writes of `pp.neighbors`. `samples` are further entries for the record."""
    names = Keys(key_added or keys.DEFAULT)
    if key_added is None and not holds_default_slots(adata):
        _keep_previous(adata, changes)
        if source == Source.matrix(keys.DISTANCES):
            source = _previous_source()
    record: dict[str, Any] = {
        "connectivities_key": names[keys.CONNECTIVITIES],
        "distances_key": names[keys.DISTANCES],
        "format_version": keys.FORMAT_VERSION,
        "params": _params(adata, result, source, options),
        "input": source.to_record(),
        "regime": result.settings.regime.name,
        "regime_size": result.settings.regime.size,
        "horizon_limited": result.settings.limited,
        "c": result.settings.c,
        "n_doubtful_cuts": result.settings.doubtful_cuts,
        "converged": result.converged,
        "history": result.history,
        "digest": digest(result.distances, result.scales),
        **samples,
    }
    if "integrated" in samples:
        record["params"].pop("n_pcs", None)
        record["params"]["use_rep"] = names.integrated
    if not np.isnan(result.duality_gap):
        record["duality_gap"] = result.duality_gap
    else:
        del result.history["duality_gap"]
    _drop_old_results(adata, changes, names, record["digest"])
    changes.put("uns", names.key, record)
    for name in (*_DEFAULT_MATRICES, "pruned"):
        changes.put("obsp", names[name], getattr(result, name))
    components = pd.Categorical(result.components, ordered=True)
    columns = result.scales, result.degrees, result.volume_ratios, components, result.degrees == 0
    for name, values in zip(keys.COLUMNS, columns, strict=True):
        changes.put("obs", names[name], values)
    if key_added is None:
        # Real copies: scanpy 1.11 ignores pointers here, and its UMAP writes into the matrix.
        pointers = {f"{name}_key": name for name in _DEFAULT_MATRICES}
        changes.put("uns", keys.NEIGHBORS, deepcopy(record) | pointers)
        for name in _DEFAULT_MATRICES:
            changes.put("obsp", name, getattr(result, name).copy())


def put_knn(
    adata: AnnData, names: Keys, matrices: Mapping[str, Any], k: int, key_added: str | None
) -> Changes:
    """Plan the writes of `pp.to_knn`."""
    changes, graph = Changes(), adata.uns[names.key]
    if key_added is None and not holds_default_slots(adata):
        _keep_previous(adata, changes)
    scanpys = ("method", "metric", "random_state", "use_rep", "n_pcs")
    params = {name: value for name, value in graph["params"].items() if name in scanpys}
    record = {
        "params": params | {"n_neighbors": k},
        "along_ian_graph": names.key,
        "digest": digest(matrices[keys.DISTANCES]),
    }
    for name, matrix in matrices.items():
        record[f"{name}_key"] = key = name if key_added is None else Keys(key_added)[name]
        changes.put("obsp", key, matrix)
    changes.put("uns", key_added or keys.NEIGHBORS, record)
    return changes


def _params(adata: AnnData, result: Result, source: Source, options: Options) -> dict[str, Any]:
    """Return what scanpy's tools read, followed by the options of the run."""
    from scanpy import settings

    params: dict[str, Any] = {
        "n_neighbors": max(1, int(np.median(result.degrees))),
        # Any other value makes `sc.tl.umap` log a warning.
        "method": "umap",
        "metric": source.metric if source.metric in _UMAP_METRICS else "euclidean",
        "random_state": options.seed,
    }
    # scanpy leaves `use_rep` out where it would choose X itself, and Milo counts on that.
    if source.slot != "obsm" and adata.n_vars > settings.N_PCS:
        params["use_rep"] = "X"
    if source.slot == "obsm":
        params["use_rep"] = source.key
        # scanpy slices by `n_pcs`, which a DataFrame does not allow.
        if source.n_pcs is not None and not hasattr(adata.obsm.get(source.key), "iloc"):
            params["n_pcs"] = source.n_pcs
    elif source.slot == "obsp" and (pcas := [key for key in keys.LOADINGS if key in adata.obsm]):
        params["use_rep"] = pcas[0]
    chosen = asdict(replace(options, search=None, n_neighbors=None))
    return params | {k: v for k, v in chosen.items() if v is not None and k != "seed"}


def _previous_source() -> Source:
    return Source.matrix(Keys(keys.PREVIOUS)[keys.DISTANCES])


def _keep_previous(adata: AnnData, changes: Changes) -> None:
    """Move whatever is in scanpy's default slots to the key `ian_previous`."""
    old = adata.uns.get(keys.NEIGHBORS)
    if old is None and not any(name in adata.obsp for name in _DEFAULT_MATRICES):
        return
    ours = keys.is_graph(old) or keys.is_knn(old)
    record = deepcopy(dict(old)) if isinstance(old, Mapping) and not ours else {}
    for name in _DEFAULT_MATRICES:
        moved = Keys(keys.PREVIOUS)[name]
        if record.get(f"{name}_key", name) == name:
            record[f"{name}_key"] = moved
        if name in adata.obsp:
            changes.put("obsp", moved, adata.obsp[name].copy())
        else:
            changes.drop("obsp", moved)
    changes.put("uns", keys.PREVIOUS, record)
    for key, other in adata.uns.items():
        if keys.is_graph(other) and other.get("input") == Source.matrix(keys.DISTANCES).to_record():
            changes.put("uns", key, dict(other) | {"input": _previous_source().to_record()})


def _drop_old_results(adata: AnnData, changes: Changes, names: Keys, new: Array) -> None:
    """Remove what `tl` computed on an earlier graph of this key, unless that is the same graph."""
    described = set()
    for key, record in adata.uns.items():
        if not keys.is_result(record):
            continue
        described.update(record["outputs"])
        if record["ian_graph"] == names.key and not same_digest(record["digest"], new):
            changes.drop("uns", key)
            for output in record["outputs"]:
                changes.drop(record["slot"], output)
    # Concatenation keeps the columns and drops their records.
    for name, slot in keys.RESULTS.items():
        if names.result(name) not in described:
            changes.drop(slot, names.result(name))


def put_result(
    adata: AnnData,
    graph_key: str,
    slot: str,
    outputs: Mapping[str, Any],
    summary: Mapping[str, Any],
) -> Changes:
    """Plan to write a result of `tl`, with a record of its graph under the first output's name."""
    changes = Changes()
    key = keys.record_of(next(iter(outputs)))
    if keys.is_result(old := adata.uns.get(key)):
        for output in old["outputs"]:
            changes.drop(old["slot"], output)
    elif old is not None:
        key = f"{key}_{keys.DEFAULT}"
    for output, values in outputs.items():
        changes.put(slot, output, values)
    link = {"ian_graph": graph_key, "digest": np.array(adata.uns[graph_key]["digest"])}
    changes.put("uns", key, {**summary, **link, "slot": slot, "outputs": list(outputs)})
    return changes
