import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_swiss_roll

import ian
from helpers import blobs, cloud, first_step, jaccard, knn_matrix, pairs


@pytest.fixture
def never_a_cloud(monkeypatch):
    """Give uneven cells the paper's rules too: they are the hardest case for those."""
    monkeypatch.setattr("ian.core.pipeline.regimes._UNEVEN", np.inf)


def vote(weights, labels):
    return (weights @ np.eye(labels.max() + 1)[labels]).argmax(axis=1) == labels


@pytest.mark.parametrize(
    ("d", "expected"), [(2, "exact"), (3, "exact"), (5, "adaptive"), (30, "adaptive")]
)
def test_auto_follows_the_gabriel_degree(d, expected):
    assert ian.IAN().fit(cloud(500, d)).regime_ == expected


@pytest.mark.parametrize("X", [make_swiss_roll(2500, random_state=0)[0], cloud(2000, 5)])
@pytest.mark.quick_cases("X1")
def test_the_wide_regime_gives_the_exact_graph(X, never_a_cloud):
    exact = ian.IAN(mode="exact").fit(X)
    wide = ian.IAN().fit(X)
    assert (exact.regime_, wide.regime_) == ("exact", "wide")
    assert jaccard(exact, wide) >= 0.99
    # The tuning stops at any C that brings the median ratio near 1, and the scales follow C.
    assert wide.c_ == pytest.approx(exact.c_, rel=0.1)
    assert np.median(wide.scales_ / exact.scales_) == pytest.approx(wide.c_ / exact.c_, abs=0.02)


def test_the_wide_regime_counts_the_cells_beyond_its_lists(never_a_cloud):
    X = np.random.default_rng(0).standard_t(3, (1500, 4))
    step = first_step(X)
    volumes = np.exp(-cdist(X, X, "sqeuclidean") / step.scales[:, None] ** 2).sum(axis=1)
    degrees = step.graph.getnnz(axis=1).clip(2)
    truth = volumes / degrees * (2 / np.sqrt(np.pi)) ** np.log2(degrees)
    size = ian.IAN().fit(X)._settings.regime.size
    listed = np.exp(-np.sort(cdist(X, X, "sqeuclidean"))[:, : size + 1] / step.scales[:, None] ** 2)
    # The lists alone would be far off for some cells.
    assert (listed.sum(axis=1) / volumes).min() < 0.8
    np.testing.assert_allclose(step.volume_ratios, truth, rtol=0.03)


def test_only_the_default_prunes_every_outlier_at_once(never_a_cloud):
    X = np.random.default_rng(0).standard_t(3, (1500, 4))
    quick = first_step(X)
    assert set(np.flatnonzero(quick.volume_ratios > quick.threshold)) <= set(quick.pruned.ravel())
    for options in ({"mode": "exact"}, {"prune": 0.05}, {"prune": 2}):
        step = first_step(X, **options)
        assert 0 < len(step.pruned) <= 0.1 * (step.volume_ratios > step.threshold).sum()


def test_local_volumes_and_weights_cover_the_union_of_candidates():
    X = cloud(200, 10)
    model = ian.IAN(12, mode="local")
    step, *_ = model.steps(X)
    union = (knn_matrix(X, 12) + knn_matrix(X, 12).T).toarray() > 0
    volumes = 1 + (union * np.exp(-cdist(X, X, "sqeuclidean") / step.scales[:, None] ** 2)).sum(
        axis=1
    )
    degrees = step.graph.getnnz(axis=1)
    truth = volumes / degrees * (2 / np.sqrt(np.pi)) ** np.log2(degrees)
    np.testing.assert_allclose(step.volume_ratios, truth, rtol=1e-3)
    assert pairs(model.connectivities_) == pairs(np.argwhere(union))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock"])
@pytest.mark.quick_cases("euclidean")
def test_the_adaptive_graph_depends_on_the_distances_alone(metric):
    X = blobs(400, 60, spread=0.7)[0]
    direct = ian.IAN(metric=metric).fit(X)
    given = ian.IAN(metric="precomputed").fit(cdist(X, X, metric))
    assert direct.regime_ == "adaptive"
    assert pairs(direct) == pairs(given)
    np.testing.assert_allclose(direct.distances_.data, given.distances_.data)


def test_the_adaptive_regime_sees_a_rare_type_through_noise():
    rng = np.random.default_rng(0)
    labels = np.repeat([0, 1, 2], [900, 600, 20])
    X = rng.normal(size=(len(labels), 50))
    X[:, :2] += np.array([[0, 0], [7, 0], [0, 5]])[labels]
    ours = vote(ian.IAN().fit(X).connectivities_, labels)[labels == 2].mean()
    nearest = knn_matrix(X, 15) > 0
    assert ours >= vote(nearest + nearest.T, labels)[labels == 2].mean() + 0.15


def test_denoising_spares_a_flat_spectrum_that_is_all_signal():
    X, labels = blobs(1500, 30, k=60, spread=1.0)
    X = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[0]
    nearest = knn_matrix(X, 15) > 0
    assert (
        vote(ian.IAN().fit(X).connectivities_, labels).mean() >= vote(nearest, labels).mean() - 0.01
    )


def test_an_evenly_filled_solid_keeps_the_papers_rules():
    assert ian.IAN().fit(np.random.default_rng(0).random((600, 5))).regime_ == "exact"


def test_one_more_column_changes_the_graph_little():
    X = blobs(1500, 14)[0]
    degrees = [np.median(ian.IAN().fit(X[:, :d]).distances_.getnnz(axis=1)) for d in range(4, 15)]
    assert np.abs(np.diff(degrees)).max() <= 4
