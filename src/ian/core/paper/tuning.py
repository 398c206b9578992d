"""Volume ratios, and the tuning of C that brings their median to 1 (section 3.5)."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..candidates import CandidateGraph, MemoryCandidates, Volumes
from ..execution import kernel, parallel
from ..options import Options
from .cover import Cover
from .graph import KEPT, Graph
from .quantiles import OrderStatistics

LOWEST_C, HIGHEST_C = 0.5, 1.0
#: How far from 1 the median ratio may be.
TOLERANCE = 0.1


class Schedule(NamedTuple):
    """Where the caller lets the loop depart from the paper's. The defaults depart nowhere."""

    #: A coverage to hold, in place of tuning it.
    c: float | None = None
    #: The iterations after which every outlier loses an edge, and not only the worst.
    prune_all_after: float = np.inf
    #: Whether to guess C from the present scales, which spares a solve for each bisection.
    extrapolate_c: bool = False
    #: A mask of the cells that never count as outliers.
    exempt: Array | None = None


class Tuner:
    """Holds C and the scales, and recomputes only the volumes whose scale has moved."""

    def __init__(
        self,
        graph: Graph,
        candidates: CandidateGraph,
        cover: Cover,
        options: Options,
        schedule: Schedule,
    ) -> None:
        self.graph, self.candidates, self.cover = graph, candidates, cover
        self.options, self.schedule = options, schedule
        self.tunes_c = schedule.c is None
        self.c = _first_c(graph) if schedule.c is None else float(schedule.c)
        self.scales, self.median = np.zeros(graph.n), np.nan
        self._costs = np.ones(graph.n)
        self._sums, self._summed_at = Volumes(*np.ones((2, graph.n))), np.full(graph.n, np.inf)
        self._volumes, self._seen = np.ones(graph.n), self.scales

    def solve(self) -> None:
        """Find the scales of the graph as it is now."""
        if self.options.objective == "weighted":
            self._costs = _footnote_costs(self.graph, self.candidates)
        self.scales = self.cover.solve(self.c, self._costs)

    def polish(self) -> bool:
        """Solve to full accuracy. Tell whether the scales have changed."""
        scales = self.cover.polish()
        self.scales = self.scales if scales is None else scales
        return scales is not None

    def ratios(self, multiscale: bool = False) -> Array:
        """Return each cell's normalised volume ratio: NaN for an isolated cell."""
        if multiscale:
            return self._ratios_at(self.scales, multiscale)
        # Most scales barely move. Their volumes follow from the last sum and its slope, to 1e-4.
        scales, changed = self.scales, (self.scales != self._seen) & (self.scales > 0)
        self._seen = scales
        moved = np.flatnonzero(changed & (np.abs(scales - self._summed_at) > 0.004 * scales))
        self._sums.total[moved], self._sums.moment[moved] = self.candidates.volumes(
            moved.astype(np.int32), scales, False
        )
        self._summed_at[moved] = scales[moved]
        for span in parallel.spans(len(scales), 2**16):
            cells = span.start + np.flatnonzero(changed[span])
            total, moment = self._sums.total[cells], self._sums.moment[cells]
            growth = scales[cells] / self._summed_at[cells]
            self._volumes[cells] = total * growth ** (2 * moment / total)
        return self._normalise(self._volumes)

    def tune(self, multiscale: bool = False) -> Array:
        """Bisect C until the median ratio is near 1 or C is at a bound. Return the ratios."""
        low, high = LOWEST_C, HIGHEST_C
        first = True
        while True:
            ratios = self.ratios(multiscale)
            self.median = median(ratios)
            error = self.median - 1
            if not self.tunes_c or not abs(error) > TOLERANCE:
                return ratios
            low, high = (low, self.c) if error > 0 else (self.c, high)
            bound = LOWEST_C if error > 0 else HIGHEST_C
            if self.c == bound or (high - low < 1e-3 and bound not in (low, high)):
                return ratios
            # Scales are nearly proportional to C, which tells whether to go straight to a bound.
            straight = high - low < 1e-2 and bound in (low, high)
            if first and not straight:
                guess = median(self._ratios_at(self.scales * (bound / self.c), multiscale)) - 1
                straight = guess * np.sign(error) > TOLERANCE
            c = bound if straight else (low + high) / 2
            if first and self.schedule.extrapolate_c and not straight:
                c = self._extrapolated_c(low, high, multiscale)
            self.c, first = c, False
            self.solve()

    def _extrapolated_c(self, low: float, high: float, multiscale: bool) -> float:
        """Bisect with the present scales in proportion, which needs no solving."""
        while True:
            c = (low + high) / 2
            error = median(self._ratios_at(self.scales * (c / self.c), multiscale)) - 1
            if not abs(error) > TOLERANCE or high - low < 1e-2:
                return c
            low, high = (low, c) if error > 0 else (c, high)

    def _ratios_at(self, scales: Array, multiscale: bool) -> Array:
        everyone = self.candidates.space.everyone()
        return self._normalise(self.candidates.volumes(everyone, scales, multiscale).total)

    def _normalise(self, volumes: Array) -> Array:
        degrees = self.graph.degrees
        factors = ratio_factor(np.arange(degrees.max() + 1))
        factors[0] = np.nan
        return volumes * factors[degrees]


def ratio_factor(degrees: Array) -> Array:
    """Return what turns a volume into a normalised ratio: (2 / √π) ** log2(degree) / degree."""
    return degrees.clip(2) ** (np.log2(2 / np.sqrt(np.pi)) - 1)


def median(ratios: Array) -> float:
    """Return the median over the cells that are not isolated."""
    return OrderStatistics(ratios).quantile(0.5)


def _first_c(graph: Graph) -> float:
    """Start from the typical ratio of a cell's median edge to its longest."""
    shares = graph.middle_edges() / graph.farthest[graph.degrees > 0]
    return float(np.clip(np.median(shares), 0.55, 0.95))


def _footnote_costs(graph: Graph, candidates: CandidateGraph) -> Array:
    """Weigh each cell by the distance to its nearest non-neighbour over that to its farthest."""
    assert isinstance(candidates, MemoryCandidates)  # `Options` refuses this objective on Dask.
    nearest = _nearest_strangers(graph.indptr, graph.cells, graph.removed_in, *candidates.near)
    return np.divide(nearest, graph.farthest, out=np.ones(graph.n), where=graph.degrees > 0)


@kernel
def _nearest_strangers(
    starts: Array, neighbours: Array, removed_in: Array, indptr: Array, cells: Array, squared: Array
) -> Array:
    """Where every listed cell is a neighbour, the last of them stands in."""
    nearest = np.zeros(len(starts) - 1)
    marks = np.full(len(nearest), -1)
    for i in range(len(nearest)):
        for p in range(starts[i], starts[i + 1]):
            if removed_in[p] == KEPT:
                marks[neighbours[p]] = i
        for p in range(indptr[i], indptr[i + 1]):
            nearest[i] = np.sqrt(squared[p])
            if marks[cells[p]] != i:
                break
    return nearest
