"""Finding the candidates that a regime asks for."""

from typing import Protocol, TypeVar

from ..arrays import Array
from ..clock import Clock
from ..execution import IN_PROCESS
from ..lists import NeighborLists
from ..options import Options
from ..spaces import Space, duplicates
from ..validation import memory
from . import adaptive, small_groups
from .exclusion import nearest_at_other_times
from .far_field import FarField
from .graph import AllPairs, CandidateGraph, CandidateLists, MemoryCandidates
from .regime import Regime
from .shortcuts import Shortcuts, find_shortcuts
from .transformers import search_with

#: The most cells for a metric that has only a quadratic search.
QUADRATIC_LIMIT = 200_000

C_co = TypeVar("C_co", bound=CandidateGraph, covariant=True)


class Search(Protocol[C_co]):
    """Each cell's candidates, as they were found."""

    regime: Regime
    #: Each cell's small group, if those were looked for.
    groups: Array | None
    #: The short circuits, if any were found.
    shortcuts: Shortcuts | None

    def copies(self) -> tuple[Array, Array]:
        """Merge cells that are equal within rounding: return those kept, and each cell's place."""

    def graph(self) -> C_co:
        """Wrap the candidates for the later stages."""


class MemorySearch:
    """A search whose lists are in this process.

    Candidates are ranked in `ranking`, which has the same cells, and are measured in `space`.
    """

    def __init__(
        self, space: Space, ranking: Space, regime: Regime, options: Options, clock: Clock | None
    ) -> None:
        self.regime, self._space = regime, space
        self.groups: Array | None = None
        self.shortcuts: Shortcuts | None = None
        self._own_search = options.transformer is None
        if regime.name in ("exact", "given"):
            self._near = space.nearest(regime.size)
        elif not regime.noisy:
            self._near = _nearest(space, regime.size, regime, options, clock)
        else:
            space.release()
            pools = [_nearest(ranking, adaptive.pool_size(regime.size), regime, options, clock)]
            (pattern,), gap_scores = adaptive.choose(pools, [0], regime.size, IN_PROCESS)
            del pools
            ranking.release()
            self._near = space.measured(*pattern)
            # In a recording, each visit to a state would be a small group.
            if clock is None:
                sqdist = adaptive.mean_knn_sqdist(self._near)
                self.groups = small_groups.find(space, sqdist, gap_scores)
        if regime.shortcuts:
            self.shortcuts = find_shortcuts(ranking, [self._near], [0], self.groups, IN_PROCESS)

    def copies(self) -> tuple[Array, Array]:
        """Find the cells that are equal within rounding."""
        return duplicates.near_copies(self._near, self._space.rounding)

    def graph(self) -> MemoryCandidates:
        """Wrap the lists. Short ones are made symmetric, and long ones get their far field."""
        space, near = self._space, self._near
        space.release()
        if self.regime.name == "exact":
            return AllPairs(space, near)
        if self.regime.name == "wide":
            ends = near.squared[near.indptr[1:] - 1]
            far = FarField.beyond(space, ends) if FarField.serves(space) else FarField.none()
            return CandidateLists(space, near, near, far, exact=self._own_search)
        gaps = adaptive.least_gaps(near) if self.regime.noisy else None
        return CandidateLists(space, near, near.union(), gaps=gaps)


def check_searchable(space: Space, options: Options) -> None:
    """Refuse a search that would take quadratic time on many cells, before any is made."""
    quadratic = space.complete and not space.indexed and options.transformer is None
    if quadratic and space.n > QUADRATIC_LIMIT:
        msg = (
            f"This metric has only a quadratic search, which is limited to {QUADRATIC_LIMIT:,} "
            f"cells; there are {space.n:,}. Pass `transformer='pynndescent'`, or use a "
            "Euclidean, cosine or correlation metric."
        )
        raise ValueError(msg)


def _nearest(
    space: Space, k: int, regime: Regime, options: Options, clock: Clock | None
) -> NeighborLists:
    """List each cell's `k` nearest. Where they are yet to be ranked, they are in no order."""
    k, exact = min(k, space.n - 1), regime.searches_exactly(space)
    memory.require(
        space.n * (24.0 * k + 1500),
        f"A graph of {space.n:,} cells with {k} candidates each",
        "Use `mode='local'` with a smaller `n_neighbors`, or fewer cells.",
    )
    if options.transformer is not None:
        return search_with(options, space, k)
    if clock is not None:
        return nearest_at_other_times(space, clock, k, exact, options.seed)
    return space.pool(k, exact=exact) if regime.noisy else space.nearest(k, exact=exact)
