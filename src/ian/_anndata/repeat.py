"""The call that would repeat a stored run, and what another call would leave out of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from ..core.validation import messages
from . import keys, store
from .recipe import Recipe, chosen_in
from .source import UNSTORABLE, Source

#: The columns of a graph that outlive its record, with the option that wrote each.
_TRACES = {keys.MATCH: "batch_key", keys.LIBRARY: "library_key", keys.CLOCK: "clock_key"}


def advice(adata: AnnData, key: str) -> str:
    """Say how to compute the graph of this key again, in words that name every argument."""
    record = adata.uns[key]
    # Only the run in scanpy's default slots hands its input on.
    handed_on = key == keys.DEFAULT and store.run_in_default_slots(adata) == key
    arguments = _input_of(record, by_name=not handed_on) | chosen_in(record)
    if key != keys.DEFAULT:
        arguments["key_added"] = key
    return "Run `ian.pp.neighbors` again" + f", with `{spelled(arguments)}` as before" * bool(
        arguments
    )


def note_dropped(adata: AnnData, recipe: Recipe, source: Source) -> None:
    """Warn of all that a call with no named input leaves out of the run that it follows."""
    earlier, now = _earlier(adata, recipe.names.key), chosen_in(recipe.to_record())
    if earlier is None:
        dropped = {
            option: ... for name, option in _TRACES.items() if recipe.names[name] in adata.obs
        }
    elif _is_same(earlier, source):
        dropped = chosen_in(earlier)
    else:
        dropped = _input_of(earlier, by_name=False) | chosen_in(earlier)
    if dropped := {name: value for name, value in dropped.items() if name not in now}:
        messages.warn(
            f"This call builds on {source}, and leaves out the last run's `{spelled(dropped)}`. "
            "Pass that again to keep it. To leave it out on purpose, name the input, as with "
            f"`{spelled(naming(source))}`."
        )


def input_again(record: Mapping[str, Any]) -> str:
    """Spell the arguments that name a run's input."""
    return spelled(_input_of(record, by_name=True))


def spelled(arguments: Mapping[str, Any]) -> str:
    """Write arguments as a call would. Dots stand for a value that no record holds."""
    return ", ".join(f"{k}={'...' if v is ... else repr(v)}" for k, v in arguments.items())


def _earlier(adata: AnnData, key: str) -> Mapping[str, Any] | None:
    """Return the run that a call replaces, or else the one whose input it takes."""
    for name in (key, store.run_in_default_slots(adata), keys.NEIGHBORS):
        record = adata.uns.get(name or "")
        if keys.is_graph(record) and int(record["format_version"]) <= keys.FORMAT_VERSION:
            return record
    return None


def _is_same(earlier: Mapping[str, Any], source: Source) -> bool:
    """Tell a run's own input. A PCA is the same under either of scanpy's names."""
    last = Source.from_record(earlier["input"])
    place = last.key == source.key or {last.key, source.key} <= set(keys.LOADINGS)
    # Format 1 has not told whether its width was asked for.
    width = earlier["input"].get("whole", True) or last.n_pcs == source.n_pcs
    return place and bool(width) and (last.slot, last.metric) == (source.slot, source.metric)


def naming(source: Source) -> dict[str, Any]:
    """Return the argument that names a source's slot."""
    if source.slot == "layers":
        return {"use": f"layers.{source.key}"}
    return {"distances_key" if source.slot == "obsp" else "use_rep": source.key or "X"}


def _input_of(record: Mapping[str, Any], *, by_name: bool) -> dict[str, Any]:
    """Return the arguments for a run's input. A slot that scanpy would choose is left unnamed."""
    source = Source.from_record(record["input"])
    usual = source.slot == "X" or source.key in keys.LOADINGS
    arguments = naming(source) if by_name or record.get("input_named") or not usual else {}
    if source.slot == "obsp":
        return arguments
    if source.n_pcs is not None and not source.whole:
        arguments["n_pcs"] = source.n_pcs
    if source.metric != "euclidean":
        arguments["metric"] = ... if source.metric == UNSTORABLE else source.metric
    if keywords := source.metric_kwds:
        short = not any(map(np.ndim, keywords.values()))
        arguments["metric_kwds"] = (
            {name: np.asarray(value).item() for name, value in keywords.items()} if short else ...
        )
    return arguments
