import json
import pickle
import sys

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import ian
from helpers import assert_same, cloud, fitted, pairs
from ian._anndata.recipe import chosen_in
from ian._cli import main
from ian._run import Run
from ian.core.execution import blas
from ian.core.options import Options


@parametrize_with_checks([ian.IAN(), ian.IAN(metric="precomputed")])
@pytest.mark.doubtful
def test_scikit_learns_conventions(estimator, check):
    check(estimator)


def test_gives_what_the_anndata_functions_give(plane):
    model = pickle.loads(pickle.dumps(ian.IAN().fit(plane.X)))
    assert_same(model.distances_, plane.obsp["ian_distances"])
    assert_same(model.connectivities_, plane.obsp["ian_connectivities"])
    assert_same(model.kernel(), ian.get.kernel(plane))
    for name, column in [("ncd", "dimension"), ("mle", "dimension_mle"), ("geodesic", "geodesic")]:
        getattr(ian.tl, name)(plane)
        assert_same(getattr(model, name)(), plane.obs[f"ian_{column}"].to_numpy())
    for name in ("diffmap", "isomap", "tsne"):
        getattr(ian.tl, name)(plane)
        np.testing.assert_allclose(getattr(model, name)(), plane.obsm[f"X_ian_{name}"])


def test_keeps_its_own_copy_of_the_points():
    model = ian.IAN().fit(X := cloud())
    before = model.ncd()
    X[:] = 0
    assert_same(model.ncd(), before)


def test_is_not_fitted_until_the_last_step():
    next((model := ian.IAN()).steps(cloud()))
    with pytest.raises(NotFittedError):
        model.ncd()


CHOSEN = {
    "n_neighbors": 9,
    "mode": "local",
    "solver": "CLARABEL",
    "objective": "weighted",
    "c": 0.8,
    "n_stds": 3.0,
    "prune": 2,
    "max_iter": 99,
    "convergence": "multiscale",
    "keep_connected": True,
    "keep_shortcuts": True,
}


@pytest.mark.parametrize("chosen", [{}, CHOSEN], ids=["defaults", "chosen"])
def test_every_front_end_passes_on_every_option(chosen, monkeypatch, tmp_path):
    # These need a clock or batches, and are followed through every front end in their tests.
    elsewhere = {"clock_window", "join"}
    assert set(vars(Options())) - set(CHOSEN) == {"seed", "transformer", "lazy", *elsewhere}
    seen, start = [], Run.__init__
    monkeypatch.setattr(Run, "__init__", lambda *a: seen.append(a[2]) or start(*a))
    (adata := ad.AnnData(cloud(40))).write_h5ad(path := tmp_path / "in.h5ad")
    ian.pp.neighbors(adata, **chosen)
    clone(pickle.loads(pickle.dumps(ian.IAN(**chosen)))).fit(adata.X)
    flags = [f"--{k.replace('_', '-')}={v}".removesuffix("=True") for k, v in chosen.items()]
    assert main(["run", str(path), "-o", str(tmp_path / "out.h5ad"), *flags]) == 0
    assert seen == [Options(**chosen)] * 3
    assert chosen_in(ad.read_h5ad(tmp_path / "out.h5ad").uns["ian"]) == chosen


def test_a_chosen_15_is_not_the_default():
    models = [ian.IAN(*k, mode="local") for k in ([], [None], [20], [15], [np.int32(15)])]
    default, none, twenty, *fifteen = (pairs(model.fit(cloud(80, 12))) for model in models)
    assert default == none == twenty != fifteen[0] == fifteen[1]


@pytest.mark.parametrize("k", [(), (None,), (7,)])
def test_a_subclass_serves_as_scanpys_transformer(k, tmp_path):
    class Mine(ian.IAN):
        def get_params(self, deep=True):
            return super().get_params(deep)

    sc.pp.neighbors(adata := ad.AnnData(cloud()), transformer=Mine(*k))
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert adata.uns["neighbors"]["params"]["n_neighbors"] == (7 if 7 in k else 15)


def test_its_parameters_give_the_same_graph_wherever_they_are_passed():
    model = ian.IAN(mode="local").fit(X := cloud(80, 12))
    params = json.loads(json.dumps(model.get_params()))
    assert pairs(fitted(X, **model.get_params())) == pairs(model)
    assert pairs(ian.IAN(**params).fit(X)) == pairs(clone(model).fit(X)) == pairs(model)


def test_none_is_stored_set_and_cloned():
    assert ian.IAN().n_neighbors is None
    assert clone(ian.IAN(10).set_params(n_neighbors=None)).n_neighbors is None
    assert clone(make_pipeline(ian.IAN()).set_params(ian__n_neighbors=7))[0].n_neighbors == 7
    with pytest.raises(KeyError):
        ian.IAN().get_params()["k"]


def test_none_survives_cloning_under_a_subclasss_other_default():
    class Mine(ian.IAN):
        def __init__(self, n_neighbors=10):
            super().__init__(n_neighbors)

    assert clone(Mine(None)).n_neighbors is None


def test_the_thread_limit_finds_a_blas():
    if sys.platform == "darwin":
        pytest.skip("Accelerate has no thread limit")
    assert blas._controller().lib_controllers
