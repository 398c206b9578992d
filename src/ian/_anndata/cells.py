"""Reading the cells that a recipe names. After this a run needs arrays only."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _runtime
from ..core.arrays import Array, is_dask
from ..core.clock import Clock, as_clock
from ..core.inputs import Cells
from ..core.labels import Samples, as_samples
from ..core.representation.batches import MATCHED, shared_populations
from ..core.spaces import is_indexed
from ..core.validation import InputName
from . import keys, pca, precedence, repeat, scanpys, store, views
from .changes import Changes
from .holdings import Holdings
from .keys import Keys
from .lazy import loaded, readable
from .recipe import Recipe
from .source import DEFAULT_MATRIX, EUCLIDEAN_ALONE, UNNAMED, Source


class Reading(NamedTuple):
    """A run's input, and what is needed to store its graph."""

    #: The object that was read from: see `readable`.
    adata: AnnData
    #: The recipe, with the input that was found.
    recipe: Recipe
    cells: Cells
    #: The writes of an input that was not in the object yet.
    changes: Changes


def read_cells(adata: AnnData, recipe: Recipe, n_jobs: int | None) -> Reading:
    """Find and read the input, and the columns that say which sample each cell is from."""
    adata, changes = readable(adata, graphs=not recipe.options.lazy), Changes()
    store.check_key(adata, recipe.names.key)
    batches = read_samples(adata, "batch_key", recipe.batch_key)
    conditions = read_samples(adata, "condition_key", recipe.condition_key)
    libraries = read_samples(adata, "library_key", recipe.library_key)
    clock = read_clock(adata, recipe, [batches, libraries])
    places = [views.read_places(adata, key) for key in recipe.spatial_key]
    with _runtime.threads(n_jobs):
        if recipe.distances is not None:
            recipe, data = replace(recipe, named=True), _own_matrix(adata, recipe.distances)
            changes.put("obsp", recipe.source.key, data)
        else:
            recipe = settle(adata, recipe, joining=batches is not None and len(batches.names) > 1)
            single = not recipe.source.parts
            data = pca.read_or_compute(adata, recipe.source, changes, n_jobs) if single else None
    source = recipe.source
    _runtime.log(f"computing IAN neighbors from {source}")
    if source.slot == "obsm" and len(data.shape) == 2:
        source = replace(source, n_pcs=int(data.shape[1]), whole=source.n_pcs is None)
    known = batches, libraries, clock, conditions, batches and _sharing(adata, recipe, batches)
    cells = Cells(data, source.metric, source.metric_kwds, source.label(adata), *known)
    if source.parts:
        cells = replace(cells, views=views.read_views(adata, source))
    if places:
        cells = cells.in_tissue(*places)
    return Reading(adata, replace(recipe, source=source), cells, changes)


def settle(adata: AnnData, recipe: Recipe, *, joining: bool = False, graph: bool = True) -> Recipe:
    """Return the recipe with its input found. Only a `graph` can leave out a run's options."""
    held, asked, options = Holdings.of(adata), recipe.source, recipe.options
    source, rule = precedence.choose(held, asked, lazy=options.lazy)
    if rule.unconfirmed:
        source = scanpys.confirmed(adata, source)
    if options.lazy:
        _check_distributed(adata, source)
    if (joining or recipe.spatial_key) and source.slot == "obsp" and asked.slot != "obsp":
        # Batches are joined by moving coordinates, and regions are found by averaging them.
        source = precedence.coordinates(held)
    if recipe.spatial_key and rule.bare and asked.metric is None:
        placed = source.key in recipe.spatial_key
        source = precedence.coordinates(held) if placed else source.euclidean()
    if graph and (source.parts or recipe.spatial_key):
        _check_views(source, recipe)
    if joining and (source.slot, source.key) == ("obsm", recipe.names.integrated):
        msg = f"{source} is already integrated. Pass the original cells as `use_rep`."
        raise ValueError(msg)
    if not rule.bare:
        return replace(recipe, source=source, named=bool(asked.slot) and asked != DEFAULT_MATRIX)
    # Any other metric of a transformer's would be in `asked`.
    if asked == EUCLIDEAN_ALONE or (asked == UNNAMED and hasattr(options.transformer, "metric")):
        source = source.euclidean()
    repeat.note_surprises(held, source)
    if graph:
        repeat.note_dropped(held, recipe, source)
    return replace(recipe, source=source, named=bool((held.last_run or {}).get("input_named")))


