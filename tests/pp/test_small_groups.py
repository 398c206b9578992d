"""A neighbourhood ends where its population does."""

import random

import anndata as ad
import igraph
import numpy as np
import pytest
import scanpy as sc
from scipy.spatial.distance import cdist

import ian
from helpers import assert_same, assert_sound, fitted, pairs, rare_types, shared, with_matrix


def found_groups(adata):
    return adata.obs["ian_small_group"].cat.codes.to_numpy()


def leiden(weights):
    igraph.set_random_number_generator(random.Random(0))
    graph = igraph.Graph.Weighted_Adjacency(weights.astype(float), "undirected")
    return np.array(graph.community_leiden("modularity", "weight").membership)


def assert_each_is_one_label(labels, types):
    """Allow one wrong cell: a rare type's noisiest may be left out, or an outlier taken in."""
    for kind in np.unique(types[types >= 10]):
        own = labels == np.median(labels[types == kind])
        assert (own != (types == kind)).sum() <= 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick_cases("0")
def test_rare_types_get_clusters_of_their_own_and_stay_connected(seed):
    X, types = rare_types(seed)
    adata = fitted(X)
    assert_sound(adata)
    assert adata.uns["ian"]["n_small_groups"] == 3
    assert_each_is_one_label(found_groups(adata), types)
    assert_each_is_one_label(leiden(adata.obsp["connectivities"]), types)
    assert adata.obs["ian_component"].nunique() == 1
    assert not adata.uns["ian"]["n_doubtful_cuts"]
    for kind in (10, 11, 12):
        rows = adata.obsp["connectivities"][types == kind]
        assert 0.02 < rows[:, types < 10].sum() / rows.sum() < 0.15


def test_the_first_step_prunes_their_borders():
    (X, types), steps = rare_types(), []
    adata = fitted(X, callback=steps.append)
    heads, tails = steps[0].pruned.T
    assert len(heads) == adata.uns["ian"]["history"]["n_pruned"][0] > 20
    assert (types[heads] >= 10).all()
    assert (types[heads] != types[tails]).all()
    assert pairs(steps[0].pruned) == pairs(adata.obsp["ian_pruned"] == 1)
    assert pairs(steps[0].graph) == pairs(adata) | pairs(adata.obsp["ian_pruned"])


def test_a_group_that_is_the_only_bridge_keeps_an_edge_to_each_side():
    from ian.core.paper import Edges, Graph
    from ian.core.weights import Borders

    cliques = [(a + s, b + s) for s in (0, 3, 6) for a, b in ((0, 1), (0, 2), (1, 2))]
    heads, tails = np.array([*cliques, (0, 3), (1, 4), (2, 4), (4, 6), (5, 7)], np.int32).T
    graph = Graph(Edges(heads, tails, 1.0 + np.arange(len(heads))), 9)
    borders = Borders.of(graph, np.repeat([-1, 0, -1], 3))
    assert pairs(np.column_stack(borders.cut[:2])) == {(1, 4), (2, 4), (5, 7)}


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.doubtful
@pytest.mark.quick_cases
def test_the_arcs_of_a_narrowly_tuned_ring_are_no_groups(even):
    steps = np.arange(160) + (0 if even else np.random.default_rng(0).uniform(-0.4, 0.4, 160))
    offsets = 2 * np.pi * (steps[:, None] / 160 - np.arange(90) / 90)
    adata = fitted(np.exp(35 * (np.cos(offsets) - 1)), use_rep="X")
    assert adata.uns["ian"]["regime"] == "adaptive"
    assert adata.uns["ian"]["n_small_groups"] == 0
    assert adata.obs["ian_component"].nunique() == 1


@pytest.mark.parametrize("seed", range(2))
def test_two_noisy_rare_types_that_are_each_others_nearest_stay_apart(seed):
    rng = np.random.default_rng(seed)
    types = np.concatenate([np.arange(900) % 3, np.repeat([10, 11], [12, 8])])
    centres = np.zeros((12, 40))
    centres[:3, :3], centres[10:, 3:5] = 12 * np.eye(3), 12 * np.eye(2)
    X = centres[types] + rng.normal(size=(920, 40)) * np.where(types >= 10, 1.3, 1)[:, None]
    weights = fitted(X).obsp["connectivities"]
    assert weights[types == 10][:, types == 11].sum() < 0.05
    assert_each_is_one_label(leiden(weights), types)


def one_population(kind, rng):
    X = rng.normal(size=(700, 30)) * np.sqrt(1 + 10 / np.arange(1, 31) ** 2)
    if kind == "heavy":
        return X / np.sqrt(rng.chisquare(3, (700, 1)))
    if kind == "curve":
        turn = 4 * rng.beta(2, 2, 700)
        X[:, :2] += 20 * np.column_stack([np.cos(turn), np.sin(turn)])
    if kind == "counts":
        return np.log1p(rng.poisson(rng.lognormal(0, 0.4, (700, 1)) * rng.lognormal(0.5, 1, 45)))
    return X


