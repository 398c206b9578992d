"""Turning an AnnData into napari's layer data. Nothing here needs Qt."""

import warnings
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.spatial import KDTree

from .._anndata import keys, layout, load
from ..core.base import Array

LayerData = tuple[Any, dict[str, Any], str]

#: The keys of `layer.metadata`: napari-spatialdata's for the AnnData, and ours for the features
#: that we wrote, each under the name of its column of `obs`.
ADATA, OURS = "adata", "ian_features"
MAX_EDGES = 500_000


def layers_of(adata: AnnData, name: str) -> list[LayerData]:
    """Return each stored IAN graph as a Vectors layer, and the cells as a Points layer on top."""
    graphs = []
    for key, entry in adata.uns.items():
        if keys.is_graph(entry) and key != keys.NEIGHBORS:
            try:
                graphs.append(load.find(adata, key, whole=False))
            except ValueError as error:
                warnings.warn(f"The graph {key!r} is not shown. {error}", UserWarning, stacklevel=2)
    basis = "spatial" if "spatial" in adata.obsm else None
    # napari's last axis runs across the screen.
    points = layout.coordinates(adata, basis, graphs[0] if graphs else None)[1][:, ::-1].copy()
    layers: list[LayerData] = []
    for stored in graphs:
        title = edges_name(name, "graph" if stored.names.key == keys.DEFAULT else stored.names.key)
        matrix = adata.obsp[stored.names[keys.DISTANCES]]
        style = edge_style(points, "graph") | {"name": title}
        layers.append((vectors(points, layout.edges(matrix, MAX_EDGES)[0]), style, "vectors"))
    ours = {c: c for c in columns_of(adata)} if keys.is_graph(adata.uns.get(keys.DEFAULT)) else {}
    options = {
        "name": name,
        "features": adata.obs.reset_index(drop=True),
        "metadata": {ADATA: adata, OURS: ours},
        "size": 0.6 * spacing(points),
        "border_width": 0,
        "border_color": "white",
    }
    return [*layers, (points, options, "points")]


def edges_name(name: str, kind: str) -> str:
    """Return the name of a Vectors layer that belongs to the Points layer `name`."""
    return f"{name} {kind}"


def columns_of(adata: AnnData) -> list[str]:
    """Return the columns of `obs` that IAN has written."""
    names = keys.Keys()
    return [names[name] for name in (*keys.COLUMNS, *keys.RESULTS) if names[name] in adata.obs]


def vectors(points: Array, pairs: Array) -> Array:
    """Return edges as napari takes them: a start and a step."""
    return np.stack([points[pairs[:, 0]], points[pairs[:, 1]] - points[pairs[:, 0]]], axis=1)


def edge_style(points: Array, kind: str) -> dict[str, Any]:
    """Return the look of the "graph" or of its "pruned" edges, to suit the points' spacing."""
    colour, width = {"graph": ("#9aa5b1", 0.1), "pruned": ("#ff4040", 0.16)}[kind]
    return {"edge_color": colour, "edge_width": width * spacing(points), "vector_style": "line"}


def spacing(points: Array) -> float:
    """Return the typical distance from a point to its second nearest.

    Tight clusters, as in a UMAP, would make that invisibly small. So it is at least about half of
    what it would be if the points were spread evenly.
    """
    points = points[np.isfinite(points).all(axis=1)]
    gaps = KDTree(points).query(points[:: 1 + len(points) // 1000], 3)[0][:, 2]
    gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
    if not len(gaps):
        return 1.0
    extent = np.ptp(np.quantile(points, [0.01, 0.99], axis=0), axis=0).max()
    return float(max(np.median(gaps), 0.4 * extent / np.sqrt(len(points))))
