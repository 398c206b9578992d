"""One graph from several views of the cells."""

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
import scipy.sparse as sp
from sklearn.base import clone

import ian
from helpers import (
    assert_same,
    assert_sound,
    blobs,
    cloud,
    contents,
    fitted,
    import_mudata,
    jaccard,
    kept_within,
    pairs,
    two_views,
)
from ian._cli import main

BOTH = ["X_pca", "protein"]


@pytest.fixture(scope="module")
def _joint():
    return fitted(two_views(), use_rep=BOTH)


@pytest.fixture
def joint(_joint):
    return _joint.copy()


def as_mudata(adata, lacking=0):
    protein = ad.AnnData(adata.obsm["protein"], obs=adata.obs[[]])[lacking:]
    rna = ad.AnnData(cloud(adata.n_obs, 60), obs=adata.obs[[]], obsm={"X_pca": adata.X})
    protein.var_names = [f"CD{place}" for place in range(protein.n_vars)]
    mdata = import_mudata().MuData({"rna": rna, "prot": protein[::-1].copy()})
    mdata.obs["type"] = adata.obs["type"]
    return mdata


def test_views_that_complete_each_other_part_all_types(joint):
    assert_sound(joint)
    assert kept_within(joint, "type") > 0.98
    for view in BOTH:
        assert kept_within(fitted(two_views(), use_rep=view), "type") < 0.6


def test_lengths_are_those_of_the_joint_coordinates(joint):
    points, graph = joint.obsm["X_ian_joint"], joint.obsp["ian_distances"].tocoo()
    lengths = np.linalg.norm(points[graph.row] - points[graph.col], axis=1)
    np.testing.assert_allclose(graph.data, lengths, rtol=1e-5)
    assert joint.uns["neighbors"]["params"]["use_rep"] == "X_ian_joint"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gradient", [0, 8])
def test_a_view_of_noise_or_of_depth_counts_for_little(gradient, seed):
    X, labels = blobs(600, seed=seed, spread=0.7)
    useless = cloud(600, 10, seed + 10) * (1 + gradient * np.eye(10)[0])
    adata = ad.AnnData(X, {"type": labels}, obsm={"useless": 100 * useless})
    alone = kept_within(fitted(adata.copy()), "type")
    assert kept_within(fitted(adata, use_rep=["X", "useless"]), "type") > alone - 0.02
    assert adata.obs["ian_share_useless"].mean() < 0.25


def test_a_view_has_its_share_where_it_tells_types_apart():
    adata = two_views(800)
    # Protein parts only the second pair of types, as it does CD4 and CD8.
    needed = np.asarray(adata.obs["type"]) >= 2
    adata.obsm["protein"][~needed] = 1000 * cloud((~needed).sum(), 10, 1) + 50
    shares = fitted(adata, use_rep=BOTH).obs[["ian_share_X_pca", "ian_share_protein"]].to_numpy()
    np.testing.assert_allclose(shares.sum(axis=1), 1, rtol=1e-5)
    assert shares[needed, 1].mean() > shares[~needed, 1].mean() + 0.2


def test_unit_origin_and_order_of_rows_change_nothing(joint):
    adata = two_views()
    adata.obsm["protein"] = adata.obsm["protein"] * 2.0**-40
    assert pairs(fitted(adata, use_rep=BOTH)) == pairs(joint)
    shuffled = fitted(two_views()[np.random.default_rng(0).permutation(400)].copy(), use_rep=BOTH)
    assert jaccard(shuffled[joint.obs_names].copy(), joint) > 0.99
    assert pairs(fitted(two_views(), use_rep=BOTH, n_jobs=1)) == pairs(joint)


def test_a_cell_that_lacks_a_view_is_placed_by_the_other():
    adata, lacking = two_views(), np.arange(400) < 100
    adata.obsm["protein"][lacking] = np.nan
    adata.obs["pair"], adata.obs["lacking"] = np.asarray(adata.obs["type"]) // 2, lacking
    fitted(adata, use_rep=BOTH)
    assert kept_within(adata, "pair", lacking) > 0.98
    assert kept_within(adata, "lacking", lacking) < 0.5
    assert not adata.obs["ian_share_protein"][lacking].any()
    assert np.isnan(adata.obsm["protein"][lacking]).all()


