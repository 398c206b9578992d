"""The advice about arrays, metrics and options."""

import re
from functools import partial
from unittest import mock

import anndata as ad
import cvxpy
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsTransformer

import ian
from advice.cases import changed, says, short_of_memory
from helpers import advised, cloud, fitted, knn_matrix, with_matrix

X, WIDE = cloud(60), cloud(60, 70)
D = cdist(X, X)


def run(data=X, **options):
    return partial(fitted, data, **options)


def of_matrix(matrix, **options):
    return run(with_matrix(matrix), distances_key="D", **options)


def offered(text):
    """Return the quoted names after a message's first sentence."""
    return re.findall(r"'([^']+)'", re.split(r"\. |; ", text, maxsplit=1)[1])


@says("Drop or impute them")
def test_nan():
    text = yield run(spoilt := changed(X, (4, 1), np.nan))
    yield run(np.delete(spoilt, int(re.search(r"\('(\d+)'", text)[1]), axis=0))
    yield run(np.nan_to_num(spoilt))


@says("Reduce it first")
def test_a_large_sparse_matrix():
    with short_of_memory("Using all"):
        yield run(adata := ad.AnnData(sp.csr_matrix(WIDE)), use_rep="X")
        sc.pp.pca(adata, 5)
        yield run(adata, use_rep="X_pca")


@says("Use fewer columns, or a Dask array")
def test_a_large_table():
    with short_of_memory("Working on"):
        yield run(X)
        yield run(X[:, :2])
        yield run(pytest.importorskip("dask.array").from_array(X))


@says("Pass real and imaginary columns")
def test_complex_numbers():
    yield run(Z := X + 1j * X[::-1])
    yield run(np.hstack([Z.real, Z.imag]))


@says("must hold numbers alone")
def test_text():
    yield partial(ian.IAN().fit, table := pd.DataFrame(X).assign(name="a"))
    yield partial(ian.IAN().fit, table.drop(columns="name").astype(object))


@says("Reshape your data")
def test_a_vector():
    yield partial(ian.IAN().fit, X[:, 0])
    yield partial(ian.IAN().fit, X[:, 0].reshape(-1, 1))


@says("while a minimum of 1 is required")
def test_no_columns():
    yield partial(ian.IAN().fit, X[:, :0])
    yield partial(ian.IAN().fit, X[:, :1])


@says("IAN needs at least three distinct cells")
def test_too_few_cells():
    yield run(X[[0, 1, 1, 0]])
    yield run(X[:3])


@says("is not known. Use one of")
def test_an_unknown_choice():
    for choice in offered((yield run(mode="fast"))):
        yield run(mode=choice)


@says("is out of range. Pass an integer")
def test_a_whole_number():
    text = yield run(n_neighbors=1, mode="local")
    yield run(n_neighbors=int(re.search(r"at least (\d+)", text)[1]), mode="local")


@says("is out of range. Pass a number")
def test_a_number():
    text = yield run(c=2)
    yield run(c=float(re.search(r"at most (\d+)", text)[1]))


@says("is not a switch")
def test_a_switch():
    yield run(keep_connected="no")
    yield run(keep_connected=False)


@says("or -1 for every core")
def test_threads():
    yield run(n_jobs=0)
    yield run(n_jobs=-1)


@says("or install that solver")
def test_an_absent_solver():
    for solver in offered((yield run(solver="NO_SUCH"))):
        yield run(X[:20], solver=solver)


@says("has no objective to weight")
def test_greedy_weights():
    text = yield run(solver="greedy", objective="weighted")
    yield run(objective="weighted", **advised(text, "Use"))


@says(" failed (")
def test_a_solver_that_fails():
    with mock.patch.object(cvxpy.Problem, "solve", side_effect=cvxpy.SolverError("no licence")):
        yield run(**advised((yield run(solver="CLARABEL")), "Use"))


@says("` ended as ")
def test_a_solver_that_finds_nothing():
    with mock.patch("cvxpy.Problem.solve"):
        yield run(**advised((yield run(solver="CLARABEL")), "Use"))


