"""The dimension of a recording, whose rows share their noise over short times.

Sparse spikes vary only among the few neurons that are active, so their noise looks like a few
further directions. But what came just before and after a row shares its state and not its noise.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..candidates import nearest_at_other_times
from ..clock import Clock
from ..denoising import Noise, Survey
from ..execution import Progress
from ..representation import shrink
from ..spaces import Coordinates, duplicates
from .spectral import Spectral, by_cell

#: The rows of other times that are averaged. More would merge what few visits tell apart.
_VISITS = 8


def by_row(noise: Noise, clock: Clock, seed: int, progress: Progress) -> Spectral:
    """Read the patches, and where their border with the noise is unsure, the averaged rows too."""
    points = noise.survey.cells()
    # What the rows of a patch still share can pass for structure where there is none.
    strict = Survey(Coordinates.plain(points), seed, replace(clock, window=2 * clock.window))
    if strict.possible and np.median(strict.probed.dimensions) == 0:
        return by_cell(strict, progress)
    found = by_cell(noise.survey, progress)
    if (
        not noise.unsure
        or not (survey := Survey(_state_estimates(points, clock, seed), seed, clock)).possible
    ):
        return found
    other = by_cell(survey, progress)
    # Beyond a curve, too few visits hide directions. There the second reading only casts doubt.
    found = found._replace(high=found.high | (found.dimension > other.dimension + 1))
    lower = (other.dimension > 0) & (other.dimension < found.dimension.clip(None, 1.5))
    return Spectral(*(np.where(lower, *pair) for pair in zip(other, found, strict=True)))


def _state_estimates(points: Array, clock: Clock, seed: int) -> Coordinates:
    """Replace each row by what came before and after its nearest rows of other times."""
    space, owner = Coordinates.plain(points).distinct(seed)
    rows, (ranking, _) = duplicates.representatives(owner), shrink(space)
    near = nearest_at_other_times(ranking, clock.take(rows), _VISITS, False, seed)
    visits = rows[near.cells.reshape(space.n, -1)][owner].T
    total = sum(points[side[visit]] for side in clock.beyond() for visit in visits)
    return Coordinates.plain(np.divide(total, 2 * len(visits)))
