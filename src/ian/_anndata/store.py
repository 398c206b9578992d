"""Planning what is written beside a graph, without harm to what is there."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from anndata import AnnData

from . import keys, params
from .changes import Changes
from .digests import digest
from .holdings import holds_default_slots
from .keys import Keys
from .source import DEFAULT_MATRIX, Source

DEFAULT_MATRICES = (keys.DISTANCES, keys.CONNECTIVITIES)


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
    if output in [names[column] for column in (*keys.COLUMNS, keys.SMALL_GROUP, keys.SHORTCUT)]:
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
        if keys.is_graph(other) and other.get("input") == DEFAULT_MATRIX.to_record():
            changes.put("uns", key, dict(other) | {"input": previous_source().to_record()})


def put_result(
    adata: AnnData,
    graph_key: str,
    slot: str,
    outputs: Mapping[str, Any],
    summary: Mapping[str, Any],
    key: str | None = None,
) -> Changes:
    """Plan to write a result of `tl`, with a record under `key`, or the first output's name."""
    changes = Changes()
    key = key or keys.record_of(next(iter(outputs)))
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
