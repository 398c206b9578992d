"""A call that names no input repeats the last run, or warns of all that it leaves out."""

from inspect import signature

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsTransformer

import ian
from helpers import advised, assert_same, cloud, fitted, knn_matrix, pairs, warned
from ian._cli import main
from public import FUNCTIONS, call, study_once, takes

pytestmark = pytest.mark.doubtful

#: For each argument that shapes the graph, a call in which it is not the default.
CHOSEN = {
    "n_neighbors": {"n_neighbors": 7, "mode": "local"},
    "n_pcs": {"n_pcs": 4},
    "use_rep": {"use_rep": "latent"},
    "distances_key": {"distances_key": "D"},
    "spatial_key": {"spatial_key": "spatial", "use_rep": ["X_pca", "latent"]},
    "batch_key": {"batch_key": ["half", "third"], "use_rep": "latent"},
    "condition_key": {"batch_key": "half", "condition_key": "third"},
    "join": {"batch_key": "half", "join": "all"},
    "library_key": {"library_key": "half"},
    "clock_key": {"clock_key": "time"},
    "trial_key": {"clock_key": "time", "trial_key": "third"},
    "clock_window": {"clock_key": "time", "clock_window": 2.0},
    "metric": {"metric": "cosine"},
    "metric_kwds": {"metric": "seuclidean", "metric_kwds": {"V": np.arange(1.0, 7)}},
    "transformer": {"transformer": KNeighborsTransformer(n_neighbors=6)},
    "mode": {"mode": "local"},
    "solver": {"solver": "greedy"},
    "objective": {"objective": "weighted"},
    "c": {"c": 0.8},
    "n_stds": {"n_stds": 3.0},
    "prune": {"prune": 2},
    "max_iter": {"max_iter": 900},
    "convergence": {"convergence": "multiscale"},
    "keep_connected": {"keep_connected": True},
    "keep_shortcuts": {"keep_shortcuts": True},
    "random_state": {"random_state": 5},
    "scanpy_kwds": {"use": "layers.other"},
}
#: These say where and how the work is done, and leave the graph as it is.
NO_PART = {"adata", "lazy", "callback", "key_added", "n_jobs", "copy"}