def test_one_extreme_value_spoils_no_other_cell():
    adata = two_views()
    adata.obsm["protein"][5, 2] = 1e30
    assert kept_within(fitted(adata, use_rep=BOTH), "type") > 0.98


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_a_wide_view_is_reduced(form):
    adata, rng = two_views(), np.random.default_rng(0)
    rates = np.exp(rng.normal(-1, 0.6, (2, 700)))[np.asarray(adata.obs["type"]) % 2]
    adata.obsm["peaks"] = form(rng.poisson(rates).clip(max=1))
    assert kept_within(fitted(adata, use_rep=["X_pca", "peaks"]), "type") > 0.98


@pytest.mark.doubtful
@pytest.mark.parametrize("n", [4, 12, 45])
def test_a_handful_of_cells(n):
    assert_sound(fitted(two_views(n), use_rep=BOTH))


def test_n_pcs_cuts_only_the_pca():
    adata = two_views()
    adata.obsm["first"] = adata.obsm["X_pca"][:, :12]
    wanted = pairs(fitted(adata.copy(), use_rep=["first", "protein"]))
    assert pairs(fitted(adata, use_rep=BOTH, n_pcs=12)) == wanted


def test_a_list_of_one_is_that_array():
    assert pairs(fitted(two_views(), use_rep=["X_pca"])) == pairs(fitted(two_views(), use_rep="X"))


def test_batches_are_joined_in_all_views():
    adata = two_views(800)
    shift = adata.obs[["half"]].to_numpy()
    adata.obsm["X_pca"] = adata.X + 1.5 * shift * cloud(1, 20)
    adata.obsm["protein"] += 1500 * shift * cloud(1, 10)
    assert kept_within(fitted(adata.copy(), use_rep=BOTH), "half") > 0.95
    fitted(adata, use_rep=BOTH, batch_key="half")
    assert kept_within(adata, "half") < 0.6
    assert kept_within(adata, "type") > 0.97
    query = ian.tl.ingest(adata[:200].copy(), adata, obs="type", copy=True)
    assert (query.obs["type"] == adata.obs["type"][:200]).mean() > 0.97


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_a_file_keeps_the_graph_and_what_maps_new_cells(joint, suffix, tmp_path):
    getattr(joint, f"write_{suffix}")(path := tmp_path / f"cells.{suffix}")
    again, query = getattr(ad, f"read_{suffix}")(path), two_views(seed=1)
    found = [ian.tl.ingest(query, each, obs="type", copy=True) for each in (joint, again)]
    assert_same(*map(contents, found))
    assert (found[0].obs["type"] == query.obs["type"]).mean() > 0.98
    assert 0.7 < found[0].obs["ian_novelty"].median() < 1.4
    assert pairs(fitted(again)) == pairs(joint)


