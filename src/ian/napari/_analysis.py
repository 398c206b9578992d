"""A graph of one layer's cells, in an AnnData of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from .._anndata import keys, layout, load, pca
from .._anndata.changes import Changes
from .._anndata.recipe import Recipe
from ..core.arrays import Array
from ..core.pipeline import Step
from ..pp._neighbors import add_graph
from ._cells import Cells
from ._inputs import MEASURED, POSITIONS, Choice, Input
from ._layers import CLUSTERS, INPUT, MAX_EDGES, SLIDE, graph_columns
from ._ledger import Result
from ._objects import object_names
from ._sheet import Sheet

_NAMES = keys.Keys()


@dataclass(eq=False)
class Analysis:
    """What was read from a layer, and what is computed from that."""

    read: Input
    #: The user's AnnData, if it has all of these cells. It is never changed.
    base: AnnData | None
    #: Why a graph that came with a file was out of date from the start.
    fault: str | None = None

    def __post_init__(self) -> None:
        self._adata: AnnData | None = None
        self._given: dict[tuple[str, str], Any] = {}

    @classmethod
    def of(cls, layer: Any, choice: Choice, sheet: Sheet | None = None) -> Self:
        """Read a layer, by the `sheet` that has followed its edits if there is one."""
        sheet = sheet or Sheet(layer)
        read = Input.read(sheet, choice)
        return cls(read, sheet.adata if (read.rows >= 0).all() else None)

    @property
    def cells(self) -> Cells:
        """The cells, as the run saw them."""
        return self.read.cells

    @property
    def input(self) -> dict[str, Any]:
        """The arguments of `pp.neighbors` that name what `own` has put in the AnnData."""
        choice = self.read.choice
        framed = self.cells.lead and choice.source == POSITIONS
        slides = (*choice.slides, SLIDE) if framed else choice.slides
        return {
            "use_rep": None if self.read.table is None else INPUT,
            "spatial_key": choice.places,
            "batch_key": choice.batches or None,
            "condition_key": choice.conditions or None,
            "join": choice.join,
            "library_key": slides or None,
            "clock_key": choice.clock,
            "trial_key": choice.trials or None,
            "clock_window": choice.window,
        }

    def own(self) -> AnnData:
        """Return the working AnnData, which is made on first use."""
        if self._adata is not None:
            return self._adata
        read = self.read
        if self.base is not None:
            adata = cells_of(self.base, read.rows)
        else:
            assert read.table is not None
            adata = new_adata(read.table, self.cells)
        self._given = dict(_entries(adata))
        if read.table is not None:
            values = read.table.to_numpy(float)
            if read.choice.standardise and read.choice.source != POSITIONS:
                spread = np.nanstd(values, axis=0)
                values = (values - np.nanmean(values, axis=0)) / np.where(spread > 0, spread, 1)
            adata.obsm[INPUT] = values
        for name, column in read.samples.items():
            adata.obs[name] = column.array
        if SLIDE in (self.input["library_key"] or ()) and SLIDE not in read.samples:
            adata.obs[SLIDE] = self.cells.frames
        self._adata = adata
        return adata

    def run(self, callback: Callable[[Step], object], **options: Any) -> None:
        """Compute the graph, with these options of `pp.neighbors`."""
        adata, recipe = self.own(), Recipe.of(**options, **self.input)
        if (data := self.read.choice.data) is not None:
            if not data.exists(adata):
                pca.read_or_compute(adata, data, changes := Changes(), None)
                changes.apply(adata)
            recipe = replace(recipe, source=data)
        add_graph(adata, recipe, callback=callback)

    def cluster(self, resolution: float) -> None:
        """Find Leiden's clusters."""
        import scanpy as sc

        # No argument that names a graph or a column suits every release of scanpy.
        adata = self.own()
        bare = AnnData(
            obs=pd.DataFrame(index=np.arange(adata.n_obs).astype(str)),
            uns={keys.NEIGHBORS: {"params": {}}},
            obsp={keys.CONNECTIVITIES: adata.obsp[_NAMES[keys.CONNECTIVITIES]]},
        )
        sc.tl.leiden(bare, resolution=resolution, flavor="igraph", n_iterations=2)
        adata.obs[CLUSTERS], adata.uns[CLUSTERS] = bare.obs["leiden"].array, bare.uns["leiden"]

    @property
    def stored(self) -> load.Stored:
        """The finished graph."""
        return load.Stored(self.own(), _NAMES, self.own().uns[_NAMES.key])

    @cached_property
    def pairs(self) -> dict[str, Array]:
        """The edges to draw, of the "graph" and of those "pruned"."""
        obsp, names = self.own().obsp, {"graph": keys.DISTANCES, "pruned": "pruned"}
        present = {kind: _NAMES[name] for kind, name in names.items() if _NAMES[name] in obsp}
        return {kind: layout.edges(obsp[name], MAX_EDGES)[0] for kind, name in present.items()}

    def additions(self) -> Changes:
        """Plan to add to another AnnData what the run and its tools wrote, apart from `obs`."""
        entries = _entries(self.own())
        return Changes({key: new for key, new in entries if new is not self._given.get(key)})

    def result(self, column: str, **more: Any) -> Result:
        """Return a column of the working AnnData, with what it came from."""
        values = self.own().obs[column].set_axis(self.cells.keys).copy()
        own = {"input": self.read, "graph": self.stored.record["digest"]}
        return Result(column, values, **own | more)

    def graph_results(self) -> list[Result]:
        """Return the graph's columns, after the measurements that it was built on, if any."""
        results = [self.result(column) for column in graph_columns(self.own())]
        if self.read.choice.source == MEASURED and self.read.table is not None:
            measured = self.read.table.set_axis(self.cells.keys)
            results = [Result(name, measured[name], self.read) for name in measured] + results
        return results

    def __str__(self) -> str:
        """Say what the run used."""
        table, choice = self.read.table, self.read.choice
        if table is None:
            origin = self.stored.origin
            used = f"{origin}"
            if origin.slot != "obsp" and not origin.parts:
                used += f", {origin.n_pcs or self.own().n_vars} columns"
            if choice.places:
                used += f", around each cell's place in obsm[{choice.places!r}]"
        elif choice.source == POSITIONS:
            used = f"their {table.shape[1]}-D positions"
            if self.cells.lead:
                used += f", in {self.cells.frames.max() + 1} separate frames"
        else:
            used = ", ".join(map(str, table.columns[:8]))
            if table.shape[1] > 8:
                used += ", …"
            if choice.standardise:
                used += " (standardised)"
        if choice.batches:
            used += f", joining the batches of {', '.join(choice.batches)}"
        if choice.slides and not choice.places:
            used += f", with each {', '.join(choice.slides)} apart"
        if choice.clock:
            used += f", with {choice.clock} as the clock"
        what = "cells" if self.cells.labels is None else "objects"
        return f"{len(self.cells):,} {what}, by {used}"


