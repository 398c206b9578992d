"""Few cells along a clean curve, and the dimension against scale."""

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import cloud, fitted, ring, tuned, with_noise


def dimension(data, **options):
    ian.tl.ncd(adata := fitted(data, use_rep="X", **options))
    return adata.obs["ian_dimension"], adata.obs["ian_dimension_unresolved"]


@pytest.mark.parametrize(("n", "turn"), [(24, 2), (36, 1.3), (72, 2)])
def test_a_small_bent_curve_reads_one_unmarked(n, turn):
    values, marked = dimension(tuned(n, turn=turn)[0])
    assert values.median() == 1
    assert not marked.any()


@pytest.mark.doubtful
def test_neither_a_small_cloud_nor_a_lattice_is_a_curve():
    lattice = np.indices((12, 6)).reshape(2, -1).T * [1, 1.5]
    for points in [lattice, *(cloud(40, 2, seed) for seed in range(10))]:
        assert dimension(with_noise(points, 0.02))[0].median() > 1.5


@pytest.mark.parametrize("clock", [None, "time"])
def test_a_clean_ring_in_order_is_no_smoothed_recording(clock):
    adata = ad.AnnData(tuned(400, 30, noise=0)[0], {"time": np.arange(400)})
    values, marked = dimension(adata, clock_key=clock)
    assert adata.obs["ian_degree"].max() == 2
    np.testing.assert_allclose(values, 1, atol=0.1)
    assert not marked.any()


@pytest.mark.parametrize("metric", ["correlation", "cosine"])
def test_an_angular_metric_reads_as_its_chords_do(metric):
    places = np.random.default_rng(0).random((500, 2))
    grid = np.indices((6, 6)).reshape(2, -1).T / 5
    X = np.exp(-((places[:, None] - grid) ** 2).sum(axis=2) / 0.2)
    ian.tl.mle(adata := fitted(X, use_rep="X", metric=metric))
    ian.tl.ncd(adata)
    medians = adata.obs[["ian_dimension", "ian_dimension_mle"]].median()
    np.testing.assert_allclose(medians, 2, atol=0.35)


def test_by_scale_a_noisy_ring_is_thick_up_close_and_a_line_from_afar():
    flat = np.random.default_rng(0).random((1500, 2)) + 5
    adata = ad.AnnData(
        np.vstack([with_noise(ring(1500)[0], 0.03, 4), np.pad(flat, [(0, 0), (0, 2)])])
    )
    adata.obs["shape"] = np.repeat(["ring", "sheet"], 1500)
    ax = ian.pl.dimension(fitted(adata, mode="local"), groupby="shape", by_scale=True, show=False)
    thick, sheet = (line.get_data() for line in ax.lines)
    assert np.interp(0.035, *thick) > 2
    assert np.interp(0.25, *thick) == pytest.approx(1, abs=0.15)
    assert np.interp(0.07, *sheet) == pytest.approx(2, abs=0.2)
