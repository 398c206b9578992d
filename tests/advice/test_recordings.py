"""The advice about clocks and angles."""

from functools import partial

import anndata as ad
import numpy as np
from scipy.ndimage import gaussian_filter1d

import ian
from advice.cases import changed, says
from helpers import cloud, fitted

X, TIME = cloud(120), np.arange(120.0)


def run(time=TIME, data=X, **options):
    obs = {"time": time, "trial": np.arange(len(time)) // 60}
    return partial(fitted, ad.AnnData(data, obs), **{"clock_key": "time"} | options)


@says("need each row's time")
def test_trials_without_a_clock():
    yield run(clock_key=None, trial_key="trial")
    yield run(trial_key="trial")
    yield run(clock_key=None)


@says("Pass one time for each of the")
def test_two_clocks():
    yield run(clock_key=["time", "trial"])
    yield run()


@says("Give them one, or drop those rows")
def test_a_row_without_a_time():
    yield run(changed(TIME, 0, np.nan))
    yield run(TIME[1:], X[1:])


@says("rows share their time with another")
def test_a_clock_that_starts_again():
    yield run(TIME % 60)
    yield run(TIME % 60, trial_key="trial")
    yield run(TIME % 60, clock_key=None)


@says("does not hold times")
def test_times_as_text():
    yield run(TIME.astype(str))
    for unit in ("f8", "m8[s]", "M8[s]"):
        yield run(TIME.astype(int).astype(unit))


@says("A clock needs a search of its own")
def test_a_clock_in_another_mode():
    yield run(mode="local")
    yield run(use_rep="X")


@says("takes in nearly all the rows")
def test_a_long_window():
    yield run(clock_window=500)
    yield run(clock_window=3)
    yield run()


@says("Successive rows are each other's nearest")
def test_a_smoothed_recording():
    smoothed = gaussian_filter1d(cloud(1000, 30), 3, axis=0)
    yield run(np.arange(1000.0), smoothed, clock_key=None)
    yield run(np.arange(1000.0), smoothed)


def onto_a_ring(**options):
    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    near_the_seam = np.linspace(-0.03, -0.02, 9)
    query, ring = (np.column_stack([np.cos(a), np.sin(a)]) for a in (near_the_seam, angle))
    return partial(
        ian.tl.ingest, ad.AnnData(query), fitted(ad.AnnData(ring, {"angle": angle})), **options
    )


@says("Pass it in `obs` too")
def test_the_period_of_a_column_that_is_not_transferred():
    yield onto_a_ring(period={"angle": 2 * np.pi})
    yield onto_a_ring(period={"angle": 2 * np.pi}, obs="angle")


@says("as an angle does")
def test_an_angle_without_a_period():
    yield onto_a_ring(obs="angle")
    yield onto_a_ring(obs="angle", period={"angle": 2 * np.pi})
