"""Seeded solids of known dimension, whose every parameter is drawn at random."""

import numpy as np


def cube(rng, n, d):
    return rng.uniform(-1.7, 1.7, (n, d))


def simplex(rng, n, d):
    corners = rng.dirichlet(np.full(d + 1, rng.choice([1, 2])), n)
    return (corners - corners.mean(axis=0)) / corners.std()


def torus(rng, n, d):
    angles = rng.uniform(0, 2 * np.pi, (n, d))
    return np.sqrt(2) * np.hstack([np.cos(angles), np.sin(angles)])


def heavy_tails(rng, n, d):
    freedom = rng.choice([3, 5])
    return rng.normal(size=(n, d)) / np.sqrt(
        rng.chisquare(freedom, (n, rng.choice([1, d]))) / freedom
    )


def unequal_axes(rng, n, d):
    points = cube(rng, n, d) if rng.random() < 0.5 else rng.normal(size=(n, d))
    return points * np.geomspace(1.5, 1.5 / rng.uniform(2, 5), d)


def balls(rng, n, d):
    points = rng.normal(size=(n, d))
    return 2 * points * rng.random((n, 1)) ** (1 / d) / np.linalg.norm(points, axis=1)[:, None]


def saddles(rng, n, d):
    """A skewed cloud, with two further columns that are smooth functions of it."""
    points = rng.gamma(4, 0.5, (n, d)) - 2
    return np.hstack([points, np.sin(points @ rng.normal(0, 0.7 / np.sqrt(d), (d, 2)))])


FAMILIES = {f.__name__: f for f in (simplex, torus, heavy_tails, unequal_axes, balls, saddles)}


def draw(family, seed):
    """Return cells and their dimension, with few or many spare columns."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    d, n = int(rng.integers(1, 11)), int(rng.choice([600, 2000]))
    points, noise = FAMILIES[family](rng, n, d), rng.choice([0, 0.03, 0.1])
    least = points.shape[1]
    width = rng.choice([least, least + 2, 2 * least + 1, 30, 50]).clip(least)
    X = points @ np.linalg.qr(rng.normal(size=(width, least)))[0].T
    return X + noise * rng.normal(size=X.shape), d
