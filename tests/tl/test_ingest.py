import inspect
import warnings

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

import ian
from helpers import assert_same, blobs, brute_gabriel, cloud, contents, fitted


@pytest.fixture
def split():
    """A reference with a PCA, and a query that also holds a type left out of it."""
    X, labels = blobs(900, 120, k=5, spread=0.6)
    adata = ad.AnnData(X.astype(np.float32) + 3, obs={"type": pd.Categorical(labels.astype(str))})
    held = (np.arange(900) % 3 == 0) | (labels == 4)
    reference = adata[~held].copy()
    sc.pp.pca(reference, 20)
    return fitted(reference), adata[held].copy()


def test_labels_confidence_and_novelty(split):
    reference, query = split
    truth, before = query.obs.pop("type"), contents(reference)
    ian.tl.ingest(query, reference, obs="type", embedding="pca")
    known = (truth != "4").to_numpy()
    projected = (query.X - reference.X.mean(axis=0)) @ reference.varm["PCs"]
    np.testing.assert_allclose(query.obsm["X_pca"], projected, atol=1e-3)
    vote = KNeighborsClassifier(15).fit(reference.obsm["X_pca"], reference.obs["type"])
    ours = (query.obs["type"].astype(str) == truth.astype(str))[known].mean()
    assert ours >= vote.score(projected[known], truth[known]) - 0.01
    assert query.obs["type_confidence"][known].mean() > query.obs["type_confidence"][~known].mean()
    assert roc_auc_score(~known, query.obs["ian_novelty"]) > 0.9
    assert_same(contents(reference), before)


def test_genes_are_matched_by_name(split):
    reference, query = split
    shuffled = query[:, ::-1].copy()
    shuffled.X = sp.csc_matrix(shuffled.X)
    shuffled.obsm["X_pca"] = cloud(query.n_obs, 20)
    both = [
        ian.tl.ingest(each, reference, copy=True).obs["ian_novelty"] for each in (query, shuffled)
    ]
    np.testing.assert_allclose(*both, rtol=1e-4)
    with pytest.warns(UserWarning, match=r"stands in for 2 of the 120 genes .*'0', '1'"):
        lacking = ian.tl.ingest(query[:, 2:].copy(), reference, copy=True)
    assert lacking.obs["ian_novelty"].corr(both[0]) > 0.9
    with pytest.raises(ValueError, match="lacks 20 of the 120 genes"):
        ian.tl.ingest(query[:, 20:].copy(), reference)


def test_refusals_leave_the_query_alone(split):
    reference, query = split
    query.X[3] = np.nan
    before = contents(query)
    for options, pattern in [
        ({"obs": "kind"}, "holds 'type'"),
        ({"embedding": "umap"}, "holds 'X_pca'"),
        ({}, "NaN"),
    ]:
        with pytest.raises(ValueError, match=pattern):
            ian.tl.ingest(query, reference, **options)
    reference.X = np.exp(reference.X)
    with pytest.raises(ValueError, match="not the projection"):
        ian.tl.ingest(query, reference)
    assert_same(contents(query), before)


def test_another_representation_comes_from_the_query():
    reference = fitted(ad.AnnData(cloud(), obsm={"X_scvi": cloud(150, 4)}), use_rep="X_scvi")
    reference.obs["id"] = np.arange(150)
    query = ad.AnnData(cloud(20))
    with pytest.raises(KeyError, match="reference's own model"):
        ian.tl.ingest(query, reference)
    query.obsm["X_scvi"] = reference.obsm["X_scvi"][:20]
    ian.tl.ingest(query, reference, obs="id")
    assert query.obs["id"].tolist() == list(range(20))