def cells():
    X, index = cloud(90, 60), np.arange(90)
    obsm = {"X_pca": X[:, :6], "latent": X[:, 6:10], "spatial": X[:, 10:12]}
    obs = {"half": index % 2, "third": index // 45, "time": index / 2}
    obsp = {"D": cdist(X[:, 12:15], X[:, 12:15])}
    return ad.AnnData(X, obs, obsm=obsm, obsp=obsp, layers={"other": cloud(90, 60, seed=1)})


def run_of(adata, key="ian"):
    """Return all that is recorded of a run's recipe, and its graph."""
    record = adata.uns[key]
    names = ("input", "params", "search", "batch_key", "library_key", "clock_key", "trial_key")
    names += ("condition_key", "spatial_key")
    return {name: record.get(name, "") for name in names} | {
        "edges": adata.obsp[f"{key}_distances"]
    }


def test_every_argument_is_in_the_table():
    assert set(signature(ian.pp.neighbors).parameters) == set(CHOSEN) | NO_PART


def saved(adata, folder):
    adata.write_h5ad(folder / "cells.h5ad")
    return ad.read_h5ad(folder / "cells.h5ad")


def scanpys(adata, _):
    sc.pp.neighbors(adata, transformer=KNeighborsTransformer(n_neighbors=15))
    return adata


BETWEEN = {
    "to_knn and a file": lambda adata, folder: saved(ian.pp.to_knn(adata, copy=True), folder),
    "another graph": lambda adata, _: fitted(adata, use_rep="X", key_added="other"),
    "scanpy's graph": scanpys,
}


@pytest.mark.parametrize(
    ("between", "key"), [*((name, None) for name in BETWEEN), ("another graph", "mine")]
)
@pytest.mark.parametrize("name", CHOSEN)
@pytest.mark.covering
def test_after_a_subset_the_error_and_the_warning_lead_to_the_same_run(
    name, between, key, tmp_path
):
    chosen, where = CHOSEN[name], {} if key is None else {"key_added": key}
    key = key or "ian"
    part = BETWEEN[between](fitted(cells(), **chosen, **where), tmp_path)[:80].copy()
    wanted = run_of(fitted(cells()[:80].copy(), **chosen, **where), key)

    with pytest.raises(ValueError, match="no longer fits") as error:
        ian.tl.diffmap(part, neighbors_key=key)
    with warned() as said:
        followed = fitted(part.copy(), **advised(error.value, "again, with", **chosen))
    assert_same(run_of(followed, key), wanted)
    assert not [text for text in said if "This call" in text]

    with warned() as said:
        fitted(part.copy(), **where)
    dropped = advised(" ".join(said), "the last run's", **chosen)
    assert_same(run_of(fitted(part.copy(), **where, **dropped), key), wanted)
    if dropped:
        with warned() as again:
            fitted(part, **where, **advised(" ".join(said), "as with"))
        assert not [text for text in again if "This call" in text]


COSINE = KNeighborsTransformer(n_neighbors=6, metric="cosine")
DEFAULTS = {
    "mode": "auto",
    "solver": "auto",
    "objective": "sum",
    "n_stds": 4.5,
    "prune": 0.1,
    "max_iter": 2000,
    "convergence": "discrete",
    "keep_connected": False,
    "random_state": 0,
}


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_default_that_is_passed_on_purpose_is_not_left_out(name):
    adata = fitted(cells(), **CHOSEN[name])
    with warned() as said:
        fitted(adata, **{name: DEFAULTS[name]})
    assert not [text for text in said if "leaves out" in text]
    for run in (adata, fitted(cells())):
        assert run.uns["ian"]["params"][name] == DEFAULTS[name]


def test_no_seed_still_means_a_fresh_one():
    runs = (fitted(cells(), random_state=None) for _ in range(2))
    assert len({run.uns["ian"]["params"]["random_state"] for run in runs}) == 2


@pytest.mark.parametrize("first", [ian.pp.neighbors, sc.pp.neighbors])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_euclidean_alone_keeps_the_last_array(first, metric):
    adata = cells()
    adata.obsm["other"] = 3 + np.random.default_rng(5).normal(size=(adata.n_obs, 5))
    wanted = fitted(adata.copy(), use_rep="other").obsp["ian_distances"]
    first(adata, use_rep="other", metric=metric, transformer="sklearn")
    again = fitted(adata, metric="euclidean", transformer="sklearn")
    assert_same(again.obsp["ian_distances"], wanted)


def test_euclidean_is_a_metric_like_any_other(tmp_path):
    adata = saved(fitted(cells(), metric="cosine"), tmp_path)
    ian.pp.denoise(adata, metric="euclidean")
    assert adata.uns["ian_denoised"]["input"]["metric"] == "euclidean"
    files = [str(tmp_path / "cells.h5ad"), "-o", str(out := tmp_path / "out.h5ad")]
    assert main(["run", *files, "--metric", "euclidean"]) == 0
    for again in (fitted(adata, metric="euclidean"), ad.read_h5ad(out)):
        assert_same(again.obsp["ian_distances"], fitted(cells()).obsp["ian_distances"])


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({}, r"again\.$"),
        ({"prune": 0.1}, "`prune=0.1`"),
        ({"metric": "euclidean", "transformer": COSINE}, "`metric='euclidean', "),
        ({"key_added": "ian"}, "key_added='ian'`"),
        ({"n_pcs": 0}, "`use_rep='X'`"),
    ],
)
def test_a_file_remembers_what_was_given_although_it_looks_usual(chosen, words, tmp_path):
    adata = saved(fitted(cells(), **chosen), tmp_path)
    assert_same(adata.uns["ian"]["params"]["prune"], 0.1)
    with pytest.raises(ValueError, match=words):
        ian.tl.diffmap(adata[:80].copy())


