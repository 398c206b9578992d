"""The search that excludes a row's own moment in a recording.

Smoothing spreads noise over the rows around it, so the nearest rows are those of the same moment,
and a graph of them only follows time. The other visits to the same state show the manifold.
"""

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..lists import NeighborLists, join
from ..spaces import Coordinates, Space, smallest_in_rows

#: One row stands for this share of a window. More would only repeat their noise.
_SPACING = 1 / 4


def nearest_at_other_times(
    space: Space, clock: Clock, k: int, exact: bool, seed: int
) -> NeighborLists:
    """Find each row's `k` nearest among evenly spaced rows that do not share its noise.

    The rows take turns to be those. Each is dealt a turn at random, as any rule would show in the
    graph.
    """
    turns = int(np.clip(min(_SPACING * clock.reach, space.n / (3 * k)), 1, None))
    rng, dealt = np.random.default_rng(seed), np.empty(space.n, int)
    dealt[clock.order] = rng.integers(turns, size=space.n)
    ordered = clock.times[clock.order]
    margin = clock.window + clock.step
    within = np.searchsorted(ordered, ordered + margin) - np.searchsorted(ordered, ordered - margin)
    spare = int(within.max()) // turns + 1
    k = min(k, space.n // turns - spare)
    if k < 2:
        msg = (
            f"A window of {clock.window:g} takes in nearly all the rows. Pass a shorter "
            "`clock_window`, in the clock's unit, or leave it out."
        )
        raise ValueError(msg)
    cells, squared = np.empty((space.n, k), np.int32), np.empty((space.n, k))
    for turn in np.unique(dealt):
        rows, targets = np.flatnonzero(dealt == turn), np.sort(clock.order[turn::turns])
        near = _nearest(space, rows, targets, k + spare, exact)
        found = targets[near.cells].reshape(len(rows), -1)
        kept = np.argsort(clock.close(rows[:, None], found), axis=1, kind="stable")[:, :k]
        cells[rows] = np.take_along_axis(found, kept, axis=1)
        squared[rows] = np.take_along_axis(near.squared.reshape(found.shape), kept, axis=1)
    return NeighborLists.from_table(cells, squared)


def _nearest(space: Space, rows: Array, targets: Array, k: int, exact: bool) -> NeighborLists:
    if isinstance(space, Coordinates) and space.indexed:
        return space.subset(targets).nearest_to(space.fetch(rows), k, exact=exact)
    return join(
        space.map_rows(lambda _, __, found: smallest_in_rows(found, k), rows, columns=targets)
    )
