"""The advice about clocks, loops and angles."""

import sys
from functools import partial
from unittest import mock

import anndata as ad
import numpy as np
import pandas as pd

import ian
from advice.cases import changed, says
from helpers import fitted, knn_matrix, recording, ring, with_noise

RING, ANGLE = ring(300)
TIME = np.arange(400.0)


def run(time=TIME, rows=slice(None), **options):
    adata = recording(400)
    adata.obs["time"], adata.obs["trial"] = time, TIME // 200
    adata.obsp["D"] = knn_matrix(adata.X, 10)
    return partial(fitted, adata[rows].copy(), **{"clock_key": "time"} | options)


def phase(X=RING, **options):
    return partial(ian.tl.phase, fitted(with_noise(X)), **options)


@says("Successive rows are each other's nearest")
def test_a_recording_without_its_clock():
    yield run(clock_key=None)
    yield run()


@says("need each row's time")
def test_trials_without_a_clock():
    yield run(clock_key=None, trial_key="trial")
    yield run(trial_key="trial")
    yield run(clock_key=None)


@says("Pass one time for each")
def test_too_few_times():
    yield partial(ian.IAN().fit, RING, clock=TIME)
    yield partial(ian.IAN().fit, RING, clock=TIME[:300])


@says("Give them one, or drop those rows")
def test_a_missing_time():
    yield run(gappy := changed(TIME, 0, np.nan))
    yield run()
    yield run(gappy, slice(1, None))


@says("share their time with another")
def test_a_clock_that_starts_again():
    yield run(TIME % 200)
    yield run(TIME % 200, trial_key="trial")
    yield run(TIME % 200, clock_key=None)


@says("does not hold times")
def test_times_as_text():
    yield run(text := [f"{time}s" for time in TIME])
    yield run(pd.to_timedelta(text))


@says("A clock needs a search of its own")
def test_a_clock_with_another_search():
    yield run(distances_key="D", mode="local")
    yield run(use_rep="X")


@says("takes in nearly all the rows")
def test_a_window_in_the_wrong_unit():
    yield run(clock_window=500)
    yield run(clock_window=5)
    yield run()


@says("No loop stands out")
def test_a_loop_under_other_variation():
    yield phase(np.hstack([RING, 2 * np.random.default_rng(1).normal(size=(300, 4))]))
    yield phase()


@says("so every phase is NaN. Pass one up to")
def test_a_loop_that_is_not_there():
    assert "up to 0" in (yield phase(loop=1))
    yield phase(loop=0)


@says("The loop does not pass through")
def test_a_component_without_the_loop():
    yield phase(np.vstack([RING, RING[ANGLE < 3] + 9]))
    yield phase()


@says("The loop barely stands out")
def test_a_loop_that_may_be_chance():
    with mock.patch("ian.core.loops.detection._SURE", 100):
        yield phase()
        yield phase(force=True)


@says("holds no evidence of loops")
def test_a_plot_of_loops_before_the_search():
    yield (draw := partial(ian.pl.loops, adata := fitted(with_noise(RING)), show=False))
    ian.tl.phase(adata)
    yield draw


@says("lie all round the loop")
def test_a_zero_that_is_everywhere():
    yield phase(zero=ANGLE > 0)
    yield phase(zero=ANGLE < 1)


@says("Finding loops needs ripser")
def test_ripser_is_missing():
    yield mock.patch.dict(sys.modules, ripser=None)(phase().__call__)
    yield phase()


def ingest(**options):
    reference = fitted(ad.AnnData(with_noise(RING), {"angle": ANGLE}), use_rep="X")
    return partial(ian.tl.ingest, ad.AnnData(with_noise(RING, seed=2)), reference, **options)


@says("jumps from its highest values to its lowest")
def test_an_angle_without_its_period():
    assert "period={'angle': 2 * np.pi}" in (yield ingest(obs="angle"))
    yield ingest(obs="angle", period={"angle": 2 * np.pi})


@says("Pass it in `obs` too")
def test_a_period_without_its_column():
    yield ingest(period={"angle": 2 * np.pi})
    yield ingest(obs="angle", period={"angle": 2 * np.pi})
