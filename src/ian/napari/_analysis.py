"""IAN's results for one Points layer, kept in an AnnData of their own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _files
from .._anndata import keys
from ..core.base import Array
from ._layers import ADATA, OURS, columns_of

COORDINATES, FEATURES, ANNDATA = "Point coordinates", "Feature columns", "AnnData in metadata"


@dataclass
class Analysis:
    """A working AnnData, and the points that it belongs to. The user's own is never changed."""

    adata: AnnData
    points: Array
    #: The arguments of `pp.neighbors` that name the input.
    input: dict[str, Any]
    borrowed: bool = False

    @classmethod
    def of(cls, layer: Any, source: str, columns: list[str], representation: str | None) -> Self:
        """Read a layer. This must happen on the thread that owns it."""
        points = np.array(layer.data, dtype=float)
        if source == ANNDATA:
            adata = layer.metadata.get(ADATA)
            if not isinstance(adata, AnnData) or adata.n_obs != len(points):
                msg = (
                    f"`layer.metadata[{ADATA!r}]` must be an AnnData with one cell for each of "
                    f"the {len(points):,} points. Choose another input."
                )
                raise ValueError(msg)
            return cls(adata, points, {"use_rep": representation}, borrowed=True)
        if source == FEATURES and not columns:
            msg = "No feature column is selected. Select at least one."
            raise ValueError(msg)
        if source == FEATURES:
            table = layer.features[columns].to_numpy(float, na_value=np.nan)
        else:
            table, columns = points * layer.scale, [f"axis {i}" for i in range(points.shape[1])]
        adata = AnnData(table, var=pd.DataFrame(index=list(map(str, columns))))
        adata.obsm["spatial"] = points[:, ::-1].copy()
        return cls(adata, points, {"use_rep": "X"})

    def own(self) -> AnnData:
        """Return the working AnnData, copying the user's on first use."""
        if self.borrowed:
            self.adata = (
                self.adata.to_memory(copy=True) if self.adata.isbacked else self.adata.copy()
            )
            self.borrowed = False
        return self.adata

    def fits(self, layer: Any) -> bool:
        """Tell whether no point has been added, moved or removed."""
        return np.array_equal(self.points, layer.data, equal_nan=True)

    def merge_into(self, layer: Any) -> None:
        """Put the results in `layer.features`, replacing our own and never the user's."""
        earlier = layer.metadata.get(OURS, {})
        features = layer.features.drop(columns=list(earlier.values()), errors="ignore")
        names = {}
        for column in columns_of(self.adata):
            name = column
            while name in features:
                name += "_new"
            names[column], features[name] = name, self.adata.obs[column].array
        layer.features, layer.metadata[OURS] = features, names

    def save(self, layer: Any, path: Path, overwrite: bool) -> None:
        """Write the results, with the layer's features as `obs`."""
        adata = self.own()
        for name in layer.features.columns.difference(list(layer.metadata.get(OURS, {}).values())):
            if name not in columns_of(adata):
                adata.obs[str(name)] = layer.features[name].array
        with _files.saving(path, overwrite) as writer:
            writer.write(adata)


def stored_in(layer: Any) -> Analysis | None:
    """Return the analysis that came with a layer's AnnData, if it has a graph."""
    adata = layer.metadata.get(ADATA)
    if isinstance(adata, AnnData) and keys.is_graph(adata.uns.get(keys.DEFAULT)):
        return Analysis.of(layer, ANNDATA, [], None)
    return None
