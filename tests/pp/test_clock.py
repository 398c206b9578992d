"""Rows in time."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.manifold import SpectralEmbedding

import ian
from helpers import (
    agreement,
    assert_same,
    assert_sound,
    cloud,
    contents,
    fitted,
    helix,
    jaccard,
    recording,
    with_noise,
)
from ian._cli import main


@pytest.fixture(scope="module")
def first():
    return fitted(recording(), clock_key="time")


@pytest.fixture
def timed(first):
    return first.copy()


def angle_of(points):
    return np.arctan2(*(points[:, :2] / points[:, :2].std(axis=0)).T)


def lags(matrix):
    return np.abs(np.subtract(*matrix.nonzero()))


def smoothed(X, width):
    return ad.AnnData(gaussian_filter1d(X, width, axis=0), {"time": np.arange(len(X))})


@pytest.mark.parametrize(("neurons", "width", "seed"), [(16, 6, 1), (40, 2, 2), (100, 8, 3)])
@pytest.mark.quick_cases("16-6-1")
def test_a_ring_is_seen_as_well_as_by_knn_and_has_one_dimension(neurons, width, seed):
    adata = fitted(recording(1500, neurons, 1, width, seed), use_rep="X", clock_key="time")
    ian.tl.diffmap(adata, 2)
    ian.tl.ncd(adata)
    theirs = SpectralEmbedding(n_neighbors=15, random_state=0).fit_transform(adata.X)
    scores = [
        agreement(angle_of(Y), adata.obs["angle"]) for Y in (adata.obsm["X_ian_diffmap"], theirs)
    ]
    assert scores[0] > max(0.9, scores[1] - 0.03)
    assert adata.obs["ian_dimension"].median() < 1.5


def test_no_weight_joins_rows_within_the_window(timed):
    assert_sound(timed)
    reach = round(timed.uns["ian"]["clock_window"] / 0.1)
    assert min(lags(timed.obsp["connectivities"]).min(), lags(ian.get.kernel(timed)).min()) > reach
    fitted(timed, clock_key="time", clock_window=3.0)
    assert (lags(timed.obsp["connectivities"]).min(), timed.uns["ian"]["clock_window"]) == (31, 3)


@pytest.mark.parametrize("width", [2, 6])
def test_the_window_is_where_the_noise_has_faded(width):
    # Smoothed white noise has the correlation exp(-lag² / 4 width²), which is 0.1 at three widths.
    adata = fitted(smoothed(cloud(2000, 30), width), clock_key="time")
    assert adata.uns["ian"]["clock_window"] == pytest.approx(3 * width, rel=0.25)


def test_rows_that_share_no_noise_get_the_plain_graph(noisy):
    noisy.obs["time"] = np.arange(noisy.n_obs)
    assert jaccard(noisy, timed := fitted(noisy.copy(), clock_key="time")) == 1
    assert timed.uns["ian"]["clock_window"] == 0


@pytest.mark.parametrize(("width", "seed"), [(2, 0), (5, 1)])
def test_smoothed_noise_has_no_dimension(width, seed):
    adata = fitted(smoothed(cloud(1500, 30, seed), width), clock_key="time")
    with pytest.warns(UserWarning, match="No structure stands above the noise"):
        ian.tl.ncd(adata)
    assert adata.obs["ian_dimension_unresolved"].mean() > 0.9


@pytest.mark.doubtful
@pytest.mark.slow
def test_slow_states_keep_their_dimension_by_row_and_by_group():
    states = lfilter([0.2], [1, -0.97], cloud(3000, 3), axis=0)
    states[:1500, 1:] = 0
    adata = fitted(smoothed(with_noise(states, 0.3, 30), 2), clock_key="time")
    adata.obs["half"] = np.repeat(["one", "three"], 1500)
    ian.tl.ncd(adata)
    assert adata.obs["ian_dimension"][1500:].median() == pytest.approx(3, abs=0.5)
    table = ian.get.dimension_by_group(adata, "half", n_draws=5)
    np.testing.assert_allclose(table["dimension"], [1, 3], atol=0.5)
    # Without the clock, a draw would take 500 rows.
    assert (table["n_cells"] < 400).all()


def test_likelihood_does_not_read_the_thread(timed):
    for k in (None, 10):
        with pytest.warns(UserWarning, match="noise inflates"):
            ian.tl.mle(timed, k)
        assert timed.obs["ian_dimension_mle"].median() > 4


def test_denoising_takes_the_clock_of_the_graph_or_its_own(timed):
    ian.pp.denoise(timed)
    ian.pp.denoise(alone := recording(), clock_key="time")
    np.testing.assert_allclose(alone.obsm["X_ian_denoised"], timed.obsm["X_ian_denoised"])
    truth = 0.5 * np.exp(
        2 * np.cos(timed.obs["angle"].to_numpy()[:, None] - np.arange(40) * np.pi / 20) - 2
    )
    ian.pp.denoise(plain := recording())
    errors = [np.abs(each.obsm["X_ian_denoised"] - truth).mean() for each in (timed, plain)]
    assert errors[0] < 0.9 * errors[1] < 0.9 * np.abs(timed.X - truth).mean()


@pytest.mark.parametrize(
    ("clock", "unit"),
    [
        (100 * np.arange(1500) + 7, 1000),
        (pd.to_timedelta(100 * np.arange(1500), "ms"), 1),
        (pd.date_range("2020-01-01", periods=1500, freq="100ms", tz="UTC"), 1),
        (pd.Categorical(np.arange(1500)), 10),
    ],
)
@pytest.mark.quick_cases("clock3-10")
def test_units_and_the_order_of_the_rows_change_nothing(timed, clock, unit):
    adata, order = recording(), np.random.default_rng(0).permutation(1500)
    adata.obs["time"] = clock
    back = fitted(adata[order].copy(), clock_key="time")[np.argsort(order)]
    assert back.uns["ian"]["clock_window"] == pytest.approx(unit * timed.uns["ian"]["clock_window"])
    assert jaccard(back, timed) > 0.99


@pytest.mark.parametrize("how", ["gap", "trial_key", "batch_key"])
def test_rows_across_a_gap_or_in_other_trials_may_be_neighbours(how):
    adata = ad.concat([recording(750)] * 2, index_unique="-", label="trial")
    adata.X[750:] += 0.01 * cloud(750, 40)
    if how == "gap":
        adata.obs["time"] += 1e4 * adata.obs["trial"].cat.codes
    weights = fitted(adata, clock_key="time", **{} if how == "gap" else {how: "trial"}).obsp[
        "connectivities"
    ]
    assert weights.diagonal(750).any()
    assert lags(weights[:750, :750]).min() > 8


def test_each_library_has_its_own_clock_and_graph():
    adata = ad.concat([recording(600, seed=seed) for seed in (0, 1)], index_unique="-", label="day")
    weights = fitted(adata, clock_key="time", library_key="day").obsp["connectivities"]
    assert (weights[:600, 600:].nnz, lags(weights).min() > 8) == (0, True)


def test_the_estimator_a_matrix_and_the_command_agree(timed, tmp_path):
    model = ian.IAN().fit(timed.X, clock=timed.obs["time"], trial=np.zeros(1500))
    assert (jaccard(model, timed), model.clock_window_) == (1, timed.uns["ian"]["clock_window"])
    matrix = ian.IAN(metric="precomputed", clock_window=model.clock_window_)
    assert jaccard(matrix.fit(cdist(timed.X, timed.X), clock=timed.obs["time"]), timed) > 0.9
    recording().write_h5ad(tmp_path / "in.h5ad")
    paths = [str(tmp_path / "in.h5ad"), "-o", str(tmp_path / "out.h5ad")]
    window = repr(model.clock_window_)
    assert not main(["run", *paths, "--clock-key", "time", "--clock-window", window])
    saved = ad.read_h5ad(tmp_path / "out.h5ad")
    assert jaccard(saved, timed) == 1
    assert saved.uns["ian"]["params"]["clock_window"] == model.clock_window_
    np.testing.assert_array_equal(ian.tl.ncd(saved, copy=True).obs["ian_dimension"], model.ncd())


def test_the_rows_of_another_trial_are_not_novel(timed):
    ian.tl.ingest(new := recording(300, seed=1), timed)
    assert new.obs["ian_novelty"].median() == pytest.approx(1, abs=0.15)


def test_a_bare_call_says_that_it_drops_the_clock(timed):
    with pytest.warns(UserWarning, match="Successive rows|leaves out") as said:
        ian.pp.neighbors(timed)
    assert any("clock_key='time'" in str(each.message) for each in said)
    assert "ian_clock" not in timed.obs


@pytest.mark.parametrize(
    "X",
    [
        helix(600)[0],
        np.indices((20, 20)).reshape(2, -1).T * [1.2, 1],
        np.repeat(cloud(150, 30), 3, axis=0),
        with_noise(helix(600)[0]),
    ],
    ids=["coil", "grid", "copies", "sorted noisy cells"],
)
def test_sorted_rows_are_no_recording(X):
    assert fitted(X, keep_connected=True).uns["ian"]["regime"] != "timed"


@pytest.mark.parametrize("clock", [np.arange(1500) // 300, np.append(np.arange(1499.0), np.nan)])
def test_a_bad_clock_leaves_the_data_alone(timed, clock):
    timed.obs["time"] = clock
    before = contents(timed)
    with pytest.raises(ValueError, match=r"obs\['time'\].*(share their time|no time)"):
        ian.pp.neighbors(timed, clock_key="time")
    assert_same(contents(timed), before)
