"""Turning an AnnData into napari's layer data. Nothing here needs Qt."""

import re
import warnings
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse import issparse
from scipy.spatial import KDTree

from .._anndata import keys, layout, load
from .._anndata.source import Source
from .._estimator import IAN
from ..core.arrays import Array
from ..core.inputs import as_space
from ..core.spaces import classical_scaling
from ._colours import Colouring

LayerData = tuple[Any, dict[str, Any], str]

#: The keys of `layer.metadata`: napari-spatialdata's for the AnnData; the embedding that the
#: reader showed, and what it coloured the cells by.
ADATA, BASIS, COLOUR = "adata", "ian_basis", "ian_colour"
#: What ties the layers that we draw to the layer of their cells, whatever they are called.
TOKEN, DRAWN_FOR = "ian_token", "ian_drawn_for"
#: In `obsm`: the PCA for a file with nothing else to show, and an input that was the layer's.
PCA, INPUT = "X_ian_pca", "X_ian_input"
#: In `obsm`: a picture of a file that holds only distances.
MDS = "X_ian_mds"
#: In `obs`: our clusters, each cell's frame, and the names of the results that are out of date.
CLUSTERS, SLIDE, OUT_OF_DATE = "ian_leiden", "ian_frame", "ian_out_of_date"
#: In `uns`: what a saved file notes for its next opening, and the points that have no data.
NOTES, ADDED = "ian_napari", "ian_added_points"
#: The end of the name under which an edit is saved beside the original.
EDITED = "_edited"
_OPTIONAL = keys.SHORTCUT, keys.SMALL_GROUP, keys.MATCH, keys.POPULATION, keys.CLOCK, keys.LIBRARY
_ORDERED = [keys.Keys()[name] for name in (*keys.COLUMNS, *_OPTIONAL)]
GRAPH_COLUMNS = frozenset(_ORDERED)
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
    (basis, points), token = _places(adata, graphs[0] if graphs else None), uuid4().hex
    layers: list[LayerData] = []
    for stored in graphs:
        kind = "graph" if stored.names.key == keys.DEFAULT else stored.names.key
        pairs = layout.edges(adata.obsp[stored.names[keys.DISTANCES]], MAX_EDGES)[0]
        own = {"name": f"{name} {kind}", "metadata": {DRAWN_FOR: (token, kind)}}
        layers.append((vectors(points, pairs), edge_style(points, len(pairs)) | own, "vectors"))
    column = _cell_types(adata.obs)
    colours = "white" if column is None else Colouring.of(adata.obs[column], adata).colours
    options = {
        "name": name,
        "features": adata.obs.reset_index(drop=True).copy(),
        "metadata": {ADATA: adata, BASIS: basis, COLOUR: column, TOKEN: token},
        "size": 0.8 * spacing(points),
        "border_width": 0,
        "face_color": colours,
        "border_color": colours,
    }
    return [*layers, (points, options, "points")]


def _places(adata: AnnData, stored: load.Stored | None) -> tuple[str, Array]:
    """Choose an embedding, and return its name and the cells' places."""
    try:
        name, points = layout.coordinates(
            adata, "spatial" if "spatial" in adata.obsm else None, stored
        )
    except KeyError:
        if adata.X is not None and adata.n_vars:
            name = "X"
        elif matrices_in(adata):
            name, points = MDS, _add_scaling(adata, stored)
        else:
            raise
    if name == "X" and adata.n_vars > 3:
        name, points = PCA, _add_pca(adata)[:, :2]
    if name + EDITED in adata.obsm:
        name, points = layout.coordinates(adata, name + EDITED)
    return name, (points * _upright(name, points.shape[1]))[:, ::-1].astype(float)


def places_in(adata: AnnData, basis: str, ndim: int) -> Array:
    """Return the cells' places in an embedding, for a layer with `ndim` axes."""
    points = layout.coordinates(adata, basis)[1][:, :ndim]
    points = np.pad(points, [(0, 0), (0, ndim - points.shape[1])])
    return (points * _upright(basis, ndim))[:, ::-1]


def as_embedding(points: Array, basis: str) -> Array:
    """Turn places in napari back into the columns of an embedding."""
    return points[:, ::-1] * _upright(basis, points.shape[1])


def _upright(basis: str, ndim: int) -> Array:
    # napari's last axis runs across the screen, and the one before it down, as in an image.
    return np.where(np.arange(ndim) == 1, 1 if "spatial" in basis.lower() else -1, 1)


def tables_in(adata: AnnData) -> list[str]:
    """List the entries of `obsm` that are tables of numbers."""
    kinds = {
        key: getattr(v, "dtypes", [getattr(v, "dtype", object)]) for key, v in adata.obsm.items()
    }
    numeric = (key for key in kinds if all(map(pd.api.types.is_numeric_dtype, kinds[key])))
    return [key for key in numeric if len(adata.obsm[key].shape) == 2]


