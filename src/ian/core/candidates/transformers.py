"""Candidates from a neighbour search of the user's choice, and the metric that it stands for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..execution import parallel
from ..lists import NeighborLists
from ..options import Options
from ..spaces import MINKOWSKI, Coordinates, Pairwise, Space
from ..validation import messages

#: The other names that scikit-learn's trees and pynndescent have for metrics and their options.
_ALIASES = {
    **dict.fromkeys(["infinity", "linfinity", "linfty", "linf"], "chebyshev"),
    **dict.fromkeys(["p", "wminkowski", "weighted_minkowski"], "minkowski"),
    "taxicab": "manhattan",
    "standardised_euclidean": "seuclidean",
}
_OPTION_ALIASES = {"sigma": "V", "vinv": "VI"}
#: The attributes in which scikit-learn and pynndescent hold a metric's options.
_HOLDERS = ("metric_params", "metric_kwds")


def metric_of(transformer: Any) -> tuple[Any, dict[str, Any]]:
    """Return a transformer's metric and its options, under SciPy's names."""
    metric = getattr(transformer, "metric", "euclidean")
    given: Mapping[str, Any] = next(
        filter(None, (getattr(transformer, h, 0) for h in _HOLDERS)), {}
    )
    if not isinstance(metric, str):
        return metric, dict(given)
    metric = _ALIASES.get(metric, metric)
    keywords = {_OPTION_ALIASES.get(name, name): v for name, v in given.items() if v is not None}
    if metric == "minkowski":
        keywords.setdefault("p", getattr(transformer, "p", 2))
    plain = metric == "minkowski" and len(keywords) == 1 and keywords["p"] == 2
    return ("euclidean", {}) if plain else (metric, keywords)


def search_with(options: Options, space: Space, k: int) -> NeighborLists:
    """List each cell's `k` nearest by scanpy's `transformer` argument."""
    if not isinstance(options.transformer, str):
        return _with_instance(options.transformer, space, k)
    if options.transformer == "sklearn":
        return space.nearest(k)
    return _with_pynndescent(options.seed, space, k)


def _points(space: Space) -> Any:
    if not isinstance(space, Coordinates | Pairwise) or not isinstance(space.points, np.ndarray):
        msg = "`transformer` needs coordinates in memory. Leave it out for this input."
        raise ValueError(msg)
    return space.points


def _with_instance(transformer: Any, space: Space, k: int) -> NeighborLists:
    from sklearn.base import clone

    own = clone(transformer, safe=False)
    points = _points(space)
    if isinstance(space, Coordinates):
        # In the input's units, which a radius is given in.
        points = points * space.metric.scale
        if space.metric.linear is not None:
            # These points are whitened already.
            for name, value in {"metric": "euclidean", **dict.fromkeys(_HOLDERS)}.items():
                if hasattr(own, name):
                    setattr(own, name, value)
    found = csr_matrix(own.fit_transform(points))
    lists = space.measured(found.indptr, found.indices)
    _note_other_metric(space, found)
    return lists.select(lists.cells != lists.owners())


def _note_other_metric(space: Space, found: csr_matrix) -> None:
    """Warn unless the space's lengths rise with the transformer's, which may be their squares."""
    indptr = found.indptr.astype(np.int64).clip(None, found.indptr[min(space.n, 2000)])
    ours: Array = np.sqrt(space.along(indptr, found.indices[: indptr[-1]].astype(np.int32)))
    ours = ours[np.lexsort((ours, found.data[: indptr[-1]]))]
    if (np.maximum.accumulate(ours) - ours).sum() > 0.01 * ours.sum():
        messages.warn(
            "The transformer measures by another metric than the graph. It finds the candidates, "
            "but `metric` gives their lengths. Give both the same metric, and apply any other "
            "step of the transformer to the representation first."
        )


def _with_pynndescent(seed: int, space: Space, k: int) -> NeighborLists:
    from numba import config
    from pynndescent import NNDescent

    points = _points(space)
    metric: dict[str, Any] = {}
    if isinstance(space, Pairwise):
        metric = {"metric": space.metric, "metric_kwds": dict(space.keywords)}
        if space.metric == "minkowski" and space.keywords.get("w") is not None:
            # pynndescent has another name for this, and takes options by position.
            weights = np.asarray(space.keywords["w"], np.float32)
            keywords = {"w": weights, "p": space.keywords.get("p", 2)}
            metric = {"metric": "wminkowski", "metric_kwds": keywords}
    elif space.distance_data.kind == MINKOWSKI:
        name = {1: "manhattan", np.inf: "chebyshev"}.get(space.distance_data.p)
        metric = {
            "metric": name or "minkowski",
            "metric_kwds": {} if name else {"p": space.distance_data.p},
        }
    jobs = min(parallel.thread_count(), config.NUMBA_NUM_THREADS)
    table = NNDescent(points, n_neighbors=k + 1, random_state=seed, n_jobs=jobs, **metric)
    cells = table.neighbor_graph[0]
    if (cells < 0).any():
        return space.nearest(k)
    lists = space.measured(np.arange(space.n + 1) * (k + 1), cells.ravel())
    return lists.select(lists.cells != lists.owners()).head(k)
