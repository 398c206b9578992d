"""Coordinates from distances, by classical scaling on landmarks."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .space import Space


class Scaled(NamedTuple):
    """Points whose Euclidean distances stand for a space's."""

    points: Array
    #: The input's units in one of the points'.
    unit: float
    #: Whether the landmarks' distances are Euclidean, or squares of Euclidean ones.
    faithful: bool


def classical_scaling(space: Space, count: int) -> Scaled:
    """Place every cell by its distances to `count` landmarks.

    Cosine and correlation distances are already squares of Euclidean ones, so both readings
    are tried. If neither holds, the first gives the nearest Euclidean arrangement.
    """
    landmarks = space.sample(count)
    rows = space.rows(landmarks)
    # Beside an extreme landmark, every other direction would pass for rounding.
    typical = np.median(rows[:, landmarks], axis=1)
    if (extreme := typical > 1e4 * np.quantile(typical, 0.9, method="lower")).any():
        landmarks, rows = landmarks[~extreme], rows[~extreme]
    readings = []
    for squared, unit in ((rows, space.unit), (np.sqrt(rows), np.sqrt(space.unit))):
        among = squared[:, landmarks]
        centred = among - among.mean(axis=0) - among.mean(axis=1)[:, None] + among.mean()
        values, vectors = np.linalg.eigh(-centred / 2)
        real = values > 1e-6 * values[-1]
        points = (among.mean(axis=1) - squared.T) @ vectors[:, real] / (2 * values[real] ** 0.5)
        faithful = bool(values[0] > -1e-6 * values[-1])
        readings.append(Scaled(np.ascontiguousarray(points), unit, faithful))
        # Roots of distances are often Euclidean, but only in as many dimensions as there are cells.
        if faithful and real.sum() <= len(landmarks) - 2:
            return readings[-1]
    return readings[0]._replace(faithful=False)
