"""Putting a query's cells into the representation of a reference."""

from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData

from ..core.arrays import Array
from ..core.inputs import Named, Places
from ..core.labels import Samples
from ..core.pipeline import JointMap
from ..core.validation import InputName, checks, messages
from . import keys, pca, views
from .cells import read_samples
from .expression import like_reference
from .lazy import loaded
from .load import Stored
from .source import Source, has_x


class Query(NamedTuple):
    """The query's cells in the columns of the reference's input."""

    data: Any
    label: InputName
    #: All their scores, if they were projected through the reference's PCA.
    scores: Array | None = None
    #: In a tissue, the slides that they lie on.
    slides: Samples | None = None


def in_coordinates(query: AnnData, stored: Stored, use_rep: str | None) -> Query:
    """Return the query's cells as the reference's were before any batches were joined."""
    reference, record = stored.adata, stored.record
    if use_rep is not None or "joint" not in record:
        return represent(query, reference, stored.unjoined, use_rep)
    found = [_view(query, reference, part) for part in stored.origin.parts or [stored.origin]]
    absent = " and ".join(str(view.label) for view in found if view.data is None)
    if all(view.data is None for view in found):
        msg = f"There is no {absent}. Give the query at least one of the reference's views."
        raise ValueError(msg)
    if absent:
        messages.warn(
            f"There is no {absent}, so the query is placed by its other views. Labels that differ "
            "only in what it lacks are guesses, whatever their confidence. Add it if you have it."
        )
    places = slides = None
    for key in record.get("spatial_key", ()):
        columns = tuple(record.get("library_key", record.get("batch_key", ())))
        slides = read_samples(query, "library_key", tuple(c for c in columns if c in query.obs))
        places = Places(*views.read_places(query, key, "query."), slides)
    points = JointMap.from_record(record["joint"]["map"]).apply(found, places)
    return Query(points, InputName("the query", query.obs_names), slides=slides)


def _view(query: AnnData, reference: AnnData, part: Source) -> Named:
    """Return one view of the query, whose data are `None` if it lacks that."""
    label = _label(query, part)
    if part.modality and part.modality not in getattr(query, "mod", ()):
        return Named(None, label)
    (ours, plain), (theirs, _) = views.holder_of(query, part), views.holder_of(reference, part)
    if not plain.exists(ours) and not (
        part.slot == "obsm"
        and has_x(ours)
        and (pca.recorded(theirs, part.key) or pca.recovered(theirs, part.key))
    ):
        return Named(None, label)
    return Named(views.aligned(query, part, represent(ours, theirs, plain, None).data), label)


def represent(query: AnnData, reference: AnnData, source: Source, use_rep: str | None) -> Query:
    """Find, or compute, the query's cells in the columns of the reference's `source`."""
    if use_rep is not None:
        return _given(
            query, Source("X") if use_rep == "X" else Source("obsm", use_rep, source.n_pcs)
        )
    if source.slot == "obsp" or source.metric == "precomputed":
        msg = (
            "The reference's graph was built from a matrix of distances. Put each query cell's "
            "distances to the reference's cells in `query.obsm`, and pass that key as `use_rep`."
        )
        raise ValueError(msg)
    if source.slot != "obsm":
        return Query(like_reference(query, reference, source), _label(query, source))
    found = pca.recorded(reference, source.key)
    if found is None:
        doubt = _doubt(query, reference, source) if source.exists(query) else "is absent"
        found = pca.recovered(reference, source.key) if doubt and has_x(query) else None
        if found is None:
            _refuse_or_warn(query, source, doubt)
            return _given(query, source)
    scores = _project(query, reference, source.key, found)
    return Query(scores[:, : source.n_pcs], _label(query, found.source), scores)


def _given(query: AnnData, source: Source) -> Query:
    if source.slot == "obsm" and not source.exists(query):
        advice = "Embed the query with the reference's own model, and store the result there."
        raise keys.missing("query.obsm", source.key, query.obsm, advice)
    data = loaded(source.read(query))
    return Query(data, _label(query, source))


_OWN_PCA = "is the query's own PCA"


