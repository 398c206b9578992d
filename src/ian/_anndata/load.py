"""Reading a stored graph back, and noticing when it no longer fits the cells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse import csr_matrix, issparse

from .. import _runtime
from ..core.arrays import Array
from ..core.candidates import Regime
from ..core.clock import Clock
from ..core.inputs import as_space
from ..core.manifold import Manifold
from ..core.pipeline import Settings
from ..core.representation import Shrinkage
from ..core.spaces import Space, duplicates
from . import digests, keys, repeat, views
from .changes import check_annotated
from .digests import Digest
from .keys import Keys
from .lazy import readable
from .recipe import check_version
from .source import UNSTORABLE, Source


class Stored(NamedTuple):
    """The names and the record of a graph that fits its cells."""

    #: The cells to read from: see `readable`.
    adata: AnnData
    names: Keys
    record: Mapping[str, Any]

    @property
    def origin(self) -> Source:
        """The input of the run."""
        return Source.from_record(self.record["input"])

    @property
    def unjoined(self) -> Source:
        """The coordinates before any batches were joined: the input, or its combined views."""
        joint = self.record.get("joint")
        return self.origin if joint is None else Source("obsm", str(joint["key"]))

    @property
    def source(self) -> Source:
        """What the graph's lengths are measured in: those, or else their joined batches."""
        if "integrated" not in self.record:
            return self.unjoined
        key = str(self.record["integrated"]["key"])
        return replace(self.unjoined, slot="obsm", key=key, n_pcs=None)

    @property
    def small_groups(self) -> Array:
        """Each cell's small group, or -1. The column is there only if there are groups."""
        column = self.adata.obs.get(self.names[keys.SMALL_GROUP])
        return np.full(self.adata.n_obs, -1) if column is None else pd.Categorical(column).codes

    @property
    def shortcuts(self) -> Array:
        """Whether each cell lies in a bridge. Earlier formats have no such column."""
        column = self.adata.obs.get(self.names[keys.SHORTCUT])
        return np.zeros(self.adata.n_obs, bool) if column is None else np.asarray(column, bool)

    @property
    def settings(self) -> Settings:
        """What the run settled on."""
        record, column = self.record, self.adata.obs.get(self.names[keys.LIBRARY])
        return Settings(
            Regime(str(record["regime"]), int(record["regime_size"])),
            # Before format 4 it was not stored, and is fitted again where it is needed.
            Shrinkage(**record["shrinkage"]) if "shrinkage" in record else None,
            limited=bool(record["horizon_limited"]),
            c=float(record["c"]),
            threshold=float(record["history"]["threshold"][-1]),
            seed=int(record["params"]["random_state"]),
            doubtful_cuts=int(record.get("n_doubtful_cuts", 0)),
            libraries=0 if column is None or not keys.has_libraries(record) else column.nunique(),
            paper=record["params"].get("mode") == "paper",
        )


def _again(adata: AnnData, key: str, reason: str) -> ValueError:
    """Return the error for a graph that is out of date, with the call that would renew it."""
    return ValueError(f"The IAN graph no longer fits: {reason}. {repeat.advice(adata, key)}.")


def find(adata: AnnData, key: str | None, *, whole: bool = True) -> Stored:
    """Check that there is a graph of this key, and if `whole`, that it is of these very cells."""
    check_annotated(adata)
    adata = readable(adata)
    if key is None or (key == keys.NEIGHBORS and keys.is_graph(adata.uns.get(key))):
        key = keys.DEFAULT
    if not keys.is_graph(record := adata.uns.get(key)):
        others = [k for k, v in adata.uns.items() if keys.is_graph(v) and k != keys.NEIGHBORS]
        msg = f"There is no IAN graph in `uns[{key!r}]`. Run `ian.pp.neighbors` first"
        msg += f", or pass one of {others} as `neighbors_key`." if others else "."
        raise keys.UnknownKeyError(msg)
    check_version(record, key)
    names = Keys(key)
    for name in (names[keys.DISTANCES], names[keys.CONNECTIVITIES]):
        if not issparse(adata.obsp.get(name)):
            raise _again(adata, key, f"obsp[{name!r}] is gone")
    if names["scale"] not in adata.obs:
        raise _again(adata, key, f"obs[{names['scale']!r}] is gone")
    if whole and (n := int(Digest(*record["digest"]).n_cells)) != adata.n_obs:
        raise _again(adata, key, f"it was built on {n:,} cells, and there are now {adata.n_obs:,}")
    now = digests.digest(adata.obsp[names[keys.DISTANCES]], adata.obs[names["scale"]])
    if whole and not digests.same_digest(record["digest"], now):
        raise _again(adata, key, "its cells or its edges have changed")
    return Stored(adata, names, record)


