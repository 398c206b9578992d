"""Writing a layer to an h5ad file: its cells as they are now, with every feature."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _files
from .._anndata import digests, keys
from ._analysis import Analysis, cells_of, new_adata
from ._cells import POINTER, Cells, agree
from ._inputs import POSITIONS, Choice, Input
from ._layers import ADDED, EDITED, GRAPH_COLUMNS, NOTES, SLIDE, as_embedding
from ._objects import object_names
from ._points import Points
from ._work import Work

#: The columns that the tools read as part of the graph.
_NEEDED = [
    keys.Keys()[name]
    for name in ("scale", keys.LIBRARY, keys.SMALL_GROUP, keys.SHORTCUT, keys.CLOCK)
]


def save(work: Work, timed: bool, path: Path, overwrite: bool) -> list[str]:
    """Write the file, and return what the user should know about it."""
    sheet, notes = work.sheet, []
    analysis = work.analysis if work.fault is None else None
    if work.analysis is not None:
        timed = work.analysis.read.choice.timed
    if (base := sheet.adata) is None:
        read = Input.read(sheet, Choice(POSITIONS, timed=timed))
        assert read.table is not None
        cells = read.cells
        adata = new_adata(read.table, cells) if analysis is None else _own(analysis, cells)
        cells = cells if analysis is None else analysis.cells
    else:
        if analysis is not None and analysis.base is None:
            analysis = None
            notes.append("The graph is left out, as it joins points that the AnnData lacks.")
        adata, cells = _subset(work, base, analysis, notes)
    _put_features(adata, work, cells, notes)
    if analysis is not None:
        _put_graph(adata, work, analysis, notes)
    _put_notes(adata, work, analysis)
    if work.fault is not None:
        notes.append("The graph is out of date. To store a current one, press Run and save again.")
    if work.stale:
        notes.append("Its column ian_out_of_date lists the results that are out of date.")
    with _files.saving(path, overwrite) as writer:
        writer.write(adata)
    return notes


def _own(analysis: Analysis, now: Cells) -> AnnData:
    """Return the AnnData that was made for a run, with the cells where they are now."""
    adata = cells_of(analysis.own(), np.arange(len(now)))
    points = now.points[now.keys.get_indexer(analysis.cells.keys)]
    adata.obsm["spatial"] = points[:, now.lead :][:, ::-1].copy()
    adata.obs = object_names(analysis.cells).set_axis(adata.obs_names)
    return adata


def _subset(
    work: Work, base: AnnData, analysis: Analysis | None, notes: list[str]
) -> tuple[AnnData, Cells]:
    """Return the user's AnnData less the deleted cells, with the added and the moved points."""
    sheet, roster = work.sheet, work.sheet.roster
    assert isinstance(roster, Points)
    known = sheet.rows_in_adata(every := sheet.cells()) >= 0
    if not known.any():
        msg = (
            "None of these points is a cell of the layer's AnnData, so the file would be empty. "
            "Save the layer with File > Save Selected Layers."
        )
        raise ValueError(msg)
    cells = every[known] if analysis is None else analysis.cells
    adata = cells_of(base, sheet.rows_in_adata(cells))
    if analysis is not None:
        analysis.additions().apply(adata)
    # What the user has deleted from the features is not brought back.
    adata.obs = adata.obs.drop(columns=sorted(roster.ever_had), errors="ignore")
    if deleted := base.n_obs - len(cells):
        notes.append(f"Deleted cells are left out: {deleted:,}.")
    for basis, points in roster.moved(cells).items():
        adata.obsm[key := basis.removesuffix(EDITED) + EDITED] = as_embedding(points, basis)
        notes.append(f"The places of the points that you moved are in obsm[{key!r}].")
    if len(added := every[~known]):
        places = pd.DataFrame(as_embedding(added.points, roster.basis))
        table = sheet.features(added)
        for axis, values in places.items():
            table[_free(f"{roster.basis}_{axis}", table)] = values
        table = pd.concat([adata.uns[ADDED], table]) if ADDED in adata.uns else table
        adata.uns[ADDED] = _storable(table.set_axis(np.arange(len(table)).astype(str)))
        notes.append(f"Added points have no data, so they are listed in uns[{ADDED!r}].")
    return adata, cells


