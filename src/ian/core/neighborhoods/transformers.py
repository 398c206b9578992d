"""Candidates from a neighbour search of the user's choice."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..base import NeighborLists, parallel
from ..options import Options
from ..spaces import MINKOWSKI, Coordinates, Pairwise, Space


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
    if isinstance(space, Coordinates) and space.metric.linear is not None:
        # These points are whitened already.
        for name, value in {
            "metric": "euclidean",
            "metric_params": None,
            "metric_kwds": None,
        }.items():
            if hasattr(own, name):
                setattr(own, name, value)
    found = csr_matrix(own.fit_transform(_points(space)))
    lists = space.measured(found.indptr, found.indices)
    return lists.select(lists.cells != lists.owners())


def _with_pynndescent(seed: int, space: Space, k: int) -> NeighborLists:
    from pynndescent import NNDescent

    points = _points(space)
    metric: dict[str, Any] = {}
    if isinstance(space, Pairwise):
        metric = {"metric": space.metric, "metric_kwds": dict(space.keywords)}
    elif space.distance_data.kind == MINKOWSKI:
        name = {1: "manhattan", np.inf: "chebyshev"}.get(space.distance_data.p)
        metric = {
            "metric": name or "minkowski",
            "metric_kwds": {} if name else {"p": space.distance_data.p},
        }
    jobs = parallel.thread_count()
    table = NNDescent(points, n_neighbors=k + 1, random_state=seed, n_jobs=jobs, **metric)
    cells = table.neighbor_graph[0]
    if (cells < 0).any():
        return space.nearest(k)
    lists = space.measured(np.arange(space.n + 1) * (k + 1), cells.ravel())
    return lists.select(lists.cells != lists.owners()).head(k)