def read_samples(adata: AnnData, argument: str, columns: tuple[str, ...]) -> Samples | None:
    """Read the columns that `argument` names, if there are any."""
    if not columns:
        return None
    for column in columns:
        if column not in adata.obs:
            raise keys.missing("obs", column, adata.obs.columns, f"Pass one as `{argument}`.")
    label = InputName(f"obs[{list(columns) if columns[1:] else columns[0]!r}]", adata.obs_names)
    return as_samples(adata.obs[list(columns)], adata.n_obs, label)


def _sharing(adata: AnnData, recipe: Recipe, batches: Samples) -> Array | None:
    """Tell which batches share these cells, if they are from a larger study that was joined.

    One cell type alone may not show that its samples belong together, where the whole study did.
    """
    for key in dict.fromkeys([recipe.names.key, keys.DEFAULT]):
        record, columns = adata.uns.get(key), [Keys(key)[n] for n in (keys.POPULATION, keys.MATCH)]
        if not (keys.is_graph(record) and "batches" in record and set(columns) <= set(adata.obs)):
            continue
        study = record["batches"]
        subset = adata.n_obs < np.sum(study["n_cells"]) or np.any(study.get("subset", False))
        if subset and tuple(map(str, record.get("batch_key", ()))) == recipe.batch_key:
            populations = pd.factorize(adata.obs[columns[0]], use_na_sentinel=False)[0]
            joined = np.asarray(adata.obs[columns[1]]) >= MATCHED
            return shared_populations(batches.codes, populations, joined)
    return None


def read_clock(adata: AnnData, recipe: Recipe, samples: list[Samples | None]) -> Clock | None:
    """Read each row's time, if the recipe names it. Each of the `samples` has its own clock."""
    trials, times, label = read_samples(adata, "trial_key", recipe.trial_key), None, InputName()
    for column in recipe.clock_key:
        if column not in adata.obs:
            raise keys.missing("obs", column, adata.obs.columns, "Pass one as `clock_key`.")
    if columns := list(recipe.clock_key):
        times = adata.obs[columns if columns[1:] else columns[0]]
        label = InputName(f"obs[{columns[0]!r}]", adata.obs_names)
    return as_clock(times, adata.n_obs, trials, samples, recipe.options.clock_window, label)


def _check_views(source: Source, recipe: Recipe) -> None:
    """Refuse to combine the places with themselves, or an array that the run would replace."""
    for part in (part for part in source.parts or [source] if not part.modality):
        if part.key in recipe.spatial_key:
            msg = (
                f"{part} holds the places. Pass the expression as `use_rep`, or for a graph of the "
                "places alone, leave `spatial_key` out."
            )
            raise ValueError(msg)
        if part.key in (recipe.names.joint, recipe.names.integrated):
            msg = f"{part} is a result of this graph. Pass the original cells as `use_rep`."
            raise ValueError(msg)


def _check_distributed(adata: AnnData, source: Source) -> None:
    """Refuse an input that a lazy run cannot take."""
    if source.parts:
        msg = f"The views {source} cannot be distributed. Name one array, or leave `lazy` out."
        raise ValueError(msg)
    if source.slot == "obsm" and not source.exists(adata):
        advice = "A lazy run computes no PCA. Run `sc.pp.pca` first, or pass `use_rep`."
        raise keys.missing("obsm", source.key, adata.obsm, advice)
    if source.metric == "precomputed" or not is_dask(source.read(adata)):
        msg = (
            f"`lazy=True` needs coordinates in a Dask array, and {source} is not that. Open the "
            "file with `anndata.experimental.read_lazy`, or leave `lazy` out."
        )
        raise ValueError(msg)
    if not is_indexed(source.metric, source.metric_kwds):
        msg = (
            f"`metric={source.metric!r}` has only a quadratic search, which cannot be distributed. "
            "Use a Euclidean, cosine or correlation metric, or leave `lazy` out."
        )
        raise ValueError(msg)


def _own_matrix(adata: AnnData, matrix: Any) -> Any:
    matrix = loaded(matrix)
    matrix = matrix if hasattr(matrix, "tocsr") else np.asarray(matrix)
    if matrix.shape != (adata.n_obs, adata.n_obs):
        msg = f"`distances` must be a square matrix over the {adata.n_obs:,} cells."
        raise ValueError(msg)
    return matrix.tocsr(copy=True) if hasattr(matrix, "tocsr") else matrix.copy()
