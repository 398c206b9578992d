"""Coordinates in half the memory, for the stages that seldom measure a distance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array
from ..execution import parallel
from ..lists import NeighborLists
from .coordinates import Coordinates
from .distances import DistanceData
from .space import Space

#: Fewer numbers than this are not worth packing.
_LEAST = 2**22


def packed(space: Space) -> Space:
    """Hold many points in single precision, if that rounds none. Input of that precision fits."""
    if not (isinstance(space, Coordinates) and space.in_memory and space.points.size >= _LEAST):
        return space
    single = np.empty(space.points.shape, np.float32)

    def fits(span: slice) -> bool:
        single[span] = space.points[span]
        return np.array_equal(single[span], space.points[span])

    first, *others = parallel.spans(space.n, 2048)
    exact = fits(first) and all(parallel.run(fits, others))
    return Packed(replace(space, points=single)) if exact else space


@dataclass(eq=False)
class Packed(Space):
    """Unpacks the points that a question needs, and only for as long as it takes."""

    _single: Coordinates

    def __post_init__(self) -> None:
        self.unit, self.rounding = self._single.unit, self._single.rounding

    @property
    def distance_data(self) -> DistanceData:  # type: ignore[override]
        """The arrays that kernels read."""
        return self._unpacked().distance_data

    def take(self, cells: Array) -> Self:
        """Return the space of these cells alone, in this order."""
        return type(self)(self._single.take(cells))

    def distinct(self, seed: int) -> tuple[Self, Array]:
        """Merge equal cells."""
        space, owner = self._unpacked().distinct(seed)
        return type(self)(space), owner

    def nearest(self, k: int, cells: Array | None = None, *, exact: bool = True) -> NeighborLists:
        """Find the `k` nearest other cells of each of `cells` (all, by default)."""
        return self._unpacked().nearest(k, cells, exact=exact)

    def apart(self, heads: Array, tails: Array) -> Array:
        """Return the squared distance of each pair of cells."""
        cells, places = np.unique(np.append(heads, tails), return_inverse=True)
        return self.take(cells)._unpacked().apart(*places.reshape(2, len(heads)))

    def _unpacked(self) -> Coordinates:
        return replace(self._single, points=self._single.points.astype(np.float64, copy=False))
