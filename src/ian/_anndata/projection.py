"""Putting a query's cells into the representation of a reference."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ..core.base import Array, Label
from . import keys
from .source import Source, has_x


def represent(
    query: AnnData, reference: AnnData, source: Source, use_rep: str | None
) -> tuple[Any, Label]:
    """Return the query's cells in the columns of the reference's `source`."""
    if use_rep is not None:
        given = Source("X") if use_rep == "X" else Source("obsm", use_rep, source.n_pcs)
    elif source.slot == "obsp" or source.metric == "precomputed":
        msg = (
            "The reference's graph was built from a matrix of distances. Put each query cell's "
            "distances to the reference's cells in `query.obsm`, and pass that key as `use_rep`."
        )
        raise ValueError(msg)
    elif source.slot != "obsm":
        columns = _columns(query, reference.var_names)
        return _expression(query, source, columns), _label(query, source)
    elif keys.LOADINGS.get(source.key) in reference.varm:
        return project(query, reference, source.key)[:, : source.n_pcs], _label(query, Source("X"))
    else:
        given = source
    if given.slot == "obsm" and not given.exists(query):
        advice = "Embed the query with the reference's own model, and store the result there."
        raise keys.missing("query.obsm", given.key, query.obsm, advice)
    return given.read(query), _label(query, given)


def project(query: AnnData, reference: AnnData, key: str) -> Array:
    """Project the query's `X` through the reference's PCA."""
    loadings = np.nan_to_num(np.asarray(reference.varm[keys.LOADINGS[key]], dtype=np.float64))
    used = np.flatnonzero(loadings.any(axis=1))
    columns = _columns(query, reference.var_names, used)
    # scanpy does not store the mean. The reference's own scores give it, and check the loadings.
    if has_x(reference):
        cells = np.unique(np.linspace(0, reference.n_obs - 1, 500).astype(int))
        rows = reference.X[cells]
        scores = np.asarray(reference.obsm[key][cells], dtype=np.float64)
        shifts = np.asarray(rows @ loadings)[:, : scores.shape[1]] - scores
    if not has_x(reference) or not shifts.var(axis=0).sum() < 0.1**2 * scores.var(axis=0).sum():
        msg = (
            f"`reference.obsm[{key!r}]` is not the projection of `reference.X`: one has changed "
            "since the PCA. Run the PCA and `ian.pp.neighbors` again, or put the query's cells in "
            "the same coordinates yourself and pass their key as `use_rep`."
        )
        raise ValueError(msg)
    projected = _expression(query, Source("X"), columns) @ loadings[used, : scores.shape[1]]
    return np.asarray(projected) - shifts.mean(axis=0)


def _label(query: AnnData, source: Source) -> Label:
    return Label(f"query.{source}", query.obs_names)


def _expression(query: AnnData, source: Source, columns: Array) -> Any:
    data = source.read(query)
    return (data.tocsr() if hasattr(data, "tocsr") else data)[:, columns]


def _columns(query: AnnData, genes: pd.Index, used: Array | None = None) -> Array:
    """Find the reference's genes, or those that are `used`, in the query."""
    used = np.arange(len(genes)) if used is None else used
    if query.var_names.equals(genes):
        return used
    if not query.var_names.is_unique or not genes.is_unique:
        msg = (
            "The genes cannot be matched, as names repeat. Call `var_names_make_unique()` on both."
        )
        raise ValueError(msg)
    columns = query.var_names.get_indexer(genes[used])
    if len(absent := genes[used][columns < 0]):
        msg = (
            f"The query lacks {len(absent):,} of the {len(used):,} genes that the reference uses "
            f"({', '.join(map(repr, absent[:3]))}). Subset both to their shared genes, then run "
            "the PCA and `ian.pp.neighbors` on the reference again."
        )
        raise ValueError(msg)
    return columns
