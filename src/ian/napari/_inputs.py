"""What a run depends on. Results are out of date exactly if reading it again gives another."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.linalg import orthogonal_procrustes

from .._anndata import keys
from .._anndata.cells import settle
from .._anndata.holdings import Holdings
from .._anndata.precedence import coordinates
from .._anndata.recipe import Recipe
from .._anndata.source import Source, has_x
from ..core.arrays import Array
from ._cells import Cells, agree, lead_of, stamp
from ._layers import INPUT, MDS, PCA, matrices_in
from ._objects import Objects
from ._sheet import Sheet

ANNDATA, POSITIONS = "The AnnData's data", "Positions"
#: What the Input box calls `ANNDATA` with `Choice.places`.
TISSUE = "Data and positions (regions)"
FEATURES, MEASURED = "Feature columns", "Size, shape and brightness"


@dataclass(frozen=True)
class Choice:
    """What to run on."""

    source: str = ANNDATA
    #: The part of the AnnData, or `None` for `default_data`.
    data: Source | None = None
    columns: tuple[str, ...] = ()
    standardise: bool = True
    timed: bool = False
    #: The columns that name batches to join, and those that name slides to keep apart.
    batches: tuple[str, ...] = ()
    slides: tuple[str, ...] = ()
    #: The Image layer whose brightness is measured.
    image: Any = None
    #: The key of `obsm` with the positions by which the AnnData's data are averaged.
    places: str | None = None
    #: The column that holds each row's time.
    clock: str | None = None
    #: What a file's graph was built with, and no control shows. It holds as long as the clock, or
    #: the batches, that it goes with.
    trials: tuple[str, ...] = ()
    window: float | None = None
    conditions: tuple[str, ...] = ()
    join: str | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that say how the cells were sampled."""
        clock = (self.clock,) if self.clock else ()
        return *self.batches, *self.slides, *clock, *self.trials, *self.conditions

    def keeping(self, last: Self) -> Self:
        """Take over from an earlier choice what no control shows."""
        kept = self
        if self.clock and self.clock == last.clock:
            kept = replace(kept, trials=last.trials, window=last.window)
        if self.batches and self.batches[0] in last.batches[:1]:
            kept = replace(kept, batches=last.batches, conditions=last.conditions, join=last.join)
        return kept


@dataclass(frozen=True, eq=False)
class Input:
    """All that a run reads from a layer. Nothing else reaches the run."""

    choice: Choice
    cells: Cells
    #: The numbers to run on, unless they are the AnnData's own.
    table: pd.DataFrame | None
    #: The columns of `Choice.keys`.
    samples: pd.DataFrame
    #: The cells' rows in the layer's AnnData, or -1, and a stamp of the part that is used.
    rows: Array
    data_stamp: Any = None

    @classmethod
    def read(cls, sheet: Sheet, choice: Choice) -> Self:
        """Read a layer, or raise a `ValueError` that says what it lacks."""
        cells = sheet.cells(lead_of(sheet.layer, choice.timed))
        if not len(cells):
            msg = "This layer has no cell. Segment the image, or add points."
            raise ValueError(msg)
        rows, table, data_stamp = sheet.rows_in_adata(cells), None, None
        if choice.source != ANNDATA:
            table = _table(sheet, cells, choice)
        elif (adata := sheet.adata) is None or (rows < 0).all():
            msg = (
                "None of these points is a cell of the layer's AnnData. Open the file again, or "
                "choose another Input."
            )
            raise ValueError(msg)
        else:
            cells, rows = cells[rows >= 0], rows[rows >= 0]
            data = choice.data or default_data(adata, joining=bool(choice.batches or choice.places))
            choice = replace(choice, data=data)
            parts = [
                *(data.parts or [data]),
                *([Source("obsm", choice.places)] if choice.places else []),
            ]
            data_stamp = [stamp(array_of(adata, part)) for part in parts]
        samples = {name: sheet.column(name, cells) for name in choice.keys}
        if absent := [name for name, column in samples.items() if column is None]:
            msg = f"The layer has no column {absent[0]!r} any more. Choose another."
            raise ValueError(msg)
        return cls(choice, cells, table, pd.DataFrame(samples), rows, data_stamp)

    def change(self, sheet: Sheet) -> str | None:
        """Say what has changed in the layer since this was read, if anything has."""
        cells = sheet.cells(self.cells.lead)
        if self.table is None:
            cells = cells[sheet.rows_in_adata(cells) >= 0]
        order = cells.keys.get_indexer(self.cells.keys)
        if len(cells) != len(order) or (order < 0).any():
            return "cells were added or removed"
        try:
            now = self.read(sheet, self.choice)
        except ValueError:
            return "a column that the run used is gone"
        for name, column in self.samples.items():
            new = now.samples[name].iloc[order]
            timing = name == self.choice.clock
            if not (agree(column, new).all() if timing else same_groups(column, new)):
                return f"{name} has changed"
        if self.table is None or now.table is None:
            same = now.data_stamp == self.data_stamp and np.array_equal(now.rows[order], self.rows)
            places = f" or obsm[{self.choice.places!r}]" if self.choice.places else ""
            return None if same else f"the AnnData's {self.choice.data}{places} has changed"
        if self.choice.source == POSITIONS:
            same = same_groups(pd.Series(self.cells.frames), pd.Series(cells.frames[order]))
            same = same and _congruent(self.table.to_numpy(), now.table.to_numpy()[order])
            return None if same else "cells have moved"
        for name, column in self.table.items():
            if name not in now.table or not agree(column, now.table[name].iloc[order]).all():
                return f"{name} has changed"
        return None


