"""Storing the graph of a run."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._run import Outcome
from ..core.arrays import Array
from ..core.pipeline import Joint, Result
from ..core.representation.batches import DOUBTS
from ..core.validation import messages
from . import digests, holdings, keys, params, root, store, views
from .cells import Reading
from .changes import Changes
from .keys import Keys
from .recipe import Recipe
from .source import Source


def write_graph(reading: Reading, outcome: Outcome) -> Changes:
    """Plan the writes of `pp.neighbors`."""
    adata, recipe, cells, changes = reading
    names, graph = recipe.names, outcome.graph
    if graph.settings.regime.name == "given" and cells.libraries is None:
        _note_unknown(recipe.source, graph)
    if recipe.key_added is None and not holdings.holds_default_slots(adata):
        store.keep_previous(adata, changes)
        if recipe.source == Source.matrix(keys.DISTANCES):
            recipe = replace(recipe, source=store.previous_source())
    if outcome.joint is not None:
        reading = reading._replace(cells=replace(cells, data=outcome.joint.points))
    data = reading.cells.data if outcome.joining is None else outcome.joining.points
    record = _record(adata, recipe, data, graph)
    _put_views(reading, outcome.joint, record)
    _put_samples(reading, outcome, record)
    _drop_old_results(adata, changes, names, record["digest"])
    root.remember(adata, names, changes)
    changes.put("uns", names.key, record)
    for name in (*store.DEFAULT_MATRICES, "pruned"):
        changes.put("obsp", names[name], getattr(graph, name))
    components = pd.Categorical(graph.components, ordered=True)
    columns = graph.scales, graph.degrees, graph.volume_ratios, components, graph.degrees == 0
    for name, values in zip(keys.COLUMNS, columns, strict=True):
        changes.put("obs", names[name], values)
    changes.put("obs", names[keys.SHORTCUT], graph.shortcuts)
    if record["n_small_groups"]:
        groups = pd.Categorical.from_codes(graph.small_groups, range(record["n_small_groups"]))
        changes.put("obs", names[keys.SMALL_GROUP], groups)
    else:
        changes.drop("obs", names[keys.SMALL_GROUP])
    if recipe.key_added is None:
        # Real copies: scanpy 1.11 ignores pointers here, and its UMAP writes into the matrix.
        pointers = {f"{name}_key": name for name in store.DEFAULT_MATRICES}
        default: dict[str, Any] = deepcopy(record) | pointers
        default.get("joint", {}).pop("map", None)
        if record["params"]["use_rep"] == "X" and params.is_scanpys_choice(adata, record):
            # Milo takes the PCA only if the record names nothing.
            del default["params"]["use_rep"]
        changes.put("uns", keys.NEIGHBORS, default)
        for name in store.DEFAULT_MATRICES:
            changes.put("obsp", name, getattr(graph, name).copy())
    return changes


def _note_unknown(source: Source, graph: Result) -> None:
    if unknown := int((graph.connectivities.getnnz(axis=1) == 0).sum()):
        msg = (
            f"{source} holds no distance for {messages.cells(unknown)}, so they are joined to no "
            "other. Drop them, or pass coordinates."
        )
        messages.warn(msg)


def _record(adata: AnnData, recipe: Recipe, data: Any, graph: Result) -> dict[str, Any]:
    """Return the recipe, and what the run settled on."""
    record: dict[str, Any] = recipe.to_record() | {
        "connectivities_key": recipe.names[keys.CONNECTIVITIES],
        "distances_key": recipe.names[keys.DISTANCES],
        "format_version": keys.FORMAT_VERSION,
        "regime": graph.settings.regime.name,
        "regime_size": graph.settings.regime.size,
        "horizon_limited": graph.settings.limited,
        "c": graph.settings.c,
        "n_doubtful_cuts": graph.settings.doubtful_cuts,
        "n_small_groups": int(graph.small_groups.max()) + 1,
        "converged": graph.converged,
        "history": graph.history,
        "digest": digests.digest(graph.distances, graph.scales),
        "order": root.order_mark(graph.scales),
    }
    record["params"] = params.of_run(adata, recipe.source, data, graph.degrees) | record["params"]
    if (shrinkage := graph.settings.shrinkage) is not None:
        record["shrinkage"] = shrinkage._asdict()
    if np.isnan(graph.duality_gap):
        del record["history"]["duality_gap"]
    else:
        record["duality_gap"] = graph.duality_gap
    return record


def _put_views(reading: Reading, joint: Joint | None, record: dict[str, Any]) -> None:
    """Plan what several views and `spatial_key` write, in place of an earlier run's."""
    adata, recipe, cells, changes = reading
    names, parts = recipe.names, recipe.source.parts
    for column in adata.uns.get(names.key, {}).get("joint", {}).get("shares", ()):
        changes.drop("obs", column)
    if joint is None:
        return
    marks = views.fingerprints(cells.views, joint.points)
    record["joint"] = {"key": names.joint, "map": joint.map.to_record(), "fingerprints": marks}
    if joint.shares is not None:
        short = [part.modality or part.name for part in parts]
        called = short if len(set(short)) == len(short) else [part.name for part in parts]
        columns = [names[f"share_{name}"] for name in called]
        record["joint"]["shares"] = np.array(columns, dtype=object)
        for column, shares in zip(columns, joint.shares.T, strict=True):
            changes.put("obs", column, shares)
    _put_coordinates(names.joint, np.array(joint.points), record, changes)


