"""How heavily to draw edges and cells, so that neither hides the other. Lengths are in points."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Crowding is measured on a square grid with this many cells a side, at so many places on an edge.
_GRID, _SAMPLES = 48, 12
#: The share of the paper that edges may darken, at any place.
_COVER = 0.4
#: Fainter lines are lost in the 256 levels of a picture, so fewer are drawn instead.
_FAINTEST = 0.04


class Ink(NamedTuple):
    """Which edges to draw, and how."""

    chosen: Array
    alpha: Array
    width: float


def on_paper(ax: Axes, points: Array) -> tuple[Array, float]:
    """Return the cells' places in the unit square, and about how long its side will be."""
    points = points[:, :2] - np.nanmin(points[:, :2], axis=0)
    box = ax.get_window_extent()
    side = 72 * np.sqrt(box.width * box.height) / ax.figure.dpi
    return np.nan_to_num(points / (np.nanmax(points) or 1)), float(side)


def spacing(places: Array, side: float) -> float:
    """Return the side of the square that a typical cell has to itself."""
    grid = int(np.clip(np.sqrt(len(places) / 8), 1, _GRID))
    boxes = _boxes(places, grid)
    return float(side / grid / np.sqrt(np.median(np.bincount(boxes)[boxes])))


def ink(places: Array, side: float, pairs: Array, weights: Array) -> Ink:
    """Fade each edge as far as others crowd it, so that a mesh and a lone bridge both show."""
    width = float(np.clip(0.15 * spacing(places, side), 0.3, 0.8))
    start, step = places[pairs[:, 0]], places[pairs[:, 1]] - places[pairs[:, 0]]
    along = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    boxes = _boxes(start[:, None] + along[:, None] * step[:, None], _GRID)
    area = np.repeat(weights * np.hypot(*step.T) * side * width / _SAMPLES, _SAMPLES)
    cover = np.bincount(boxes.ravel(), area, _GRID**2) / (side / _GRID) ** 2
    # A lone edge of a dense graph is one of many of its cells', and should not look like more.
    most = np.clip(2.5 * len(places) / max(weights.sum(), 1), 0.25, 0.9)
    crowding = np.median(cover[boxes], axis=1).clip(1e-9)
    alpha = np.minimum(_COVER / crowding, most)
    chosen = np.random.default_rng(0).random(len(pairs)) < alpha / _FAINTEST
    return Ink(chosen, (alpha.clip(_FAINTEST) * weights)[chosen], width)


def _boxes(places: Array, grid: int) -> Array:
    return (places * grid).astype(int).clip(0, grid - 1) @ [grid, 1]
