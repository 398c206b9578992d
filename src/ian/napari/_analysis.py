"""IAN's results for one layer, kept in an AnnData of their own."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _files
from .._anndata import keys, load
from ..core.base import Array
from ._cells import Cells, image_of, is_labels, measurements
from ._layers import ADATA, OURS, PCA, PLACES, columns_of

ANNDATA, POSITIONS = "The AnnData's data", "Positions"
FEATURES, MEASURED = "Feature columns", "Size, shape and brightness"
#: Where an input that is not the AnnData's own is put in it.
_INPUT, _FRAME, _BATCH = "X_ian_input", "ian_frame", "ian_batch"


@dataclass(frozen=True)
class Choice:
    """What to run on."""

    source: str = ANNDATA
    representation: str | None = None
    columns: tuple[str, ...] = ()
    standardise: bool = True
    timed: bool = False
    batch: str | None = None
    #: The Image layer whose brightness is measured.
    image: Any = None


def adata_behind(layer: Any) -> AnnData | None:
    """Return a Points layer's AnnData, if its points are still those cells, in order."""
    adata = layer.metadata.get(ADATA)
    if not isinstance(adata, AnnData) or is_labels(layer) or adata.n_obs != len(layer.data):
        return None
    first = layer.metadata.get(PLACES, layer.data)
    moved = (first != layer.data).any(axis=1)
    # A point that stands where another stood has taken its row, after a deletion.
    places = {row.tobytes() for row in first[moved]}
    return None if any(row.tobytes() in places for row in layer.data[moved]) else adata


@dataclass
class Analysis:
    """A working AnnData, and the cells that it belongs to. The user's own is never changed."""

    adata: AnnData
    cells: Cells
    choice: Choice
    #: What was read from the layer, unless the input is the AnnData's own.
    table: pd.DataFrame | None = None
    #: The arguments of `pp.neighbors` that name the input.
    input: dict[str, Any] = field(default_factory=dict)
    borrowed: bool = False
    _columns: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, layer: Any, choice: Choice) -> Self:
        """Read a layer. This must happen on the thread that owns it."""
        cells, behind = Cells.of(layer, choice.timed), adata_behind(layer)
        if choice.source == ANNDATA and behind is None:
            msg = (
                "Points were added or deleted, so they no longer match the AnnData's cells. Open "
                "the file again. To leave cells out, subset it in scanpy first."
            )
            raise ValueError(msg)
        table = None if choice.source == ANNDATA else _table(layer, cells, choice)
        adata: Any = behind if behind is not None or table is None else _new_adata(table, cells)
        self = cls(adata, cells, choice, table, borrowed=behind is not None)
        if table is not None:
            self.input["use_rep"] = _INPUT
        elif choice.representation or (PCA in adata.obsm and keys.NEIGHBORS not in adata.uns):
            self.input["use_rep"] = choice.representation or PCA
        if cells.lead and choice.source == POSITIONS:
            self.input["library_key"], self._columns[_FRAME] = _FRAME, cells.frames
        if choice.batch is not None:
            self.input["batch_key"] = name = choice.batch if choice.batch in adata.obs else _BATCH
            self._columns[name] = cells.features(layer)[choice.batch].array
        return self

    def own(self) -> AnnData:
        """Return the working AnnData, copying the user's on first use."""
        if self.borrowed:
            self.adata = (
                self.adata.to_memory(copy=True) if self.adata.isbacked else self.adata.copy()
            )
            self.borrowed = False
        if self.table is not None:
            values = self.table.to_numpy(float)
            if self.choice.standardise and self.choice.source != POSITIONS:
                spread = np.nanstd(values, axis=0)
                values = (values - np.nanmean(values, axis=0)) / np.where(spread > 0, spread, 1)
            self.adata.obsm[_INPUT] = values
        while self._columns:
            name, values = self._columns.popitem()
            self.adata.obs[name] = values
        return self.adata

    def fits(self, layer: Any) -> bool:
        """Tell whether what the run used is as it was. A Labels layer's pixels are not compared."""
        if not is_labels(layer):
            if len(layer.data) != len(self.cells) or (
                self.table is None and adata_behind(layer) is None
            ):
                return False
            self.cells = Cells.of(layer, self.choice.timed)
        if self.table is None or self.choice.source == MEASURED:
            return True
        try:
            now, then = (
                _table(layer, self.cells, self.choice).to_numpy(float),
                self.table.to_numpy(float),
            )
        except (KeyError, ValueError):
            return False
        # A layer that is only moved keeps its distances.
        return np.allclose(now - now[0], then - then[0], rtol=0, atol=1e-9 * np.ptp(then))

    def __str__(self) -> str:
        """Say what the run used."""
        what = f"{len(self.cells):,} {'objects' if self.cells.labels is not None else 'cells'}"
        if self.table is None:
            origin = load.Stored(self.adata, keys.Keys(), self.adata.uns[keys.DEFAULT]).origin
            width = origin.n_pcs or self.adata.n_vars
            used = f"{origin}" + f", {width} columns" * (origin.slot != "obsp")
        elif self.choice.source == POSITIONS:
            used = f"their {self.table.shape[1]}-D positions"
            used += f", in {self.cells.frames.max() + 1} separate frames" * bool(self.cells.lead)
        else:
            used = ", ".join(map(str, self.table.columns[:8])) + ", …" * (self.table.shape[1] > 8)
            used += " (standardised)" * self.choice.standardise
        return f"{what}, by {used}" + f", joining the batches of {self.choice.batch}" * bool(
            self.choice.batch
        )

    def merge_into(self, layer: Any) -> None:
        """Put the results in `layer.features`, replacing our own and never the user's."""
        features = without_ours(layer)
        if self.cells.labels is not None:
            features = _with_every_object(features, self.cells)
        rows, names = self.cells.rows_in(features), {}
        results = self.adata.obs[columns_of(self.adata)].reset_index(drop=True)
        if self.choice.source == MEASURED and self.table is not None:
            results = self.table.join(results)
        # Objects can share a row, where the user's table has none for each frame.
        results = results.set_axis(rows)[~pd.Index(rows).duplicated()].reindex(range(len(features)))
        for column in results:
            name = column
            while name in features:
                name += "_new"
            names[column], features[name] = name, results[column].array
        layer.metadata[OURS] = names
        layer.features = features

    def save(self, layer: Any, path: Path, overwrite: bool) -> None:
        """Write the whole AnnData, with the layer's features in `obs`."""
        if ADATA in layer.metadata and not is_labels(layer) and adata_behind(layer) is None:
            msg = (
                "Points were added or deleted, so the file would lose the AnnData's data. Open it "
                "again, or save this layer with File > Save Selected Layers."
            )
            raise ValueError(msg)
        adata, features = self.own(), self.cells.features(layer)
        for name in features.columns.difference(list(layer.metadata.get(OURS, {}).values())):
            if name not in columns_of(adata) and name != "index":
                adata.obs[str(name)] = features[name].array
        with _files.saving(path, overwrite) as writer:
            writer.write(adata)


