"""Bad input gets an error that names the cause, and changes nothing."""

import subprocess
import sys

import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import ian
from helpers import assert_same, cloud, contents, fitted, knn_matrix, with_matrix

D = cdist(cloud(), cloud())


def refused(adata, pattern, error=ValueError, **options):
    before = contents(adata)
    with pytest.raises(error, match=pattern):
        ian.pp.neighbors(adata, **options)
    assert_same(contents(adata), before)


def changed(matrix, where, value):
    matrix = matrix.copy()
    matrix[where] = value
    return matrix


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("width", [3, 70])
def test_nan_and_infinity_name_the_cells(value, width):
    X = changed(cloud(150, width), ([4, 9], 1), value)
    refused(ad.AnnData(X), r"X has NaN or infinity in 2 cells \('4', '9'\)\. Drop")


def test_nan_in_sparse_inputs_and_matrices():
    X = sp.csr_matrix(changed(cloud(150, 70), (4, 1), np.inf))
    with pytest.raises(ValueError, match=r"1 cell \('4'\)"):
        fitted(X)
    spoilt = changed(changed(D, 4, np.nan), (slice(None), 4), np.nan)
    refused(
        with_matrix(spoilt), r"obsp\['D'\] has NaN or infinity in 1 cell \('4'\)", distances_key="D"
    )
    with pytest.raises(ValueError, match="row 4"):
        ian.IAN(metric="precomputed").fit(sp.csr_matrix(changed(D, (4, 5), np.nan)))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize(
    ("matrix", "pattern"),
    [
        (changed(D, (2, 3), -1), "negative distances"),
        (np.exp(-D), "similarity matrix"),
        (np.corrcoef(cloud(150, 9)), "similarity matrix"),
        (D * (1 + np.triu(np.ones_like(D))), "between the two directions"),
    ],
)
def test_matrices_that_are_not_distances(matrix, pattern, form):
    refused(with_matrix(form(matrix)), pattern, distances_key="D")


def test_similarities_without_a_diagonal(plane):
    refused(with_matrix(np.exp(-D) - np.eye(150)), "similarity matrix", distances_key="D")
    refused(plane, "holds similarities", distances_key="connectivities")
    fuzzy = knn_matrix(cloud(), 10)
    fuzzy.data = np.exp(-np.arange(10.0))[fuzzy.data.reshape(-1, 10).argsort().argsort()].ravel()
    refused(with_matrix(fuzzy.maximum(fuzzy.T)), "similarity matrix", distances_key="D")


def test_ians_own_graph_is_no_input(plane):
    refused(plane, "already pruned", distances_key="ian_distances")


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_a_matrix_that_is_not_square(form):
    with pytest.raises(ValueError, match=r"shape \(150, 3\), but a distance matrix is square"):
        ian.IAN(metric="precomputed").fit(form(cloud()))


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"use_rep": "X_scvi"}, r"`obsm\['X_scvi'\]` does not exist; `obsm` holds 'X_pca'"),
        ({"distances_key": "d"}, "`obsp` holds 'D'"),
        ({"n_pcs": 9}, "has only 5 columns"),
        ({"n_pcs": -1}, "`n_pcs=-1` is out of range"),
        ({"n_neighbors": 1}, "at least 2"),
        ({"n_neighbors": 7.5}, "integer"),
        ({"mode": "fast"}, "'auto', 'exact', 'local'"),
        ({"objective": "max"}, "'sum', 'weighted'"),
        ({"objective": "weighted", "solver": "greedy"}, "no objective"),
        ({"convergence": "both"}, "'discrete', 'multiscale'"),
        ({"solver": "NO_SUCH"}, "not installed.*CLARABEL"),
        ({"c": 1.5}, "at most 1"),
        ({"n_stds": np.nan}, "above 0"),
        ({"prune": 0}, "`prune=0`"),
        ({"prune": 2.5}, "`prune=2.5`"),
        ({"max_iter": 0}, "at least 1"),
        ({"keep_connected": "no"}, "True or False"),
        ({"n_jobs": 0}, "`n_jobs=0`"),
        ({"random_state": -1}, "`random_state=-1`"),
        ({"metric": "no_such"}, "`metric='no_such'` cannot be used"),
        ({"metric_kwds": {"p": 1}}, "cannot be used with"),
        ({"metric": lambda a, b: 1 / (1 + abs(a - b).sum())}, "not 0 from a cell to itself"),
        ({"transformer": "faiss"}, "'sklearn', 'pynndescent'"),
        ({"key_added": "a/b"}, "without '/'"),
        ({"key_added": "notes"}, "in use for something else"),
    ],
)
def test_options(options, pattern):
    adata = ad.AnnData(
        cloud(150, 60), obsm={"X_pca": cloud(150, 5)}, obsp={"D": D}, uns={"notes": "mine"}
    )
    refused(adata, pattern, **options)


def test_more_pcs_than_the_data_have():
    refused(ad.AnnData(cloud(20, 60)), "only 19 principal components", n_pcs=30)
    refused(ad.AnnData(cloud(20, 6)), "only 6 columns", n_pcs=30)


@pytest.mark.parametrize(
    "X", [cloud(0), cloud(2), np.ones((50, 3)), np.tile(cloud(2), (40, 1)), 1 + 1e-16 * cloud(50)]
)
def test_fewer_than_three_distinct_cells(X):
    refused(ad.AnnData(X), "at least three distinct cells")


def test_cells_without_a_direction():
    refused(ad.AnnData(changed(cloud(), 3, 0)), r"only zeros in 1 cell \('3'\)", metric="cosine")
    refused(ad.AnnData(changed(cloud(), 3, 2)), "a constant row", metric="correlation")


def test_no_data_and_no_anndata():
    refused(with_matrix(D), "`X` is empty.*'D'")
    with pytest.raises(TypeError, match=r"use `ian\.IAN`"):
        ian.pp.neighbors(cloud())


def test_an_interrupt_changes_nothing_not_even_the_pca():
    def interrupt(step):
        raise KeyboardInterrupt

    refused(ad.AnnData(cloud(80, 70)), None, KeyboardInterrupt, callback=interrupt)


@pytest.mark.parametrize("at", [1, 4, 8, 11])
def test_an_interrupt_while_writing_is_undone(at, plane, monkeypatch):
    from ian._anndata import changes

    ian.tl.ncd(plane)
    columns, write = list(plane.obs), changes._write

    def write_some(adata, entries):
        monkeypatch.setattr(changes, "_write", write)
        write(adata, dict(list(entries.items())[:at]))
        raise KeyboardInterrupt

    monkeypatch.setattr(changes, "_write", write_some)
    refused(plane, None, KeyboardInterrupt, mode="local")
    assert list(plane.obs) == columns


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.slow
def test_jobs_that_cannot_fit_are_refused_under_a_memory_cap():
    script = """
import resource, numpy as np, psutil, ian
X = np.random.default_rng(0).random((1_000_000, 2))
ian.IAN(n_jobs=1).fit(X[:100])
cap = psutil.Process().memory_info().vms + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for mode in ("exact", "local"):
    try:
        ian.IAN(mode=mode, n_jobs=1).fit(X)
    except (ValueError, MemoryError) as error:
        print(error)
"""
    exact, local = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert "limited to 100,000 cells" in exact
    assert "mode='auto'" in exact
    assert "GB is free" in local
