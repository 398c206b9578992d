"""The angle around a loop."""

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import (
    agreement,
    cloud,
    fitted,
    knn_matrix,
    recording,
    ring,
    shared,
    tuned,
    with_matrix,
    with_noise,
)

RING, ANGLE = ring(900)
ALONG = np.random.default_rng(1).random(900)
TAIL = np.column_stack([1 + 5 * ALONG[:500], np.zeros(500)])


def phase(data, **options):
    ian.tl.phase(adata := data if isinstance(data, ad.AnnData) else fitted(data), **options)
    return adata.obs["ian_phase"].to_numpy()


@pytest.mark.parametrize(
    "X",
    [
        with_noise(RING, 0.15),
        with_noise(np.vstack([RING, TAIL])),
        with_noise(np.column_stack([RING, 6 * ALONG]), 0.03, 10),
        RING * (0.8 + ALONG[:, None]),
    ],
    ids=["noisy", "with a tail", "tube", "wide"],
)
@pytest.mark.quick_cases("noisy")
def test_the_angle_around_a_loop(X):
    found = phase(X)
    assert agreement(found[:900], ANGLE) > 0.95
    assert 0 <= np.nanmin(found) < np.nanmax(found) < 2 * np.pi
    assert np.isnan(found[900:][ALONG[: len(found) - 900] > 0.6]).all()


@pytest.mark.doubtful
def test_a_clean_ring_that_pruning_has_cut():
    assert (adata := fitted(RING)).obs["ian_component"].nunique() > 1
    assert agreement(phase(adata), ANGLE) > 0.98


@pytest.mark.parametrize(
    "X",
    [
        with_noise(RING[ANGLE < 4.7]),
        with_noise(np.random.default_rng(0).random((600, 2)), 0.03),
        cloud(600, 3),
        cloud(400, 30),
        cloud(5, 2),
        tuned(turn=1.3)[0],
    ],
    ids=["arc", "sheet", "cloud", "noise", "five cells", "tuning arc"],
)
@pytest.mark.quick_cases("arc", "five cells")
def test_no_loop_is_invented(X):
    with pytest.warns(UserWarning, match="No loop stands out"):
        assert np.isnan(phase(adata := fitted(X), zero=0)).all()
    assert adata.uns["ian_phase"]["n_loops"] == 0


def test_two_loops_can_each_be_chosen_and_the_other_has_no_angle():
    adata = fitted(with_noise(np.vstack([RING, 0.6 * RING[:300] + 5])))
    for loop, own in enumerate([np.arange(900), np.arange(900, 1200)]):
        with pytest.warns(UserWarning, match=f"does not pass through component {1 - loop}"):
            found = phase(adata, loop=loop)
        np.testing.assert_array_equal(np.flatnonzero(np.isfinite(found)), own)
        assert agreement(found[own], ANGLE[: len(own)]) > 0.95
    assert adata.uns["ian_phase"]["n_loops"] == 2


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.quick_cases("-1")
def test_the_zero_and_the_direction(way):
    marks = {name: np.cos(ANGLE - at) > 0.98 for name, at in (("zero", 2), ("toward", 2 + way))}
    found = phase(X := with_noise(RING), **marks)
    assert np.cos(found - way * (ANGLE - 2)).mean() > 0.98
    np.testing.assert_allclose(ian.IAN().fit(X).phase(**marks), found)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.quick_cases("-1")
def test_a_recordings_phase_grows_with_time(way):
    (adata := recording()).obs["time"] *= way
    found = phase(fitted(adata, clock_key="time"))
    assert abs(np.exp(1j * (found - way * adata.obs["angle"])).mean()) > 0.95


def test_a_sparse_matrix_of_distances():
    adata = fitted(with_matrix(knn_matrix(with_noise(RING), 20)), distances_key="D")
    assert agreement(phase(adata), ANGLE) > 0.95


@pytest.mark.slow
def test_real_head_direction():
    data = np.load(shared("data/head_direction.npz"))
    assert agreement(phase(data["X"]), data["angle"]) > 0.9


def test_a_phase_is_drawn_and_transferred_as_an_angle(tmp_path):
    X = with_noise(RING, 0.1, 20)
    found = phase(reference := fitted(X[:600]), key_added="ian_phase")
    reference.obs["degrees"] = np.degrees(ANGLE[:600]) - 180
    reference.write_h5ad(tmp_path / "cells.h5ad")
    reference, query = ad.read_h5ad(tmp_path / "cells.h5ad"), fitted(X[600:])
    ian.tl.ingest(query, reference, obs=["ian_phase", "degrees"], period={"degrees": 360})
    assert agreement(np.append(found, query.obs["ian_phase"]), ANGLE) > 0.98
    assert np.cos(np.radians(query.obs["degrees"] + 180) - ANGLE[600:]).min() > 0.9
    assert query.obs["degrees"].between(-180, 180).all()
    for adata in (reference, query):
        ax = ian.pl.graph(adata, "X", color="ian_phase", show=False)
        (dots,) = (each for each in ax.collections if each.colorbar)
        assert (dots.cmap.name, dots.get_clim()) == ("twilight", (0, 2 * np.pi))


@pytest.mark.parametrize(("n", "gain"), [(24, 0), (36, 0), (300, 0.25)])
def test_a_ring_of_narrow_tuning_curves(n, gain):
    X, angle = tuned(n, gain=gain)
    assert agreement(phase(adata := fitted(X, use_rep="X")), angle) > 0.95
    assert adata.uns["ian_phase"]["strength"] > 1


def test_a_faint_hole_gives_its_angle_on_request():
    X = np.hstack([RING[:150], cloud(150, 4, seed=3)])
    with pytest.warns(UserWarning, match="force=True"):
        phase(adata := fitted(X))
    assert np.isfinite(phase(adata, force=True)).mean() > 0.5
    record = adata.uns["ian_phase"]
    assert record["n_loops"] == 0 < record["strength"] < 1


def test_a_slide_without_the_loop_is_named():
    adata = ad.AnnData(with_noise(np.vstack([RING[:400], 0.3 * cloud(200, 2)])))
    adata.obs["mouse"] = np.repeat(["awake", "asleep"], [400, 200])
    with pytest.warns(UserWarning, match="does not pass through slide 'asleep', so"):
        found = phase(fitted(adata, library_key="mouse"))
    np.testing.assert_array_equal(np.isfinite(found), np.arange(600) < 400)


def test_the_plot_shows_the_loop_above_chance():
    phase(adata := fitted(with_noise(RING, 0.1)))
    ax = ian.pl.loops(adata, show=False)
    tops = np.array([bar.get_y() + bar.get_height() for bar in ax.patches])
    marks = np.array([line[0, 1] for line in ax.collections[0].get_segments()])
    assert (tops > marks).tolist() == [True] + [False] * (len(tops) - 1)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_ring_beside_the_chosen_one_gets_no_phase(seed):
    points, angle = ring(900, seed)
    second = np.arange(900) >= 520
    with pytest.warns(UserWarning, match="does not pass through component"):
        found = phase(with_noise(np.column_stack([points, 1.6 * second]), 0.1, 30, seed))
    assert len(set(second[known := np.isfinite(found)])) == 1
    assert agreement(found[known], angle[known]) > 0.95
