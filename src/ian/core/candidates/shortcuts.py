"""Short circuits among noisy cells: which cells form them, and which pairs they wrongly join."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..execution import Scheduler, Task, parallel
from ..lists import NeighborLists
from ..spaces import Coordinates, Space
from . import small_groups
from .chords import Chord, across, find_chords, mixtures
from .states import States, to_centres


class Barrier(NamedTuple):
    """The pairs of cells that must not be neighbours."""

    #: Each cell's class, and for each two classes whether they stay apart.
    classes: Array
    apart: Array

    def parts(self, heads: Array, tails: Array) -> Array:
        """Tell for each pair of cells whether it is one."""
        return self.apart[self.classes[heads], self.classes[tails]]


class Shortcuts(NamedTuple):
    """What was found."""

    #: Whether each cell lies in a bridge, be that cut or kept.
    marked: Array
    barrier: Barrier
    #: In order, the cells that have a candidate beyond the barrier.
    crossing: Array
    #: The small groups that remain once the bridges are cut.
    groups: Array | None


def find_shortcuts(
    space: Space,
    lists: Sequence[Task],
    firsts: Sequence[int],
    groups: Array | None,
    scheduler: Scheduler,
) -> Shortcuts | None:
    """Look for them, given the candidates of blocks of cells that start at `firsts`."""
    if not (isinstance(space, Coordinates) and space.indexed and space.points.shape[1] > 1):
        return None
    states = States.of(space, lists, firsts, scheduler)
    if not (chords := find_chords(states)):
        return None
    classes, marked = space.each(_classified, states.centres, states.squared, chords).T
    cut, marked = classes >= len(states.centres), marked > 0
    if groups is not None:
        # A bridge may have passed for a small group. The other groups keep their own borders.
        groups = small_groups.without(groups, cut)
        marked &= (groups == small_groups.NONE) | ~cut
        classes = np.where(groups == small_groups.NONE, classes, -1)
    barrier = Barrier(classes.astype(np.int16), _apart(states.squared, chords))
    task, blocks = scheduler.task, zip(lists, firsts, strict=True)
    shared = task(Barrier, *barrier)
    crossing = scheduler.compute(*(task(_crossing, *block, shared) for block in blocks))
    return Shortcuts(marked, barrier, np.concatenate(crossing), groups)


def _classified(points: Array, centres: Array, squared: Array, chords: list[Chord]) -> Array:
    """Return each cell's class, and whether it lies in a bridge.

    The class is the nearest state. For a cell of a bridge that is cut, it is the nearer end,
    counted on from the last state.
    """
    count = len(centres)
    within = np.any([chord.inside & chord.cut for chord in chords], axis=0)

    def on_block(span: slice) -> Array:
        distances = to_centres(points[span], centres)
        classes = np.flatnonzero(~within)[distances[~within].argmin(axis=0)]
        marked = np.zeros(len(classes), bool)
        for chord in reversed(chords):
            to_nearest = distances[~chord.inside].min(axis=0)
            cells, along, _ = mixtures(distances[list(chord.ends)], squared[chord.ends], to_nearest)
            marked[cells] = True
            if chord.cut:
                classes[cells] = count + np.where(along < 0, *chord.ends)
        return np.column_stack([classes, marked]).astype(np.int16)

    return parallel.over(on_block, len(points), 4096)


def _apart(squared: Array, chords: list[Chord]) -> Array:
    """Return the table of the classes that stay apart. The last is apart from none."""
    count = len(squared)
    apart, reach = np.zeros((2 * count + 1, 2 * count + 1), bool), np.full(count, np.inf)
    for a, b in (chord.ends for chord in chords if chord.cut):
        apart[:count, :count] |= across(squared, a, b)
        # A bridge's cell keeps the neighbours within half the chord of its end.
        reach[[a, b]] = np.minimum(reach[[a, b]], squared[a, b] / 4)
    apart[count:-1, :-1] = np.tile(squared > reach[:, None], 2)
    return apart | apart.T


def _crossing(near: NeighborLists, first: int, barrier: Barrier) -> Array:
    def on_block(span: slice) -> Array:
        block = near.block(span)
        heads = block.owners() + first + span.start
        return np.unique(heads[barrier.parts(heads, block.cells)]).astype(np.int32)

    return parallel.over(on_block, near.n, 2**14)
