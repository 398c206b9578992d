"""Coordinates to draw the cells at, for the plots and for napari."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.sparse import triu

from ..core.arrays import Array
from ..core.validation import checks
from . import keys
from .lazy import loaded
from .load import Stored
from .source import Source, has_x


def coordinates(
    adata: AnnData, basis: str | None, stored: Stored | None = None, chosen: list[int] | None = None
) -> tuple[str, Array]:
    """Return the name of a basis, and the `chosen` columns: or else two, or three of three."""
    name, source, data, first = _read(adata, basis, stored)
    columns: Any = slice(first, first + (3 if data.shape[1] == 3 and not first else 2))
    if chosen is not None and not 0 <= min(chosen) <= max(chosen) < data.shape[1] - first:
        msg = f"{source} has only {data.shape[1] - first} components to draw. Choose among those."
        raise ValueError(msg)
    columns = columns if chosen is None else [first + column for column in chosen]
    data = data.iloc[:, columns] if hasattr(data, "iloc") else data[:, columns]
    points = checks.as_table(loaded(data), source.label(adata)).astype(np.float64)
    return name, np.pad(points, [(0, 0), (0, max(0, 2 - points.shape[1]))])


def width(adata: AnnData, basis: str | None, stored: Stored | None) -> int:
    """Count the components of a basis."""
    *_, data, first = _read(adata, basis, stored)
    return int(data.shape[1]) - first


def _read(adata: AnnData, basis: str | None, stored: Stored | None) -> tuple[str, Source, Any, int]:
    """Return the name of a basis, its place, its array and the first column that counts."""
    name = _default(adata, stored) if basis is None else basis
    source = Source("X") if name == "X" else Source("obsm", name := keys.basis(adata.obsm, name))
    # scanpy's diffusion map starts with the trivial component.
    record = adata.uns.get(name)
    first = int(name in keys.DIFFMAPS or (isinstance(record, Mapping) and "evals" in record))
    return name, source, source.read(adata), first


def _default(adata: AnnData, stored: Stored | None) -> str:
    """Prefer the data's own space if it can be drawn, and then the usual embeddings."""
    source = Source("X") if stored is None else stored.source
    own = source.slot in ("X", "obsm") and source.metric != "precomputed" and source.exists(adata)
    own_name = source.key or "X"
    if own and (adata.X if source.slot == "X" else adata.obsm[source.key]).shape[1] <= 3:
        return own_name
    names = keys.Keys() if stored is None else stored.names
    ours = [names.result(name) for name in ("tsne", "isomap", "diffmap")]
    usual = [*keys.embeddings(adata.obsm), *ours, "spatial", *keys.LOADINGS]
    places = ["spatial"] if stored is None else stored.record.get("spatial_key", ())
    for key in [*places, *usual]:
        if key in adata.obsm:
            return key
    if own or (has_x(adata) and not len(adata.obsm)):
        return own_name if own else "X"
    advice = "Run `sc.tl.umap` or `ian.tl.diffmap`, or pass `basis`."
    raise keys.missing("obsm", keys.EMBEDDINGS[0], adata.obsm, advice)


def edges(matrix: object, most: int) -> tuple[Array, Array]:
    """Return the pairs of a symmetric matrix and their values, or a seeded sample of `most`."""
    upper = triu(matrix, 1, format="coo")
    chosen = np.arange(upper.nnz)
    if upper.nnz > most:
        chosen = np.random.default_rng(0).choice(upper.nnz, most, replace=False)
    return np.column_stack([upper.row[chosen], upper.col[chosen]]), upper.data[chosen]