def matrices_in(adata: AnnData) -> list[str]:
    """List the entries of `obsp` that may hold distances, and that are not a result of ours."""
    ours = [keys.Keys(key) for key, entry in adata.uns.items() if keys.is_graph(entry)]
    results = {names[name] for names in ours for name in (keys.DISTANCES, "pruned")}
    if keys.is_graph(adata.uns.get(keys.NEIGHBORS)):
        results.add(keys.DISTANCES)
    return [key for key in adata.obsp if key not in results and keys.CONNECTIVITIES not in key]


def _add_scaling(adata: AnnData, stored: load.Stored | None) -> Array:
    """Lay the cells out by their distances, or by paths if some of those are unknown."""
    source = Source.matrix(matrices_in(adata)[0])
    source = stored.source if stored is not None and stored.source.slot == "obsp" else source
    matrix = source.read(adata)
    if issparse(matrix):
        with warnings.catch_warnings(action="ignore"):
            points = IAN(metric="precomputed").fit(matrix).isomap(denoise=False)
    else:
        space = as_space(matrix, "precomputed", None, source.label(adata))
        points, unit, _ = classical_scaling(space, 1024)
        points = np.pad(unit * points, [(0, 0), (0, 1)])[:, :2]
    adata.obsm[MDS] = points
    return points


def _add_pca(adata: AnnData) -> Array:
    """Compute a PCA, of normalised logs if `X` holds counts. Keep it if a run needs it too."""
    import scanpy as sc

    scratch = AnnData(adata.X.astype(np.float32))
    values = scratch.X.data if issparse(scratch.X) else scratch.X
    if counts := bool((values >= 0).all() and (values % 1 == 0).all()):
        sc.pp.normalize_total(scratch)
        sc.pp.log1p(scratch)
        if scratch.n_vars > 2000:
            sc.pp.highly_variable_genes(scratch, n_top_genes=2000, subset=True)
    sc.pp.pca(scratch, min(50, min(scratch.shape) - 1))
    (scores,) = scratch.obsm.values()
    if counts or adata.n_vars > sc.settings.N_PCS:
        adata.obsm[PCA] = scores
    return scores


def categories_in(table: pd.DataFrame) -> list[str]:
    """List the columns that sort the cells into groups."""
    found = []
    for name, column in table.items():
        fractions = pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any()
        named = isinstance(column.dtype, pd.CategoricalDtype)
        most = len(column) // 2 if named else min(200, len(column) // 2)
        if not fractions and 1 < (column if named else column.astype(str)).nunique() <= most:
            found.append(str(name))
    return found


def _cell_types(obs: pd.DataFrame) -> str | None:
    columns = [c for c in categories_in(obs) if not pd.api.types.is_numeric_dtype(obs[c])]
    for pattern in (
        "cell.?type",
        "annot",
        "label|ident$|class",
        "cluster|leiden|louvain",
        "^part$",
    ):
        if found := [name for name in columns if re.search(pattern, name, re.IGNORECASE)]:
            return found[0]
    return None


def graph_columns(adata: AnnData) -> list[str]:
    """Return the columns of `obs` that belong to the graph."""
    apart = keys.has_libraries(adata.uns[keys.DEFAULT])
    shares = adata.uns[keys.DEFAULT].get("joint", {}).get("shares", ())
    return [name for name in (*_ORDERED[: None if apart else -1], *shares) if name in adata.obs]


def vectors(points: Array, pairs: Array) -> Array:
    """Return edges as napari takes them: a start and a step."""
    return np.stack([points[pairs[:, 0]], points[pairs[:, 1]] - points[pairs[:, 0]]], axis=1)


def edge_style(points: Array, count: int, *, pruned: bool = False) -> dict[str, Any]:
    """Suit the edges' look to the points' spacing, and make them fainter the more they are."""
    colour, width = ("#ff4040", 0.12) if pruned else ("#c0c8d0", 0.08)
    return {
        "edge_color": colour,
        "edge_width": width * spacing(points),
        "opacity": float(np.clip(1.5 * len(points) / max(count, 1), 0.1, 0.8)),
        "vector_style": "line",
    }


def spacing(points: Array) -> float:
    """Return the typical distance from a point to its second nearest.

    Tight clusters, as in a UMAP, would make that invisibly small. So it is at least about half of
    what it would be if the points were spread evenly.
    """
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 3:
        return 1.0
    gaps = KDTree(points).query(points[:: 1 + len(points) // 1000], 3)[0][:, 2]
    gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
    if not len(gaps):
        return 1.0
    extent = np.ptp(np.quantile(points, [0.01, 0.99], axis=0), axis=0).max()
    return float(max(np.median(gaps), 0.4 * extent / np.sqrt(len(points))))
