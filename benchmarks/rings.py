"""Simulated data with and without a loop, and the ways to read an angle from them."""

from importlib.util import find_spec

import numpy as np
import scanpy as sc
from scipy.ndimage import gaussian_filter1d

import ian
import labelled

SHAPES = ["ellipse", "knot", "wide band", "ring and a cluster"]
SHAPES += ["disc", "open spiral", "star", "five clusters in a circle"]


def angle_of(points):
    return np.arctan2(*((points[:, :2] - points[:, :2].mean(axis=0)) / points[:, :2].std(axis=0)).T)


def diffusion_angle(adata):
    sc.tl.diffmap(adata)
    return angle_of(adata.obsm["X_diffmap"][:, 1:])


def phase(adata):
    if not find_spec("ripser"):
        raise labelled.Absent("ripser is not installed")
    ian.tl.phase(adata)
    return adata.obs["ian_phase"].to_numpy()


def uneven_neurons(rng, n, count):
    """A ring of neurons that differ in rate and width, under a gain that drifts."""
    angle = np.cumsum(gaussian_filter1d(rng.normal(0, 0.2, n), 3))
    tuning = rng.uniform(1, 5, count) * (np.cos(angle[:, None] - rng.uniform(0, 7, count)) - 1)
    gain = np.exp(gaussian_filter1d(rng.normal(0, 1, (n, 1)), 30, axis=0))
    counts = rng.poisson(gain * (0.03 + rng.lognormal(-0.3, 0.6, count) * np.exp(tuning)))
    return np.sqrt(gaussian_filter1d(counts.astype(float), rng.choice([2, 4, 6]), axis=0)), angle


def shape(name, seed):
    """Return noisy cells, and their angle: NaN if there is no loop."""
    rng = np.random.default_rng([seed, SHAPES.index(name)])
    n = rng.choice([600, 2000])
    t, u, none = rng.uniform(0, 2 * np.pi, n), rng.random(n), np.full(n, np.nan)
    ring = np.column_stack([np.cos(t), np.sin(t)])
    points, angle = {
        "ellipse": (ring * [2, 0.7], t),
        "knot": (np.column_stack([ring * 0.7, np.cos(2 * t), np.sin(3 * t)]), t),
        "wide band": (ring * (0.8 + u[:, None]), t),
        "ring and a cluster": (np.where(u[:, None] < 0.7, ring, 3), np.where(u < 0.7, t, np.nan)),
        "disc": (1.5 * ring * np.sqrt(u[:, None]), none),
        "open spiral": (np.column_stack([np.cos(1.5 * t), np.sin(1.5 * t), t / 2]), none),
        "star": (np.eye(4)[rng.integers(4, size=n)] * 3 * u[:, None], none),
        "five clusters in a circle": (
            np.column_stack([np.cos(u // 0.2 * 1.26), np.sin(u // 0.2 * 1.26)]),
            none,
        ),
    }[name]
    X = np.pad(points, [(0, 0), (0, rng.choice([6, 40]))])
    return X + rng.choice([0.03, 0.12]) * rng.normal(size=X.shape), angle
