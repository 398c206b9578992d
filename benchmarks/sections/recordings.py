"""The ring of neurons that are tuned to an angle, from smoothed spike counts in time order."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import ian
import labelled
import rings
import scores

from . import HIGHER, LOWER, Score, drawn, real

SCORES = {
    "diffusion angle, real": Score(HIGHER, 0.02),
    "diffusion angle, simulated": Score(HIGHER, 0.01),
    "phase, real": Score(HIGHER, 0.35),
    "phase, simulated": Score(HIGHER, 0.1),
    "dimension error, real": Score(LOWER, 0.085),
    "dimension error, simulated": Score(LOWER, 0.078),
    "dimension error, slow states": Score(LOWER, 0.14),
    "dimension error, smoothed noise": Score(LOWER, 0.05),
}


def cases():
    for start in (0, 3000, 6000):
        for values in ("counts", "square roots"):
            name = f"head_direction, {values} from bin {start}"
            yield real(stretch, "head_direction", start, values, data=name)
    yield from drawn(simulated, "recordings", 5)
    yield from drawn(simulated, "uneven neurons", 3)
    yield from drawn(noise, "smoothed noise", 2)
    yield from drawn(slow, "slow states", 2)


def stretch(methods, name, start, values):
    data, rows = labelled.shared(f"data/{name}.npz"), slice(start, start + 3000)
    X = gaussian_filter1d(data["counts"][rows].astype(float), 5, axis=0)
    X = X if values == "counts" else np.sqrt(X)
    return measure(methods, X, data["time"][rows], data["angle"][rows], "real")


def simulated(methods, family, seed):
    if family == "recordings":
        _, X, angle = labelled.trial(family, seed)
    else:
        rng = np.random.default_rng(seed)
        X, angle = rings.uneven_neurons(rng, 3000, rng.choice([25, 80]))
    return measure(methods, X, np.arange(len(X)), angle, "simulated")


def noise(methods, _, seed):
    rng = np.random.default_rng(seed)
    X = gaussian_filter1d(rng.normal(size=(1500, 30)), rng.uniform(2, 6), axis=0)
    ian.tl.ncd(adata := methods.ian(X, clock=np.arange(len(X))))
    yield "dimension error, smoothed noise", "IAN", adata.obs["ian_dimension"].mean()


def slow(methods, _, seed):
    """One state drifts in the first half of a recording, and three in the second, which is read."""
    rng = np.random.default_rng(seed)
    states = lfilter([0.2], [1, -0.97], rng.normal(size=(3000, 3)), axis=0)
    states[:1500, 1:] = 0
    X = np.pad(states, [(0, 0), (0, 27)]) + rng.normal(0, 0.3, (3000, 30))
    ian.tl.ncd(adata := methods.ian(gaussian_filter1d(X, 2, axis=0), clock=np.arange(3000)))
    yield (
        "dimension error, slow states",
        "IAN",
        (adata.obs["ian_dimension"][1500:] - 3).abs().mean(),
    )


def measure(methods, X, clock, angle, kind):
    timed = methods.ian(X, clock=clock)
    for method, adata in ("IAN", timed), ("IAN, no clock", methods.ian(X)):
        ian.tl.diffmap(adata, 2)
        found = rings.angle_of(adata.obsm["X_ian_diffmap"])
        yield f"diffusion angle, {kind}", method, scores.agreement(found, angle)
    if methods.peers:
        found = rings.diffusion_angle(methods.scanpy(X))
        yield f"diffusion angle, {kind}", "scanpy", scores.agreement(found, angle)
    yield f"phase, {kind}", "IAN", scores.agreement(rings.phase(timed), angle)
    ian.tl.ncd(timed)
    yield f"dimension error, {kind}", "IAN", np.abs(timed.obs["ian_dimension"] - 1).mean()
