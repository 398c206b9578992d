"""Choosing the input of `pp.neighbors`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from anndata import AnnData

from ..core.arrays import is_dask
from ..core.spaces import is_indexed
from ..core.validation import messages
from . import keys, pca, repeat, store
from .scanpys import behind_graph, from_coordinates
from .source import UNNAMED, UNSTORABLE, Source, has_x

#: A representation of at most so many columns is a place in a tissue, or in a picture.
_IN_SPACE = 3


def settle(adata: AnnData, named: Source) -> Source:
    """Find the input that a call names, or leaves to the context."""
    if named.slot == "obsp":
        return from_matrix(adata, named.key)
    if not named.slot and named.metric == "precomputed" and adata.n_vars != adata.n_obs:
        return from_matrix(adata, keys.DISTANCES)
    return from_context(adata) if named == UNNAMED else from_coordinates(adata, named)


def settle_lazy(adata: AnnData, named: Source) -> Source:
    """Find the input of a lazy run: coordinates in a Dask array, which no graph stands in for."""
    source = _last_input(adata) if named == UNNAMED else settle(adata, named)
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


def from_context(adata: AnnData) -> Source:
    """Find the input when the call names none."""
    if store.holds_default_slots(adata):
        return _last_input(adata)
    if keys.DISTANCES not in adata.obsp:
        return from_coordinates(adata)
    return _noting_space(adata, behind_graph(adata) or Source.matrix(keys.DISTANCES))


def is_bare(adata: AnnData, named: Source) -> bool:
    """Tell whether a call leaves its input to the context. IAN's own graph is never an input."""
    if not named.slot and named.metric == "precomputed" and adata.n_vars != adata.n_obs:
        named = Source.matrix(keys.DISTANCES)
    if named == Source.matrix(keys.DISTANCES):
        return store.holds_default_slots(adata)
    return named == UNNAMED


def was_named(adata: AnnData, named: Source) -> bool:
    """Tell whether the user has named the input: in this call, or in the one that it repeats."""
    if is_bare(adata, named):
        record = _last_record(adata)
        return record is not None and bool(record.get("input_named", False))
    return bool(named.slot) and named != Source.matrix(keys.DISTANCES)


def _noting_space(adata: AnnData, source: Source) -> Source:
    """Warn if an input that no argument named is of places, where there is expression."""
    if source.slot not in ("obsm", "obsp") or source.key in keys.LOADINGS:
        return source
    pcas = [key for key in keys.LOADINGS if key in adata.obsm]
    narrow = source.exists(adata) and getattr(adata, source.slot)[source.key].shape[-1] <= _IN_SPACE
    if (narrow or "spatial" in source.key) and (pcas or adata.n_vars > _IN_SPACE):
        expression = f"pass `use_rep={(*pcas, 'X')[0]!r}`"
        if not pcas and not (has_x(adata) and from_coordinates(adata).slot == "X"):
            expression = "pass a representation of it as `use_rep`, such as that of `sc.pp.pca`"
        messages.warn(
            f"This call joins the cells that are near in {source}, as the last graph did, and not "
            f"those of like expression. For that, {expression}. To go on without this warning, "
            f"pass `{repeat.spelled(repeat.naming(source))}`."
        )
    return source


def _last_record(adata: AnnData) -> Mapping[str, Any] | None:
    """Return the record of the IAN run behind scanpy's default slots."""
    if (key := store.run_in_default_slots(adata)) is None:
        return None
    own = adata.uns.get(keys.NEIGHBORS)
    record = own if keys.is_graph(own) else adata.uns.get(key)
    return record if keys.is_graph(record) else None


def _last_input(adata: AnnData) -> Source:
    if (record := _last_record(adata)) is None:
        return from_coordinates(adata)
    store.check_version(record, keys.NEIGHBORS)
    source = Source.from_record(record["input"])
    if source.metric == UNSTORABLE:
        msg = (
            f"The last run's metric could not be stored. Pass `{repeat.input_again(record)}` again."
        )
        raise ValueError(msg)
    return _noting_space(adata, _as_it_is_now(adata, source, "whole" in record["input"]))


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
