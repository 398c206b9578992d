"""Inputs that are odd but fair: extreme values, crowded clocks, accessors and other platforms."""

import tracemalloc
from unittest import mock

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy.spatial.distance import cdist

import ian
import public
from helpers import agreement, blobs, cloud, fitted, pairs, recording, ring, with_matrix, with_noise
from ian.core.validation import memory

RING, ANGLE = ring(400)


@pytest.mark.parametrize("value", [99_999_999, np.finfo(np.float32).max])
@pytest.mark.doubtful
def test_one_extreme_value_spoils_no_other_cell(value):
    X = with_noise(RING, 0.08, 20)
    X[5, 3] = value
    ian.pp.denoise(adata := fitted(X), use_rep="X")
    ian.tl.ncd(adata)
    ian.tl.phase(adata)
    others = adata.obs.drop("5")
    assert others["ian_noise"].median() == pytest.approx(0.08, rel=0.15)
    assert others["ian_dimension"].median() == pytest.approx(1, abs=0.2)
    assert agreement(others["ian_phase"], np.delete(ANGLE, 5)) > 0.95
    np.testing.assert_allclose(adata.obsm["X_ian_denoised"][5], X[5], rtol=1e-6)


@pytest.mark.doubtful
def test_an_extreme_cell_in_a_matrix_of_distances():
    X = with_noise(RING, 0.08, 20)
    X[5, 3] = 1e8
    ian.tl.ncd(adata := fitted(with_matrix(cdist(X, X)), distances_key="D"))
    assert adata.obs["ian_dimension"].median() == pytest.approx(1, abs=0.2)


def test_the_order_of_the_trials_changes_no_edge():
    adata = recording(900)
    adata.obs["trial"], adata.obs["time"] = np.divmod(np.arange(900), 300)
    rows = np.roll(np.arange(900), 300)
    one, other = (
        fitted(each.copy(), clock_key="time", trial_key="trial") for each in (adata, adata[rows])
    )
    assert pairs(one) == pairs(other[adata.obs_names])


@pytest.mark.slow
def test_rows_that_crowd_on_the_clock_take_no_quadratic_memory():
    adata, peaks = recording(8000), []
    for share in (1, 1, 0.7):
        adata.obs["time"] = np.arange(8000) * (np.arange(8000) < share * 8000)
        tracemalloc.start()
        fitted(adata, use_rep="X", clock_key="time", n_jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]
    assert not adata.obsp["ian_distances"][5600:, 5600:].nnz


def test_a_quadratic_search_is_refused_before_any_distance(monkeypatch):
    monkeypatch.setattr("ian.core.candidates.search.QUADRATIC_LIMIT", 100)
    monkeypatch.setattr("ian.core.pipeline.regimes.choose", None)
    with pytest.raises(ValueError, match="only a quadratic search"):
        fitted(cloud(150), metric="canberra")


@pytest.mark.doubtful
def test_a_less_usual_metric_keeps_its_input_beside_libraries():
    adata = ad.AnnData(cloud(120) + 9, {"slide": np.arange(120) % 2})
    ian.pp.to_knn(fitted(adata, metric="canberra", library_key="slide"), 5)
    ian.tl.mle(adata, 5)
    assert not np.any(np.subtract(*adata.obsp["distances"].nonzero()) % 2)
    assert (adata.obs["ian_dimension_mle"] > 0).all()


@pytest.mark.parametrize("centred", [True, False])
def test_an_unscaled_query_gets_the_references_scaling(centred):
    X, kinds = blobs(500, 80)
    cells = ad.AnnData(np.exp(X / 4) * np.geomspace(0.02, 2, 80), {"type": kinds.astype(str)})
    reference, query = cells[:300].copy(), cells[300:].copy()
    sc.pp.scale(reference, zero_center=centred)
    sc.pp.pca(reference, 20)
    scaled = query.copy()
    scaled.X = (query.X - centred * reference.var["mean"].to_numpy()) / reference.var[
        "std"
    ].to_numpy()
    fitted(reference)
    for each in (query, scaled):
        ian.tl.ingest(each, reference, obs="type")
    np.testing.assert_allclose(query.obs["ian_novelty"], scaled.obs["ian_novelty"], rtol=1e-4)
    assert query.obs["type"].dtype == reference.obs["type"].dtype


def test_a_query_of_one_type_on_the_same_axes_draws_no_warning():
    X, kinds = blobs(900, 40)
    cells = ad.AnnData(X, obsm={"Z": X[:, :10] + cloud(900, 10, 1)})
    query = cells[400:][kinds[400:] == 0].copy()
    ian.tl.ingest(query, fitted(cells[:400].copy(), use_rep="Z"))
    assert query.obs["ian_novelty"].median() < 1.3


def test_an_accessor_stands_for_its_name():
    A = pytest.importorskip("anndata.acc").A
    one, other = public.study_once().copy(), public.study_once().copy()
    ian.pp.neighbors(one, use_rep=A.obsm["X_flat"], library_key=[A.obs["side"]])
    ian.pp.neighbors(other, use_rep="X_flat", library_key="side")
    assert pairs(one) == pairs(other)
    ian.tl.ingest(one, other, obs=A.obs["sample"], embedding=A.obsm["X_latent"])
    ax = ian.pl.graph(other, A.obsm["X_flat"], color=A.X[:, "q"], show=False)
    np.testing.assert_allclose(ax.collections[-1].get_array(), other.X[:, 1])


def test_all_components_are_all_pairs_of_them():
    assert len(ian.pl.graph(public.study_once(), "latent", components="all", show=False)) == 6


def test_the_plots_work_under_scanpys_second_preset():
    if not hasattr(sc, "Preset") or "preset" not in vars(sc.settings):
        pytest.skip("this scanpy has no presets")
    adata = public.study_once()
    with mock.patch.dict(vars(sc.settings), preset=sc.Preset.ScanpyV2Preview):
        ax = ian.pl.graph(adata, "flat", color="side", show=False)
    assert [text.get_text() for text in ax.get_legend().texts] == ["left", "right"]


def test_memory_is_known_where_swap_is_not():
    with mock.patch("psutil.swap_memory", side_effect=RuntimeError):
        assert memory.available() > 0
