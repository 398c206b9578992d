"""Who holds which slots, and storing what is computed on a graph."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.sparse import issparse

from ..core.arrays import Array, is_dask
from ..core.validation import InputName, checks
from . import keys, params
from .changes import Changes
from .keys import Keys
from .lazy import entries_and_sum, is_sparse, loaded
from .source import Source

DEFAULT_MATRICES = (keys.DISTANCES, keys.CONNECTIVITIES)


def digest(distances: Any, scales: Any = ()) -> Array:
    """Summarise a graph in numbers that reordering its cells leaves alone."""
    return np.array(
        [distances.shape[0], *entries_and_sum(distances), np.sum(np.asarray(scales, float))]
    )


def fingerprint(original: Any, integrated: Any) -> float:
    """Return a number that changes with either array, but not with the order of the cells."""
    if is_dask(original) and is_dask(integrated) and original.shape == integrated.shape:
        from ..core.dask import inner_product

        return inner_product(original, integrated)
    tables = [checks.as_table(loaded(array), InputName()) for array in (original, integrated)]
    if tables[0].shape != tables[1].shape:
        return np.nan
    return float(np.einsum("ij,ij->", *tables, dtype=float))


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
        return matrix is None and (keys.is_graph(record) or keys.is_knn(record))
    # A subset of `to_knn`'s graph has no twin to show it.
    if keys.is_knn(record) and int(record["digest"][0]) != adata.n_obs:
        return True
    if (keys.is_graph(record) or keys.is_knn(record)) and same_digest(
        record.get("digest", ()), digest(matrix), 3
    ):
        return True
    # Subsetting changes the digest, and concatenation drops it. The twin goes through the same.
    twin = adata.obsp.get(Keys()[keys.DISTANCES])
    if not (issparse(twin) and issparse(matrix)):
        return is_sparse(twin) and same_digest(digest(twin), digest(matrix), 3)
    return twin.nnz == matrix.nnz and not (twin != matrix).nnz


def run_in_default_slots(adata: AnnData) -> str | None:
    """Return the key of the IAN run from which scanpy's default graph comes, if there is one."""
    if not holds_default_slots(adata):
        return None
    record = adata.uns.get(keys.NEIGHBORS)
    return str(record["along_ian_graph"]) if keys.is_knn(record) else keys.DEFAULT


def check_key(adata: AnnData, key: Any) -> None:
    """Refuse a `key_added` that a file cannot hold, or whose place is taken by something else."""
    keys.check_name(key)
    entry = adata.uns.get(key, {"distances_key": ""})
    if key == keys.PREVIOUS or not (isinstance(entry, Mapping) and "distances_key" in entry):
        msg = f"`uns[{key!r}]` is in use for something else. Pass another `key_added`."
        raise ValueError(msg)


def check_output(names: Keys, output: Any) -> None:
    """Refuse to write a result over a column of the graph."""
    keys.check_name(output)
    if output in [names[column] for column in (*keys.COLUMNS, keys.SMALL_GROUP)]:
        msg = f"`obs[{output!r}]` is part of the graph. Pass another `key_added`."
        raise ValueError(msg)


def put_knn(
    adata: AnnData, names: Keys, matrices: Mapping[str, Any], k: int, key_added: str | None
) -> Changes:
    """Plan the writes of `pp.to_knn`."""
    changes = Changes()
    if key_added is None and not holds_default_slots(adata):
        keep_previous(adata, changes)
    record = {
        "params": params.of_knn(adata, adata.uns[names.key], k),
        "along_ian_graph": names.key,
        "digest": digest(matrices[keys.DISTANCES]),
    }
    for name, matrix in matrices.items():
        record[f"{name}_key"] = key = name if key_added is None else Keys(key_added)[name]
        changes.put("obsp", key, matrix)
    changes.put("uns", key_added or keys.NEIGHBORS, record)
    return changes


def previous_source() -> Source:
    """Return where the distances go that IAN displaces from scanpy's default slots."""
    return Source.matrix(Keys(keys.PREVIOUS)[keys.DISTANCES])


def keep_previous(adata: AnnData, changes: Changes) -> None:
    """Move whatever is in scanpy's default slots to the key `ian_previous`."""
    old = adata.uns.get(keys.NEIGHBORS)
    if old is None and not any(name in adata.obsp for name in DEFAULT_MATRICES):
        return
    ours = keys.is_graph(old) or keys.is_knn(old)
    record = deepcopy(dict(old)) if isinstance(old, Mapping) and not ours else {}
    for name in DEFAULT_MATRICES:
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
            changes.put("uns", key, dict(other) | {"input": previous_source().to_record()})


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
