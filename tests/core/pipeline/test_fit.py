import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning

import ian
from helpers import brute_gabriel, cloud, first_step, jaccard, pairs, shared

SPIRAL = ian.datasets.spiral().X
CLUSTERS = ian.datasets.three_clusters()
REFERENCE = [
    "bent_plane",
    "cylinder",
    "spinning_top",
    "spiral",
    "stingray",
    "three_clusters",
    "tiara",
]


def ratios(X, scales, degrees, multiscale=False):
    volumes = np.exp(
        -cdist(X, X, "sqeuclidean")
        / (scales[:, None] * (scales if multiscale else scales[:, None]))
    )
    degrees = np.maximum(degrees, 2)
    return volumes.sum(axis=1) / degrees * (2 / np.sqrt(np.pi)) ** np.log2(degrees)


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.quick_cases("spiral")
def test_matches_the_authors(name):
    theirs = np.load(shared(f"reference/{name}.npz"))
    model = ian.IAN().fit(theirs["X"])
    gabriel = np.vstack([theirs["edges"], theirs["pruned"]])
    assert jaccard(first_step(theirs["X"], mode="exact").graph, gabriel) > 0.999
    assert jaccard(model, theirs["edges"]) >= 0.99
    assert name == "cylinder" or np.corrcoef(model.scales_, theirs["scales"])[0, 1] >= 0.95
    assert name != "spiral" or pairs(model) == pairs(theirs["edges"])


@pytest.mark.parametrize("options", [{}, {"solver": "greedy"}, {"prune": 1}, {"prune": 1.0}])
def test_spiral_is_one_path(options):
    assert pairs(ian.IAN(**options).fit(SPIRAL)) == {(i, i + 1) for i in range(len(SPIRAL) - 1)}


def test_volume_ratios_are_the_papers():
    X = ian.datasets.horseshoe().X
    steps = list(ian.IAN().steps(X))
    assert len(steps) > 1
    for step in steps:
        truth = ratios(X, step.scales, step.graph.getnnz(axis=1))
        np.testing.assert_allclose(step.volume_ratios, truth, rtol=3e-4)


def test_c_is_tuned_on_the_discrete_ratio_and_at_last_on_the_multiscale_one():
    X = cloud(400, 2) * [1, 3]
    model = ian.IAN(keep_connected=True).fit(X)
    assert np.abs(model.history_["median_ratio"] - 1).max() <= 0.1
    assert np.median(ratios(X, model.scales_, model.degrees_, True)) == pytest.approx(1, abs=0.1)


def test_a_fixed_c_stays():
    model = ian.IAN(c=0.8).fit(CLUSTERS.X)
    assert set(model.history_["c"]) == {0.8} == {model.c_}


@pytest.mark.parametrize("n_stds", [4.5, 8.0])
def test_threshold_is_c3(n_stds):
    step = first_step(CLUSTERS.X, n_stds=n_stds)
    q1, q2, q3 = np.quantile(step.volume_ratios, [0.25, 0.5, 0.75])
    n = CLUSTERS.n_obs
    deviation = (q3 - q1) / (2 * norm.ppf((0.75 * n - 0.125) / (n + 0.25)))
    assert step.threshold == pytest.approx(max(2.75, (q1 + q2 + q3) / 3 + n_stds * deviation))


@pytest.mark.parametrize("prune", [0.1, 0.5, 3])
def test_the_worst_outliers_each_lose_their_longest_edge(prune):
    step = first_step(ian.datasets.bent_plane().X, prune=prune)
    outliers = int((step.volume_ratios > step.threshold).sum())
    worst = np.argsort(-step.volume_ratios)[: prune if prune >= 1 else int(prune * outliers)]
    owners, others = step.pruned.T
    assert owners[0] == worst[0]
    assert len(worst) / 2 <= len(owners)
    assert set(owners) <= set(worst)
    assert len(set(step.pruned.ravel())) == step.pruned.size
    np.testing.assert_array_equal(others, step.graph.toarray()[owners].argmax(axis=1))


def test_each_step_shows_its_own_graph_even_later():
    steps = list((model := ian.IAN()).steps(CLUSTERS.X))
    left = brute_gabriel(cdist(CLUSTERS.X, CLUSTERS.X))
    for step in steps:
        assert pairs(step.graph) == left
        assert all(model.pruned_[i, j] == step.iteration + 1 for i, j in step.pruned)
        left = left - pairs(step.pruned)
    assert left == pairs(model)
    assert model.converged_
    assert model.n_iter_ == len(steps)


def test_the_threshold_can_be_set_until_the_step_is_over():
    for step in (model := ian.IAN()).steps(SPIRAL):
        step.threshold = np.inf
    assert model.pruned_.nnz == 0
    with pytest.raises(RuntimeError, match="is over"):
        step.threshold = 2


def test_the_iteration_limit_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        model = ian.IAN(max_iter=3).fit(SPIRAL)
    assert (model.n_iter_, model.converged_) == (3, False)


def test_multiscale_convergence_stops_sooner():
    X = cloud(600, 2, seed=1)
    early, late = ian.IAN(convergence="multiscale").fit(X), ian.IAN().fit(X)
    assert pairs(late) < pairs(early)


@pytest.mark.parametrize("options", [{}, {"prune": 1.0}, {"mode": "local"}])
def test_keep_connected_leaves_one_gabriel_edge_across_each_gap(options):
    assert connected_components(ian.IAN(**options).fit(CLUSTERS.X).distances_)[0] >= 3
    model = ian.IAN(keep_connected=True, **options).fit(CLUSTERS.X)
    labels = CLUSTERS.obs["cluster"].to_numpy()
    assert connected_components(model.distances_)[0] == 1
    assert sum(labels[i] != labels[j] for i, j in pairs(model)) == 2
    assert pairs(model) <= brute_gabriel(cdist(CLUSTERS.X, CLUSTERS.X))
