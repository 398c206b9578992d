import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial.distance import cdist

import ian
from helpers import fitted, knn_matrix, shared, with_matrix


def measure(adata, source=None, **options):
    ian.tl.geodesic(adata, source, **options)
    return adata.obs["ian_geodesic"].to_numpy()


def error(adata, flat, sources):
    truth = cdist(flat[sources], flat).min(axis=0)
    return np.abs(measure(adata, sources) - truth).mean() / truth.mean()


@pytest.mark.parametrize("theirs", [False, True])
@pytest.mark.parametrize(("name", "limit"), [("bent_plane", 0.03), ("spiral", 0.01)])
def test_heat_geodesics_need_no_rescaling(name, limit, theirs):
    if theirs:
        data = np.load(shared(f"reference/{name}.npz"))
        adata, flat = fitted(data["X"]), data["flat"]
    else:
        adata = fitted(getattr(ian.datasets, name)())
        flat = adata.obsm["intrinsic"]
    n = adata.n_obs
    for sources in ([0], [n // 2], [n - 1], [0, n - 1], [n // 7, n // 2, n - 9]):
        assert error(adata, flat, sources) < limit


@pytest.mark.slow
def test_a_curve_of_20000_points():
    adata = fitted(ian.datasets.spiral(20_001))
    assert error(adata, adata.obsm["intrinsic"], [0]) < 0.01
    assert error(adata, adata.obsm["intrinsic"], [9, 12_345]) < 0.01


def test_a_whole_edge_as_the_source():
    adata = fitted(ian.datasets.bent_plane())
    flat = adata.obsm["intrinsic"]
    assert error(adata, flat, np.flatnonzero(flat[:, 0] < -1.1)) < 0.03


def test_heat_beats_paths_on_a_square_grid_at_any_sensible_time():
    X = np.indices((25, 25)).reshape(2, -1).T
    adata, truth = fitted(X), np.hypot(*X.T)
    np.testing.assert_allclose(measure(adata, 0, method="graph"), X.sum(axis=1))
    for t in (None, 4.0):
        assert np.abs(measure(adata, 0, t=t) - truth).mean() < 0.04 * truth.mean()
    assert adata.uns["ian_geodesic"]["t"] == pytest.approx(4)


def test_a_sparse_input():
    plane = ian.datasets.bent_plane()
    adata = fitted(with_matrix(knn_matrix(plane.X, 15)), distances_key="D")
    assert error(adata, plane.obsm["intrinsic"], [0]) < 0.03


def test_graph_geodesics_are_shortest_paths(plane):
    truth = floyd_warshall(plane.obsp["ian_distances"])[[3, 200]].min(axis=0)
    np.testing.assert_allclose(measure(plane, [3, 200], method="graph"), truth)


@pytest.mark.parametrize("method", ["heat", "graph"])
@pytest.mark.doubtful
def test_unreachable_cells_are_infinitely_far(method):
    adata = fitted(np.vstack([ian.datasets.three_clusters().X, [[90, 90]]]))
    component = adata.obs["ian_component"].to_numpy()
    for source in (0, 400):
        found = measure(adata, source, method=method)
        np.testing.assert_array_equal(np.isinf(found), component != component[source])
        assert np.flatnonzero(found == 0).tolist() == [source]


def test_every_way_to_name_a_source(plane):
    plane.obs_names = [f"cell{i}" for i in range(plane.n_obs)]
    expected = measure(plane, [4, 399])
    mask = plane.obs_names.isin(["cell4", "cell399"])
    plane.obs["root"] = mask
    for source in (
        ["cell4", "cell399"],
        plane.obs_names[mask],
        mask,
        plane.obs["root"][::-1],
        (4, -1),
        mask.astype(int),
        plane.obs["root"].astype(float)[::-1],
        plane.obs["root"].astype("boolean"),
        plane.obs["root"].astype("category"),
    ):
        np.testing.assert_array_equal(measure(plane, source), expected)
    plane.uns["iroot"] = np.int64(4)
    np.testing.assert_array_equal(measure(plane), measure(plane.copy(), "cell4"))
    assert plane.uns["ian_geodesic"]["source_from"] == "iroot"


def test_the_default_source_is_an_end():
    adata = fitted(ian.datasets.spiral()[np.random.default_rng(0).permutation(200)].copy())
    measure(adata)
    assert adata.uns["ian_geodesic"]["source"][0] in ("0", "199")
    assert adata.uns["ian_geodesic"]["source_from"] == "extreme"


@pytest.mark.parametrize(
    ("source", "pattern"),
    [
        (400, "out of range"),
        (1.5, "out of range"),
        ("none", "not in `obs_names`"),
        ([], "no cell"),
        (np.zeros(400, bool), "no cell"),
        ([True], "mask of length 400"),
        (np.arange(400) % 5, "a value for every cell"),
        (np.arange(400)[::-1], "a value for every cell"),
        ([3, "7"], "mixes cell names and positions"),
        ("dimension", "not a column"),
        (pd.Series(np.arange(400) == 0, np.arange(400, 800).astype(str)), "other cells"),
    ],
)
def test_bad_sources(plane, source, pattern):
    with pytest.raises(ValueError, match=pattern):
        measure(plane, source)
