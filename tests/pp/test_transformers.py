"""A metric that is given through a transformer is the same metric, applied once."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from helpers import assert_same, cloud, fitted, knn_matrix, pairs, with_matrix

pytestmark = pytest.mark.filterwarnings("ignore:Pruning has cut")
X = (cloud(120, 4) + 1) * [1, 10, 100, 30]
V = X.var(axis=0)
VI = np.linalg.inv(np.cov(X.T))


def weighted(u, v, w):
    return np.abs(u - v) @ w


#: SciPy's name and options for a metric, and what else a transformer may call them.
METRICS = [
    *(
        (name, {}, None)
        for name in ["euclidean", "cosine", "correlation", "sqeuclidean", "canberra"]
    ),
    ("cityblock", {}, ("taxicab", {})),
    ("chebyshev", {}, ("infinity", {})),
    ("minkowski", {"p": 3}, ("p", {"p": 3})),
    ("minkowski", {"p": 2, "w": 1 / V}, ("wminkowski", {"w": 1 / V})),
    ("minkowski", {"p": 1, "w": V**-0.5}, ("weighted_minkowski", {"w": V**-0.5, "p": 1})),
    ("seuclidean", {"V": V}, ("standardised_euclidean", {"sigma": V})),
    ("mahalanobis", {"VI": VI}, ("mahalanobis", {"vinv": VI})),
    (weighted, {"w": V**-0.5}, None),
]


class LikePyNNDescent(BaseEstimator):
    """Holds its metric as pynndescent's transformer does, and needs no compiling."""

    def __init__(self, metric, metric_kwds, scipys):
        self.metric, self.metric_kwds, self.scipys = metric, metric_kwds, scipys

    def fit_transform(self, points):
        metric, keywords = ("euclidean", {}) if self.metric == "euclidean" else self.scipys
        search = KNeighborsTransformer(n_neighbors=8, metric="precomputed")
        return search.fit_transform(cdist(points, points, metric, **keywords).clip(0))


def truth(metric, keywords):
    """Return the graph of SciPy's distances, which meet none of the code for metrics."""
    matrix = with_matrix(cdist(X, X, metric, **keywords).clip(0))
    return fitted(matrix, distances_key="D", mode="local", n_neighbors=8)


def assert_same_graph(found, wanted):
    assert pairs(found) == pairs(wanted)
    graphs = (each.obsp["ian_distances"].toarray() for each in (found, wanted))
    np.testing.assert_allclose(*graphs, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(("metric", "keywords", "alias"), METRICS)
def test_every_way_to_give_a_metric(metric, keywords, alias):
    own = {name: value for name, value in keywords.items() if name != "p"}
    search = KNeighborsTransformer(
        n_neighbors=8, metric=metric, p=keywords.get("p", 2), metric_params=own, algorithm="brute"
    )
    named, wanted = {"metric": metric, "metric_kwds": keywords}, truth(metric, keywords)
    for options in (
        {"transformer": search},
        {"transformer": search, **named},
        {"transformer": "sklearn", "mode": "local", "n_neighbors": 8, **named},
        {"transformer": LikePyNNDescent(*alias or (metric, keywords), (metric, keywords))},
    ):
        assert_same_graph(fitted(X, **options), wanted)
    assert_same(search.get_params()["metric_params"], own)


def test_a_radius_is_in_the_inputs_units():
    adata = fitted(X, transformer=RadiusNeighborsTransformer(radius=90))
    assert 60 < adata.obsp["ian_distances"].max() <= 90


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize(("metric", "keywords"), [case[:2] for case in METRICS[:-1]])
def test_pynndescent_is_told_the_metric_in_its_own_words(metric, keywords, monkeypatch):
    import pynndescent
    from pynndescent.distances import named_distances

    class Exact:
        """Asks pynndescent's own functions, uncompiled, with the options by position as it does."""

        def __init__(self, points, n_neighbors, metric="euclidean", metric_kwds=None, **_):
            function, options = named_distances[metric].py_func, (metric_kwds or {}).values()
            D = cdist(points, points, lambda u, v: function(u, v, *options))
            self.neighbor_graph = np.argsort(D, axis=1)[:, :n_neighbors], None

    monkeypatch.setattr(pynndescent, "NNDescent", Exact)
    options = {"mode": "local", "n_neighbors": 8, "metric": metric, "metric_kwds": keywords}
    assert_same_graph(fitted(X, transformer="pynndescent", **options), truth(metric, keywords))


@pytest.mark.parametrize(
    "options",
    [
        {"transformer": make_pipeline(StandardScaler(), KNeighborsTransformer(n_neighbors=8))},
        {"transformer": make_pipeline(KNeighborsTransformer(n_neighbors=8, metric="cosine"))},
        {"transformer": KNeighborsTransformer(n_neighbors=8), "metric": "canberra"},
        {
            "transformer": KNeighborsTransformer(n_neighbors=8, metric="cosine"),
            "metric": "euclidean",
        },
    ],
)
def test_a_transformer_that_measures_otherwise_draws_a_warning(options):
    with pytest.warns(UserWarning, match="measures by another metric"):
        fitted(X, **options)


def test_one_that_gives_no_distances_draws_none():
    adata = fitted(X, transformer=KNeighborsTransformer(n_neighbors=8, mode="connectivity"))
    assert pairs(adata) <= pairs(knn_matrix(X, 8))


def test_a_euclidean_transformer_does_not_take_the_last_runs_metric():
    adata = fitted(X, metric="cosine")
    with pytest.warns(UserWarning, match="leaves out the last run's `metric='cosine'`"):
        fitted(adata, transformer=KNeighborsTransformer(n_neighbors=8))
    assert_same_graph(adata, truth("euclidean", {}))
