"""The ways to limit the pairs of cells that the algorithm considers, each with its own rules."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..lists import NeighborLists
from ..options import Options
from ..search import SMALL
from ..spaces import Coordinates, Space
from ..validation import memory
from . import adaptive, small_groups, timed
from .far_field import FarField
from .horizon import AllPairs, Candidates, MemoryHorizon
from .shrinkage import Shrunken, shrink
from .transformers import search_with

#: The most cells for a metric that has only a quadratic search.
QUADRATIC_LIMIT = 200_000


@dataclass(frozen=True)
class Regime:
    """The rules that most regimes share: each cell's nearest, made symmetric, and a tuned C."""

    #: How many candidates a cell starts from.
    size: int
    #: Why this regime was chosen.
    reason: str = "as stored"
    #: The distinct cells' times, for a regime that searches by them.
    clock: Clock | None = field(default=None, compare=False, repr=False)

    name: ClassVar[str]
    #: The coverage, where it cannot be tuned.
    c: ClassVar[float | None] = None
    #: The iterations after which `mode="auto"` takes shortcuts that the paper's loop does not.
    patience: ClassVar[float] = np.inf
    #: Whether cells with few candidates get wider scales: see `iteration.thin`.
    widens: ClassVar[bool] = False

    @staticmethod
    def named(name: str, size: int) -> "Regime":
        """Return the regime that a file records."""
        kinds = Exact, Wide, Local, Adaptive, Timed, Given
        return {kind.name: kind for kind in kinds}[name](size)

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
        k = self._checked(space, self.size, options)
        if options.transformer is not None:
            return search_with(options, space, k)
        return space.nearest(k, exact=self.searches_exactly(space))

    def search(self, space: Space, options: Options) -> tuple[NeighborLists, Array | None]:
        """Return the candidates, and each cell's small group if this regime looks for those."""
        return self.candidates(space, options), None

    def horizon(self, space: Space, near: NeighborLists) -> MemoryHorizon:
        """Wrap the candidates."""
        return Candidates(space, near, near.union())

    def limits_degree(self, sizes: Array, degrees: Array) -> bool:
        """Tell whether so many candidates passed that more candidates would raise the degree."""
        return bool(np.median(degrees) > 0.5 * np.median(sizes))

    def weights_kept(self, degrees: Array) -> int:
        """Return how many of its strongest pairs a cell keeps, beside its edges."""
        return 64

    def _checked(self, space: Space, k: int, options: Options) -> int:
        """Refuse a search that is too large, and return the `k` that is possible."""
        k = min(k, space.n - 1)
        memory.require(
            space.n * (24.0 * k + 1500),
            f"A graph of {space.n:,} cells with {k} candidates each",
            "Use `mode='local'` with a smaller `n_neighbors`, or fewer cells.",
        )
        if options.transformer is None and not space.indexed and space.n > QUADRATIC_LIMIT:
            msg = (
                f"This metric has only a quadratic search, which is limited to {QUADRATIC_LIMIT:,} "
                f"cells; there are {space.n:,}. Pass `transformer='pynndescent'`, or use a "
                "Euclidean, cosine or correlation metric."
            )
            raise ValueError(msg)
        return k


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
    patience = 0

    def searches_exactly(self, space: Space) -> bool:
        """Say yes: a missed cell would let a wrong edge through."""
        return True

    def horizon(self, space: Space, near: NeighborLists) -> MemoryHorizon:
        """Wrap the lists, which are long enough without their union."""
        ends = near.squared[near.indptr[1:] - 1]
        far = FarField.beyond(space, ends) if FarField.serves(space) else FarField.none()
        return Candidates(space, near, near, far)

    def limits_degree(self, sizes: Array, degrees: Array) -> bool:
        """Say no: the geometry does."""
        return False

    def weights_kept(self, degrees: Array) -> int:
        """Keep fewer where the edges are many: more would only slow UMAP and Leiden."""
        return int(np.clip(256 / max(np.median(degrees), 1), 16, 64))


class Exact(Wide):
    """All pairs: the paper's algorithm. The lists only speed up the Gabriel test."""

    name = "exact"
    patience = 30

    def __str__(self) -> str:
        return f"{self.name} mode: {self.reason}"

    def candidates(self, space: Space, options: Options) -> NeighborLists:
        """List each cell's exactly nearest."""
        return space.nearest(self.size)

    def horizon(self, space: Space, near: NeighborLists) -> MemoryHorizon:
        """Return all pairs."""
        return AllPairs(space, near)

    weights_kept = Regime.weights_kept


class Adaptive(Regime):
    """For noisy data in many dimensions: see `adaptive`."""

    name = "adaptive"
    patience = 0
    #: Volume sums over so few candidates cannot tune C: they drive it to 1, where the weights are
    #: flat. This is about what tuning finds on randomly sampled surfaces.
    c = 0.7
    widens = True

    def __str__(self) -> str:
        return f"{self.name} mode: {self.reason}"

    def shrunken(self, space: Space) -> Shrunken | None:
        """Return coordinates in which noise counts for less."""
        return shrink(space)

    def candidates(self, space: Space, options: Options) -> NeighborLists:
        """Return the lists of `search`."""
        return self.search(space, options)[0]

    def search(self, space: Space, options: Options) -> tuple[NeighborLists, Array | None]:
        """Choose from a pool in the shrunken coordinates, and measure in the input's own."""
        shrunken = self.shrunken(space)
        ranking = space if shrunken is None else shrunken.space
        space.release()
        k = self._checked(ranking, adaptive.pool_size(self.size), options)
        pool = self._pool(ranking, k, options)
        spacing = adaptive.crowding(pool)
        limits = adaptive.limits(pool, spacing, self.size)
        groups = None if self.clock else small_groups.find(space, ranking, spacing, limits[:, 3])
        del shrunken, ranking
        chosen = adaptive.choose(pool, spacing, limits)
        del pool
        return space.measured(*chosen), groups

    def horizon(self, space: Space, near: NeighborLists) -> MemoryHorizon:
        """Wrap the candidates. Under noise, no two are much nearer than each is to its nearest."""
        return Candidates(space, near, near.union(), gaps=adaptive.least_gaps(near))

    def limits_degree(self, sizes: Array, degrees: Array) -> bool:
        """Say yes: nearly every candidate passes."""
        return True

    def _pool(self, ranking: Space, k: int, options: Options) -> NeighborLists:
        if options.transformer is None:
            return ranking.pool(k, exact=self.searches_exactly(ranking))
        return search_with(options, ranking, k)


class Timed(Adaptive):
    """For rows in time: see `timed`. It seeks no small groups, as each visit would be one."""

    name = "timed"

    def _pool(self, ranking: Space, k: int, options: Options) -> NeighborLists:
        assert self.clock is not None
        return timed.pool(ranking, self.clock, k, self.searches_exactly(ranking), options.seed)
