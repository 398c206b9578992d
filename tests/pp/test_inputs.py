"""Ordinary inputs give the result of clean ones."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import ian
from helpers import (
    assert_same,
    assert_sound,
    blobs,
    cloud,
    contents,
    fitted,
    jaccard,
    knn_matrix,
    pairs,
    shared,
    with_matrix,
)

COUNTS = np.random.default_rng(0).poisson(20, (150, 6)).astype(float)
PLANE = ian.datasets.bent_plane(300).X


def read_only(X):
    X = X.copy()
    X.setflags(write=False)
    return X


FORMS = [sp.csr_matrix, sp.csc_matrix, sp.csr_array, sp.csc_array, np.asfortranarray, read_only]
FORMS += [lambda X, t=t: X.astype(t) for t in (np.uint8, np.int64, np.float16, np.float32, ">f8")]


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_x_does_not_matter(form):
    adata = ad.AnnData(form(COUNTS))
    before = adata.X.copy()
    assert_same(dict(fitted(adata).obsp), dict(fitted(COUNTS).obsp))
    assert_same(adata.X, before)


@pytest.mark.parametrize("form", [sp.csc_array, read_only, lambda X: X.astype(np.int16)])
@pytest.mark.doubtful
def test_the_form_of_a_wide_x_does_not_matter(form):
    X = np.rint(np.abs(blobs(120, 70)[0]))
    assert jaccard(fitted(form(X), n_pcs=5), fitted(X, n_pcs=5)) > 0.99


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_casting_up_changes_nothing(dtype):
    X = PLANE.astype(dtype)
    assert_same(dict(fitted(X).obsp), dict(fitted(X.astype(float)).obsp))


def test_a_data_frame_in_obsm():
    adata = ad.AnnData(cloud())
    adata.obsm["frame"] = pd.DataFrame(COUNTS, adata.obs_names).astype({0: "Int64"})
    assert pairs(fitted(adata, use_rep="frame", n_pcs=4)) == pairs(fitted(COUNTS[:, :4]))
    ian.tl.ncd(adata)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_a_backed_file(form, tmp_path):
    ad.AnnData(form(COUNTS)).write_h5ad(path := tmp_path / "cells.h5ad")
    stored = path.read_bytes()
    adata = ad.read_h5ad(path, backed="r")
    assert pairs(ian.pp.neighbors(adata[:80], copy=True)) == pairs(fitted(COUNTS[:80]))
    with pytest.raises(ValueError, match="to_memory"):
        fitted(adata[:80])
    assert pairs(fitted(adata)) == pairs(fitted(COUNTS))
    ian.tl.ncd(adata)
    assert path.read_bytes() == stored


def test_a_view_leaves_its_parent_alone():
    parent = fitted(PLANE)
    before = contents(parent)
    assert pairs(fitted(parent[::2])) == pairs(fitted(PLANE[::2]))
    ian.tl.ncd(parent[::-1])
    assert_same(contents(parent), before)


@pytest.mark.filterwarnings("ignore:Observation names are not unique")
def test_repeated_names():
    adata = ad.AnnData(PLANE, obs=pd.DataFrame(index=["a", "b", "c"] * 100))
    ian.tl.geodesic(fitted(adata), 5)
    assert_same(adata.obs["ian_scale"].to_numpy(), fitted(PLANE).obs["ian_scale"].to_numpy())
    with pytest.raises(ValueError, match="Several cells are named 'a'"):
        ian.tl.geodesic(adata, "a")


@pytest.mark.parametrize(("copies", "noise"), [(3, 0), (3000, 0), (3000, 1e-15), (100, 1e-9)])
@pytest.mark.quick_cases("3-0", "100-1e-09")
def test_copies_share_their_representatives_results(noise, copies):
    origin = np.concatenate([np.arange(300), np.full(copies, 7), [8, 9]])
    X = PLANE[origin] * (1 + noise * cloud(len(origin)))
    adata, clean = fitted(X), fitted(PLANE)
    assert_sound(adata)
    graph = adata.obsp["ian_distances"]
    assert pairs(graph[:300, :300]) == pairs(clean)
    np.testing.assert_allclose(
        adata.obs["ian_scale"], clean.obs["ian_scale"].to_numpy()[origin], rtol=1e-3
    )
    for copy in (300, len(origin) - 1):
        assert set(graph[copy].indices) == {
            origin[copy],
            *clean.obsp["ian_distances"][origin[copy]].indices,
        }
    assert graph[300:, 300:].nnz == 0
    for each in (adata, clean):
        ian.tl.ncd(each)
    np.testing.assert_allclose(
        adata.obs["ian_dimension"], clean.obs["ian_dimension"].to_numpy()[origin], rtol=1e-3
    )


def test_rows_one_float32_step_apart_are_copies():
    X = PLANE.astype(np.float32)
    adata = fitted(np.vstack([X, np.nextafter(X[:50], np.float32(9))]))
    assert jaccard(adata.obsp["ian_distances"][:300, :300], fitted(X)) == 1


@pytest.mark.parametrize("sparse", [False, True])
def test_copies_in_a_matrix(sparse):
    X = np.vstack([PLANE, PLANE[:20]])
    matrix = cdist(X, X)
    if sparse:
        matrix = sp.csr_matrix((matrix.ravel(), np.indices(matrix.shape).reshape(2, -1)))
    adata = fitted(with_matrix(matrix), distances_key="D")
    assert pairs(adata) == pairs(fitted(X))
    ian.tl.geodesic(adata, 0)
    assert adata.obs["ian_geodesic"].iloc[300] == 0


@pytest.mark.slow
def test_real_spike_counts_full_of_ties():
    counts = np.load(shared("data/head_direction.npz"))["counts"][:3000]
    assert_sound(adata := fitted(counts))
    group = np.unique(counts, axis=0, return_inverse=True)[1].ravel()
    assert group.max() < len(counts) - 100
    assert (adata.obs.groupby(group)["ian_scale"].nunique() == 1).all()


def test_visium_spots_in_float32():
    row, column = np.indices((20, 20)).reshape(2, -1)
    X = np.column_stack([column + row % 2 / 2, row * np.sqrt(0.75)]) * 137.6 + [8021.3, 11733.9]
    degrees = fitted(X.astype(np.float32)).obs["ian_degree"]
    assert set(degrees[(row % 19 > 0) & (column % 19 > 0)]) == {6}


@pytest.mark.parametrize(("unit", "offset"), [(1e-200, 0), (1e200, 0), (3.7e-9, 1e-3), (1, 1e7)])
@pytest.mark.parametrize("X", [PLANE, blobs()[0]], ids=["exact", "adaptive"])
@pytest.mark.doubtful
@pytest.mark.covering
def test_any_unit_or_offset(X, unit, offset):
    moved, clean = fitted(X * unit + offset), fitted(X)
    assert pairs(moved) == pairs(clean)
    for each in (moved, clean):
        ian.tl.geodesic(each, 0)
    for name in ("ian_scale", "ian_geodesic"):
        np.testing.assert_allclose(moved.obs[name] / unit, clean.obs[name], rtol=2e-3)


@pytest.mark.parametrize(
    "X",
    [
        np.array([[0.0], [1], [3]]),
        np.eye(3),
        np.eye(70),
        cloud(20, 500),
        cloud(120, 500),
        np.vstack([PLANE, [[1e12, 0, 0], [0, -1e6, 0]]]),
        np.vstack([blobs()[0], np.full(30, 1e9)]),
        np.vstack([np.zeros(40), cloud(300, 40) / np.linalg.norm(cloud(300, 40), axis=1)[:, None]]),
        np.column_stack([PLANE, np.ones(300)]),
    ],
    ids=[
        "three",
        "triangle",
        "simplex",
        "20 in 500-D",
        "120 in 500-D",
        "outliers",
        "outlier in 30-D",
        "hub",
        "constant column",
    ],
)
@pytest.mark.doubtful
def test_awkward_shapes_go_through_every_tool(X):
    assert_sound(adata := fitted(X, use_rep="X"))
    for tool in (ian.tl.ncd, ian.tl.mle, ian.tl.diffmap, ian.tl.isomap, ian.tl.geodesic):
        tool(adata)
    assert all(np.isfinite(values).all() for values in adata.obsm.values())
    assert np.isfinite(adata.obs[["ian_dimension", "ian_dimension_mle"]]).all(axis=None)
    assert (adata.obs["ian_geodesic"] >= 0).all()


@pytest.mark.parametrize("X", [PLANE, blobs(600)[0]], ids=["exact", "adaptive"])
def test_a_far_outlier_leaves_the_rest_alone(X):
    graph = fitted(np.vstack([X, np.full(X.shape[1], 1e9)])).obsp["ian_distances"]
    assert jaccard(graph[:-1, :-1], fitted(X)) > 0.95


@pytest.mark.parametrize("d", [2, 30])
def test_dozens_of_clusters_stay_apart(d):
    labels = np.repeat(np.arange(36), 40)
    X = cloud(len(labels), d)
    X[:, :2] += 80 * np.column_stack(np.divmod(labels, 6))
    assert_sound(adata := fitted(X))
    assert all(labels[i] == labels[j] for i, j in pairs(adata.obsp["ian_connectivities"]))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda D: D * (1 + 1e-9 * np.triu(cloud(300, 300))),
        np.triu,
        np.tril,
        lambda D: D + 1e-8 * np.eye(300),
        lambda D: D.astype(np.float32),
        np.asfortranarray,
        read_only,
        lambda D: sp.csc_array(np.triu(D)),
    ],
)
def test_imperfect_matrices(spoil):
    adata = with_matrix(spoil(cdist(PLANE, PLANE)))
    before = adata.obsp["D"].copy()
    assert pairs(fitted(adata, distances_key="D")) == pairs(fitted(PLANE))
    assert_same(adata.obsp["D"], before)


def test_a_stored_diagonal_is_ignored():
    plain = knn_matrix(PLANE, 10).tocoo()
    index = np.arange(300)
    entries = (
        np.append(plain.data, np.zeros(300)),
        (np.append(plain.row, index), np.append(plain.col, index)),
    )
    both = (
        ian.IAN(metric="precomputed").fit(m).distances_ for m in (plain, sp.csr_matrix(entries))
    )
    assert_same(*both)


def test_uneven_and_empty_rows():
    matrix = knn_matrix(PLANE, 10).tolil()
    matrix[0] = cdist(PLANE[:1], PLANE)
    matrix[5] = 0
    assert_sound(fitted(with_matrix(matrix.tocsr()), distances_key="D"))
    matrix[:, 5] = 0
    with pytest.warns(UserWarning, match="no distance for 1 cell,"):
        adata = fitted(with_matrix(matrix.tocsr()), distances_key="D")
    assert adata.obs["ian_isolated"].iloc[5]
    assert adata.obs["ian_scale"].iloc[5] > 0
    for tool in (ian.tl.ncd, ian.tl.diffmap, ian.tl.isomap, ian.tl.tsne):
        tool(adata)
    assert all(np.isfinite(values).all() for values in adata.obsm.values())