def test_a_given_tenth_is_not_the_default_prune():
    with pytest.warns(UserWarning, match="the last run's `prune=0.1`"):
        fitted(fitted(cells(), prune=0.1))


@pytest.mark.parametrize("name", [n for n in FUNCTIONS if takes(n, "copy") and n != "pp.neighbors"])
def test_no_other_function_makes_it_forget(name):
    with warned():
        adata = call(name, study_once(), copy=True)[:100].copy()
    with pytest.warns(UserWarning, match="X_latent.*the last run's `keep_connected=True`"):
        fitted(adata)


@pytest.mark.parametrize("spelling", [{"distances_key": "distances"}, {"metric": "precomputed"}])
def test_asking_for_ians_own_default_graph_is_a_bare_call(spelling):
    with pytest.warns(UserWarning, match="the last run's `library_key='half'`"):
        fitted(fitted(cells(), library_key="half"), **spelling)


@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize("option", ["batch_key", "library_key"])
def test_concatenation_drops_the_record_but_not_the_warning(option, pairwise):
    adata = fitted(cells(), **{option: "half"})
    joined = ad.concat([adata[:50], adata[50:]], pairwise=pairwise)
    with pytest.warns(UserWarning, match=f"the last run's `{option}=...`"):
        fitted(joined)


def test_a_subset_of_to_knns_graph_does_not_displace_the_users_matrix():
    adata = ad.AnnData(cloud(90), obsp={"distances": cdist(X := cloud(90, seed=1), X)})
    ian.pp.to_knn(fitted(adata))
    for _ in range(2):
        adata = fitted(adata[:80].copy())
        assert pairs(adata) == pairs(fitted(X[:80]))


def test_a_matrix_that_the_user_puts_over_to_knns_is_taken():
    ian.pp.to_knn(adata := fitted(cloud(90)))
    adata.obsp["distances"] = knn_matrix(cloud(90, seed=1), 10)
    assert pairs(fitted(adata)) <= pairs(knn_matrix(cloud(90, seed=1), 10))


def through_to_knn(adata):
    ian.pp.to_knn(fitted(adata, use_rep="spatial", key_added="tissue"), neighbors_key="tissue")


def from_a_matrix(adata):
    adata.obsp["spatial_distances"] = knn_matrix(adata.obsm["spatial"], 8)
    fitted(adata, distances_key="spatial_distances")


IN_SPACE = {
    "ian": lambda adata: fitted(adata, use_rep="spatial"),
    "scanpy": lambda adata: sc.pp.neighbors(
        adata, use_rep="spatial", transformer=KNeighborsTransformer(n_neighbors=15)
    ),
    "to_knn": through_to_knn,
    "matrix": from_a_matrix,
}


@pytest.mark.parametrize("expression", ["PCA", "narrow X", "no X"])
@pytest.mark.parametrize("first", IN_SPACE)
def test_it_never_builds_on_places_in_silence(first, expression):
    adata = cells()
    if expression == "narrow X":
        adata = ad.AnnData(adata.X[:, :8], obsm={"spatial": adata.obsm["spatial"]})
    elif expression == "no X":
        adata = ad.AnnData(obs=adata.obs, obsm=dict(adata.obsm))
    IN_SPACE[first](adata)
    with pytest.warns(UserWarning, match="near in obs.*spatial.*not those of like expr") as caught:
        fitted(adata.copy())
    for words, places in (("For that, pass", False), ("this warning, pass", True)):
        with warned() as said:
            again = fitted(adata.copy(), **advised(caught[0].message, words))
        assert ("spatial" in again.uns["ian"]["input"]["key"]) == places
        assert not [text for text in said if "This call" in text]


def test_nor_does_denoise():
    with warned() as said:
        ian.pp.denoise(fitted(cells(), use_rep="spatial"))
    assert any("near in obsm['spatial']" in text for text in said)