def clock(adata: AnnData, names: Keys) -> Clock | None:
    """Read each row's time, if there is a graph for which some rows share their noise."""
    record, column = adata.uns.get(names.key), names[keys.CLOCK]
    if not keys.is_graph(record) or not (window := record.get("clock_window")):
        return None
    if column not in adata.obs:
        raise _again(adata, names.key, f"obs[{column!r}] is gone")
    return Clock(np.asarray(adata.obs[column], float), float(window))


def input_space(stored: Stored) -> Space | None:
    """Read the graph's input, if it is still there."""
    adata, source = stored.adata, stored.source
    if source.metric == UNSTORABLE or not source.exists(adata):
        return None
    try:
        return as_space(source.read(adata), source.metric, source.metric_kwds, source.label(adata))
    except ValueError as error:
        raise _again(
            stored.adata, stored.names.key, f"its input has changed ({str(error).split('. ')[0]})"
        ) from error


def complete_space(stored: Stored, job: str) -> Space:
    """Read the graph's input, for a `job` that cannot do with the graph alone."""
    if (space := input_space(stored)) is None or not space.complete:
        msg = (
            f"{job} needs the distance of every pair of cells. Run `ian.pp.neighbors` on "
            "coordinates with a named metric, or on a dense matrix."
        )
        raise ValueError(msg)
    return space


def check_lengths(stored: Stored, space: Space) -> None:
    """Refuse an input that has changed, from a few edges and without reading the whole graph."""
    lengths = csr_matrix(stored.adata.obsp[stored.names[keys.DISTANCES]])
    entries = np.flatnonzero(lengths.data[:: (step := 1 + lengths.nnz // 1000)] > duplicates.LINK)
    heads = np.searchsorted(lengths.indptr, entries := step * entries, "right") - 1
    now = np.sqrt(space.apart(heads, lengths.indices[entries])) * space.unit
    if len(now) and np.isclose(now, lengths.data[entries], rtol=1e-3, atol=0).mean() < 0.9:
        reason = f"{stored.source} has changed since it was built"
        raise _again(stored.adata, stored.names.key, reason)


def borders(adata: AnnData, key: str | None, prefix: str | None) -> Mapping[str, Any]:
    """Return the record of `tl.borders`, with its table as a data frame."""
    stored = find(adata, key, whole=False)
    name = Keys(prefix or stored.names.key)["borders"]
    if not keys.is_result(record := stored.adata.uns.get(name)):
        raise keys.missing("uns", name, stored.adata.uns, "Run `ian.tl.borders` first.")
    table = pd.DataFrame({name: record["table"][name] for name in keys.BORDER_COLUMNS}, copy=True)
    return {**record, "table": table}


def separated_space(stored: Stored) -> Space | None:
    """Read the graph's input, with its libraries moved apart: they may share coordinates."""
    space, column = input_space(stored), stored.names[keys.LIBRARY]
    if space is None or not keys.has_libraries(stored.record):
        return space
    if column not in stored.adata.obs:
        raise _again(stored.adata, stored.names.key, f"obs[{column!r}] is gone")
    return space.separated(np.asarray(stored.adata.obs[column], dtype=np.int64))


def check_origin(stored: Stored) -> None:
    """Refuse joined batches, or combined views, whose input has since changed."""
    adata, record = stored.adata, stored.record
    marks: list[tuple[Source, float, float]] = []
    if "joint" in record and stored.unjoined.exists(adata):
        now = views.fingerprints(
            views.read_views(adata, stored.origin), stored.unjoined.read(adata)
        )
        marks += zip(
            stored.origin.parts or [stored.origin],
            now,
            record["joint"]["fingerprints"],
            strict=True,
        )
    if "integrated" in record and stored.source.exists(adata):
        mark = digests.fingerprint(stored.unjoined.read(adata), stored.source.read(adata))
        marks.append((stored.unjoined, mark, record["integrated"]["fingerprint"]))
    for source, mark, then in marks:
        if not np.isclose(mark, then, rtol=1e-6, atol=0):
            raise _again(adata, stored.names.key, f"{source} has changed since it was built")


def manifold(stored: Stored, *, separated: bool = True) -> Manifold:
    """Read the graph, and check it against its input where that is still there."""
    adata, names, source = stored.adata, stored.names, stored.source
    if (space := (separated_space if separated else input_space)(stored)) is None:
        _runtime.log(f"    {source} or its metric is gone: path lengths stand in for distances")
    found = Manifold.of(
        csr_matrix(adata.obsp[names[keys.DISTANCES]]),
        csr_matrix(adata.obsp[names[keys.CONNECTIVITIES]]),
        np.asarray(adata.obs[names["scale"]], dtype=np.float64),
        space,
        stored.settings,
        stored.small_groups,
        stored.shortcuts,
        clock(adata, names),
    )
    if not found.fits_space():
        raise _again(stored.adata, stored.names.key, f"{source} has changed since it was built")
    return found
