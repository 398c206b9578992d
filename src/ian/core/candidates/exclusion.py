"""The search that excludes a row's own moment in a recording.

Smoothing spreads noise over the rows around it, so the nearest rows are those of the same moment,
and a graph of them only follows time. The other visits to the same state show the manifold.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..execution import parallel
from ..lists import NeighborLists, join
from ..spaces import Coordinates, Space, smallest_in_rows

#: One row stands for this share of a window. More would only repeat their noise.
_SPACING = 1 / 4
#: The entries that are listed at a time for rows that crowd, and the length of list from which an
#: approximate search saves nothing.
_CROWD, _LONG = 2**18, 1000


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
    ordered, margin = clock.times[clock.order], clock.window + clock.step
    within = np.searchsorted(ordered, clock.times + margin)
    spares = (within - np.searchsorted(ordered, clock.times - margin)) // turns + 1
    k = min(k, space.n // turns - int(spares.max()))
    # Only the rows that crowd on the clock need longer lists than is usual.
    spares = spares.clip(usual := min(spares.max(), 2 * int(np.median(spares))))
    if k < 2:
        msg = (
            f"A window of {clock.window:g} takes in nearly all the rows. Pass a shorter "
            "`clock_window`, in the clock's unit, or leave it out."
        )
        raise ValueError(msg)
    cells, squared = np.empty((space.n, k), np.int32), np.empty((space.n, k))
    for turn in np.unique(dealt):
        rows, targets = np.flatnonzero(dealt == turn), np.sort(clock.order[turn::turns])
        nearest = _searcher(space, targets, exact)
        for crowded in (False, True):
            if not len(own := rows[(spares[rows] > usual) == crowded]):
                continue
            size = k + int(spares[own].max())
            for span in parallel.spans(len(own), max(1, _CROWD // size) if crowded else space.n):
                near = nearest(block := own[span], size)
                found = targets[near.cells].reshape(len(block), -1)
                kept = np.argsort(clock.close(block[:, None], found), axis=1, kind="stable")[:, :k]
                cells[block] = np.take_along_axis(found, kept, axis=1)
                squared[block] = np.take_along_axis(near.squared.reshape(found.shape), kept, axis=1)
    return NeighborLists.from_table(cells, squared)


def _searcher(space: Space, targets: Array, exact: bool) -> Callable[[Array, int], NeighborLists]:
    """Return a function that lists the `k` nearest `targets` of some rows."""
    if isinstance(space, Coordinates) and space.indexed:
        index, fetch = space.subset(targets), space.fetch
        return lambda rows, k: index.nearest_to(fetch(rows), k, exact=exact or k > _LONG)
    return lambda rows, k: join(
        space.map_rows(lambda _, __, found: smallest_in_rows(found, k), rows, columns=targets)
    )