def _put_coordinates(key: str, points: Any, record: dict[str, Any], changes: Changes) -> None:
    """Store the coordinates that the graph is of, and point scanpy's tools to them."""
    for name in ("n_pcs", "layer"):
        record["params"].pop(name, None)
    record["params"]["use_rep"] = key
    changes.put("obsm", key, points)


def _put_samples(reading: Reading, outcome: Outcome, record: dict[str, Any]) -> None:
    """Plan what `batch_key`, `library_key` and `clock_key` write, in place of an earlier run's."""
    adata, recipe, cells, changes = reading
    names = recipe.names
    for name in (keys.MATCH, keys.POPULATION, keys.DOUBT):
        changes.drop("obs", names[name])
    if keys.has_libraries(adata.uns.get(names.key, {})):
        changes.drop("obs", names[keys.LIBRARY])
    if cells.libraries is not None:
        changes.put("obs", names[keys.LIBRARY], pd.Categorical(cells.libraries.codes))
    if "clock_window" in adata.uns.get(names.key, {}):
        changes.drop("obs", names[keys.CLOCK])
    if outcome.clock is not None:
        changes.put("obs", names[keys.CLOCK], outcome.clock.times)
        record["clock_window"] = float(outcome.clock.window)
    if (mixing := outcome.mixing) is None or cells.batches is None:
        return
    changes.put("obs", names[keys.MATCH], mixing.shares)
    if (joining := outcome.joining) is not None:
        record["batches"] = {
            "name": np.array(cells.batches.names, dtype=object),
            "n_cells": np.bincount(cells.batches.codes),
            "matched": mixing.matched,
            "moved": joining.moved,
            "doubtful": joining.doubtful,
        }
        if cells.sharing is not None:
            record["batches"]["subset"] = np.ones(len(cells.sharing), bool)
        changes.put("obs", names[keys.DOUBT], pd.Categorical.from_codes(mixing.doubts, DOUBTS))
        changes.put("obs", names[keys.POPULATION], pd.Categorical(joining.populations))
        mark = digests.fingerprint(cells.data, joining.points)
        record["integrated"] = {"key": names.integrated, "fingerprint": mark}
        _put_coordinates(names.integrated, joining.points, record, changes)


def _drop_old_results(adata: AnnData, changes: Changes, names: Keys, new: Array) -> None:
    """Remove what `tl` computed on an earlier graph of this key, unless that is the same graph."""
    described = set()
    for key, record in adata.uns.items():
        if not keys.is_result(record):
            continue
        described.update(record["outputs"])
        if record["ian_graph"] == names.key and not digests.same_digest(record["digest"], new):
            changes.drop("uns", key)
            for output in record["outputs"]:
                changes.drop(record["slot"], output)
    # Concatenation keeps the columns and drops their records.
    for name, slot in keys.RESULTS.items():
        if names.result(name) not in described:
            changes.drop(slot, names.result(name))
