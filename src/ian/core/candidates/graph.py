"""The pairs of cells that the algorithm considers: all of them, or each cell's candidates."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..execution import concatenate
from ..lists import NeighborLists, join
from ..spaces import Space, packed
from .far_field import FarField
from .sums import Volumes, inverted, strongest_in, strongest_in_rows, volumes_in, volumes_in_rows


class CandidateGraph(Protocol):
    """What the loop asks of each cell's candidates, wherever they are held."""

    space: Space
    #: The number of candidates that each cell chose.
    sizes: Array

    def nearest(self, cells: Array, k: int) -> tuple[Array, Array]:
        """Return the `k` nearest of a few cells, and their squared distances."""

    def volumes(self, cells: Array, scales: Array, multiscale: bool) -> Volumes:
        """Sum the kernel over each of `cells` itself and its candidates.

        Its exponent is the squared distance over the cell's squared scale, or if `multiscale`, over
        the product of both scales.
        """


@dataclass
class MemoryCandidates(CandidateGraph):
    """Candidates in this process."""

    space: Space
    #: Each cell's nearest few.
    near: NeighborLists

    def __post_init__(self) -> None:
        self.sizes = self.near.sizes

    def nearest(self, cells: Array, k: int) -> tuple[Array, Array]:
        """Read the start of the lists."""
        return self.near.first(cells, k)

    @abstractmethod
    def strongest(self, span: slice, inverse: Array, cut: float, limit: int) -> NeighborLists:
        """List the `limit` least exponents up to `cut` of consecutive cells, given 1 / scales."""

    def release_cells(self) -> None:
        """Free the cells, if `strongest` can do without them."""

    def release(self) -> None:
        """Free the cells and the lists, which a `Step` that the user keeps would otherwise hold."""
        vars(self).pop("space", None)
        del self.near


@dataclass
class CandidateLists(MemoryCandidates):
    """A list of candidates for each cell."""

    #: The lists that sums run over: `near`, or its symmetric union.
    lists: NeighborLists
    far: FarField = field(default_factory=FarField.none)
    #: A squared distance within which each cell has no other, if one is known.
    gaps: Array | None = None
    #: Whether each of `near` is known to miss no cell that is nearer than its last.
    exact: bool = False

    def compact(self) -> None:
        """Free what only the Gabriel test needs. The longer lists have the nearest few too."""
        self.near, self.space = self.lists, packed(self.space)

    def volumes(self, cells: Array, scales: Array, multiscale: bool) -> Volumes:
        """Sum over the lists."""
        return volumes_in(self.lists, self.far, cells, scales, multiscale)

    def strongest(self, span: slice, inverse: Array, cut: float, limit: int) -> NeighborLists:
        """Select from the lists."""
        return strongest_in(self.lists.block(span), inverse[span], inverse, cut, limit)

    def release_cells(self) -> None:
        """Free the cells: the lists have all the distances."""
        del self.space

    def release(self) -> None:
        """Free the longer lists too."""
        super().release()
        del self.lists, self.far, self.gaps


class AllPairs(MemoryCandidates):
    """Every pair, as in the paper. Rows of distances are computed when needed, and never kept."""

    def volumes(self, cells: Array, scales: Array, multiscale: bool) -> Volumes:
        """Sum over whole rows."""
        return concatenate(
            *self.space.map_rows(volumes_in_rows, cells, inverted(scales), multiscale)
        )

    def strongest(self, span: slice, inverse: Array, cut: float, limit: int) -> NeighborLists:
        """Select from whole rows."""
        cells = np.arange(span.start, span.stop)
        return join(self.space.map_rows(strongest_in_rows, cells, inverse, cut, limit))
