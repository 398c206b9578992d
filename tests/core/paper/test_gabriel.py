import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import special_ortho_group
from sklearn.metrics import pairwise_distances

from helpers import brute_gabriel, cloud, first_step, knn_matrix, pairs


def degrees(X):
    return first_step(X, mode="exact").graph.getnnz(axis=1)


@pytest.mark.parametrize("d", [1, 2, 3, 6, 20])
def test_equals_brute_force(d):
    X = cloud(260, d, seed=d)
    truth = brute_gabriel(cdist(X, X))
    assert pairs(first_step(X, mode="exact").graph) == truth
    assert pairs(first_step(cdist(X, X), metric="precomputed", mode="exact").graph) == truth


def test_finds_edges_that_pass_more_cells_than_any_list_holds():
    X = np.vstack([cloud(150, 2), cloud(150, 2, seed=1) + 40])
    found = pairs(first_step(X).graph)
    assert found == brute_gabriel(cdist(X, X))
    assert any(i < 150 <= j for i, j in found)


@pytest.mark.parametrize(
    ("metric", "keywords"),
    [
        ("cosine", {}),
        ("correlation", {}),
        ("sqeuclidean", {}),
        ("manhattan", {}),
        ("chebyshev", {}),
        ("minkowski", {"p": 3}),
        ("seuclidean", {}),
        ("mahalanobis", {}),
        ("canberra", {}),
        ("braycurtis", {}),
        (lambda a, b: np.abs(a - b).sum() ** 0.8, {}),
    ],
)
def test_any_metric_equals_brute_force_on_its_distances(metric, keywords):
    X = np.abs(cloud(60 if callable(metric) else 170, 5))
    distances = pairwise_distances(X, metric=metric, **keywords)
    graph = first_step(X, metric=metric, metric_kwds=keywords, mode="exact").graph
    assert pairs(graph) == brute_gabriel(distances)
    np.testing.assert_allclose(graph.data, distances[graph.nonzero()], rtol=1e-7)


def test_a_boolean_metric_takes_counts():
    X = np.random.default_rng(0).poisson(0.7, (60, 40))
    graph = first_step(X, metric="jaccard").graph
    np.testing.assert_allclose(graph.data, cdist(X > 0, X > 0, "jaccard")[graph.nonzero()])


def test_local_mode_keeps_the_gabriel_edges_among_the_candidates():
    X = cloud(200, 5)
    found = first_step(X, mode="local", n_neighbors=9).graph
    assert pairs(found) == brute_gabriel(cdist(X, X)) & pairs(knn_matrix(X, 9))


def test_a_blocker_of_unknown_distance_does_not_block():
    X = cloud(120, 4)
    known = knn_matrix(X, 7)
    known = known.maximum(known.T)
    distances = np.where(known.toarray() > 0, known.toarray(), np.inf)
    assert pairs(first_step(known, metric="precomputed").graph) == brute_gabriel(distances)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("basis", "degree"),
    [([[1, 0]], 2), ([[1, 0], [0, 1]], 4), ([[1, 0], [0.5, np.sqrt(0.75)]], 6), (np.eye(3), 6)],
)
def test_interior_degree_of_a_turned_and_shifted_lattice(basis, degree, dtype):
    basis = np.array(basis, float)
    steps = np.indices([9] * len(basis)).reshape(len(basis), -1).T
    turn = special_ortho_group.rvs(basis.shape[1], random_state=0)
    X = (137.3 * steps @ basis @ turn + 9000).astype(dtype)
    interior = ((steps > 0) & (steps < 8)).all(axis=1)
    assert set(degrees(X)[interior]) == {degree}


@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_degree_is_near_two_to_the_dimension(d):
    X = np.random.default_rng(d).uniform(-1, 1, (3000, d))
    assert degrees(X)[np.abs(X).max(axis=1) < 0.6].mean() == pytest.approx(2**d, rel=0.06)