@says("The solver stopped early")
def test_a_wide_gap():
    with mock.patch("ian.core.paper.loop._PROMISED_GAP", -1):
        options = advised((yield run()), "run again with")
        if options["solver"] not in cvxpy.installed_solvers():
            pytest.skip("this cvxpy comes without HiGHS")
        yield run(**options)


@says("so it has not converged")
def test_too_few_iterations():
    spiral = ian.datasets.spiral(150).X
    limit = ian.IAN(prune=1).fit(spiral).n_iter_ - 1
    yield run(spiral, prune=1, max_iter=limit - 1)
    yield run(spiral, prune=1, max_iter=limit + 1)
    yield run(spiral, prune=1.0, max_iter=limit - 1)


@says("compares all pairs, and is limited to")
def test_exact_mode_on_many_cells():
    with mock.patch("ian.core.inputs.EXACT_LIMIT", 50):
        text = yield run(mode="exact")
        for words in ("Use", "or"):
            yield run(**advised(text, words))


@says("Exact mode, with about")
def test_exact_mode_with_many_edges():
    with short_of_memory("Exact mode"):
        yield run(**advised((yield run(WIDE, use_rep="X", mode="exact")), "Use"))


@says("with a smaller `n_neighbors`, or fewer cells")
def test_many_candidates():
    with short_of_memory("A graph of"):
        yield run(mode="local", n_neighbors=40)
        yield run(mode="local", n_neighbors=10)
        yield run(X[:45], mode="local", n_neighbors=40)


@says("This metric has only a quadratic search")
def test_a_slow_search():
    with mock.patch("ian.core.candidates.search.QUADRATIC_LIMIT", 50):
        text = yield run(metric="manhattan", mode="local")
        for metric in ("euclidean", "cosine", "correlation"):
            yield run(metric=metric, mode="local")
        # The real search compiles for minutes.
        exact = "ian.core.candidates.transformers._with_pynndescent"
        with mock.patch(exact, lambda _, space, k: space.nearest(k)):
            yield run(metric="manhattan", mode="local", **advised(text, "Pass"))


@says("needs coordinates in memory")
def test_a_transformer_on_a_matrix():
    yield of_matrix(D, transformer=KNeighborsTransformer())
    yield of_matrix(D)


@says("measures by another metric")
def test_a_transformer_with_another_metric():
    yield run(metric="canberra", transformer=KNeighborsTransformer())
    yield run(metric="canberra", transformer=KNeighborsTransformer(metric="canberra"))


@says("as the metric is the transformer's")
def test_options_for_a_transformers_metric():
    yield run(metric_kwds={"p": 1}, transformer=KNeighborsTransformer())
    yield run(transformer=KNeighborsTransformer(p=1))
    yield run(metric="minkowski", metric_kwds={"p": 1}, transformer=KNeighborsTransformer(p=1))


@says("cannot be used with `metric_kwds=")
def test_an_unknown_metric():
    yield run(metric="taxi")
    yield run(metric="cityblock")


@says("must be finite and positive, with shape")
def test_variances():
    text = yield run(metric="seuclidean", metric_kwds={"V": [1, 2]})
    yield run(metric="seuclidean", metric_kwds={"V": np.ones(eval(text.split("shape")[1][:-1]))})


@says("is not 0 from a cell to itself")
def test_a_similarity_function():
    yield run(metric=lambda u, v: np.exp(-abs(u - v).sum()))
    yield run(metric=lambda u, v: abs(u - v).sum())


@says("gives NaN, infinite or negative distances")
def test_a_metric_without_an_answer():
    yield run(counts := changed(abs(X), [0, 1], 0), metric="braycurtis")
    yield run(counts[2:], metric="braycurtis")
    yield run(counts, metric="manhattan")


@says("distance is undefined: drop them")
def test_a_cell_without_a_direction():
    yield run(empty := changed(X, 0, 0), metric="cosine")
    yield run(empty[1:], metric="cosine")
    yield run(empty)


@says("looks like a similarity matrix")
def test_correlations():
    yield of_matrix(similarity := np.corrcoef(WIDE))
    yield of_matrix(np.sqrt((2 - 2 * similarity).clip(0)))


