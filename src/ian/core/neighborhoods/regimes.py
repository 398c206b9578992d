"""The ways to limit the pairs of cells that the algorithm considers, each with its own rules."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..base import Array, NeighborLists, memory
from ..options import Options
from ..spaces import Coordinates, Space
from . import adaptive
from .horizon import AllPairs, Candidates, Horizon
from .shrinkage import Shrunken, shrink

#: Up to this many cells, `auto` considers all pairs, and every search is exact.
SMALL = 20_000
#: The most cells for a metric that has only a quadratic search.
QUADRATIC_LIMIT = 200_000


@dataclass(frozen=True)
class Regime:
    """The rules that most regimes share: each cell's nearest, made symmetric, and a tuned C."""

    #: How many candidates a cell starts from.
    size: int
    #: Why this regime was chosen.
    reason: str = "as stored"

    name: ClassVar[str]
    #: The covering constant, where it cannot be tuned.
    c: ClassVar[float | None] = None

    @staticmethod
    def named(name: str, size: int) -> "Regime":
        """Return the regime that a file records."""
        return {kind.name: kind for kind in (Exact, Wide, Local, Adaptive, Given)}[name](size)

    def __str__(self) -> str:
        return f"{self.name} mode with {self.size} candidates: {self.reason}"

    def shrunken(self, space: Space) -> Shrunken | None:
        """Return the coordinates in which candidates are ranked, if not the input's own."""
        return None

    def searches_exactly(self, space: Space) -> bool:
        """Tell whether the search is exact. It is wherever that is about as quick."""
        return space.n <= SMALL or not isinstance(space, Coordinates) or space.points.shape[1] <= 6

    def candidates(self, space: Space, options: Options) -> NeighborLists:
        """List each cell's candidates, nearest first."""
        return self._search(space, self.size, options)

    def horizon(self, space: Space, near: NeighborLists) -> Horizon:
        """Wrap the candidates."""
        return Candidates(space, near, near.union())

    def limits_degree(self, near: NeighborLists, degrees: Array) -> bool:
        """Tell whether so many candidates passed that more candidates would raise the degree."""
        return bool(np.median(degrees) > 0.5 * np.median(near.sizes))

    def _search(self, space: Space, k: int, options: Options) -> NeighborLists:
        k = min(k, space.n - 1)
        memory.require(
            space.n * (24.0 * k + 1500),
            f"A graph of {space.n:,} cells with {k} candidates each",
            "Use `mode='local'` with a smaller `n_neighbors`, or fewer cells.",
        )
        if options.search is not None:
            return options.search(space, k)
        if not space.indexed and space.n > QUADRATIC_LIMIT:
            msg = (
                f"This metric has only a quadratic search, which is limited to {QUADRATIC_LIMIT:,} "
                f"cells; there are {space.n:,}. Pass `transformer='pynndescent'`, or use a "
                "Euclidean, cosine or correlation metric."
            )
            raise ValueError(msg)
        return space.nearest(k, exact=self.searches_exactly(space))


class Local(Regime):
    """The `n_neighbors` nearest."""

    name = "local"


class Given(Regime):
    """The entries of a sparse matrix."""

    name = "given"

    def __str__(self) -> str:
        return f"{self.name} mode: {self.reason}"

    def candidates(self, space: Space, options: Options) -> NeighborLists:
        """List what the matrix knows."""
        return space.nearest(self.size)


class Wide(Regime):
    """So many exactly nearest cells that the geometry ends a neighbourhood before the list does."""

    name = "wide"

    def searches_exactly(self, space: Space) -> bool:
        """Say yes: a missed cell would let a wrong edge through."""
        return True

    def horizon(self, space: Space, near: NeighborLists) -> Horizon:
        """Wrap the lists, which are long enough without their union."""
        return Candidates(space, near, near)

    def limits_degree(self, near: NeighborLists, degrees: Array) -> bool:
        """Say no: the geometry does."""
        return False


class Exact(Wide):
    """All pairs: the paper's algorithm. The lists only speed up the Gabriel test."""

    name = "exact"

    def __str__(self) -> str:
        return f"{self.name} mode: {self.reason}"

    def candidates(self, space: Space, options: Options) -> NeighborLists:
        """List each cell's exactly nearest."""
        return space.nearest(self.size)

    def horizon(self, space: Space, near: NeighborLists) -> Horizon:
        """Return all pairs."""
        return AllPairs(space, near)


class Adaptive(Regime):
    """For noisy data in many dimensions: see `adaptive`."""

    name = "adaptive"
    #: Volume sums over so few candidates cannot tune C: they drive it to 1, where the weights are
    #: flat. This is about what tuning finds on randomly sampled surfaces.
    c = 0.7

    def __str__(self) -> str:
        return f"{self.name} mode: {self.reason}"

    def shrunken(self, space: Space) -> Shrunken | None:
        """Return coordinates in which noise counts for less."""
        return shrink(space)

    def candidates(self, space: Space, options: Options) -> NeighborLists:
        """Choose from a pool in the shrunken coordinates, and measure in the input's own."""
        shrunken = self.shrunken(space)
        ranking = space if shrunken is None else shrunken.space
        pool = self._search(ranking, adaptive.pool_size(self.size), options)
        chosen = adaptive.choose(pool, self.size)
        return space.measured(chosen.indptr, chosen.cells)

    def limits_degree(self, near: NeighborLists, degrees: Array) -> bool:
        """Say yes: nearly every candidate passes."""
        return True
