import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import ian
from helpers import cloud, fitted, knn_matrix, shared, with_matrix, with_noise
from ian.core.dimension.spectral import without_edge_loss


def dimension(data, **options):
    return ian.tl.ncd(fitted(data), copy=True, **options).obs["ian_dimension"]


def test_the_eight_steps_by_brute_force():
    adata = fitted(X := cloud(120, 2), keep_connected=True)
    ian.tl.ncd(adata, hops=2, partial=True)
    hops = shortest_path(adata.obsp["ian_distances"], unweighted=True)
    squared, widths = cdist(X, X, "sqeuclidean"), np.geomspace(1e-4, 10, 2000)[:, None] ** 2
    raw = []
    for row in hops:
        around = squared[np.ix_(row <= 1, row <= 2)]
        around = around[np.quantile(around, 0.5, axis=1, method="higher").argmin()]
        kernel = np.exp(-around / (2 * widths))
        raw.append(((around * kernel / widths).sum(axis=1) / kernel.sum(axis=1)).max())
    mean = (hops <= 1) / (hops <= 1).sum(axis=1, keepdims=True)
    from_degree = mean @ np.floor(np.log2(adata.obs["ian_degree"].clip(2)))
    # Two cells can share the least median, as it may be the distance between them.
    assert np.isclose(adata.obs["ian_dimension_raw"], raw, rtol=0.01).mean() > 0.9
    smoothed = mean @ adata.obs["ian_dimension_raw"]
    np.testing.assert_allclose(adata.obs["ian_dimension_smoothed"], smoothed)
    np.testing.assert_allclose(adata.obs["ian_dimension_degree"], from_degree)
    np.testing.assert_allclose(adata.obs["ian_dimension"], np.maximum(smoothed, from_degree))


@pytest.mark.parametrize(
    "name", ["spiral", "bent_plane", "stingray", "tiara", "spinning_top", "ball_with_spike"]
)
def test_finds_the_true_dimension_of_each_part(name):
    adata = getattr(ian.datasets, name)()
    found, truth = dimension(adata), adata.obs["dimension"]
    assert (found - truth).abs().mean() < 0.15
    assert (found - truth).groupby(truth).mean().abs().max() < 0.3
    assert adata.uns.get("ian_dimension") is None


@pytest.mark.slow
def test_the_cylinder():
    assert 4.5 <= dimension(ian.datasets.cylinder()).mean() <= 5


@pytest.mark.parametrize("name", ["spiral", "bent_plane", "stingray", "tiara", "spinning_top"])
@pytest.mark.quick_cases("spiral")
def test_matches_the_authors(name):
    theirs = np.load(shared(f"reference/{name}.npz"))
    assert np.abs(dimension(theirs["X"]) - theirs["dimension"]).mean() < 0.15


def test_every_kind_of_input(plane):
    expected = dimension(plane).to_numpy()
    dense = fitted(with_matrix(cdist(plane.X, plane.X)), distances_key="D")
    sparse = fitted(with_matrix(knn_matrix(plane.X, 12)), distances_key="D")
    gone = dense.copy()
    del gone.obsp["D"]
    for adata, tolerance in ((dense, 1e-3), (sparse, 0.1), (gone, 0.15)):
        ian.tl.ncd(adata)
        assert np.abs(adata.obs["ian_dimension"] - expected).mean() < tolerance
    opaque = ian.IAN(metric="minkowski", metric_kwds={"w": np.ones(3)}).fit(plane.X)
    assert np.abs(opaque.ncd() - expected).mean() < 1e-3


def test_says_when_it_is_a_lower_bound(plane):
    cube = fitted(np.random.default_rng(0).random((600, 10)))
    ian.tl.ncd(cube)
    assert cube.obs["ian_dimension"].quantile(0.02) == pytest.approx(10)
    with pytest.warns(UserWarning, match="only a lower bound"):
        ian.tl.ncd(cube, denoise=False)
    ian.tl.ncd(fitted(plane, mode="local"))
    assert cube.obs["ian_dimension"].max() < 10
    assert cube.uns["ian_dimension"]["lower_bound"]
    assert not plane.uns["ian_dimension"]["lower_bound"]
    assert not plane.obs["ian_dimension_unresolved"].any()


def test_a_dimension_beyond_the_sample_is_marked():
    with pytest.warns(UserWarning, match="not resolved"):
        ian.tl.ncd(adata := fitted(with_noise(cloud(600, 20), 0.03)))
    assert adata.obs["ian_dimension_unresolved"].all()
    assert adata.uns["ian_dimension"]["lower_bound"]


@pytest.mark.parametrize("d", [4, 6, 10])
def test_the_loss_at_the_edges_of_a_cube_is_made_good(d):
    X = np.random.default_rng(0).random((2000, d))
    logs = np.log(np.sort(cdist(X, X))[:, 1:11])
    read = 1 / (logs[:, -1:] - logs[:, :-1]).mean()
    assert read < 0.95 * d
    assert without_edge_loss(read, len(X)) == pytest.approx(d, rel=0.04)


def test_isolated_cells_get_zero(plane):
    adata = fitted(np.vstack([plane.X, [[50, 0, 0]]]))
    ian.tl.ncd(adata)
    ian.tl.mle(adata)
    assert adata.obs[["ian_dimension", "ian_dimension_mle"]].iloc[-1].tolist() == [0, 0]
    assert adata.obs["ian_dimension_unresolved"].iloc[-1]
    assert adata.uns["ian_dimension"]["mean"] == pytest.approx(
        adata.obs["ian_dimension"][:-1].mean()
    )


@pytest.mark.parametrize("k", [None, 8])
def test_mle_by_brute_force(k):
    adata = fitted(X := cloud(200, 4), keep_connected=True)
    ian.tl.mle(adata, k, neighborhood="edges")
    rows = (adata.obsp["ian_distances"] if k is None else knn_matrix(X, k)).toarray()
    inverses = np.array(
        [
            np.log(r.max() / np.sort(r[r > 0])[:-1]).mean() if (r > 0).sum() > 1 else np.nan
            for r in rows
        ]
    )
    truth = [1 / np.nanmean(inverses[[i, *np.flatnonzero(row)]]) for i, row in enumerate(rows)]
    np.testing.assert_allclose(adata.obs["ian_dimension_mle"], truth)


def test_mle_finds_the_dimension_of_random_points():
    assert ian.IAN().fit(cloud(1500, 3)).mle(20).mean() == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("d", [1, 2, 3, 6])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.doubtful
@pytest.mark.covering
def test_the_default_mle_reads_a_cube(d, sparse):
    X = np.random.default_rng(0).random((1000, d))
    model = ian.IAN(metric="precomputed").fit(knn_matrix(X, 30)) if sparse else ian.IAN().fit(X)
    assert np.median(model.mle()) == pytest.approx(d, rel=0.13)