def test_a_query_may_lack_a_view(joint):
    del (query := two_views(seed=1)).obsm["protein"]
    joint.obs["pair"] = np.asarray(joint.obs["type"]) // 2
    with pytest.warns(UserWarning, match=r"no query.obsm\['protein'\]"):
        ian.tl.ingest(query, joint, obs="pair")
    assert (query.obs["pair"] == np.asarray(query.obs["type"]) // 2).mean() > 0.98


def test_a_reference_whose_view_has_changed_is_refused(joint):
    joint.obsm["protein"] = -joint.obsm["protein"]
    with pytest.raises(ValueError, match=r"obsm\['protein'\] has changed"):
        ian.tl.ingest(two_views(seed=1), joint)


@pytest.mark.doubtful
def test_the_tools_work_on_the_joint_coordinates(joint):
    plain = fitted(joint.obsm["X_ian_joint"])
    for adata in (joint, plain):
        ian.tl.geodesic(adata, 0)
        ian.tl.ncd(adata)
        ian.pp.denoise(adata)
        ian.pp.to_knn(adata, 5)
    for column in ("ian_geodesic", "ian_dimension", "ian_noise"):
        np.testing.assert_array_equal(joint.obs[column], plain.obs[column])
    assert_same(joint.obsp["distances"], plain.obsp["distances"])
    assert sc.pl.pca(joint, color="ian_share_protein", show=False).collections


def test_a_later_graph_of_one_view_drops_the_shares(joint):
    assert not [name for name in fitted(joint, use_rep="X_pca").obs if "share" in name]


@pytest.mark.parametrize(
    "view",
    [np.ones((400, 5)), np.full((400, 5), np.nan), np.ones((400, 5, 2)), np.full((400, 2), "a")],
    ids=["constant", "absent", "three axes", "words"],
)
def test_a_bad_view_is_named_and_nothing_is_written(view):
    adata = two_views()
    adata.obsm["bad"] = view
    before = contents(adata)
    with pytest.raises(ValueError, match=r"obsm\['bad'\]"):
        ian.pp.neighbors(adata, use_rep=["X_pca", "bad"])
    assert_same(contents(adata), before)


def test_the_estimator_and_the_command_give_the_same_graph(joint, tmp_path):
    views = [joint.obsm[key] for key in BOTH]
    model = clone(ian.IAN()).fit(views)
    assert pairs(model) == pairs(joint)
    np.testing.assert_array_equal(model.view_shares_[:, 1], joint.obs["ian_share_protein"])
    assert model.transform([view[:9] for view in views]).diagonal().max() < 1e-5
    two_views().write_h5ad(tmp_path / "in.h5ad")
    flags = f"run {tmp_path}/in.h5ad -o {tmp_path}/out.h5ad --use-rep X_pca --use-rep protein"
    assert main(flags.split()) == 0
    assert pairs(ad.read_h5ad(tmp_path / "out.h5ad")) == pairs(joint)


def test_a_dask_view_is_loaded(joint):
    adata, da = two_views(), pytest.importorskip("dask.array")
    adata.obsm["protein"] = da.from_array(adata.obsm["protein"], chunks=(100, -1))
    assert pairs(fitted(adata, use_rep=BOTH)) == pairs(joint)


@pytest.mark.parametrize("use_rep", [None, ["rna", "prot"], ["rna:X_pca", "prot:X"]])
def test_a_mudata_gives_each_modalitys_own_representation(joint, use_rep):
    ian.pp.neighbors(mdata := as_mudata(two_views()), use_rep=use_rep)
    assert pairs(mdata.obsp["ian_distances"]) == pairs(joint)
    np.testing.assert_array_equal(mdata.obs["ian_share_prot"], joint.obs["ian_share_protein"])


def test_one_modality_of_a_mudata_is_taken_as_it_is():
    ian.pp.neighbors(mdata := as_mudata(two_views()), use_rep="rna")
    assert pairs(mdata.obsp["ian_distances"]) == pairs(fitted(two_views()))


def test_a_mudata_with_a_pca_of_its_own_keeps_using_that():
    (mdata := as_mudata(two_views())).obsm["X_pca"] = cloud(400)
    ian.pp.neighbors(mdata)
    assert pairs(mdata.obsp["ian_distances"]) == pairs(fitted(cloud(400)))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_mudata_with_missing_cells_through_the_command_and_a_file(tmp_path):
    (adata := two_views()).obsm["protein"][:50] = np.nan
    as_mudata(adata, lacking=50).write(tmp_path / "in.h5mu")
    assert main(f"run {tmp_path}/in.h5mu -o {tmp_path}/out.h5mu".split()) == 0
    mdata, wanted = import_mudata().read_h5mu(tmp_path / "out.h5mu"), fitted(adata, use_rep=BOTH)
    assert pairs(mdata.obsp["ian_distances"]) == pairs(wanted)
    ian.pp.neighbors(mdata)
    assert pairs(mdata.obsp["ian_distances"]) == pairs(wanted)
    query = as_mudata(truth := two_views(seed=1))
    ian.tl.ingest(query, mdata, obs="type")
    assert (np.asarray(query.obs["type"]) == np.asarray(truth.obs["type"])).mean() > 0.95
