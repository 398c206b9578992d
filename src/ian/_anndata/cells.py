"""Reading the cells that a recipe names. After this a run needs arrays only."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData

from .. import _runtime
from ..core.clock import Clock, as_clock
from ..core.inputs import Cells
from ..core.labels import Samples, as_samples
from ..core.validation import InputName
from . import keys, pca, repeat, resolve, store
from .changes import Changes
from .lazy import loaded, readable
from .recipe import Recipe
from .scanpys import from_coordinates
from .source import Source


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
    libraries = read_samples(adata, "library_key", recipe.library_key)
    clock = read_clock(adata, recipe, [batches, libraries])
    with _runtime.threads(n_jobs):
        if recipe.distances is not None:
            source, data = recipe.source, _own_matrix(adata, recipe.distances)
            changes.put("obsp", source.key, data)
        else:
            source = _settled(adata, recipe, batches is not None and len(batches.names) > 1)
            if resolve.is_bare(adata, recipe.source):
                repeat.note_dropped(adata, recipe, source)
            data = pca.read_or_compute(adata, source, changes, n_jobs)
    _runtime.log(f"computing IAN neighbors from {source}")
    if source.slot == "obsm" and len(data.shape) == 2:
        source = replace(source, n_pcs=int(data.shape[1]), whole=source.n_pcs is None)
    cells = Cells(
        data, source.metric, source.metric_kwds, source.label(adata), batches, libraries, clock
    )
    named = resolve.was_named(adata, recipe.source)
    return Reading(adata, replace(recipe, source=source, named=named), cells, changes)


def read_samples(adata: AnnData, argument: str, columns: tuple[str, ...]) -> Samples | None:
    """Read the columns that `argument` names, if there are any."""
    if not columns:
        return None
    for column in columns:
        if column not in adata.obs:
            raise keys.missing("obs", column, adata.obs.columns, f"Pass one as `{argument}`.")
    label = InputName(f"obs[{list(columns) if columns[1:] else columns[0]!r}]", adata.obs_names)
    return as_samples(adata.obs[list(columns)], adata.n_obs, label)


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


def _settled(adata: AnnData, recipe: Recipe, joining: bool) -> Source:
    if recipe.options.lazy:
        return resolve.settle_lazy(adata, recipe.source)
    source = resolve.settle(adata, recipe.source)
    if joining and source.slot == "obsp" and recipe.source.slot != "obsp":
        source = from_coordinates(adata)
    if joining and (source.slot, source.key) == ("obsm", recipe.names.integrated):
        msg = f"{source} is already integrated. Pass the original cells as `use_rep`."
        raise ValueError(msg)
    return source


def _own_matrix(adata: AnnData, matrix: Any) -> Any:
    matrix = loaded(matrix)
    matrix = matrix if hasattr(matrix, "tocsr") else np.asarray(matrix)
    if matrix.shape != (adata.n_obs, adata.n_obs):
        msg = f"`distances` must be a square matrix over the {adata.n_obs:,} cells."
        raise ValueError(msg)
    return matrix.tocsr(copy=True) if hasattr(matrix, "tocsr") else matrix.copy()