def stored_in(layer: Any) -> Analysis | None:
    """Return the analysis that came with a layer's AnnData, if it has a graph."""
    adata = adata_behind(layer)
    if adata is None or not keys.is_graph(adata.uns.get(keys.DEFAULT)):
        return None
    return Analysis.of(layer, Choice()) if keys.Keys()[keys.DISTANCES] in adata.obsp else None


def without_ours(layer: Any) -> pd.DataFrame:
    """Return the layer's features, less the results that we put there."""
    ours = list(layer.metadata.get(OURS, {}).values())
    return layer.features.drop(columns=ours, errors="ignore").reset_index(drop=True)


def _table(layer: Any, cells: Cells, choice: Choice) -> pd.DataFrame:
    if choice.source == POSITIONS:
        return pd.DataFrame(cells.in_world(layer)).add_prefix("axis ")
    if choice.source == MEASURED:
        labels, image = image_of(layer), choice.image and image_of(choice.image)
        return measurements(labels, cells.lead, image, np.asarray(layer.scale))
    if not choice.columns:
        msg = "No feature column is selected. Select at least one."
        raise ValueError(msg)
    if absent := int((cells.rows_in(layer.features) < 0).sum()):
        msg = f"The layer's features have no row for {absent:,} objects. Measure them again."
        raise ValueError(msg)
    return cells.features(layer).rename(columns=str)[list(choice.columns)].astype(float)


def _new_adata(table: pd.DataFrame, cells: Cells) -> AnnData:
    adata = AnnData(table.to_numpy(float), var=pd.DataFrame(index=list(map(str, table))))
    adata.obsm["spatial"] = cells.points[:, cells.lead :][:, ::-1].copy()
    if cells.labels is not None:
        adata.obs = cells.keys().set_axis(adata.obs_names)
    return adata


def _with_every_object(features: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """Add rows for the objects that have none, with the `index` that napari's tooltip reads."""
    rows: Array = cells.rows_in(features)
    if (rows >= 0).all():
        return features
    new = cells.keys()[rows < 0]
    if not len(features.columns):
        features = features[:0]
    elif not {"label", "index"} & set(features):
        features = features.assign(label=np.arange(len(features)))
    if "index" in features or not (len(features) or cells.lead):
        new = new.assign(index=new["label"])
    if "index" in features and "label" not in features:
        new = new.drop(columns="label")
    return (
        pd.concat([features, new], ignore_index=True)
        if len(features)
        else new.reset_index(drop=True)
    )
