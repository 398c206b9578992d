"""Dimension from the spectra of patches, checked against the distances between near cells."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..denoising import (
    CELLS_PER_DIRECTION,
    HIGHEST,
    OVERLAP,
    SMALLEST,
    Patches,
    Survey,
    heaviest,
    nearest_patches,
    project,
)
from ..execution import Progress
from ..spaces import Coordinates

#: From this dimension on NCD reads low, and a patch may be too bent to show its gap.
MANY = 3.5
#: The neighbours whose distances are read.
_NEAREST = 10
#: Two estimates agree within this factor, which is what a dimension is good for.
_AGREE = 1.2
#: In a cube, distances read too low by this share of a neighbourhood's width, as a share of the
#: cube's. It is measured by simulation.
_EDGE_LOSS = 0.27


class Spectral(NamedTuple):
    """For each cell."""

    #: The mean over the patches that it lies in, or 0 where most show no structure.
    dimension: Array
    #: That of its nearest patch alone.
    nearest: Array
    #: Where the value may be too low, and where too high.
    low: Array
    high: Array


def by_cell(survey: Survey, progress: Progress) -> Spectral:
    """Estimate each cell's dimension."""
    patches, surfaces = survey.covering(progress)
    progress.advance("dimension", 0.8)
    moved, weights = project(surfaces, survey.points)
    moved = moved if len(survey.read) == len(moved) else moved[survey.read]
    around = nearest_patches(patches.centres, patches.centres, OVERLAP)[0]
    # Without a sure gap a reading is partly chance, so the patches of a population vote.
    votes = np.ma.median(np.ma.masked_equal(surfaces.dimensions[around], 0), axis=1).filled(0)
    sure = surfaces.sure & (patches.ranks > 0)
    values = np.where(sure | (surfaces.dimensions == 0), surfaces.dimensions, votes)
    bent, beyond = np.zeros(len(values), bool), values > HIGHEST
    if (many := values > MANY).any():
        by_distances = _by_distances(replace(survey.cloud, points=moved), patches, around[many])
        bent[many] = _AGREE * without_edge_loss(by_distances, len(moved)) < values[many]
        values[many] = np.where(
            (bent | beyond)[many], np.fmin(by_distances, values[many]), values[many]
        )
    # Eckmann and Ruelle: the distances of n points cannot show a dimension above 2 log10(n).
    high = bent & (values > 2 * np.log10(len(moved)))
    low = (beyond & ~bent) | (patches.sizes < CELLS_PER_DIRECTION * values.clip(MANY))
    total, shown, low, high = (
        weights @ values,
        weights @ (values > 0),
        weights @ low,
        weights @ high,
    )
    found = np.divide(total, shown, out=np.zeros(len(total)), where=shown > 0.5)
    doubt = (low + high > 0.5) | (found == 0)
    return Spectral(
        dimension=found[survey.owner],
        nearest=values[heaviest(weights)][survey.owner],
        low=(doubt & (low >= high))[survey.owner],
        high=(doubt & (high > low))[survey.owner],
    )


def overall(survey: Survey) -> float:
    """Return the dimension of all the cells together."""
    if not survey.possible:
        return 1.0 if survey.cloud.n >= SMALLEST else np.nan
    return float(survey.fitted(survey.whole_patches()).dimensions.mean())


def without_edge_loss(dimension: Array, n: int) -> Array:
    """Return the dimension of a cube of `n` cells whose distances would read as given."""
    found = dimension
    for _ in range(3):
        found = dimension / (1 - _EDGE_LOSS * (_NEAREST / n) ** (1 / found))
    return found


def _by_distances(cloud: Coordinates, patches: Patches, groups: Array) -> Array:
    """Return Levina and Bickel's estimate for each group of patches, from a few of their cells."""
    # A patch lists its cells in the order of their distance from its centre, or in none.
    steps = (patches.members >= 0).sum(axis=1, keepdims=True) * np.arange(SMALLEST) // SMALLEST
    read = np.take_along_axis(patches.members, steps, axis=1)[groups]
    cells, places = np.unique(read, return_inverse=True)
    logs = np.log(cloud.nearest(_NEAREST, cells).squared.reshape(len(cells), -1).clip(1e-300)) / 2
    inverses = (logs[:, -1:] - logs[:, :-1]).mean(axis=1)
    return 1 / inverses[places.reshape(len(groups), -1)].mean(axis=1).clip(1e-9)
