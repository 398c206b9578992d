"""The part of a recording's rows that outlasts their noise.

Sparse spikes vary only among the few neurons that are active, so their noise looks like a few
further directions. But what came just before and after a row shares its state and not its noise.
"""

import numpy as np

from ..base import Array
from ..clock import Clock
from ..neighborhoods import shrink, timed
from ..spaces import Coordinates, duplicates

#: The rows of other times that are averaged. More would merge what few visits tell apart.
_VISITS = 8


def lasting(points: Array, clock: Clock, seed: int) -> Coordinates:
    """Replace each row by what came before and after its nearest rows of other times."""
    space, owner = Coordinates.plain(points).distinct(seed)
    rows, shrunken = duplicates.representatives(owner), shrink(space)
    ranking = space if shrunken is None else shrunken.space
    near = timed.pool(ranking, clock.take(rows), _VISITS, False, seed)
    visits = rows[near.cells.reshape(space.n, -1)][owner].T
    total = sum(points[side[visit]] for side in clock.beyond() for visit in visits)
    return Coordinates.plain(np.divide(total, 2 * len(visits)))
