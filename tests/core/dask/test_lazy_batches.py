"""On a cluster, batches are joined as they are in memory."""

import os
from functools import partial

import anndata as ad
import numpy as np
import pytest
from scipy.sparse import csr_matrix

import ian
from helpers import assert_same, blobs, contents, fitted, jaccard
from ian._cli import main
from ian.core.representation import batches

da = pytest.importorskip("dask.array")
pytestmark = pytest.mark.xdist_group("dask")


def study(n=2400, count=3, dtype="f4"):
    rng = np.random.default_rng(1)
    batch = np.sort(rng.integers(count, size=n))[::-1]
    X = blobs(n)[0] + rng.normal(0, 0.7, (count, 30))[batch]
    return ad.AnnData(obs={"batch": batch.astype(str)}, obsm={"X_pca": X.astype(dtype)})


def lazily(adata, form=np.asarray, **options):
    adata = adata.copy()
    adata.obsm["X_pca"] = da.from_array(adata.obsm["X_pca"], (700, 20)).map_blocks(form)
    return fitted(adata, use_rep="X_pca", batch_key="batch", lazy=True, **options)


def computed(adata):
    for slot in (adata.obsm, adata.obsp):
        for key in list(slot):
            assert isinstance(slot[key], da.Array)
            slot[key] = slot[key].compute()
    return adata


def assert_joined_alike(there, here):
    assert_same(there.obsm["X_ian_integrated"], here.obsm["X_ian_integrated"])
    assert there.obsm["X_ian_integrated"].dtype == here.obsm["X_ian_integrated"].dtype
    assert_same(there.uns["ian"]["batches"], here.uns["ian"]["batches"])
    assert there.obs["ian_batch_population"].tolist() == here.obs["ian_batch_population"].tolist()
    marks = (each.uns["ian"]["integrated"]["fingerprint"] for each in (there, here))
    np.testing.assert_allclose(*marks, rtol=1e-9)
    assert jaccard(there, here) > 0.99
    assert there.obs["ian_batch_doubt"].tolist() == here.obs["ian_batch_doubt"].tolist()
    shares = batches.mixing.match_share(
        there.obsp["connectivities"], there.obs["batch"].astype(int).to_numpy()
    )
    np.testing.assert_allclose(there.obs["ian_batch_match"], shares)
    assert shares.mean() > 0.9


@pytest.fixture
def small_blocks(monkeypatch):
    """Cut the cells into several blocks, and thin the batches, as in an atlas."""
    monkeypatch.setattr("ian.core.rows.LONGEST", 500)
    monkeypatch.setattr("ian.core.representation.batches.samples._POOL", 600)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("count", "dtype", "form", "metric"),
    [
        (3, "f8", np.asarray, "euclidean"),
        (12, "f4", csr_matrix, None),
        (2, "f4", np.asarray, "cosine"),
    ],
)
@pytest.mark.quick_cases("2-f4-asarray-cosine")
def test_the_cells_move_exactly_as_in_memory(count, dtype, form, metric):
    adata = study(count=count, dtype=dtype)
    there = computed(lazily(adata, form, metric=metric))
    assert_joined_alike(there, fitted(adata, use_rep="X_pca", batch_key="batch", metric=metric))
    ian.get.kernel(there)


@pytest.mark.usefixtures("small_blocks")
def test_a_design_holds_as_in_memory():
    (adata := study(1200)).obs["drug"] = np.arange(1200) % 2
    design = {"condition_key": "drug", "join": "all"}
    there = computed(lazily(adata, **design))
    assert_joined_alike(there, fitted(adata, use_rep="X_pca", batch_key="batch", **design))


@pytest.mark.usefixtures("small_blocks")
def test_thinning_a_batch_ignores_the_order_of_its_cells():
    adata, order = study(), np.random.default_rng(0).permutation(2400)
    moved = [
        fitted(each, use_rep="X_pca", batch_key="batch").obsm["X_ian_integrated"]
        for each in (adata[order].copy(), adata)
    ]
    np.testing.assert_allclose(moved[0], moved[1][order], atol=1e-5)


@pytest.mark.usefixtures("small_blocks")
def test_the_driver_gets_no_table_of_all_the_cells(monkeypatch):
    import dask

    largest, compute = [], dask.compute

    def watched(*tasks, **options):
        values = compute(*tasks, **options)
        parts = [getattr(value, "value", value) for value in values]
        largest.append(sum(len(p) for p in parts if getattr(p, "shape", ())[1:] == (30,)))
        return values

    monkeypatch.setattr(dask, "compute", watched)
    monkeypatch.setattr(da.Array, "compute", lambda a: watched(a)[0])
    monkeypatch.setattr("ian.core.representation.batches.samples._POOL", 100)
    lazily(study(), mode="local")
    assert 0 < max(largest) < 1200


def test_a_bad_cell_is_named():
    (adata := study(600)).obsm["X_pca"][7] = np.nan
    with pytest.raises(ValueError, match=r"NaN or infinity in 1 cell \('7'\)"):
        lazily(adata)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.slow
def test_killed_workers_change_nothing(client, monkeypatch):
    """One goes before the cells move, and one before the mixing is scored."""
    sound, victims = computed(lazily(study(1500))), []

    def after_a_kill(function, *arguments):
        client.wait_for_workers(2)
        victims.append(min(client.run(os.getpid).values()))
        os.kill(victims[-1], 9)
        return function(*arguments)

    for module, name in [(batches.integration, "_fit"), (batches.mixing, "match_share")]:
        monkeypatch.setattr(module, name, partial(after_a_kill, getattr(module, name)))
    hurt = computed(lazily(study(1500)))
    assert len(set(victims)) == 2
    for slot in ("obs", "obsm", "obsp"):
        assert_same(contents(hurt)[slot], contents(sound)[slot])


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("command", [False, True])
@pytest.mark.slow
def test_from_zarr_to_zarr(client, tmp_path, command):
    source, target = tmp_path / "in.zarr", tmp_path / "out.zarr"
    (adata := study(1500)).write_zarr(source)
    if command:
        options = ["--batch-key", "batch", "--scheduler", client.scheduler.address]
        assert main(["run", str(source), "-o", str(target), "--use-rep", "X_pca", *options]) == 0
    else:
        lazy = ad.experimental.read_lazy(source)
        fitted(lazy, use_rep="X_pca", batch_key="batch", lazy=True).write_zarr(target)
    stored = ad.read_zarr(target)
    assert_joined_alike(stored, fitted(adata, use_rep="X_pca", batch_key="batch"))
    ian.get.kernel(stored)
