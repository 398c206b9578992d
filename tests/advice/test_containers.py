"""The advice about views, backed files, MuData and Dask."""

from functools import partial

import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import ian
from advice.cases import says, short_of_memory
from helpers import cloud, fitted, import_mudata

X = cloud(60)


def backed_mudata():
    mudata = import_mudata()
    (mdata := mudata.MuData({"rna": ad.AnnData(X)})).obsm["joint"] = X
    mdata.write("cells.h5mu")
    return mudata.read_h5mu("cells.h5mu", backed="r"), mudata.read_h5mu("cells.h5mu")


def on_dask(data=X):
    return ad.AnnData(pytest.importorskip("dask.array").from_array(data))


def read_lazily(adata):
    pytest.importorskip("xarray")
    adata.write_h5ad("cells.h5ad")
    return ad.experimental.read_lazy("cells.h5ad")


@says("A view of a backed AnnData")
def test_a_view_of_a_file():
    ad.AnnData(X).write_h5ad("cells.h5ad")
    yield partial(fitted, view := ad.read_h5ad("cells.h5ad", backed="r")[:50])
    yield partial(fitted, view.to_memory())


@says("A view of a MuData")
def test_a_view_of_a_mudata():
    yield partial(ian.pp.neighbors, view := backed_mudata()[1][:50], use_rep="joint")
    yield partial(ian.pp.neighbors, view.copy(), use_rep="joint")


@says("A backed MuData cannot be copied")
def test_a_copy_of_a_backed_mudata():
    backed, loaded = backed_mudata()
    yield partial(ian.pp.neighbors, backed, use_rep="joint", copy=True)
    yield partial(ian.pp.neighbors, backed, use_rep="joint")
    yield partial(ian.pp.neighbors, loaded, use_rep="joint", copy=True)


@says("A view of a backed MuData")
def test_a_view_of_a_backed_mudata():
    backed, loaded = backed_mudata()
    yield partial(ian.pp.neighbors, backed[:50], use_rep="joint")
    yield partial(ian.pp.neighbors, loaded[:50].copy(), use_rep="joint")


@says("This function needs them in memory")
def test_a_lazy_graph_that_does_not_fit():
    lazy = read_lazily(fitted(X))
    with short_of_memory("Loading the lazy graphs"):
        yield partial(ian.tl.mle, lazy)
        yield lambda: ian.tl.mle(fitted(lazy[:30]))


@says("cannot be distributed. Leave out either")
def test_an_option_that_dask_lacks():
    yield partial(fitted, on_dask(), lazy=True, keep_connected=True)
    yield partial(fitted, on_dask(), lazy=True)
    yield partial(fitted, on_dask(), keep_connected=True)


@says("A lazy run computes no PCA")
def test_a_lazy_run_without_a_pca():
    yield partial(fitted, adata := on_dask(cloud(60, 55)), lazy=True)
    yield partial(fitted, adata.copy(), lazy=True, use_rep="X")
    sc.pp.pca(adata, 3, svd_solver="covariance_eigh")
    yield partial(fitted, adata, lazy=True)


@says("needs coordinates in a Dask array")
def test_a_lazy_run_in_memory():
    yield partial(fitted, X, lazy=True)
    yield partial(fitted, read_lazily(ad.AnnData(X)), lazy=True)
    yield partial(fitted, X)


@says("which cannot be distributed")
def test_a_lazy_run_with_a_slow_metric():
    yield partial(fitted, on_dask(), lazy=True, metric="manhattan")
    yield partial(fitted, on_dask(), lazy=True, metric="cosine")
    yield partial(fitted, on_dask(), metric="manhattan")


@says("cannot run on a Dask array")
def test_a_metric_that_dask_lacks():
    yield partial(fitted, on_dask(), metric="canberra")
    yield partial(fitted, on_dask(), metric="minkowski")
    yield partial(fitted, on_dask().X.compute(), metric="canberra")


@says("must be a 2-D array of real numbers")
def test_a_dask_vector():
    yield partial(ian.IAN().fit, on_dask().X[:, 0])
    yield partial(ian.IAN().fit, on_dask().X[:, :1])


@says("a step has no `graph`")
def test_the_graph_of_a_lazy_step():
    yield partial(fitted, on_dask(), lazy=True, callback=lambda step: step.graph)
    yield partial(fitted, on_dask(), callback=lambda step: step.graph)


@says("`keep_connected=True` in place of `lazy=True`")
def test_a_cut_in_a_lazy_run():
    line = np.random.default_rng(0).random((300, 1))
    yield partial(fitted, on_dask(line), lazy=True)
    yield partial(fitted, on_dask(line), keep_connected=True)
