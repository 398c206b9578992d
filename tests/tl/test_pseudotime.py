import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy.stats import spearmanr

import ian
from helpers import fitted, helix, knn_matrix, shared, with_matrix, with_noise


def order(adata, source=None):
    ian.tl.pseudotime(adata, source)
    found = adata.obs["ian_pseudotime"].to_numpy()
    assert (found.min(), found.max()) == (0, 1)
    return found


@pytest.mark.parametrize("n", [200, 13_000])
@pytest.mark.quick_cases("200")
def test_a_long_thin_graph_is_in_order(n):
    assert (np.diff(order(fitted(ian.datasets.spiral(n)), 0)) > 0).all()


def test_branches_are_ordered_alike():
    rng = np.random.default_rng(0)
    branch, along = rng.integers(3, size=1500), rng.random(1500)
    X = np.eye(3)[branch] * along[:, None] + np.outer(branch > 0, [1, 0, 0])
    truth = along + (branch > 0)
    assert spearmanr(order(fitted(with_noise(X)), truth.argmin()), truth)[0] > 0.97


def test_doublets_spoil_a_geodesic_and_not_the_order():
    X, truth = helix(1500)
    X = with_noise(X)
    adata = fitted(np.vstack([X, X[np.random.default_rng(0).integers(1500, size=(2, 40))].mean(0)]))
    ian.tl.geodesic(adata, 0, denoise=False)
    assert spearmanr(adata.obs["ian_geodesic"][:1500], truth)[0] < 0.97
    assert spearmanr(order(adata, 0)[:1500], truth)[0] > 0.99


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.doubtful
def test_gaps_are_crossed_in_order_with_a_warning(sparse):
    X, truth = helix(1000)
    adata = fitted(with_matrix(knn_matrix(X, 30)), distances_key="D") if sparse else fitted(X)
    assert adata.obs["ian_component"].nunique() > 2
    with pytest.warns(UserWarning, match="crossed the gaps.*keep_connected"):
        assert spearmanr(order(adata, 0), truth)[0] > 0.9999
    assert adata.uns["ian_pseudotime"]["n_beyond_gaps"] > 500


def test_cells_with_no_known_way_come_last():
    X = ian.datasets.spiral().X
    adata = fitted(with_matrix(knn_matrix(np.vstack([X, X + 1000]), 8)), distances_key="D")
    with pytest.warns(UserWarning, match="For 200 cells no way is known"):
        assert (order(adata, 0)[200:] == 1).all()


def test_sources_copies_and_the_estimator(plane):
    adata = fitted(X := np.vstack([plane.X, plane.X[[7]], [[50, 0, 0]]]))
    found = order(adata, ["7", "399"])
    assert np.flatnonzero(found == 0).tolist() == [7, 399, 400]
    np.testing.assert_array_equal(ian.IAN().fit(X).pseudotime([7, 399]), found)
    adata.uns["iroot"] = 401
    with pytest.warns(UserWarning, match="No path in the graph"):
        assert np.flatnonzero(order(adata) == 0).tolist() == [401]


@pytest.mark.parametrize("name", ["guo10_qpcr", "goolam16", "hsmm", "traj_treutlein_lung"])
@pytest.mark.slow
def test_real_time_courses_are_ordered_as_well_as_by_dpt_on_our_graph(name):
    data = np.load(shared(f"data/{name}.npz"))
    adata, time = fitted(data["X"], use_rep="X"), data["time"]
    sc.tl.diffmap(adata)
    for adata.uns["iroot"] in np.flatnonzero(time == time.min())[:3]:
        sc.tl.dpt(adata)
        theirs = spearmanr(adata.obs["dpt_pseudotime"], time)[0]
        assert spearmanr(order(adata), time)[0] > theirs - 0.02


@pytest.fixture
def course():
    time = np.random.default_rng(0).random(800)
    adata = fitted(with_noise(np.column_stack([np.cos(2.5 * time), np.sin(2.5 * time)])))
    adata.obs["time"] = time
    return adata


@pytest.mark.parametrize("strays", ["none", "one", "scattered", "a clump"])
@pytest.mark.quick_cases("scattered")
def test_a_group_stands_for_its_earliest_part_and_is_ordered_too(course, strays):
    time = course.obs["time"].to_numpy()
    source, late = time < 0.3, np.argsort(-time)
    source[
        {"none": [], "one": late[0], "scattered": late[:500:20], "a clump": late[:30]}[strays]
    ] = True
    found = order(course, source)
    assert spearmanr(found, time)[0] > 0.99
    assert spearmanr(found[time < 0.3], time[time < 0.3])[0] > 0.9


def test_a_group_between_two_fates_starts_from_its_middle(course):
    away = np.abs(course.obs["time"] - 0.4)
    order(course, away < 0.1)
    assert away[course.uns["ian_pseudotime"]["root"]].max() < 0.04


def test_two_groups_give_two_roots(course):
    inward = 0.5 - np.abs(course.obs["time"] - 0.5)
    assert spearmanr(order(course, inward < 0.1), inward)[0] > 0.95


def test_without_a_source_the_direction_is_a_guess(course):
    for call in (lambda: order(course), ian.IAN().fit(course.X).pseudotime):
        with pytest.warns(UserWarning, match="direction is a guess"):
            assert abs(spearmanr(call(), course.obs["time"])[0]) > 0.99


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize("subset", [False, True])
@pytest.mark.covering
def test_a_root_by_position_is_checked_once_the_cells_have_moved(course, used, subset):
    course.uns["iroot"] = root = int(course.obs["time"].argmin())
    if used:
        order(course)
    moved = (course[1:] if subset else course[::-1]).copy()
    if subset:
        ian.pp.neighbors(moved)
    for tool in (ian.tl.pseudotime, ian.tl.geodesic):
        with pytest.warns(UserWarning, match="may no longer be the cell.*name as `source`"):
            tool(moved)
    assert spearmanr(order(moved, str(root)), moved.obs["time"])[0] > 0.99


def test_every_way_to_name_the_early_cells(plane):
    early = plane.obsm["intrinsic"][:, 0] < np.quantile(plane.obsm["intrinsic"][:, 0], 0.1)
    plane.obs["type"] = pd.array(np.where(early, "stem", "other"), dtype="string")
    plane.obs.loc[plane.obs_names[~early][:5], "type"] = pd.NA
    with pytest.raises(KeyError, match=r"mask `adata.obs\['type'\] == 'stem'`"):
        ian.tl.pseudotime(plane, "stem")
    for source in (plane.obs["type"] == "stem", np.where(early)):
        ian.tl.pseudotime(plane, source)
        assert list(plane.uns["ian_pseudotime"]["source"]) == list(plane.obs_names[early])
