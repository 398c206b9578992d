import os

import anndata as ad
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_matrix
from sklearn.datasets import make_swiss_roll

import ian
from helpers import (
    assert_same,
    assert_sound,
    blobs,
    cloud,
    contents,
    course_with_doublets,
    fitted,
    jaccard,
    pairs,
    rare_types,
)
from ian._cli import main

da = pytest.importorskip("dask.array")
pytestmark = pytest.mark.xdist_group("dask")
MATRICES = ["ian_distances", "ian_connectivities", "ian_pruned", "distances", "connectivities"]


def lazily(X, **options):
    return fitted(ad.AnnData(da.from_array(X, chunks=(700, -1))), lazy=True, **options)


def computed(adata):
    for name in MATRICES:
        assert isinstance(adata.obsp[name], da.Array)
        assert isinstance(adata.obsp[name].blocks[0].compute(), csr_matrix)
        adata.obsp[name] = adata.obsp[name].compute()
    return adata


def with_copies_and_a_stray():
    X = cloud(900, 3).astype(np.float32)
    return np.vstack([X, X[:40], X[:9], X[50:55] * np.float32(1 + 1e-7), [[30, 0, 0]]], dtype="f4")


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (rare_types(n=2000)[0], {}),
        (course_with_doublets()[0], {}),
        (cloud(1500, 4), {}),
        (with_copies_and_a_stray(), {}),
        (blobs(600, 8)[0], {"mode": "local", "metric": "cosine"}),
        (cloud(12, 2), {"prune": 1}),
    ],
    ids=["adaptive", "doublets", "wide", "copies", "local", "tiny"],
)
@pytest.mark.doubtful
@pytest.mark.quick_cases("adaptive")
def test_it_is_the_graph_that_memory_gives(X, options):
    here, there = fitted(X, **options), computed(lazily(X, **options))
    assert_sound(there)
    assert jaccard(here, there) >= 0.99
    assert jaccard(here.obsp["connectivities"], there.obsp["connectivities"]) > 0.9
    assert np.median(np.abs(there.obs["ian_scale"] / here.obs["ian_scale"] - 1)) < 0.02
    assert there.obs["ian_component"].equals(here.obs["ian_component"])
    assert there.uns["ian"]["n_small_groups"] == here.uns["ian"]["n_small_groups"]
    assert there.obs["ian_shortcut"].equals(here.obs["ian_shortcut"])
    if here.uns["ian"]["n_small_groups"] or here.obs["ian_shortcut"].any():
        assert pairs(there.obsp["ian_pruned"] == 1) == pairs(here.obsp["ian_pruned"] == 1)
    assert there.uns["ian"]["duality_gap"] < 1e-3
    assert len(pairs(there.obsp["ian_pruned"])) >= there.uns["ian"]["history"]["n_pruned"].sum()
    ian.tl.mle(there)


@pytest.mark.slow
def test_groups_with_rims_reach_the_true_optimum(monkeypatch):
    monkeypatch.setattr("ian.core.dask.cover.GROUP", 100)
    adata = computed(lazily(blobs(400, 20, 1)[0], mode="local", c=0.7))
    edges, scales = adata.obsp["ian_distances"].tocoo(), adata.obs["ian_scale"].to_numpy()
    bounds, w = edges.max(axis=1).toarray().ravel(), 0.7 * edges.data
    slopes, rows = w / bounds[edges.row], np.tile(np.arange(edges.nnz), 2)
    matrix = csr_matrix(
        (np.append(slopes, np.ones(edges.nnz)), (rows, np.append(edges.row, edges.col)))
    )
    best = linprog(
        np.ones(400), -matrix, -w * (1 + slopes), bounds=np.column_stack([0 * bounds, bounds])
    )
    assert (matrix @ scales >= w * (1 + slopes) * (1 - 1e-9)).all()
    assert 1 - best.fun / scales.sum() <= adata.uns["ian"]["duality_gap"] < 1e-3


def test_rows_that_leave_and_return_in_turn_do_not_stall_the_blocks():
    adata = lazily(cloud(1500, 2), mode="local", c=0.6, n_stds=100)
    assert adata.uns["ian"]["duality_gap"] < 1e-3


@pytest.mark.slow
def test_the_swiss_roll_has_no_short_circuit():
    X, turn = make_swiss_roll(3000, random_state=0)
    assert (
        np.ptp(turn[np.array(computed(lazily(X)).obsp["connectivities"].nonzero())], axis=0).max()
        < 3
    )


