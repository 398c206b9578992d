"""Choosing a run's input from the call and the `Holdings`. Nothing here reads an array or warns."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..core.inputs import require_euclidean
from . import keys, repeat
from .holdings import Holdings
from .recipe import check_version
from .source import DEFAULT_MATRIX, EUCLIDEAN_ALONE, UNNAMED, UNSTORABLE, VIEWS, Source

#: The keys of `obsm` whose columns are in order of their variance.
_COMPONENTS = (*keys.LOADINGS, keys.LSI)


class Rule(NamedTuple):
    """A way to find the input."""

    #: Returns the input, or `None` where the rule does not apply.
    find: Callable[[Holdings, Source], Source | None]
    #: Whether the call has left its input to the context.
    bare: bool
    #: Whether it goes by a graph that IAN did not make. A lazy run takes no such rule.
    foreign: bool = False
    #: Whether `scanpys.confirmed` has yet to check the answer against the arrays.
    unconfirmed: bool = False


def choose(held: Holdings, named: Source, *, lazy: bool = False) -> tuple[Source, Rule]:
    """Return the input by the first rule of `PRECEDENCE` that applies, and that rule."""
    if not named.slot and named.metric == "precomputed" and held.n_vars != held.n_obs:
        named = DEFAULT_MATRIX
    if named == DEFAULT_MATRIX and held.default_run and held.width(named) is not None:
        # IAN's own graph is never an input.
        named = UNNAMED
    rules = (rule for rule in PRECEDENCE if not (lazy and rule.foreign))
    return next((source, rule) for rule in rules if (source := rule.find(held, named)))


def coordinates(held: Holdings, named: Source = UNNAMED) -> Source:
    """Apply scanpy's rule. The source that it returns may be a PCA that is still to compute."""
    named = replace(named, metric="euclidean") if named.metric is None else named
    if named.parts or (named.slot == "obsm" and _modality(held, named.key)):
        return _views(held, named, named.parts or (Source("obsm", named.key),))
    if not named.slot and held.modalities and held.pca_key not in held.widths["obsm"]:
        return _views(held, named, tuple(Source("obsm", name) for name in held.modalities))
    if not named.slot and named.metric != "precomputed" and held.prefers_pca:
        return replace(named, slot="obsm", key=held.pca_key)
    if named.slot == "obsm" and held.width(named) is not None:
        return replace(named, n_pcs=named.n_pcs or None)
    if named.slot == "obsm" and named.key != "X":
        advice = "Pass one of those, or 'X', as `use_rep`."
        raise keys.missing("obsm", named.key, held.widths["obsm"], advice)
    source = named if named.slot == "layers" else replace(named, slot="X", key="")
    # Like scanpy, take all of a narrow X, but do not pass over a request that it cannot meet.
    if (width := held.width(source)) is not None:
        source.check_width(width)
    return replace(source, n_pcs=None)


def _views(held: Holdings, named: Source, parts: tuple[Source, ...]) -> Source:
    """Find the modalities among several views, and cut the principal components to `n_pcs`."""
    require_euclidean(named.metric)
    parts = tuple(
        Source("X")
        if part.key == "X" and held.width(part) is None
        else _modality(held, part.key) or part
        for part in parts
    )
    if named.n_pcs:
        if not any(part.key in _COMPONENTS for part in parts):
            msg = "`n_pcs` counts principal components, and no view is a PCA. Leave it out."
            raise ValueError(msg)
        parts = tuple(replace(p, n_pcs=named.n_pcs) if p.key in _COMPONENTS else p for p in parts)
    return Source(VIEWS, n_pcs=named.n_pcs or None, parts=parts)


def _modality(held: Holdings, name: str) -> Source | None:
    """Read `"rna:key"` as that array of a modality, and `"rna"` as its own representation."""
    modality, _, key = name.partition(":")
    if name in held.modalities:
        modality, key = name, ""
    elif modality not in held.modalities or name in held.widths["obsm"]:
        return None
    own, n_pcs = held.modalities[modality], None
    if not key:
        # What its own graph is of, or else what muon or scanpy has computed for one.
        params = own.records.get(keys.NEIGHBORS, {}).get("params", {})
        usual = (str(params.get("use_rep")), keys.LSI, own.pca_key if own.prefers_pca else "X")
        key = next((each for each in usual if each == "X" or each in own.widths["obsm"]), "X")
        if params.get("n_pcs") and key != "X":
            n_pcs = min(int(params["n_pcs"]), own.widths["obsm"][key])
    return (
        Source("X", modality=modality)
        if key == "X"
        else Source("obsm", key, n_pcs, modality=modality)
    )


def _named_matrix(held: Holdings, named: Source) -> Source | None:
    if named.slot != "obsp":
        return None
    key, records = named.key, held.records.values()
    if held.width(named) is None:
        raise keys.missing("obsp", key, held.widths["obsp"], "Pass one as `distances_key`.")
    if key.endswith(keys.CONNECTIVITIES) or any(
        key == str(record.get("connectivities_key")) for record in records
    ):
        msg = f"{named} holds similarities, not distances. Pass the distances."
        raise ValueError(msg)
    if any(keys.is_graph(r) and r["distances_key"] == key != keys.DISTANCES for r in records):
        msg = (
            f"{named} is a graph that IAN has already pruned. Pass the input "
            "that it came from, or leave `distances_key` out."
        )
        raise ValueError(msg)
    return Source.matrix(key)


def _named_coordinates(held: Holdings, named: Source) -> Source | None:
    return None if named in (UNNAMED, EUCLIDEAN_ALONE) else coordinates(held, named)


def _last_input(held: Holdings, named: Source) -> Source | None:
    """Return the last run's input as it is now: a PCA may have been computed again."""
    if (record := held.last_run) is None:
        return coordinates(held) if held.default_run else None
    check_version(record, keys.NEIGHBORS)
    if (source := Source.from_record(record["input"])).parts:
        return source
    source = source.euclidean() if named == EUCLIDEAN_ALONE else source
    if source.metric == UNSTORABLE:
        again = repeat.spelled(repeat.input_of(record, by_name=True))
        msg = f"The last run's metric could not be stored. Pass `{again}` again."
        raise ValueError(msg)
    if source.slot == "obsm" and source.key in keys.LOADINGS and held.width(source) is None:
        source = replace(source, key=held.pca_key)
    width, n_pcs = held.width(source), source.n_pcs
    # Format 1 has not told whether its width was asked for.
    covers = "whole" not in record["input"] and width and n_pcs and n_pcs >= width
    return replace(source, n_pcs=None if source.whole or covers else n_pcs, whole=False)


def _scanpys_input(held: Holdings, _: Source) -> Source | None:
    try:
        return held.scanpys_input and coordinates(held, held.scanpys_input)
    except ValueError:
        # The coordinates are gone. The matrix is still good.
        return None


def _default_matrix(held: Holdings, _: Source) -> Source | None:
    return None if held.width(DEFAULT_MATRIX) is None else DEFAULT_MATRIX


#: A new way to name an input is a row above the bare ones. `docs/anndata.md` has the same list.
PRECEDENCE = (
    Rule(_named_matrix, bare=False),  # `distances_key`
    Rule(_named_coordinates, bare=False),  # `use_rep`, `n_pcs`, or another `metric`
    Rule(_last_input, bare=True),  # IAN made scanpy's default graph
    Rule(_scanpys_input, bare=True, foreign=True, unconfirmed=True),  # scanpy made it
    Rule(_default_matrix, bare=True, foreign=True),  # something else made it
    Rule(coordinates, bare=True),  # there is none: `X`, its PCA, or every modality
)