@says("but a distance matrix is square")
def test_coordinates_as_a_matrix():
    text = yield partial(ian.IAN(metric="precomputed").fit, X)
    yield partial(ian.IAN(metric=offered(text)[0]).fit, X)


@says("Negative values in data are no distances")
def test_negative_distances():
    yield of_matrix(changed(D, (2, 3), -1))
    yield of_matrix(D)


@says("Make it symmetric first")
def test_a_skewed_matrix():
    yield of_matrix(skewed := D * (1 + np.triu(np.ones_like(D))))
    yield of_matrix((skewed + skewed.T) / 2)


@says("Pass coordinates or a sparse matrix")
def test_a_large_matrix():
    with short_of_memory("Working on"):
        yield of_matrix(D)
        yield run(X)
        yield of_matrix(knn_matrix(X, 8))


@says("stores no distance between two cells")
def test_an_empty_matrix():
    yield of_matrix(sp.csr_matrix(D.shape))
    yield of_matrix(knn_matrix(X, 8))


@says("so they are joined to no other")
def test_cells_that_a_matrix_leaves_out():
    yield of_matrix(matrix := sp.block_diag([knn_matrix(X, 8), [[0]]], "csr"))
    yield of_matrix(matrix[:-1, :-1])


@says("must be a square matrix over the")
def test_distances_of_other_cells():
    yield run(distances=D[:9, :9])
    yield run(distances=D)


@says("holds similarities, not distances")
def test_connectivities():
    adata = with_matrix(np.exp(-D), "connectivities")
    adata.obsp["distances"] = D
    yield run(adata, distances_key="connectivities")
    yield run(adata, distances_key="distances")


@says("is a graph that IAN has already pruned")
def test_our_own_graph():
    yield run(adata := of_matrix(D)(), distances_key="ian_distances")
    yield run(adata, distances_key="D")
    yield run(adata)


@says("Pass one as `distances_key`")
def test_an_unknown_matrix():
    text = yield run(adata := with_matrix(D), distances_key="d")
    yield run(adata, distances_key=offered(text)[0])


@says("Pass one of those, or 'X', as `use_rep`")
def test_an_unknown_representation():
    for key in offered((yield run(adata := ad.AnnData(X, obsm={"a": X}), use_rep="b"))):
        yield run(adata, use_rep=key)


@says("`X` is empty")
def test_no_x():
    (adata := with_matrix(D)).obsm["a"] = X
    representation, matrix = offered((yield run(adata)))
    yield run(adata, use_rep=representation)
    yield run(adata, distances_key=matrix)


@says("each name an input")
def test_two_inputs():
    yield run(use="X", use_rep="X")
    yield run(use="X")


@says("or compute more components")
def test_too_many_columns():
    sc.pp.pca(adata := ad.AnnData(WIDE), 4)
    yield run(adata, n_pcs=6)
    yield run(adata, n_pcs=4)
    sc.pp.pca(adata, 6)
    yield run(adata, n_pcs=6)


@says("principal components. Lower `n_pcs`")
def test_too_many_components():
    text = yield run(WIDE[:20], n_pcs=30)
    yield run(WIDE[:20], n_pcs=int(re.search(r"only (\d+)", text)[1]))


@says("but no longer matches")
def test_a_stale_scanpy_graph():
    sc.pp.neighbors(adata := ad.AnnData(X), transformer=KNeighborsTransformer(n_neighbors=15))
    adata.X = X[::-1]
    yield run(adata.copy())
    yield run(adata, use_rep="X")


@says("For plain arrays use `ian.IAN`")
def test_an_array():
    yield partial(ian.pp.neighbors, X)
    yield partial(ian.IAN().fit, X)


@says("got an unexpected keyword argument")
def test_scanpys_out():
    assert "`key_added`" in (yield run(out="mine"))
    yield run(key_added="mine")


@says("Set the threshold before the next step")
def test_a_step_that_is_over():
    spiral = ian.datasets.spiral(150).X
    yield partial(setattr, list(ian.IAN().steps(spiral))[0], "threshold", 9)  # noqa: RUF015
    yield run(spiral, callback=lambda step: setattr(step, "threshold", 9))
