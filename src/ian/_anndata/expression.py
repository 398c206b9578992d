"""A query's expression, with the genes and the scaling of a reference's."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse import issparse

from .. import _runtime
from ..core.arrays import Array
from ..core.execution import parallel
from ..core.validation import messages
from .lazy import loaded
from .source import Source

#: The share of the genes that a query may lack.
_ABSENT = 0.1


def like_reference(
    query: AnnData, reference: AnnData, source: Source, loadings: Array | None = None
) -> Any:
    """Return the query's `source` in the reference's genes, times any `loadings`."""
    used = np.arange(reference.n_vars) if loadings is None else np.flatnonzero(loadings.any(axis=1))
    columns = _columns(query, reference.var_names, used)
    known, data = columns >= 0, loaded(source.read(query))
    data = (data.tocsr() if issparse(data) else data)[:, columns[known]]
    theirs, scale = np.zeros((1, len(used))), None
    if source.exists(reference):
        cells = np.unique(np.linspace(0, reference.n_obs - 1, 1000).astype(int))
        theirs = _dense(source.read_rows(reference, cells)[:, used])
        ours = _dense(data[:: 1 + data.shape[0] // 1000])
        scale = _scaling(ours, theirs[:, known], reference.var.iloc[used[known]], source)
    if scale is None and known.all():
        return data if loadings is None else np.asarray(data @ loadings[used])

    def on_block(span: slice) -> Array:
        rows = np.tile(theirs.mean(axis=0), (span.stop - span.start, 1))
        rows[:, known] = _dense(data[span]) if scale is None else scale(_dense(data[span]))
        return rows if loadings is None else rows @ loadings[used]

    return parallel.over(on_block, data.shape[0], 2048)


def _dense(rows: Any) -> Array:
    return np.asarray(rows.toarray() if issparse(rows) else rows, dtype=float)


def _scaling(
    ours: Array, theirs: Array, genes: pd.DataFrame, source: Source
) -> Callable[[Array], Array] | None:
    """Return what `sc.pp.scale` did to the reference, if it has not been done to the query."""
    centred, spread = (theirs < 0).mean() > 0.3, np.median(theirs.std(axis=0))
    if not len(ours) or not ours.min(initial=0) >= 0:
        return None
    if not ({"mean", "std"} <= set(genes) and 0.5 < spread < 1.5):
        # In a few columns, the new cells may simply lie on one side.
        if centred and ours.shape[1] >= 20:
            messages.warn(
                f"The reference's {source} is centred and the query's has no negative value, so "
                "they were prepared differently, and what is transferred may be wrong. Scale the "
                "query with the reference's means and deviations."
            )
        return None
    means, deviations = (genes[name].to_numpy(float) for name in ("mean", "std"))
    if not centred:
        # Only the spread can tell whether the query was scaled too.
        logs = np.log(ours.std(axis=0).clip(1e-9))
        if np.median(np.abs(logs)) <= np.median(np.abs(logs - np.log(deviations.clip(1e-9)))):
            return None
    _runtime.log("    scaling the query as the reference was scaled")
    # scanpy does not record its `max_value`, but many values then equal it.
    top = theirs.max() if (theirs == theirs.max()).sum() > 2 else np.inf
    deviations = np.where(deviations > 0, deviations, 1)
    return lambda rows: ((rows - centred * means) / deviations).clip(-top, top)


def _columns(query: AnnData, genes: pd.Index, used: Array) -> Array:
    """Find the reference's genes that are `used` in the query. One that it lacks gets -1."""
    if query.var_names.equals(genes):
        return used
    if not query.var_names.is_unique or not genes.is_unique:
        msg = (
            "The genes cannot be matched, as names repeat. Call `var_names_make_unique()` on both."
        )
        raise ValueError(msg)
    columns = query.var_names.get_indexer(genes[used])
    if len(absent := genes[used][columns < 0]):
        lack = f"{len(absent):,} of the {len(used):,} genes that the reference uses"
        lack += f" ({', '.join(map(repr, absent[:3]))})"
        if len(absent) > _ABSENT * len(used):
            msg = (
                f"The query lacks {lack}. Subset both to their shared genes, then run the PCA and "
                "`ian.pp.neighbors` on the reference again."
            )
            raise ValueError(msg)
        messages.warn(
            f"The reference's mean stands in for {lack}, which the query lacks. Types that differ "
            "mainly in those may be confused. If the query's were filtered out, put them back."
        )
    return columns