def _put_features(adata: AnnData, work: Work, cells: Cells, notes: list[str]) -> None:
    features = work.sheet.features(cells)
    if cells.labels is not None and POINTER in features:
        pointer = features[POINTER]
        if (pointer.isna() | pointer.isin([-1]) | agree(pointer, pd.Series(cells.labels))).all():
            del features[POINTER]
    if cells.labels is not None:
        # An object that was painted since has no row to name it.
        features = features.drop(columns=adata.obs.columns, errors="ignore")
    if slashed := [name for name in features if "/" in name]:
        notes.append(f"A file cannot hold the / in {', '.join(slashed)}, so it has become _.")
    subset = (base := work.sheet.adata) is not None and len(cells) < base.n_obs
    obs = _storable(features).set_axis(adata.obs_names)
    for name, column in obs.items():
        if subset and isinstance(column.dtype, pd.CategoricalDtype):
            obs[name] = column.cat.remove_unused_categories()
    for name in adata.obs.columns.difference(obs.columns, sort=False):
        obs[name] = adata.obs[name].array
    # A file cannot hold a column that differs from the index of its name.
    adata.obs = obs.rename_axis(None) if obs.index.name in obs else obs


def _put_graph(adata: AnnData, work: Work, analysis: Analysis, notes: list[str]) -> None:
    """Store the columns without which the graph cannot be used, and move the user's aside."""
    if not digests.same_digest(adata.uns[keys.DEFAULT]["digest"], analysis.stored.record["digest"]):
        return
    own = analysis.own().obs
    for name in _NEEDED:
        if name in adata.obs and not (name in own and agree(adata.obs[name], own[name]).all()):
            aside = _free(name + EDITED, adata.obs)
            adata.obs[aside] = adata.obs.pop(name).array
            notes.append(f"The graph needs its own {name}, so yours is called {aside}.")
    for name in own.columns.intersection([*_NEEDED, SLIDE]):
        adata.obs[name] = adata.obs[name].array if name in adata.obs else own[name].array
    # Ours went under another name only because the user had a column of that one.
    copies = [n for n, each in work.ours.items() if each.column in _NEEDED and n != each.column]
    adata.obs = adata.obs.drop(columns=[name for name in copies if name not in work.stale])


def _put_notes(adata: AnnData, work: Work, analysis: Analysis | None) -> None:
    """Tell the next opening which columns are the user's, and what the graph was made from."""
    users = set(work.sheet.names()) - set(work.ours)
    for key, record in list(adata.uns.items()):
        if keys.is_result(record) and record["slot"] == "obs":
            outputs = set(record["outputs"])
            if record["ian_graph"] == keys.DEFAULT and not outputs <= set(adata.obs) - users:
                del adata.uns[key]
    notes = dict(adata.uns.get(NOTES, {}))
    edited = (users & GRAPH_COLUMNS) - set(_NEEDED if analysis is not None else ())
    notes["edited"] = np.array(sorted(edited), object)
    if analysis is not None and (table := analysis.read.table) is not None:
        choice = analysis.read.choice
        notes["columns"] = np.array([] if choice.source == POSITIONS else list(table), object)
        notes["standardise"] = choice.standardise
    if edited or len(notes) > 1 or NOTES in adata.uns:
        adata.uns[NOTES] = notes


def _free(name: str, table: pd.DataFrame) -> str:
    while name in table:
        name += "_new"
    return name


def _storable(table: pd.DataFrame) -> pd.DataFrame:
    """Turn what h5ad cannot hold, such as dates or a mix of numbers and words, into text."""
    stored = pd.DataFrame(index=table.index)
    for name, column in table.items():
        if column.dtype == object:
            kind = pd.api.types.infer_dtype(column)
            column = column.astype("boolean") if kind == "boolean" else column.infer_objects()
        if isinstance(column.dtype, pd.CategoricalDtype):
            plain = _is_plain(column.cat.categories)
        else:
            plain = _is_plain(column) and not (column.dtype == object and column.isna().any())
        if not plain:
            column = column.astype(object).map(str, na_action="ignore").astype("category")
        slashed = str(name).replace("/", "_")
        stored[name if slashed == name else _free(slashed, table)] = column
    return stored


def _is_plain(values: pd.Series | pd.Index) -> bool:
    return pd.api.types.is_numeric_dtype(values) or pd.api.types.infer_dtype(values) == "string"