@pytest.mark.parametrize("kind", ["gaussian", "heavy", "curve", "counts"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.covering
def test_one_population_has_none(kind, seed):
    adata = fitted(one_population(kind, np.random.default_rng(seed)))
    assert adata.uns["ian"]["regime"] == "adaptive"
    assert adata.uns["ian"]["n_small_groups"] == 0
    assert "ian_small_group" not in adata.obs


def test_exact_mode_does_not_look_for_them_and_removes_the_column():
    adata = fitted(rare_types(n=150)[0])
    assert "ian_small_group" in adata.obs
    fitted(adata, mode="exact", n_stds=20)
    assert "ian_small_group" not in adata.obs


@pytest.mark.parametrize("form", ["matrix", "cosine", "manhattan", "wide", "libraries", "batches"])
@pytest.mark.quick_cases("matrix", "batches")
def test_every_form_of_input(form):
    # Manhattan distances have no exact coordinates, which costs the test its smallest groups.
    X, types = rare_types(sizes=(7, 8, 14) if form == "manhattan" else (4, 8, 14))
    half = np.where(types >= 10, types, np.arange(len(X))) % 2
    if form == "matrix":
        adata = fitted(with_matrix(cdist(X, X)), distances_key="D")
    elif form == "wide":
        adata = fitted(np.repeat(X, 7, axis=1), use_rep="X")
    elif form == "libraries":
        adata = fitted(ad.AnnData(X, obs={"half": half}), library_key="half")
    elif form == "batches":
        half = np.arange(len(X)) % 2
        shifts = np.random.default_rng(0).normal(0, 0.5, (2, 30))
        adata = fitted(ad.AnnData(X + shifts[half], obs={"half": half}), batch_key="half")
    else:
        adata = fitted(X + 3, metric=form)
    assert_each_is_one_label(found_groups(adata), types)


def test_new_cells_of_a_rare_type_get_its_label():
    X, types = rare_types(sizes=(24, 28, 34))
    new = np.concatenate([np.flatnonzero(types == kind)[:20] for kind in (0, 1, 10, 11, 12)])
    reference = ad.AnnData(np.delete(X, new, 0), obs={"type": np.delete(types, new)})
    ian.tl.ingest(query := ad.AnnData(X[new]), fitted(reference), obs="type")
    assert_same(np.asarray(query.obs["type"]), types[new])
    placed = ian.IAN().fit(reference.X).ingest(X[new])
    assert_same(np.asarray(placed.transfer(reference.obs["type"])[0]), types[new])


def test_to_knn_keeps_them_apart():
    X, types = rare_types()
    ian.pp.to_knn(adata := fitted(X))
    assert_each_is_one_label(leiden(adata.obsp["connectivities"]), types)


@pytest.mark.slow
def test_a_trajectory_keeps_the_first_components_and_its_relative_stays_near():
    rng = np.random.default_rng(0)
    time, X, rare = rng.random(900), rng.normal(size=(900, 30)), np.arange(900) < 8
    time[rare] = 0.3
    X[:, 0] += 30 * time
    X[rare, 1] += 14
    adata = fitted(X)
    assert_same(found_groups(adata) == 0, rare)
    sc.tl.diffmap(adata)
    ian.tl.diffmap(adata)
    for axes in (adata.obsm["X_diffmap"][:, 1:3], adata.obsm["X_ian_diffmap"][:, :5]):
        assert ((axes[rare] ** 2).sum(axis=0) / (axes**2).sum(axis=0)).max() < 0.1
    sc.tl.umap(adata)
    places = adata.obsm["X_umap"]
    nearest = cdist(places[rare], places[~rare]).argmin(axis=1)
    assert abs(time[~rare][nearest].mean() - 0.3) < 0.15


def test_cells_of_a_thin_stretch_weigh_as_much_as_others():
    rng = np.random.default_rng(0)
    X, thin = rng.normal(size=(660, 30)), np.arange(660) < 60
    X[:, 0] += np.where(thin, np.linspace(0, 30, 660)[11 * (np.arange(660) % 60)], 0)
    X[360:, 0] += 30
    adata = fitted(X)
    sums = np.asarray(adata.obsp["connectivities"].sum(axis=1)).ravel()
    middle = thin & (np.abs(X[:, 0] - 15) < 10)
    assert adata.obs["ian_degree"][middle].mean() < 0.9 * adata.obs["ian_degree"].median()
    assert sums[middle].mean() > 0.75 * np.median(sums)


@pytest.mark.slow
def test_four_real_cells_among_thousands():
    file = np.load(shared("rare/rare_tal1_chimera_0.npz"))
    assert_each_is_one_label(leiden(fitted(file["X"]).obsp["connectivities"]), 10 * file["rare"])


def test_a_group_that_fills_its_own_lists_has_no_border():
    X, types = rare_types(sizes=(19,))
    X[types == 10] += 30
    adata = fitted(X)
    assert_sound(adata)
    assert_each_is_one_label(found_groups(adata), types)


def test_pruning_does_not_cut_off_the_small_groups_of_blood_cells():
    adata = fitted(sc.datasets.pbmc68k_reduced().obsm["X_pca"], use_rep="X")
    assert adata.uns["ian"]["n_small_groups"]
    assert adata.obs["ian_component"].nunique() == 1
