import os
import time

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import assert_same, blobs, cloud, fitted, jaccard

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")
# One cluster serves them all.
pytestmark = pytest.mark.xdist_group("dask")


def lazy(X):
    return da.from_array(X, chunks=(len(X) // 3, 2))


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (ian.datasets.three_clusters(150).X, {"prune": 1.0}),
        (blobs(900)[0], {}),
        (np.tile(cloud(400, 6), (2, 1)), {"mode": "local", "metric": "cosine"}),
        (cloud(300, 4), {"mode": "local", "metric": "manhattan"}),
    ],
    ids=["exact", "adaptive", "duplicates", "manhattan"],
)
@pytest.mark.slow
def test_the_cluster_gives_the_single_process_graph(client, X, options):
    here, there = ian.IAN(**options).fit(X), ian.IAN(**options).fit(lazy(X))
    assert jaccard(here, there) == 1
    np.testing.assert_allclose(there.scales_, here.scales_, rtol=1e-6)


@pytest.mark.doubtful
@pytest.mark.filterwarnings("error:Sending large graph")
@pytest.mark.slow
def test_the_driver_fetches_only_samples_and_the_workers_do_the_rest(client, monkeypatch):
    from ian.core import search
    from ian.core.spaces import coordinates

    X = blobs(3000, 8, spread=1.0)[0]
    here = fitted(X, mode="local")
    ian.tl.ncd(here, denoise=False)

    def refuse(*_, **__):
        raise AssertionError("this ran on the driver")

    for owner, name in (
        (search, "scan"),
        (search, "search"),
        (coordinates.Coordinates, "on_groups"),
        (da.Array, "__array__"),
    ):
        monkeypatch.setattr(owner, name, refuse)
    there = ad.AnnData(obsm={"X_rep": lazy(X)}, obs=here.obs[[]])
    ian.tl.ncd(fitted(there, use_rep="X_rep", mode="local"), denoise=False)
    assert jaccard(here, there) > 0.99
    assert np.abs(here.obs["ian_dimension"] - there.obs["ian_dimension"]).mean() < 0.02


@pytest.mark.doubtful
@pytest.mark.slow
def test_a_lazily_read_zarr_store(client, tmp_path):
    pytest.importorskip("xarray")
    adata = ad.AnnData(obsm={"X_pca": blobs()[0]}, X=np.zeros((400, 60), np.float32))
    adata.write_zarr(tmp_path / "cells.zarr")
    opened = ad.experimental.read_lazy(tmp_path / "cells.zarr")
    assert isinstance(opened.obsm["X_pca"], da.Array)
    for each in (adata, opened):
        ian.tl.geodesic(fitted(each), 0)
    assert jaccard(adata, opened) == 1
    np.testing.assert_allclose(
        np.asarray(opened.obs["ian_geodesic"]), adata.obs["ian_geodesic"], rtol=1e-4
    )


@pytest.mark.slow
def test_bad_cells_are_named_from_the_workers(client):
    X = cloud()
    X[77] = np.nan
    with pytest.raises(ValueError, match=r"NaN or infinity in 1 cell \('77'"):
        fitted(ad.AnnData(lazy(X)))


@pytest.mark.slow
def test_survives_a_worker_killed_mid_run(client, monkeypatch):
    from ian.core.dask import DaskCoordinates

    X = blobs(2000)[0]
    victims, scan = [], DaskCoordinates.scan

    def scan_after_a_kill(self, queries, *arguments, **options):
        # By the main search, the workers hold the only copy of the shuffled points.
        if queries is None and not victims:
            distributed.wait(self.points)
            holder = next(iter(client.who_has(distributed.futures_of(self.points)).values()))[0]
            victims.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(victims[0], 9)
            time.sleep(0.05)
        return scan(self, queries, *arguments, **options)

    monkeypatch.setattr(DaskCoordinates, "scan", scan_after_a_kill)
    there = ian.IAN().fit(lazy(X))
    assert victims[0] not in client.run(os.getpid).values()
    assert_same(there.distances_, ian.IAN().fit(X).distances_)
