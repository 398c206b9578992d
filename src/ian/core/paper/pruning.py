"""The outlier threshold, and the edges that outliers lose (section 3.5.2)."""

from numbers import Integral
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..candidates import CandidateGraph
from ..execution import kernel
from ..options import USUAL_SHARE, Options
from .gaps import gaps_in_curves
from .graph import KEPT, Graph
from .quantiles import OrderStatistics
from .tuning import LOWEST_C, TOLERANCE, Tuner

_LEAST_THRESHOLD = 2.75


class Iteration:
    """One pass of the loop: the tuned scales, their volume ratios, and the edges to prune."""

    #: The edges to prune, as slots of the graph.
    slots: Array

    def __init__(self, number: int, tuner: Tuner) -> None:
        self.number, self.graph, self._options = number, tuner.graph, tuner.options
        self.ratios, self._median = tuner.tune(), tuner.median
        self.scales, self.unit = tuner.scales, tuner.candidates.space.unit
        self.c, self.duality_gap = tuner.c, tuner.cover.gap
        self._candidates, self.closed = tuner.candidates, False
        n_stds, lowest = self._options.n_stds, tuner.tunes_c and tuner.c == LOWEST_C
        self._exempt = tuner.schedule.exempt
        self._all = number >= tuner.schedule.prune_all_after
        self.choose(find_threshold(self.ratios, n_stds, False, lowest))
        if self._options.convergence == "multiscale" and not self.converged:
            ratios = tuner.ratios(multiscale=True)
            if not (ratios > find_threshold(ratios, n_stds, True, lowest)).any():
                self.slots = self.slots[:0]

    @classmethod
    def run(cls, number: int, tuner: Tuner) -> Self:
        """Solve for the scales and find the outliers. Only accurate scales may end the loop."""
        tuner.solve()
        iteration = cls(number, tuner)
        return cls(number, tuner) if iteration.converged and tuner.polish() else iteration

    def choose(self, threshold: float) -> None:
        """Set the threshold, and with it the edges to prune."""
        ratios = self.ratios if self._exempt is None else np.where(self._exempt, 0, self.ratios)
        self.threshold, self.outliers = threshold, int((ratios > threshold).sum())
        if self._all:
            self.slots = longest_of_all(self.graph, np.flatnonzero(ratios > threshold))
        else:
            self.slots = edges_to_prune(
                self.graph, ratios, threshold, self._options, self._candidates
            )

    @property
    def converged(self) -> bool:
        """Whether there is nothing to prune."""
        return not len(self.slots)

    @property
    def ends(self) -> Array:
        """The two cells of each edge to prune."""
        return self.graph.ends(self.slots)

    def close(self) -> dict[str, float]:
        """Fix the threshold, and return this iteration's row of the history."""
        self.closed = True
        return {
            "c": self.c,
            "threshold": self.threshold,
            "median_ratio": self._median,
            "n_outliers": self.outliers,
            "n_pruned": len(self.ends),
            "duality_gap": self.duality_gap,
        }


def find_threshold(ratios: Array, n_stds: float, multiscale: bool, at_lowest_c: bool) -> float:
    """Return the ratio above which a cell is an outlier.

    The mean and the deviation come from the quartiles (method C3 of Wan et al. 2014).
    """
    known = OrderStatistics(ratios)
    n = len(known)
    if not n:
        return np.inf
    q1, q2, q3 = (known.quantile(share) for share in (0.25, 0.5, 0.75))
    deviation = (q3 - q1) / (2 * ndtri((0.75 * n - 0.125) / (n + 0.25)))
    threshold = max(_LEAST_THRESHOLD, (q1 + q2 + q3) / 3 + n_stds * deviation)
    if known[n - 1] <= threshold:
        # Many wrong edges widen the quartiles until they hide themselves.
        threshold = min(threshold, (4 if multiscale else 6) - q2)
    if at_lowest_c and q2 > 1 + TOLERANCE:
        # No C can mend the median, so the largest ratios that hold it up are outliers too.
        sound = 2 * int((ratios < 1 + TOLERANCE).sum())
        if sound < n:
            threshold = min(threshold, np.nextafter(known[sound], 0))
    return float(max(threshold, 1.0))