def test_new_points_take_their_place_in_embeddings_and_averages():
    reference, query = (
        fitted(ian.datasets.bent_plane()),
        ian.datasets.bent_plane(200, random_state=1),
    )
    truth = query.obsm.pop("intrinsic")
    reference.obs["along"] = reference.obsm["intrinsic"][:, 0]
    ian.tl.isomap(reference)
    assert list(ian.tl.ingest(query, reference, copy=True).obsm) == ["X_ian_isomap"]
    ian.tl.ingest(query, reference, obs=["along"], embedding="intrinsic")
    assert np.linalg.norm(query.obsm["intrinsic"] - truth, axis=1).mean() < 0.03
    assert np.abs(query.obs["along"] - truth[:, 0]).mean() < 0.02
    assert 0.7 < query.obs["ian_novelty"].median() < 1.2


def test_edges_are_gabriel_edges_that_the_scale_covers():
    X, new = cloud(100, 2), cloud(12, 2, seed=1)
    placed = (model := ian.IAN().fit(X)).ingest(new)
    complete = 0
    for point, row, scale in zip(new, placed.distances, placed.scales, strict=True):
        both = np.vstack([X, point])
        gabriel = {i for i, j in brute_gabriel(cdist(both, both)) if j == 100}
        assert set(row.indices) <= gabriel
        complete += set(row.indices) == gabriel
        np.testing.assert_allclose(row.data, cdist([point], X[row.indices])[0])
        least = ((model.c_ * row.data) ** 2 / model.scales_[row.indices]).max()
        assert scale == pytest.approx(min(least, row.data.max()))
    assert complete >= 10


def test_new_points_do_not_short_circuit_the_spiral():
    spiral = ian.datasets.spiral().X
    placed = ian.IAN().fit(spiral).ingest((spiral[1:] + spiral[:-1]) / 2)
    assert all(sorted(row.indices) == [i, i + 1] for i, row in enumerate(placed.distances))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "canberra"])
def test_distances_to_the_reference_serve_as_well_as_coordinates(metric):
    X, new = np.abs(cloud(100)), np.abs(cloud(15, seed=1))
    X = np.vstack([X, X[:3]])
    direct = ian.IAN(metric=metric).fit(X).ingest(new)
    model = ian.IAN(metric="precomputed").fit(cdist(X, X, metric))
    for form in (np.asarray, sp.csr_matrix):
        given = model.ingest(form(cdist(new, X, metric)))
        np.testing.assert_allclose(given.weights.toarray(), direct.weights.toarray(), atol=0.01)


def test_unlabelled_cells_abstain_and_far_cells_still_get_an_answer():
    X = np.arange(10.0)[:, None]
    placed = ian.IAN().fit(X).ingest([[0.1], [8.6], [1e6]])
    labels, confidence = placed.transfer([None] * 6 + ["a"] * 4)
    assert labels.codes.tolist() == [-1, 0, 0]
    assert confidence[0] == 0
    assert placed.novelty[2] > 1e4


def accuracy(query, reference, **options):
    found = ian.tl.ingest(query, reference, obs="type", copy=True, **options).obs["type"]
    known = query.obs["type"] != "4"
    return (found.astype(str) == query.obs["type"].astype(str))[known].mean()


@pytest.mark.parametrize("own_pca", [False, True])
@pytest.mark.parametrize("masked", [False, True])
def test_lost_loadings_are_recovered(split, own_pca, masked):
    reference, query = split
    reference.var["highly_variable"] = np.arange(120) >= 20 * masked
    sc.pp.pca(reference, 20)
    expected = accuracy(query, fitted(reference))
    if own_pca:
        sc.pp.pca(query, 20)
    del reference.varm["PCs"]
    assert accuracy(query, reference) == pytest.approx(expected, abs=0.01)


def test_a_separate_pca_is_never_taken_in_silence(split):
    reference, query = split
    reference = fitted(ad.concat([reference[:300]]))
    sc.pp.pca(query, 20)
    with pytest.raises(ValueError, match="the query's own PCA"):
        ian.tl.ingest(query, reference)
    with pytest.warns(UserWarning, match="does not follow the genes"):
        ian.tl.ingest(query[:200].copy(), reference)


