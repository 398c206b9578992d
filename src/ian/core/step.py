"""One iteration, as users see it."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from . import checks, duplicates, pruning
from .jit import Array
from .tuning import LOWEST_C, Tuner


class Step:
    """One iteration of IAN, before its edges are pruned.

    :meth:`ian.IAN.steps` yields these, and :func:`ian.pp.neighbors` passes them to its
    `callback`. All arrays are in the order and the units of the input.

    Examples
    --------
    >>> import ian
    >>> X = ian.datasets.horseshoe().X
    >>> for step in ian.IAN().steps(X):
    ...     step.threshold = max(step.threshold, 3.0)
    >>> len(step.pruned)
    0
    """

    #: The number of this iteration, from 0.
    iteration: int
    #: The covering constant C.
    c: float
    #: The certified relative duality gap of the scales. NaN unless `solver="auto"`.
    duality_gap: float
    _slots: Array

    def __init__(self, iteration: int, tuner: Tuner, owner: Array) -> None:
        self._graph, self._options, self._owner = tuner.graph, tuner.options, owner
        self._ratios, self._median = tuner.tune(), tuner.median
        self._scales, self._unit = tuner.scales, tuner.horizon.space.unit
        self.iteration, self.c, self.duality_gap = iteration, tuner.c, tuner.cover.gap
        self._open = True
        lowest = tuner.options.c is None and tuner.c == LOWEST_C
        n_stds = tuner.options.n_stds
        self._choose(pruning.find_threshold(self._ratios, n_stds, False, lowest))
        if tuner.options.convergence == "multiscale" and len(self._slots):
            ratios = tuner.ratios(multiscale=True)
            if not (ratios > pruning.find_threshold(ratios, n_stds, True, lowest)).any():
                self._slots = self._slots[:0]

    def _choose(self, threshold: float) -> None:
        self._threshold = threshold
        self._slots = pruning.edges_to_prune(self._graph, self._ratios, threshold, self._options)

    def _close(self) -> Array:
        """Fix the threshold, and return the slots to prune."""
        self._open = False
        return self._slots

    def _summary(self) -> dict[str, float]:
        return {
            "c": self.c,
            "threshold": self._threshold,
            "median_ratio": self._median,
            "n_outliers": int((self._ratios > self._threshold).sum()),
            "n_pruned": len(self._slots),
            "duality_gap": self.duality_gap,
        }

    @property
    def threshold(self) -> float:
        """The volume ratio above which a cell is an outlier. Set it to change what is pruned."""
        return self._threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        if not self._open:
            msg = f"Iteration {self.iteration} is over. Set the threshold before the next step."
            raise RuntimeError(msg)
        if value != np.inf:
            checks.number("threshold", value, 0)
        self._choose(float(value))

    @property
    def scales(self) -> Array:
        """Each cell's scale; 0 for an isolated cell."""
        return self._scales[self._owner] * self._unit

    @property
    def volume_ratios(self) -> Array:
        """Each cell's normalised volume ratio; NaN for an isolated cell."""
        return self._ratios[self._owner]

    @property
    def pruned(self) -> Array:
        """The edges that this iteration removes, as pairs of cells. Empty at convergence."""
        return duplicates.representatives(self._owner)[self._graph.ends(self._slots)]

    @cached_property
    def graph(self) -> csr_matrix:
        """The edge lengths of this iteration's graph, which still holds `pruned`."""
        graph = self._graph
        lengths = graph.matrix(graph.lengths * self._unit, graph.removed_at >= self.iteration)
        return duplicates.spread(lengths, self._owner, duplicates.LINK)

    def __repr__(self) -> str:
        return (
            f"Step(iteration={self.iteration}, c={self.c:.3f}, "
            f"threshold={self._threshold:.2f}, {len(self._slots)} edges to prune)"
        )
