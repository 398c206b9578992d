"""Choosing the regime that suits the data, and building its horizon."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..execution import Progress
from ..options import Options
from ..spaces import Space, duplicates
from ..validation import InputName, checks, memory
from . import adaptive, gabriel
from .horizon import Candidates, Horizon, MemoryHorizon
from .regimes import Adaptive, Exact, Given, Local, Regime, Timed, Wide

#: Above this median Gabriel degree, the geometry no longer limits a neighbourhood.
DEGREE_LIMIT = 48
#: Up to this many cells, `auto` considers all pairs.
FEW = 1200
#: The share of the Gabriel edges that a wide horizon holds, as seen from one end.
_HELD = 0.97
DEFAULT_NEIGHBORS = 20


H_co = TypeVar("H_co", bound=Horizon, covariant=True)


class Search(Protocol[H_co]):
    """Each cell's candidates, as a regime has found them."""

    regime: Regime
    #: Each cell's small group, if the regime looks for those.
    groups: Array | None

    def copies(self) -> tuple[Array, Array]:
        """Return the cells to keep, and each cell's place among those."""

    def horizon(self) -> H_co:
        """Wrap the candidates for the loop."""


class MemorySearch:
    """A search whose lists are in this process."""

    def __init__(self, space: Space, regime: Regime, options: Options) -> None:
        self.regime, self._space = regime, space
        self._near, self.groups = regime.search(space, options)
        self._exact = isinstance(regime, Wide) and options.transformer is None

    def copies(self) -> tuple[Array, Array]:
        """Find the cells that are equal within rounding."""
        return duplicates.near_copies(self._near, self._space.rounding)

    def horizon(self) -> MemoryHorizon:
        """Wrap the lists as the regime says."""
        self._space.release()
        horizon = self.regime.horizon(self._space, self._near)
        return replace(horizon, exact=self._exact) if isinstance(horizon, Candidates) else horizon


def prepare(
    space: Space,
    owner: Array,
    options: Options,
    label: InputName,
    progress: Progress,
    search: Callable[[Space, Regime, Options], Search[H_co]],
    clock: Clock | None,
) -> tuple[H_co, Array, Regime, Array | None]:
    """Choose a regime, find the candidates, and merge the cells that are equal within rounding.

    Returns the horizon over the distinct cells, each input cell's index there, the regime, and
    the small groups.
    """
    while True:
        checks.enough_cells(space.n, label, " distinct")
        progress.stage("regime")
        regime = choose(space, options, clock and clock.take(duplicates.representatives(owner)))
        progress.stage("search")
        found = search(space, regime, options)
        kept, place = found.copies()
        if len(kept) == space.n:
            return found.horizon(), owner, found.regime, found.groups
        space, owner = space.merge(kept, place), place[owner]


def sampled_edges(space: Space, sample: int = 128, horizon: int = 512) -> Array:
    """Mark the Gabriel neighbours among the `horizon` nearest of each of a sample of cells."""
    cells = space.sample(sample)
    near = space.nearest(horizon, cells)
    return gabriel.unblocked(space, near, space.rounding[cells]).reshape(len(cells), -1)


def choose(space: Space, options: Options, clock: Clock | None = None) -> Regime:
    """Decide which pairs of cells to consider."""
    k = options.n_neighbors
    if clock is not None:
        reason = f"rows within {clock.window:g} of each other in time share their noise"
        return Timed(k or adaptive.DEFAULT_KEPT, reason, clock)
    if not space.complete:
        size = k or (DEFAULT_NEIGHBORS if options.mode == "local" else space.n)
        return Given(size, "only the entries of a sparse matrix can be neighbours")
    if options.mode == "local":
        return Local(k or DEFAULT_NEIGHBORS, "as asked")
    if options.mode == "exact":
        edges = space.n * np.median(sampled_edges(space, 16, space.n).sum(axis=1)) / 2
        memory.require(
            200 * edges, f"Exact mode, with about {edges:,.0f} edges,", "Use `mode='auto'`."
        )
        return Exact(128, "as asked")
    # Under noise nearly all pass, which a short list shows sooner.
    passed = sampled_edges(space, horizon=DEGREE_LIMIT + 16)
    if np.median(passed.sum(axis=1)) <= DEGREE_LIMIT:
        passed = sampled_edges(space)
    degree = np.median(passed.sum(axis=1))
    reason = f"a typical cell is adjacent to {degree:.0f} others"
    if degree > DEGREE_LIMIT:
        return Adaptive(k or adaptive.DEFAULT_KEPT, f"{reason} or more, as in noise")
    if space.n <= FEW:
        return Exact(128, reason)
    reach = max(5.5 * degree, np.quantile(np.nonzero(passed)[1], _HELD))
    size = max(96, 16 * int(reach / 16 + 1))
    return Wide(size, f"{reason}, and there are over {FEW:,} cells")
