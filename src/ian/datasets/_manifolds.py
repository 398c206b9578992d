"""The generators."""

from typing import Any

import numpy as np
from anndata import AnnData

from ..core.arrays import Array
from ._sampling import even_sample, generator, package


def spiral(n_obs: int = 200, *, random_state: Any = 0) -> AnnData:
    """Sample nearly two turns of an Archimedean spiral, at nearly even steps of its length."""
    rng = generator(n_obs, random_state)
    angles = np.linspace(np.pi / 2, 4 * np.pi, 100_000)
    lengths = (angles * np.hypot(1, angles) + np.arcsinh(angles)) / 2
    along = (np.arange(n_obs) + rng.uniform(0.45, 0.55, n_obs)) / n_obs * np.ptp(lengths)
    angle = np.interp(along, lengths - lengths[0], angles)
    points = angle[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return package(points / (2 * np.pi), 1, along / (2 * np.pi))


def bent_plane(n_obs: int = 1000, *, random_state: Any = 0) -> AnnData:
    """Sample a rectangle folded along a catenary, so that its two ends face each other."""
    rng = generator(n_obs, random_state)
    half = np.array([1.3, 0.8])
    flat, _ = even_sample(n_obs, lambda p: (np.abs(p) - half).max(axis=1) < 0, -half, half, rng)
    bend = 0.1
    along, across = flat.T
    points = np.column_stack([bend * np.arcsinh(along / bend), across, np.hypot(bend, along)])
    return package(points, 2, flat)


def cylinder(n_obs: int = 8403, *, random_state: Any = 0) -> AnnData:
    """Sample the 5-D cylinder ℝ × S⁴, of length 3 and radius 1.

    Its intrinsic coordinate is the place along its axis.
    """
    rng = generator(n_obs, random_state)
    axis, sphere = rng.uniform(0, 3, n_obs), rng.normal(size=(n_obs, 5))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    return package(np.column_stack([axis, sphere]), 5, axis)


def stingray(n_obs: int = 200, *, random_state: Any = 0) -> AnnData:
    """Sample a flat body with a tail that curls back toward it. `obs["part"]` tells them apart."""
    rng = generator(n_obs, random_state)
    n_tail = max(6, round(1.25 * np.sqrt(n_obs)))

    def inside(p: Array) -> Array:
        return np.abs(p[:, 0]) ** 0.9 + np.abs(p[:, 1] / 0.9) ** 0.9 < 1

    body, _ = even_sample(n_obs - n_tail, inside, [-1, -0.9], [1, 0.9], rng)
    turn = np.linspace(0, 1.3 * np.pi, n_tail)
    tail = np.column_stack([1.02 + 0.5 * np.sin(turn), 0.5 - 0.5 * np.cos(turn)])
    part = np.repeat(["body", "tail"], [len(body), n_tail])
    return package(np.vstack([body, tail]), np.where(part == "body", 2, 1), part=part)


def swiss_cheese(n_obs: int = 3000, *, random_state: Any = 0) -> AnnData:
    """Sample a unit square with round holes. `uns["holes"]` has their centres and radii."""
    rng = generator(n_obs, random_state)
    holes = np.array(
        [
            [0.25, 0.27, 0.15],
            [0.72, 0.22, 0.11],
            [0.7, 0.68, 0.17],
            [0.22, 0.75, 0.1],
            [0.44, 0.52, 0.07],
        ]
    )

    def inside(p: Array) -> Array:
        clear = np.linalg.norm(p[:, None] - holes[:, :2], axis=2) > holes[:, 2]
        return clear.all(axis=1) & (np.abs(p - 0.5) < 0.5).all(axis=1)

    adata = package(even_sample(n_obs, inside, [0, 0], [1, 1], rng)[0], 2)
    adata.uns["holes"] = holes
    return adata


def horseshoe(n_obs: int = 300, *, random_state: Any = 0) -> AnnData:
    """Sample a flat band that nearly closes into a ring.

    Its intrinsic coordinates are the angle and the radius.
    """
    rng = generator(n_obs, random_state)

    def polar(p: Array) -> Array:
        return np.column_stack([np.arctan2(p[:, 0], -p[:, 1]), np.hypot(*p.T)])

    def inside(p: Array) -> Array:
        angle, radius = polar(p).T
        return (np.abs(angle) < 0.88 * np.pi) & (radius > 0.6) & (radius < 1)

    points, _ = even_sample(n_obs, inside, [-1, -1], [1, 1], rng)
    return package(points, 2, polar(points))


def three_clusters(n_obs: int = 400, *, random_state: Any = 0) -> AnnData:
    """Sample three Gaussian clusters of different densities, named in `obs["cluster"]`.

    Each is cut at 2.2 deviations, so that no stray point lies between them.
    """
    rng = generator(n_obs, random_state)
    labels = np.sort(np.arange(n_obs) % 3)
    centres, widths = np.array([[0, 0], [3, 7.5], [8, 0]]), np.array([0.5, 0.7, 1.1])
    radii = np.sqrt(-2 * np.log(rng.uniform(np.exp(-(2.2**2) / 2), 1, n_obs))) * widths[labels]
    angles = rng.uniform(0, 2 * np.pi, n_obs)
    points = centres[labels] + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return package(points, 2, cluster=labels.astype(str))


def tiara(n_obs: int = 700, *, random_state: Any = 0) -> AnnData:
    """Sample a ring that is a wide band in front and narrows to a curve behind.

    Its intrinsic coordinates are the angle and the height.
    """
    rng = generator(n_obs, random_state)
    n_curve = max(6, round(1.3 * np.sqrt(n_obs)))

    def inside(p: Array) -> Array:
        return (np.abs(p[:, 0]) < 1.9) & (np.abs(p[:, 1]) < 0.8 * np.cos(p[:, 0] * np.pi / 3.8))

    band, _ = even_sample(n_obs - n_curve, inside, [-1.9, -0.8], [1.9, 0.8], rng)
    curve = np.column_stack([np.linspace(1.9, 2 * np.pi - 1.9, n_curve), np.zeros(n_curve)])
    angle, height = (flat := np.vstack([band, curve])).T
    points = np.column_stack([np.sin(angle), -np.cos(angle), height])
    return package(points, np.repeat([2, 1], [len(band), n_curve]), flat)


def spinning_top(n_obs: int = 1000, *, random_state: Any = 0) -> AnnData:
    """Sample a solid that tapers to a line. `obs["part"]` tells its body from its tip."""
    rng = generator(n_obs, random_state)

    def inside(p: Array) -> Array:
        depth = p[:, 2]
        radius = np.where(
            depth > 0, np.sqrt((1 - (depth / 0.5) ** 2).clip(0)), (1 + depth / 1.2) ** 2
        )
        return (np.hypot(p[:, 0], p[:, 1]) < radius) & (depth > -0.9)

    n_tip = max(4, round(n_obs ** (1 / 3)))
    body, step = even_sample(n_obs - n_tip, inside, [-1, -1, -0.9], [1, 1, 0.5], rng)
    return _with_line(body, body[:, 2].min() - step * np.arange(1, n_tip + 1), ["body", "tip"])


def ball_with_spike(n_obs: int = 1000, *, random_state: Any = 0) -> AnnData:
    """Sample a solid ball with a line sticking out. `obs["part"]` tells them apart."""
    rng = generator(n_obs, random_state)
    n_spike = max(4, round(1.5 * n_obs ** (1 / 3)))
    corner = np.ones(3)
    ball, step = even_sample(
        n_obs - n_spike, lambda p: (p**2).sum(axis=1) < 1, -corner, corner, rng
    )
    return _with_line(ball, 1 + step * (np.arange(n_spike) + 0.3), ["ball", "spike"])


def _with_line(solid: Array, heights: Array, names: list[str]) -> AnnData:
    points = np.vstack([solid, np.outer(heights, [0, 0, 1])])
    sizes = [len(solid), len(heights)]
    return package(points, np.repeat([3, 1], sizes), part=np.repeat(names, sizes))
