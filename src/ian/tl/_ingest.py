"""Mapping new cells onto a reference."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _runtime
from .._anndata import keys, load, projection
from .._anndata.accessors import takes_accessors
from .._anndata.cells import read_samples
from .._anndata.changes import Changes, check_writable
from .._anndata.lazy import loaded, readable
from .._anndata.recipe import as_columns
from ..core.mapping import Placement, as_new_batches, place, wraps
from ..core.validation import checks, messages


@takes_accessors
def ingest(
    query: AnnData,
    reference: AnnData,
    *,
    obs: str | Iterable[str] | None = None,
    period: float | Mapping[str, float] | None = None,
    embedding: str | Iterable[str] | None = None,
    use_rep: str | None = None,
    new_batch: bool | str | None = None,
    neighbors_key: str | None = "ian",
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Map new cells onto a reference, in place of `scanpy.tl.ingest`.

    Each new cell gets its Gabriel neighbours among the reference's cells, and the least scale that
    covers them. Its kernel weights then vote. The reference is not changed.

    If the reference's graph is of a PCA, the query's `X` (or the layer that the PCA was of) is
    projected through that, so it must be normalised as the reference's was. If only the reference
    was scaled, by `scanpy.pp.scale`, its scaling is applied. A few genes may be absent. Any other
    representation is read from the same place in the query. Of several views, the query may lack
    some. If the graph is of regions, the query needs its own positions. There is a warning if most
    of the query lies off the reference.

    Parameters
    ----------
    query
        The new cells.
    reference
        Cells with a graph from :func:`ian.pp.neighbors`.
    obs
        Columns of `reference.obs` to transfer. Floats are averaged, and others are voted on. Each
        keeps its type.
    period
        For columns that are angles, the length of one turn: `{"angle": 2 * np.pi}`, or 360 for
        degrees, or 24 for the hour. They are then averaged around the circle. One number serves for
        all the columns of numbers. A result of :func:`phase` needs none.
    embedding
        Keys of `reference.obsm`, with or without `X_`. The default is its UMAP, t-SNE, diffusion
        map and IAN embeddings, where it has them.
    use_rep
        A key of `query.obsm` that is already in the reference's coordinates. If the reference was
        given as distances, it holds the distances to the reference's cells.
    new_batch
        Treat the query as another batch, and first move its populations onto their counterparts
        in the reference. A column of `query.obs` names several batches. The default is to do so
        if the reference was built with `batch_key` or `spatial_key`, unless `use_rep` is given.
    neighbors_key
        The reference's graph.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.
    copy
        Return a changed copy, and leave `query` alone.

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obs[key]` and `obs[f"{key}_confidence"]`
            Each label, and the share of the weight that voted for it.
        `obsm[key]`
            The place in each embedding.
        `obs["ian_novelty"]`
            The distance to the reference over the reference's own spacing. It is about 1, or
            less, on the reference's manifold, and higher off it.
        `obs["ian_ingest_scale"]`
            Each new cell's scale.
    """
    check_writable(query, copy)
    stored = load.find(reference, neighbors_key)
    target, query, reference = query, readable(query), stored.adata
    columns = _listed(obs)
    for column in columns:
        if column not in reference.obs:
            raise keys.missing("reference.obs", column, reference.obs.columns)
    periods = _periods(reference, columns, period)
    if embedding is None:
        ours = [stored.names.result(name) for name, slot in keys.RESULTS.items() if slot == "obsm"]
        embedding = keys.embeddings(reference.obsm) + [key for key in ours if key in reference.obsm]
    bases = [keys.basis(reference.obsm, name, "reference.obsm") for name in _listed(embedding)]

    if new_batch is None:
        new_batch = use_rep is None and any(
            k in stored.record for k in ("integrated", "spatial_key")
        )
    named = () if isinstance(new_batch, bool) else as_columns("new_batch", new_batch)
    batches = read_samples(query, "new_batch", named)

    changes = Changes()
    with _runtime.threads(n_jobs):
        if use_rep is None:
            load.check_origin(stored)
        cells = projection.in_coordinates(query, stored, use_rep)
        manifold, data = load.manifold(stored, separated=False), cells.data
        if new_batch:
            data = as_new_batches(manifold, data, batches or cells.slides, cells.label)
        placement = place(manifold, data, cells.label)
        changes.put("obs", keys.NOVELTY, placement.novelty)
        changes.put("obs", keys.INGEST_SCALE, placement.scales)
        for column in columns:
            _transfer(placement, reference, column, periods.get(column), changes)
        if angles := [column for column, turn in periods.items() if turn == 2 * np.pi]:
            known = {*query.uns.get(keys.ANGLES, ()), *angles}
            changes.put("uns", keys.ANGLES, np.array(sorted(known), dtype=object))
        inputs = [use_rep] if use_rep else [p.key for p in stored.origin.parts or [stored.origin]]
        for key in bases:
            if key == stored.origin.key and cells.scores is not None:
                changes.put("obsm", key, cells.scores)
            elif key not in inputs:
                changes.put("obsm", key, placement.embed(loaded(reference.obsm[key])))
    return changes.apply(target, copy)


def _periods(reference: AnnData, columns: list[str], period: Any) -> dict[str, float]:
    """Return the length of a turn for each column that is an angle."""
    numbers = [column for column in columns if reference.obs[column].dtype.kind in "iuf"]
    given = (
        period
        if isinstance(period, Mapping)
        else {}
        if period is None
        else dict.fromkeys(numbers, period)
    )
    for column, turn in given.items():
        checks.number("period", turn, 0)
        if column not in numbers:
            msg = f"`period` names {column!r}. Pass it in `obs` too, and let it hold numbers."
            raise ValueError(msg)
    return {c: 2 * np.pi for c in numbers if keys.is_angle(reference.uns, c)} | dict(given)


def _transfer(
    placement: Placement, reference: AnnData, column: str, period: float | None, changes: Changes
) -> None:
    """Give the query a column of the reference's, of the same type."""
    values = reference.obs[column]
    if period is not None and not pd.api.types.is_float_dtype(values):
        values = values.astype(float)
    if pd.api.types.is_float_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        found = pd.Series(placement.average(numbers, period=period))
        if period is None and wraps(placement, numbers):
            messages.warn(
                f"`obs[{column!r}]` jumps from its highest values to its lowest among near cells, "
                "as an angle does, and the mean of those is wrong. Pass the length of one turn, as "
                f"in `period={{{column!r}: 2 * np.pi}}`."
            )
    else:
        labels, confidence = placement.transfer(values)
        found = pd.Series(labels)
        changes.put("obs", f"{column}_confidence", confidence)
    changes.put("obs", column, found.astype(values.dtype))
    if (colours := reference.uns.get(f"{column}_colors")) is not None:
        changes.put("uns", f"{column}_colors", np.array(colours))


def _listed(names: Any) -> list[str]:
    """Read one name or several."""
    return [] if names is None else [names] if isinstance(names, str) else list(names)
