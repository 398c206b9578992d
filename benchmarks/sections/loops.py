"""Finding the angle around a loop, and none where there is no loop."""

import numpy as np
from sklearn.manifold import Isomap

import halves
import ian
import labelled
import rings
import scores

from . import HIGHER, LOWER, Case, Score, drawn, real

SCORES = {
    "agreement, real": Score(HIGHER, 0.05),
    "turning objects found": Score(HIGHER, 0.15),
    "turning objects above 1.5, unmarked": Score(LOWER, 0.15),
    "loops found, simulated": Score(HIGHER, 0.15),
    "loops invented, simulated": Score(LOWER, 0.1),
}
#: The shared generators, and the draws after which their kinds repeat.
TRIALS = {"loops": 6, "tuning_rings": 3}


def cases():
    for name in ("head_direction", "fucci_cellcycle", "neuro_m1_chewie"):
        yield real(of_real, name)
    for number in range(10):
        half = halves.TUNING if number < 8 else halves.HELD_OUT
        yield Case(f"shape_coil_objects, {number}", half, of_object, (number,))
    for family, kinds in TRIALS.items():
        for seed, half in halves.seeds(12):
            yield Case(f"{family}, seed {seed}", half, of_trial, (family, seed, seed % kinds))
    for name in rings.SHAPES:
        yield from drawn(of_shape, name, 1)


def angles(methods, X):
    yield "IAN", rings.phase(methods.ian(X))
    if methods.peers:
        yield "scanpy", rings.diffusion_angle(methods.scanpy(X))
        yield "Isomap", np.arctan2(*Isomap().fit_transform(X).T)


def of_real(methods, name):
    data = labelled.real(name)
    for method, found in angles(methods, data.X):
        yield "agreement, real", method, scores.agreement(found, data.angle)


def of_object(methods, number):
    data, rows = labelled.real("shape_coil_objects"), slice(72 * number, 72 * number + 72)
    X = data.X[rows].astype(float)
    for method, found in angles(methods, X):
        yield "turning objects found", method, scores.agreement(found, data.angle[rows]) > 0.9
    ian.tl.ncd(adata := methods.ian(X))
    value, marked = adata.obs[["ian_dimension", "ian_dimension_unresolved"]].astype(float).median()
    yield "turning objects above 1.5, unmarked", "IAN", value > 1.5 and not marked


def of_trial(methods, family, seed, draw):
    return measure(methods, *labelled.trial(family, seed, draw=draw)[1:])


def of_shape(methods, name, seed):
    return measure(methods, *rings.shape(name, seed))


def measure(methods, X, angle):
    for method, found in angles(methods, X):
        if np.isnan(angle).all():
            yield "loops invented, simulated", method, np.isfinite(found).any()
        else:
            yield "loops found, simulated", method, scores.agreement(found, angle) > 0.9
