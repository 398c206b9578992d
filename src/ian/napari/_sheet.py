"""A layer read as a table of cells, whether it holds points or labels."""

from copy import copy
from typing import Any, Self
from weakref import ref

import numpy as np
import pandas as pd
from anndata import AnnData

from ..core.arrays import Array
from ._cells import Cells, is_labels
from ._layers import ADATA
from ._objects import Objects
from ._points import Points


class Sheet:
    """The cells of a layer, with their features and their rows in its AnnData."""

    def __init__(self, layer: Any) -> None:
        self._layer = ref(layer)
        #: Tells which cell is which.
        self.roster: Objects | Points = Objects() if is_labels(layer) else Points(layer)

    def copy_for(self, layer: Any) -> Self:
        """Return the sheet of a duplicate of the layer."""
        twin = copy(self)
        twin._layer, twin.roster = ref(layer), self.roster.copy()
        return twin

    @property
    def layer(self) -> Any:
        """The layer, which the sheet does not keep alive."""
        return self._layer()

    @property
    def adata(self) -> AnnData | None:
        """The user's AnnData, which is never changed."""
        adata = self.layer.metadata.get(ADATA)
        return adata if isinstance(adata, AnnData) and isinstance(self.roster, Points) else None

    def cells(self, lead: int = 0) -> Cells:
        """Return the cells as they were at the roster's last update."""
        return self.roster.cells(self.layer, lead)

    def rows_in_adata(self, cells: Cells) -> Array:
        """Return each cell's row in the AnnData, or -1."""
        if isinstance(self.roster, Points):
            return self.roster.rows_in_adata(cells)
        return np.full(len(cells), -1)

    def features(self, cells: Cells, names: list[str] | None = None) -> pd.DataFrame:
        """Return the features, or those of these names, with a row for each cell."""
        table = self.layer.features.reset_index(drop=True)
        rows, table = self.roster.rows(table, cells), table.rename(columns=str)
        return (table if names is None else table[names]).reindex(rows).reset_index(drop=True)

    def names(self) -> list[str]:
        """List the features."""
        return [str(name) for name in self.layer.features]

    def column(self, name: str, cells: Cells) -> pd.Series | None:
        """Return a feature, or else a column of the AnnData's `obs`, if there is one."""
        if name in self.names():
            return self.features(cells, [name])[name]
        if self.adata is not None and name in self.adata.obs:
            return self.from_adata(self.adata.obs[name], cells)
        return None

    def from_adata(self, values: pd.Series, cells: Cells) -> pd.Series:
        """Take the cells' own from values for all of the AnnData."""
        rows = self.rows_in_adata(cells)
        return values.reset_index(drop=True).reindex(rows).reset_index(drop=True)
