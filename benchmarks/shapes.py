"""Seeded manifolds under noise, with their true dimension and, where they are flat, geodesics."""

from typing import NamedTuple

import numpy as np
from sklearn.decomposition import PCA

import halves
import labelled
from sections import Case, drawn


class Shape(NamedTuple):
    X: np.ndarray
    dimension: np.ndarray
    #: Coordinates in which geodesics are straight lines.
    flat: np.ndarray | None = None
    #: The cells before noise was added.
    clean: np.ndarray | None = None


def cube(rng, n, d):
    """A cube with each side bent into an arc."""
    flat = rng.uniform(0, 2.5, (n, d))
    return Shape(np.hstack([np.cos(flat), np.sin(flat)]), np.full(n, d), flat)


def sphere(rng, n, d):
    points = rng.normal(size=(n, d + 1))
    return Shape(1.5 * points / np.linalg.norm(points, axis=1, keepdims=True), np.full(n, d))


def roll(rng, n):
    turn = np.sqrt(rng.uniform(4**2, 13**2, n))
    along = 0.15 * (turn * np.hypot(1, turn) + np.arcsinh(turn)) / 2
    height = rng.uniform(0, 3, n)
    X = np.column_stack([0.15 * turn * np.cos(turn), height, 0.15 * turn * np.sin(turn)])
    return Shape(X, np.full(n, 2), np.column_stack([along, height]))


def helix(rng, n):
    """Three turns, twice as dense at one end."""
    turn = 6 * np.pi * (np.sqrt(rng.uniform(1, 4, n)) - 1)
    X = np.column_stack([np.cos(turn), np.sin(turn), 0.15 * turn])
    return Shape(X, np.ones(n), turn[:, None] * np.hypot(1, 0.15))


def even_steps(rng, n):
    """An arc without chance gaps, whose steps become five times as long halfway."""
    steps = rng.uniform(0.7, 1.3, (n, 1)) * np.where(np.arange(n) < n // 2, 1, 5)[:, None]
    flat = 2.5 * np.cumsum(steps, axis=0) / steps.sum()
    return Shape(np.hstack([np.cos(flat), np.sin(flat)]), np.ones(n), flat)


def tree(rng, n):
    return Shape(labelled.branching(rng)[0][:n] / 4.5, np.ones(n))


def islands(rng, n):
    """Separate cubes of one, two and four dimensions."""
    parts = [cube(rng, n // 3, d) for d in (1, 2, 4)]
    X = [np.pad(p.X, [(0, 0), (0, 8 - p.X.shape[1])]) + rng.normal(0, 2, 8) for p in parts]
    return Shape(np.vstack(X), np.concatenate([part.dimension for part in parts]))


def with_noise(shape, rng, size=0.05, columns=50, uneven=0.0):
    """Rotate into more columns, and add noise whose size differs between cells by `uneven`."""
    n, width = shape.X.shape
    basis = np.linalg.qr(rng.normal(size=(columns, width)))[0]
    noise = size * rng.lognormal(0, uneven, (n, 1)) * rng.normal(size=(n, columns))
    return shape._replace(X=shape.X @ basis.T + noise, clean=shape.X @ basis.T)


def counts(rng, n, d, dispersion=0.3):
    """Overdispersed counts of 1,000 genes that vary smoothly over a cube, as 50 PCs."""
    waves = rng.random((n, d)) @ rng.normal(0, 3 / np.sqrt(d), (d, 1000)) + rng.uniform(0, 7, 1000)
    rates = np.exp(rng.normal(0, 1, 1000) + np.sin(waves) * (rng.random(1000) < 0.6))
    rates *= rng.lognormal(np.log(2500), 0.35, (n, 1)) / rates.sum(axis=1, keepdims=True)
    found = rng.poisson(rates * rng.gamma(1 / dispersion, dispersion, rates.shape))
    logged = np.log1p(2500 * found / found.sum(axis=1, keepdims=True))
    scaled = ((logged - logged.mean(axis=0)) / logged.std(axis=0).clip(1e-9)).clip(-10, 10)
    return Shape(PCA(50, random_state=0).fit_transform(scaled), np.full(n, d))


NOISY = {
    **{f"cube {d}, 500 cells": lambda r, d=d: with_noise(cube(r, 500, d), r) for d in (1, 2, 4)},
    **{
        f"cube {d}, uneven noise": lambda r, d=d: with_noise(cube(r, 2000, d), r, uneven=0.4)
        for d in (1, 3)
    },
    "cube 2, strong noise": lambda r: with_noise(cube(r, 2000, 2), r, 0.15),
    "cube 1, 10,000 cells": lambda r: with_noise(cube(r, 10_000, 1), r),
    "sphere 2": lambda r: with_noise(sphere(r, 1000, 2), r),
    "sphere 4": lambda r: with_noise(sphere(r, 2000, 4), r),
    "roll": lambda r: with_noise(roll(r, 3000), r),
    "roll, 3 columns": lambda r: with_noise(roll(r, 3000), r, 0.07, 3),
    "helix, uneven noise": lambda r: with_noise(helix(r, 1500), r, uneven=0.3),
    "helix, 3 columns": lambda r: with_noise(helix(r, 1500), r, columns=3),
    "tree": lambda r: with_noise(tree(r, 2000), r),
    "islands": lambda r: with_noise(islands(r, 2400), r),
    **{f"overdispersed {d}": lambda r, d=d: counts(r, 2000, d) for d in (1, 2, 4)},
    **{f"overdispersed {d}, 500 cells": lambda r, d=d: counts(r, 500, d) for d in (1, 3)},
}
CLEAN = {
    "clean sheet": lambda r: cube(r, 1000, 2),
    "clean cube": lambda r: cube(r, 1000, 3),
    "clean roll": lambda r: roll(r, 2000),
    "clean arc": lambda r: even_steps(r, 500),
}


def cases(function):
    """Yield a case for each noisy manifold. `function` passes its further arguments to `load`."""
    for path in sorted(labelled.SHARED.parent.glob("noisy/*.npz")):
        yield Case(path.stem, halves.TUNING, function, (path.stem,))
    for name in NOISY:
        yield from drawn(function, name, 1)


def load(name, seed=None):
    if seed is None:
        return Shape(**labelled.shared(f"noisy/{name}.npz"))
    return NOISY[name](np.random.default_rng(seed))