def default_data(adata: AnnData, *, joining: bool) -> Source:
    """Choose as `pp.neighbors` would, but never the picture that an earlier run was made on."""
    if MDS in adata.obsm and keys.NEIGHBORS not in adata.uns and (known := matrices_in(adata)):
        return Source.matrix(known[0])
    if PCA in adata.obsm and keys.NEIGHBORS not in adata.uns:
        return Source("obsm", PCA)
    try:
        # The Data box names what is chosen, which is all that these warnings have to say.
        with warnings.catch_warnings(action="ignore"):
            source = settle(adata, Recipe.of()).source
    except ValueError:
        return coordinates(Holdings.of(adata))
    if joining and source.slot == "obsp":
        return coordinates(Holdings.of(adata))
    if source.slot == "obsm" and source.key not in keys.LOADINGS and source.exists(adata):
        picture = adata.obsm[source.key].shape[-1] <= 3 < adata.n_vars
        if has_x(adata) and (picture or source.key == INPUT):
            return Source("obsm", PCA) if PCA in adata.obsm else coordinates(Holdings.of(adata))
    return source


def places_in(adata: AnnData | None) -> str | None:
    """Return the key of the cells' positions in a tissue, if the AnnData has them."""
    if adata is None:
        return None
    used = adata.uns.get(keys.DEFAULT, {}).get("spatial_key", ())
    return next((str(key) for key in (*used, "spatial") if key in adata.obsm), None)


def array_of(adata: AnnData, source: Source) -> Any:
    """Return the array behind a source, unread: for a PCA that is yet to be computed, `X`."""
    if source.slot != "X" and source.exists(adata):
        return getattr(adata, source.slot)[source.key]
    return None if adata.isbacked else adata.X


def same_groups(left: pd.Series, right: pd.Series) -> bool:
    """Tell whether two columns divide the cells alike, whatever they call the groups."""
    return np.array_equal(pd.factorize(left)[0], pd.factorize(right)[0])


def _congruent(then: Array, now: Array) -> bool:
    """Tell whether points were only shifted or turned, which keeps their distances."""
    if np.array_equal(then, now, equal_nan=True):
        return True
    if not (np.isfinite(then).all() and np.isfinite(now).all()):
        return False
    then, now = then - then.mean(axis=0), now - now.mean(axis=0)
    turned = now @ orthogonal_procrustes(now, then)[0]
    return np.allclose(turned, then, rtol=0, atol=1e-9 * np.ptp(then))


def _table(sheet: Sheet, cells: Cells, choice: Choice) -> pd.DataFrame:
    layer = sheet.layer
    if choice.source == POSITIONS:
        return pd.DataFrame(cells.in_world(layer)).add_prefix("axis ")
    if choice.source == MEASURED and isinstance(sheet.roster, Objects):
        return sheet.roster.measurements(layer, cells.lead, choice.image)
    if not choice.columns or not set(choice.columns) <= set(sheet.names()):
        msg = "No feature column is selected. Select at least one."
        raise ValueError(msg)
    if absent := int((sheet.roster.rows(layer.features, cells) < 0).sum()):
        msg = f"The layer's features have no row for {absent:,} objects. Measure them again."
        raise ValueError(msg)
    return sheet.features(cells, list(choice.columns)).astype(float)
