"""Second calls, scanpy's own arguments, and costly metrics."""

from contextlib import nullcontext

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy.spatial.distance import cdist

import ian
from helpers import cloud, fitted, pairs

X = cloud(120, 60)


@pytest.mark.parametrize(("first", "second"), [(3, 8), (8, 3)])
def test_a_bare_call_follows_a_new_pca_and_keeps_a_chosen_width(first, second):
    sc.pp.pca(bare := ad.AnnData(X), first)
    chosen = fitted(bare.copy(), n_pcs=2)
    for adata, width in ((fitted(bare), second), (chosen, 2)):
        sc.pp.pca(adata, second)
        assert pairs(fitted(adata)) == pairs(fitted(adata.obsm["X_pca"][:, :width]))


def test_format_1_does_not_say_whether_the_width_was_chosen():
    adata = fitted(ad.AnnData(X, obsm={"X_pca": X[:, :4]}))
    del adata.uns["neighbors"]["input"]["whole"]
    for width, used in ((3, 3), (6, 4)):
        (again := adata.copy()).obsm["X_pca"] = X[:, :width]
        with pytest.warns(UserWarning, match="4 of the 6") if width > used else nullcontext():
            assert fitted(again).uns["ian"]["input"]["n_pcs"] == used


def test_the_automatic_pca_goes_where_the_preset_says(monkeypatch):
    if not hasattr(sc, "Preset"):
        pytest.skip("this scanpy has no presets")
    # Setting it properly asks for optional packages that play no part here.
    monkeypatch.setitem(vars(sc.settings), "preset", sc.Preset.ScanpyV2Preview)
    adata = fitted(X)
    assert (list(adata.obsm), list(adata.varm)) == (["pca"], ["pca"])
    sc.pp.pca(adata, 3)
    assert fitted(adata).uns["ian"]["input"]["n_pcs"] == 3


@pytest.mark.doubtful
def test_accessors_name_the_input():
    accessors = pytest.importorskip("anndata.acc").A
    adata = ad.AnnData(X, obsm={"a": X[:, :3]}, varm={"a": X[:60]})
    for name in ("use", "use_rep"):
        assert pairs(fitted(adata, **{name: accessors.obsm["a"]})) == pairs(fitted(X[:, :3]))
    adata.layers["b"] = X[::-1]
    for accessor, slot in ((accessors.X, "X"), (accessors.layers["b"], "layers")):
        assert fitted(adata, use=accessor).uns["ian"]["input"]["slot"] == slot
    with pytest.raises(ValueError, match="not known"):
        fitted(adata, use=accessors.varm["a"])


@pytest.mark.parametrize("rng", [[1, 2], 2**40, np.random.PCG64(1), np.random.SeedSequence(1)])
def test_every_seed_that_scanpy_takes(rng):
    assert pairs(fitted(X[:, :3], rng=rng)) == pairs(fitted(X[:, :3]))


def test_distances_as_nested_lists():
    adata = fitted(X, distances=cdist(X[:, :3], X[:, :3]).tolist())
    assert pairs(adata) == pairs(fitted(X[:, :3]))


def test_two_inputs_at_once_are_not_passed_over():
    adata = ad.AnnData(X, obsp={"D": cdist(X, X)})
    for other in ({"use_rep": "X"}, {"metric": "euclidean"}, {"n_pcs": 0}):
        with pytest.warns(UserWarning, match="`use_rep`, .* ignored"):
            fitted(adata, distances_key="D", **other)
    with pytest.raises(ValueError, match="each name an input"):
        fitted(adata, use="X", use_rep="X")


@pytest.mark.doubtful
def test_a_callable_is_asked_once_for_each_pair():
    calls = []

    def metric(u, v, power):
        calls.append(None)
        return np.abs(u - v).sum() ** power

    model = ian.IAN(metric=metric, metric_kwds={"power": 1}, n_jobs=1).fit(X)
    model.ncd(denoise=False)
    assert len(calls) < 1.1 * 120 * 121 / 2
    assert pairs(model) == pairs(ian.IAN(metric="cityblock").fit(X))
