"""A coarse view of noisy cells: a few dozen states, whose centres are nearly free of noise."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from .. import search
from ..arrays import Array
from ..execution import Scheduler, Task, parallel
from ..lists import NeighborLists
from ..spaces import Coordinates

#: The most states, and the most cells that they are learnt from. The work grows with the square of
#: the first.
_STATES, _SAMPLE = 48, 3000
#: The nearest candidates of each cell that link its state to others.
_LINKED = 30


class States(NamedTuple):
    """The clusters of k-means, and a sample of their cells."""

    centres: Array
    #: The squared distances between the centres.
    squared: Array
    #: Whether a cell of one state has a candidate in another, either way.
    links: Array
    #: The sample's cells, points and states, and its squared distances from each centre (a row).
    cells: Array
    points: Array
    labels: Array
    to_centres: Array

    @classmethod
    def of(
        cls, space: Coordinates, lists: Sequence[Task], firsts: Sequence[int], scheduler: Scheduler
    ) -> Self:
        """Find them, given the candidates of blocks of cells that start at `firsts`."""
        cells = np.random.default_rng(0).permutation(space.sample(_SAMPLE))
        points, count = space.fetch(cells), min(int(np.sqrt(len(cells))), _STATES)
        centres = search.find_centres(points, count, rounds=10)
        distances = to_centres(points, centres)
        used, labels = np.unique(distances.argmin(axis=0), return_inverse=True)
        centres, task = centres[used], scheduler.task
        homes = task(np.asarray, space.each(search.assign, centres).astype(np.int16))
        blocks = zip(lists, firsts, strict=True)
        found = scheduler.compute(*(task(_links, *block, homes, len(used)) for block in blocks))
        links, squared = np.any(found, axis=0), cdist(centres, centres, "sqeuclidean")
        return cls(centres, squared, links | links.T, cells, points, labels, distances[used])


def to_centres(points: Array, centres: Array) -> Array:
    """Return the squared distances from each centre, in a row, to the points."""
    middle = np.median(centres, axis=0)
    points, centres = points - middle, centres - middle
    return (centres**2).sum(axis=1)[:, None] + (points**2).sum(axis=1) - 2 * centres @ points.T


def _links(near: NeighborLists, first: int, homes: Array, count: int) -> Array:
    links = np.zeros(count**2, bool)

    def mark(span: slice) -> None:
        cells = np.arange(span.start, span.stop)
        links[count * homes[first + cells, None] + homes[near.first(cells, _LINKED)[0]]] = True

    parallel.run(mark, parallel.spans(near.n, 2048))
    return links.reshape(count, count)