def _doubt(query: AnnData, reference: AnnData, source: Source) -> str:
    """Say why the query's array of the same name is not in the reference's coordinates, or ""."""
    ours, theirs = (
        checks.as_table(loaded(source.read(each)), label).astype(float)
        for each, label in ((query, _label(query, source)), (reference, source.label(reference)))
    )
    if ours.shape[1:] != theirs.shape[1:] or not np.isfinite(ours).all():
        return ""
    if np.isin(ours[:, 0], theirs[:, 0]).mean() > 0.5:
        return ""
    if pca.is_own_pca(ours):
        return _OWN_PCA
    if not (has_x(query) and has_x(reference)) or min(len(ours), len(theirs)) < 50:
        return ""
    names = query.var_names, reference.var_names
    genes = names[0].intersection(names[1]) if names[0].is_unique and names[1].is_unique else []
    if not len(genes):
        return ""
    # Any embedding follows the genes to some degree. If it is shared, it does so alike in both.
    samples = []
    for each, points in ((reference, theirs), (query, ours)):
        cells = np.unique(np.linspace(0, each.n_obs - 1, 1000).astype(int))
        rows = Source("X").read_rows(each, cells)[:, each.var_names.get_indexer(genes)]
        samples.append((rows, points[cells] - theirs.mean(axis=0)))
    (rows, points), other = samples
    half = np.random.default_rng(0).random(len(points)) < 0.5
    slopes = np.asarray(rows[half].T @ (points[half] - points[half].mean(axis=0)))

    def agreement(rows: Any, points: Array, origin: Array | None = None) -> float:
        """Measure from the cells' own means, or else from the reference's."""
        guess = np.asarray(rows @ slopes)
        guess = guess - (guess.mean(axis=0) if origin is None else origin)
        points = points - points.mean(axis=0) * (origin is None)
        guess /= np.linalg.norm(guess, axis=0).clip(1e-300)
        norms = np.linalg.norm(points, axis=0)
        return float((guess * points).sum(axis=0) @ norms / max(norms @ norms, 1e-300))

    usual, origin = agreement(rows[~half], points[~half]), np.asarray(rows @ slopes).mean(axis=0)
    # The cells of one type agree only in where they lie as a whole.
    unlike = usual > 0.5 and max(agreement(*other), agreement(*other, origin)) < 0.6 * usual
    return "does not follow the genes as the reference's does" if unlike else ""


def _refuse_or_warn(query: AnnData, source: Source, doubt: str) -> None:
    msg = (
        f"`query.{source}` {doubt}, so its axes are not the reference's, and the results would be "
        "wrong. Run `sc.pp.pca` and `ian.pp.neighbors` on the reference again, so that it has "
        f"loadings, or embed both with one model. To use it anyway, pass `use_rep={source.key!r}`."
    )
    if doubt == _OWN_PCA:
        raise ValueError(msg)
    if doubt and source.exists(query):
        messages.warn(msg)


def _project(query: AnnData, reference: AnnData, key: str, found: pca.PCA) -> Array:
    if (shift := pca.shift(reference, key, found)) is None:
        msg = (
            f"`reference.obsm[{key!r}]` is not the projection of `reference.{found.source}`: one "
            "has changed since the PCA. Run the PCA and `ian.pp.neighbors` again, or put the "
            "query's cells in the same coordinates yourself and pass their key as `use_rep`."
        )
        raise ValueError(msg)
    if not found.source.exists(query):
        msg = (
            f"The reference's PCA is of its {found.source}, which the query lacks. Prepare "
            f"`query.{found.source}` in the same way."
        )
        raise ValueError(msg)
    loadings = found.loadings[:, : len(shift)]
    if found.source.slot == "obsm":
        # That may be a PCA in turn.
        data = represent(query, reference, found.source, None).data
        if data.shape[1] != len(loadings):
            msg = f"`query.{found.source}` must have {len(loadings)} columns, as the reference's."
            raise ValueError(msg)
        return np.asarray(data @ loadings) - shift
    return like_reference(query, reference, found.source, loadings) - shift


def _label(query: AnnData, source: Source) -> InputName:
    return InputName(f"query.{source}", query.obs_names)