@pytest.mark.slow
def test_far_chunks_are_not_searched(monkeypatch):
    from ian.core.dask import space

    visits, visit = [], space._visit
    monkeypatch.setattr(space, "CELLS", 500)

    def counted(*arguments):
        visits.append(arguments)
        return visit(*arguments)

    monkeypatch.setattr(space, "_visit", counted)
    X = np.random.default_rng(0).random((8000, 2)) * [100, 1]
    lazily(X, mode="local", n_stds=100, c=0.7)
    assert 15 <= len(visits) < 16 * 15 / 3


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(client):
    X, killed = blobs(1500)[0], []

    def kill(step):
        if not killed:
            killed.append(next(iter(client.run(os.getpid).values())))
            os.kill(killed[0], 9)

    hurt, sound = computed(lazily(X, callback=kill)), computed(lazily(X))
    assert killed[0] not in client.run(os.getpid).values()
    for name in ("obs", "obsp"):
        assert_same(contents(hurt)[name], contents(sound)[name])


@pytest.mark.doubtful
@pytest.mark.slow
def test_it_is_written_as_an_ordinary_file(tmp_path):
    adata = lazily(X := blobs(800)[0])
    adata.write_zarr(tmp_path / "a.zarr")
    stored = ad.read_zarr(tmp_path / "a.zarr")
    assert jaccard(stored, fitted(X)) > 0.99
    for each in (stored, adata):
        ian.tl.mle(each)
    assert_same(*(each.obs["ian_dimension_mle"].to_numpy() for each in (stored, adata)))
    assert "ian_previous" not in fitted(adata, lazy=True).uns


def test_a_graph_that_does_not_fit_is_refused(monkeypatch):
    adata = lazily(blobs(400)[0])
    monkeypatch.setattr("ian._anndata.lazy._estimated_bytes", lambda _: 1e15)
    with pytest.raises(MemoryError, match=r"lazy graphs.*subset"):
        ian.tl.ncd(adata)


@pytest.mark.parametrize(
    "options",
    [
        {"mode": "exact"},
        {"solver": "greedy"},
        {"objective": "weighted"},
        {"keep_connected": True},
        {"transformer": "sklearn"},
        {"metric": "manhattan"},
    ],
)
def test_what_cannot_be_distributed_is_refused(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}.*cannot be distributed"):
        lazily(cloud(), **options)


def test_an_array_in_memory_is_refused():
    with pytest.raises(ValueError, match="needs coordinates in a Dask array"):
        fitted(cloud(), lazy=True)


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.doubtful
@pytest.mark.slow
def test_the_command_never_reads_x(client, tmp_path, capsys, local):
    X, source, target = blobs(600)[0], tmp_path / "in.zarr", tmp_path / "out.zarr"
    adata = ad.AnnData(np.ones((600, 60)), obs={"kind": ["a", "b"] * 300}, obsm={"X_pca": X})
    ian.tl.mle(fitted(adata, n_pcs=3))
    adata.write_zarr(source)
    chunks = [p for p in (source / "X").rglob("*") if p.is_file() and p.name[0].isdigit()]
    sound = [path.read_bytes() for path in chunks]
    for path in chunks:
        path.write_bytes(b"unreadable")
    cluster = ["--workers", "1"] if local else ["--scheduler", client.scheduler.address]
    assert main(["run", str(source), "-o", str(target), "--use-rep", "X_pca", *cluster]) == 0
    assert chunks
    for path, content in zip(chunks, sound, strict=True):
        copy = target / path.relative_to(source)
        assert copy.read_bytes() == b"unreadable"
        copy.write_bytes(content)
    stored = ad.read_zarr(target)
    assert stored.X.all()
    assert stored.obs["kind"].tolist() == ["a", "b"] * 300
    assert "ian_dimension_mle" not in stored.obs
    assert jaccard(stored, fitted(X)) > 0.99
    ian.tl.mle(stored)


@pytest.mark.slow
def test_an_interrupted_command_leaves_nothing(client, tmp_path, monkeypatch):
    ad.AnnData(blobs(300)[0]).write_zarr(tmp_path / "in.zarr")
    write = ad.io.write_elem

    def interrupted(group, key, value):
        if key == "ian_pruned":
            raise KeyboardInterrupt
        write(group, key, value)

    monkeypatch.setattr(ad.io, "write_elem", interrupted)
    paths = [str(tmp_path / "in.zarr"), "-o", str(tmp_path / "out.zarr")]
    assert main(["run", *paths, "--scheduler", client.scheduler.address]) == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in.zarr"]
