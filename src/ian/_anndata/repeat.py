"""The call that would repeat a stored run, and how a call that names no input differs from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from ..core.validation import messages
from . import keys
from .holdings import Holdings, run_in_default_slots
from .recipe import Recipe, chosen_in, given_in
from .source import UNSTORABLE, Source

#: The columns of a graph that outlive its record, with the option that wrote each.
_TRACES = {keys.MATCH: "batch_key", keys.LIBRARY: "library_key", keys.CLOCK: "clock_key"}
#: A representation of at most so many columns is a place in a tissue, or in a picture.
_IN_SPACE = 3


def advice(adata: AnnData, key: str) -> str:
    """Say how to compute the graph of this key again, in words that name every argument."""
    record = adata.uns[key]
    # Only the run in scanpy's default slots hands its input on.
    handed_on = key == keys.DEFAULT and run_in_default_slots(adata) == key
    arguments = input_of(record, by_name=not handed_on) | chosen_in(record)
    if key != keys.DEFAULT or "key_added" in given_in(record):
        arguments["key_added"] = key
    as_before = f", with `{spelled(arguments)}` as before" if arguments else ""
    return f"Run `ian.pp.neighbors` again{as_before}"


def note_surprises(held: Holdings, source: Source) -> None:
    """Warn if the input that the context gave is only part of its array, or is of places."""
    width, last = held.width(source), held.last_run
    # Format 1 has not told whether its width was asked for.
    if last and "whole" not in last["input"] and source.n_pcs and width:
        messages.warn(
            f"Using {source.n_pcs} of the {width} columns of {source}, as the last run did. Pass "
            "`n_pcs` or `use_rep` to choose otherwise."
        )
    if source.slot not in ("obsm", "obsp") or source.key in keys.LOADINGS:
        return
    has_pca = held.pca_key in held.widths["obsm"]
    places = (width is not None and width <= _IN_SPACE) or "spatial" in source.key
    if places and (has_pca or held.n_vars > _IN_SPACE):
        expression = f"pass `use_rep={held.pca_key if has_pca else 'X'!r}`"
        if not has_pca and (held.prefers_pca or not held.widths["X"]):
            expression = "pass a representation of it as `use_rep`, such as that of `sc.pp.pca`"
        messages.warn(
            f"This call joins the cells that are near in {source}, as the last graph did, and not "
            f"those of like expression. For that, {expression}. To go on without this warning, "
            f"pass `{spelled(_naming(source))}`."
        )


def note_dropped(held: Holdings, recipe: Recipe, source: Source) -> None:
    """Warn of all that a call with no named input leaves out of the run that it follows."""
    earlier = _earlier(held, recipe.names.key)
    now = {*chosen_in(recipe.to_record()), *recipe.given}
    if recipe.source.metric is not None:
        now |= {"metric", "metric_kwds"}
    if earlier is None:
        dropped = {o: ... for name, o in _TRACES.items() if recipe.names[name] in held.columns}
    elif _is_same(earlier, source):
        dropped = chosen_in(earlier)
    else:
        dropped = input_of(earlier, by_name=False) | chosen_in(earlier)
    if dropped := {name: value for name, value in dropped.items() if name not in now}:
        messages.warn(
            f"This call builds on {source}, and leaves out the last run's `{spelled(dropped)}`. "
            "Pass that again to keep it. To leave it out on purpose, name the input, as with "
            f"`{spelled(_naming(source))}`."
        )


def spelled(arguments: Mapping[str, Any]) -> str:
    """Write arguments as a call would. Dots stand for a value that no record holds."""
    return ", ".join(f"{k}={'...' if v is ... else repr(v)}" for k, v in arguments.items())


def _earlier(held: Holdings, key: str) -> Mapping[str, Any] | None:
    """Return the run that a call replaces, or else the one whose input it takes."""
    for name in (key, held.default_run, keys.NEIGHBORS):
        record = held.records.get(name or "", {})
        if keys.is_graph(record) and int(record["format_version"]) <= keys.FORMAT_VERSION:
            return record
    return None


def _is_same(earlier: Mapping[str, Any], source: Source) -> bool:
    """Tell a run's own input. A PCA is the same under either of scanpy's names."""
    last = Source.from_record(earlier["input"])
    place = last.key == source.key or {last.key, source.key} <= set(keys.LOADINGS)
    # Format 1 has not told whether its width was asked for.
    width = earlier["input"].get("whole", True) or last.n_pcs == source.n_pcs
    return place and bool(width) and _kind(last) == _kind(source)


def _kind(source: Source) -> tuple[Any, ...]:
    return source.slot, source.metric, source.parts


def _naming(source: Source) -> dict[str, Any]:
    """Return the argument that names a source's slot."""
    if source.parts:
        return {"use_rep": [part.name for part in source.parts]}
    if source.slot == "layers":
        return {"use": f"layers.{source.key}"}
    return {"distances_key" if source.slot == "obsp" else "use_rep": source.key or "X"}


def input_of(record: Mapping[str, Any], *, by_name: bool) -> dict[str, Any]:
    """Return the arguments for a run's input. A slot that scanpy would choose is left unnamed."""
    source = Source.from_record(record["input"])
    usual = source.slot == "X" or source.key in keys.LOADINGS
    arguments = _naming(source) if by_name or record.get("input_named") or not usual else {}
    if source.slot == "obsp":
        return arguments
    if source.n_pcs is not None and not source.whole:
        arguments["n_pcs"] = source.n_pcs
    if source.metric != "euclidean" or "metric" in given_in(record):
        arguments["metric"] = ... if source.metric == UNSTORABLE else source.metric
    if keywords := source.metric_kwds:
        short = not any(map(np.ndim, keywords.values()))
        arguments["metric_kwds"] = (
            {name: np.asarray(value).item() for name, value in keywords.items()} if short else ...
        )
    return arguments