def longest_of_all(graph: Graph, outliers: Array) -> Array:
    """Return the slots of every outlier's longest edge, each edge once.

    Outliers hardly interact, so this ends with nearly the same graph in far fewer iterations.
    """
    slots = graph.longest[outliers]
    ends = np.sort(graph.ends(slots), axis=1).astype(np.int64)
    return slots[np.unique(ends[:, 0] * graph.n + ends[:, 1], return_index=True)[1]]


def edges_to_prune(
    graph: Graph, ratios: Array, threshold: float, options: Options, candidates: CandidateGraph
) -> Array:
    """Return the slots of the worst outliers' longest edges. No two share a cell."""
    outliers = np.flatnonzero(ratios > threshold)
    slots = graph.longest[outliers[np.argsort(-ratios[outliers], kind="stable")]]
    if options.keep_connected:
        slots = slots[~gaps_in_curves(candidates, graph.ends(slots), graph.lengths[slots])]
    amount = options.prune or USUAL_SHARE
    count = int(amount) if isinstance(amount, Integral) else max(1, int(amount * len(slots)))
    if not options.keep_connected:
        return slots[:count][
            _first_at_both_ends(graph.ends(slots[:count]).astype(np.int64), graph.n)
        ]
    state = graph.indptr, graph.cells, graph.twins, graph.removed_in
    return _choose_joined(*state, slots, count)


@kernel
def _first_at_both_ends(ends: Array, n: int) -> Array:
    taken, chosen = np.zeros(n, np.bool_), np.zeros(len(ends), np.bool_)
    for e in range(len(ends)):
        if not (taken[ends[e, 0]] or taken[ends[e, 1]]):
            taken[ends[e, 0]] = taken[ends[e, 1]] = chosen[e] = True
    return chosen


@kernel
def _choose_joined(
    indptr: Array, cells: Array, twins: Array, removed_in: Array, slots: Array, count: int
) -> Array:
    """Pass over the edges whose loss would split the graph."""
    n = len(indptr) - 1
    # For each cell, the slot of the edge that it loses.
    loses = np.full(n, -1)
    sides, queues = np.zeros(n, np.int64), np.empty((2, n), np.int32)
    chosen = np.zeros(len(slots), np.bool_)
    for s in range(len(slots)):
        if count == 0:
            break
        p = slots[s]
        a, b = cells[twins[p]], cells[p]
        count -= 1
        if loses[a] >= 0 or loses[b] >= 0:
            continue
        loses[a], loses[b] = p, twins[p]
        chosen[s] = True
        if not _joined(indptr, cells, removed_in, loses, a, b, sides, queues, s):
            loses[a], loses[b], chosen[s] = -1, -1, False
            count += 1
    return slots[chosen]


@kernel
def _joined(
    indptr: Array,
    cells: Array,
    removed_in: Array,
    loses: Array,
    a: int,
    b: int,
    sides: Array,
    queues: Array,
    search: int,
) -> bool:
    """Search from both ends in turn, so that a bridge costs only its smaller side."""
    done, found = np.zeros(2, np.int64), np.ones(2, np.int64)
    queues[0, 0], queues[1, 0] = a, b
    sides[a], sides[b] = 2 * search + 1, 2 * search + 2
    side = 0
    while done[side] < found[side]:
        i = queues[side, done[side]]
        done[side] += 1
        for p in range(indptr[i], indptr[i + 1]):
            j = cells[p]
            if removed_in[p] != KEPT or p == loses[i] or sides[j] == sides[i]:
                continue
            if sides[j] > 2 * search:
                return True
            sides[j], queues[side, found[side]] = sides[i], j
            found[side] += 1
        side = 1 - side
    return False
