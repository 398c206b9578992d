"""What the generators share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._runtime import seed_of
from ..core.arrays import Array
from ..core.validation import checks


def generator(n_obs: int, random_state: Any) -> np.random.Generator:
    """Check the two arguments that every data set takes."""
    checks.whole_number("n_obs", n_obs, 20)
    return np.random.default_rng(seed_of(random_state))


def even_sample(
    n: int, inside: Callable[[Array], Array], low: Any, high: Any, rng: np.random.Generator
) -> tuple[Array, float]:
    """Fill a region with `n` points of a jittered lattice. Return them and the lattice's step."""
    low, high = np.asarray(low, float), np.asarray(high, float)
    share = inside(rng.uniform(low, high, (20_000, len(low)))).mean()
    step = (share * np.prod(high - low) / n) ** (1 / len(low))
    while True:
        axes = [np.arange(a + step / 2, b, step) for a, b in zip(low, high, strict=True)]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(low))
        # Shifting alternate rows makes triangles of the squares.
        points[:, 0] += step / 2 * (np.rint((points[:, 1] - axes[1][0]) / step) % 2 - 0.5)
        points += rng.normal(0, 0.15 * step, points.shape)
        if len(points := points[inside(points)]) >= n:
            return points[np.sort(rng.choice(len(points), n, replace=False))], step
        step *= 0.995


def package(
    points: Array, dimension: Any, intrinsic: Array | None = None, **labels: Any
) -> AnnData:
    """Wrap points and their truth."""
    obs = pd.DataFrame(index=np.arange(len(points)).astype(str))
    obs["dimension"] = np.broadcast_to(dimension, len(points)).astype(float)
    for name, values in labels.items():
        obs[name] = pd.Categorical(values)
    adata = AnnData(points, obs=obs)
    if intrinsic is not None:
        adata.obsm["intrinsic"] = intrinsic.reshape(len(points), -1)
    return adata