@pytest.mark.filterwarnings("error::UserWarning:test_ingest")
def test_a_joint_pca_without_loadings_is_used(split):
    sc.pp.pca(both := ad.concat(split, index_unique="-"), 20)
    del both.varm["PCs"]
    assert accuracy(both[1::2].copy(), fitted(both[::2].copy())) > 0.95


@pytest.mark.parametrize(
    "options", [{"key_added": "mine"}, {"layer": "log"}, {"zero_center": False}, {"obsm": "part"}]
)
def test_projects_through_any_pca_of_scanpys(split, options):
    if not options.keys() <= inspect.signature(sc.pp.pca).parameters.keys():
        pytest.skip("this scanpy has no such PCA")
    reference = split[0]
    reference.layers["log"], reference.obsm["part"] = reference.X[:, ::-1] ** 2, reference.X[:, :40]
    sc.pp.pca(reference, 10, **options)
    key = options.get("key_added", "X_pca")
    query = reference[:50].copy()
    truth = query.obsm.pop(key)
    ian.tl.ingest(query, fitted(reference, use_rep=key), embedding=key)
    np.testing.assert_allclose(query.obsm[key], truth, atol=2e-3)


@pytest.mark.parametrize("change", [np.expm1, lambda X: 2 * X, lambda X: 3 + (X - 3) / 30])
def test_a_query_normalised_otherwise_draws_a_warning(split, change):
    reference, query = split
    query = query[query.obs["type"] != "4"].copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        ian.tl.ingest(query, reference)
    query.X = change(query.X)
    with pytest.warns(UserWarning, match="normalised, transformed and scaled"):
        ian.tl.ingest(query, reference)


@pytest.mark.filterwarnings("ignore:Most of the new cells")
def test_identical_reference_cells_all_vote():
    X = np.vstack([np.zeros((10, 2)), cloud(50, 2) + 9])
    placed = ian.IAN().fit(X).ingest([[0, 0]])
    labels, confidence = placed.transfer(["stray"] + ["usual"] * 9 + ["far"] * 50)
    assert (labels[0], confidence[0]) == ("usual", pytest.approx(0.9))
    assert placed.average(np.arange(60))[0] == pytest.approx(4.5)
    assert placed.embed(np.arange(60)[:, None])[0, 0] == pytest.approx(4.5)
    np.testing.assert_allclose(placed.weights.toarray()[0, :10], 0.1)


@pytest.mark.parametrize(
    "dtype",
    [
        bool,
        "int16",
        "float32",
        object,
        "string",
        "Int64",
        "boolean",
        "Float64",
        "datetime64[ns]",
        pd.CategoricalDtype([1, 0, 7], True),
    ],
)
def test_a_column_keeps_its_type(plane, dtype):
    plane.obs["side"] = (
        pd.Series((plane.obsm["intrinsic"][:, 0] > 0).astype(int)).astype(dtype).array
    )
    far = np.abs(plane.obsm["intrinsic"][:, 0]) > 0.5
    ian.tl.ingest(query := ad.AnnData(plane.X[far]), plane, obs="side")
    expected = plane.obs["side"][far]
    pd.testing.assert_series_equal(query.obs["side"], expected, check_index=False)


def test_the_embeddings_of_scanpys_second_preset(plane):
    for key in ("umap", "diffmap", "graph_fr", "X_draw_graph_kk", "other"):
        plane.obsm[key] = cloud(400)
    ian.tl.ingest(query := ad.AnnData(plane.X[:5]), plane, neighbors_key=None)
    assert set(query.obsm) == {"umap", "diffmap", "graph_fr", "X_draw_graph_kk"}
    drawn = ian.pl.graph(plane, "diffmap", show=False).collections[-1].get_offsets()
    np.testing.assert_allclose(drawn, plane.obsm["diffmap"][:, 1:])
