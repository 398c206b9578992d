"""Taking over the graph and the results that came with a layer's AnnData."""

from dataclasses import replace

import numpy as np

from .._anndata import keys, load
from .._anndata.recipe import Recipe
from ._analysis import Analysis
from ._inputs import ANNDATA, FEATURES, POSITIONS, Choice, Input
from ._layers import CLUSTERS, INPUT, NOTES, OUT_OF_DATE, graph_columns
from ._ledger import Result
from ._work import Work


def take_over(work: Work) -> None:
    """Enter a file's results in the ledger. Its clusters, and what was edited, are the user's."""
    sheet = work.sheet
    if (adata := sheet.adata) is None or work.analysis is not None or work.ledger.results:
        return
    cells, features = sheet.cells(), sheet.layer.features
    if not len(cells) or (sheet.rows_in_adata(cells) < 0).any():
        return
    results: dict[str, Result] = {}
    if (analysis := _stored(work)) is not None:
        results = {name: analysis.result(name) for name in graph_columns(adata)}
        for record in filter(keys.is_result, adata.uns.values()):
            if record["ian_graph"] == keys.DEFAULT and record["slot"] == "obs":
                outputs = (name for name in record["outputs"] if name in adata.obs)
                results |= {n: analysis.result(n, graph=record["digest"]) for n in outputs}
    marks = features[OUT_OF_DATE].dropna().unique() if OUT_OF_DATE in features else ()
    marked = [name for mark in marks for name in str(mark).split(", ")]
    if analysis is not None and keys.Keys()["scale"] in marked:
        analysis.fault = analysis.fault or "the file says so"
    for name in [*(results if analysis and analysis.fault else ()), *marked]:
        if name in features:
            values = features[name].set_axis(cells.keys).copy()
            results[name] = Result(name, values, None, replaceable=name != CLUSTERS)
    edited = set(adata.uns.get(NOTES, {}).get("edited", ()))
    work.ledger.results = {name: each for name, each in results.items() if name not in edited}
    work.analysis, work.ledger.seen = analysis, {0: cells.keys}


def _stored(work: Work) -> Analysis | None:
    adata = work.sheet.adata
    assert adata is not None
    try:
        stored = load.find(adata, keys.DEFAULT, whole=False)
    except ValueError:
        return None
    recipe, notes, fault = Recipe.from_record(stored.record), adata.uns.get(NOTES, {}), None
    batches = tuple(name for name in recipe.batch_key if name in adata.obs)
    slides = tuple(name for name in recipe.library_key if name in adata.obs)
    places = next(iter(recipe.spatial_key), None)
    choice = Choice(ANNDATA, recipe.source, batches=batches, slides=slides, places=places)
    if recipe.clock_key and {*recipe.clock_key, *recipe.trial_key} <= set(adata.obs):
        window = recipe.options.clock_window
        choice = replace(choice, clock=recipe.clock_key[0], trials=recipe.trial_key, window=window)
    if batches and set(recipe.condition_key) <= set(adata.obs):
        choice = replace(choice, conditions=recipe.condition_key, join=recipe.options.join)
    if recipe.source.key == INPUT and "columns" in notes:
        columns = tuple(map(str, np.ravel(notes["columns"])))
        if set(columns) <= set(work.sheet.names()):
            source, scaled = FEATURES if columns else POSITIONS, bool(notes["standardise"])
            choice = replace(choice, source=source, data=None, columns=columns, standardise=scaled)
    try:
        load.find(adata, keys.DEFAULT)
    except ValueError:
        fault = "the file's cells are not those of its graph"
    analysis = Analysis(Input.read(work.sheet, choice), adata, fault)
    analysis.own()
    return analysis