def cells_of(adata: AnnData, rows: Array) -> AnnData:
    """Return these cells in an AnnData whose slots may be set. All of them share their arrays."""
    if adata.isbacked:
        return adata[rows].to_memory()
    if adata.is_view or not np.array_equal(rows, np.arange(adata.n_obs)):
        return adata[rows].copy()
    slots = {name: dict(getattr(adata, name)) for name in ("uns", "obsm", "varm", "obsp", "varp")}
    layers = {key: value for key, value in adata.layers.items() if key is not None}
    if (raw := adata.raw) is not None:
        raw = {"X": raw.X, "var": raw.var.copy(), "varm": dict(raw.varm)}
    return AnnData(adata.X, adata.obs.copy(), adata.var.copy(), layers=layers, raw=raw, **slots)


def new_adata(table: pd.DataFrame, cells: Cells) -> AnnData:
    """Return an AnnData for cells that have none."""
    adata = AnnData(table.to_numpy(float), var=pd.DataFrame(index=list(map(str, table))))
    adata.obsm["spatial"] = cells.points[:, cells.lead :][:, ::-1].copy()
    adata.obs = object_names(cells).set_axis(adata.obs_names)
    return adata


def _entries(adata: AnnData) -> Iterator[tuple[tuple[str, str], Any]]:
    for slot in ("obsm", "obsp", "varm", "uns"):
        for key, value in getattr(adata, slot).items():
            yield (slot, key), value
