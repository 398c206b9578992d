"""Which borders between clusters are real."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import ian
from helpers import cloud, fitted, ring, two_views
from ian.core.borders.cuts import against_gaussian


def judged(X, labels=6, options=None, **more):
    """Judge some labels, or that many clusters of k-means."""
    adata = X if isinstance(X, ad.AnnData) else ad.AnnData(X)
    fitted(adata, **options or {})
    if isinstance(labels, int):
        points = adata.obsm.get("X_ian_integrated", adata.obsm.get("X_ian_joint", adata.X))
        labels = KMeans(labels, random_state=0).fit_predict(points)
    adata.obs["leiden"] = pd.Categorical(labels)
    ian.tl.borders(adata, **more)
    return adata


def along(places, seed=0):
    """Return noisy cells at these places on a line, or in a plane."""
    X, places = cloud(len(places), 20, seed), np.c_[places]
    X[:, : places.shape[1]] += places
    return X


def counts(adata):
    return adata.obs[["ian_states", "ian_populations"]].nunique().tolist()


@pytest.mark.parametrize("seed", range(3))
def test_the_clusters_of_one_population_are_chance(seed):
    adata = judged(cloud(900, 20, seed))
    assert set(ian.get.borders(adata)["verdict"]) == {"chance"}
    assert set(adata.obs["ian_states"]) == {"0+1+2+3+4+5"}


def test_a_sharp_cut_through_a_gaussian_has_a_uniform_p_value():
    draws = (cloud(600, 1, seed).ravel() for seed in range(300))
    assert kstest([against_gaussian(x, x > 0.3) for x in draws], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    "places",
    [np.linspace(0, 14, 900), 4 * cloud(900, 1), 7 * ring(900)[0]],
    ids=["even", "bell", "ring"],
)
def test_a_gradient_is_one_population_of_several_states(places):
    states, populations = counts(adata := judged(along(places)))
    assert states > 1 == populations
    table = ian.get.borders(adata)
    assert "gap" not in set(table["verdict"])
    assert (table["p_value"][table["verdict"] == "gradient"] < 0.05).all()


def test_types_that_touch_are_recovered_as_populations():
    kinds = np.repeat([0, 1, 2], [500, 250, 150])
    adata = judged(along(4.5 * np.eye(3)[kinds]), 7)
    assert adjusted_rand_score(kinds, adata.obs["ian_populations"]) > 0.95
    gaps = ian.get.borders(adata).query("verdict == 'gap'")
    assert len(gaps) >= 3
    assert (gaps["thinning"] > 0.6).all()


def test_a_few_doublets_do_not_chain_two_types():
    kinds = np.repeat([0, 1, 2], [400, 400, 40])
    places = np.r_[7.0 * kinds[:800], np.linspace(1.5, 5.5, 40)]
    populations = judged(along(places), kinds).obs["ian_populations"]
    assert populations.iloc[0] != populations.iloc[400]


def test_a_tiny_cluster_stays_and_an_unlabelled_cell_has_no_state(tmp_path):
    labels = np.where(cloud(300, 20)[:, 0] > 0, "a", "b").astype(object)
    labels[:4], labels[4] = "tiny", None
    judged(cloud(300, 20), labels, key_added="mine").write_h5ad(tmp_path / "cells.h5ad")
    adata = ad.read_h5ad(tmp_path / "cells.h5ad")
    assert adata.obs["mine_states"].iloc[3:6].astype(object).fillna("").tolist() == [
        "tiny",
        "",
        "a+b",
    ]
    table = ian.get.borders(adata, "mine")
    assert table["verdict"].tolist() == ["chance", "too few to tell", "too few to tell"]


def test_a_border_that_follows_the_depth_is_named():
    depth, kind = np.linspace(0, 10, 800), np.arange(800) % 2
    adata = ad.AnnData(along(np.c_[depth, 5 * kind]), {"total_counts": np.exp(depth / 4)})
    with pytest.warns(UserWarning, match=r"follows obs\['total_counts'\]"):
        judged(adata, 2 * kind + (depth > 5))
    follows = ian.get.borders(adata).set_index(["first", "second"])["follows"]
    assert (follows["0", "1"], follows["0", "2"]) == ("total_counts", "")


def test_joined_batches_and_views_are_judged_as_the_graph_saw_them():
    kind, batch = np.arange(800) % 2, np.arange(800) // 400
    adata = ad.AnnData(along(np.c_[12 * kind, 5 * batch]), {"run": batch})
    assert counts(judged(adata, 2 * kind + batch, {"batch_key": "run"})) == [2, 2]
    adata = two_views()
    options = {"use_rep": list(adata.obsm)}
    kinds = adata.obs.iloc[:, 0]
    assert counts(judged(adata, kinds, options))[1] == kinds.nunique()


def test_the_order_of_the_cells_plays_no_part():
    adata = judged(X := along(np.linspace(0, 8, 500)))
    back = judged(X[::-1].copy(), adata.obs["leiden"].to_numpy()[::-1])
    pd.testing.assert_frame_equal(ian.get.borders(adata), ian.get.borders(back), rtol=1e-4)


def test_a_changed_input_is_refused_and_a_new_graph_drops_the_verdicts():
    (adata := judged(cloud(200, 20))).X *= 2
    with pytest.raises(ValueError, match="has changed"):
        ian.tl.borders(adata)
    fitted(adata)
    assert not {"ian_borders", "ian_states", "ian_populations"} & {*adata.uns, *adata.obs}


def test_the_plots_show_each_verdict_and_its_cells():
    kinds = np.repeat([0, 1], 300)
    adata = judged(along(5.0 * kinds), 2 * kinds + np.arange(600) % 2)
    ax = ian.pl.borders(adata, "X", show=False)
    assert [line.get_label().split(":")[0] for line in ax.lines] == ["chance", "gap"]
    ax = ian.pl.borders(adata, pair=(2, 0), show=False)
    assert [patch.get_data().values.sum() for patch in ax.patches] == [300, 300, 600]
