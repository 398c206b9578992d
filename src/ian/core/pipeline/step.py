"""One iteration, as users see it."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..paper import Iteration
from ..spaces import duplicates
from ..validation import checks


class Step:
    """One iteration of IAN, before its edges are pruned.

    :meth:`ian.IAN.steps` yields these, and :func:`ian.pp.neighbors` passes them to its
    `callback`. All arrays are in the order and the units of the input. With
    `library_key`, the libraries take their steps in turn, and the others' cells have NaN.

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
    #: The coverage, the share of each edge's length that the scales span.
    c: float
    #: The certified relative duality gap of the scales. NaN unless `solver="auto"`.
    duality_gap: float

    def __init__(
        self, state: Iteration, owner: Array, among: tuple[Array, int] | None, outer: Array
    ) -> None:
        self._state, self._owner = state, owner
        self._among, self._outer = among, outer
        self._n = len(owner) if among is None else among[1]
        self.iteration, self.c, self.duality_gap = state.number, state.c, state.duality_gap

    @property
    def _cells(self) -> Array:
        return np.arange(self._n, dtype=np.int32) if self._among is None else self._among[0]

    def _placed(self, values: Array) -> Array:
        placed = np.full(self._n, np.nan)
        placed[self._cells] = values[self._owner]
        return placed

    @property
    def threshold(self) -> float:
        """The volume ratio above which a cell is an outlier. Set it to change what is pruned."""
        return self._state.threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        if self._state.closed:
            msg = f"Iteration {self.iteration} is over. Set the threshold before the next step."
            raise RuntimeError(msg)
        if value != np.inf:
            checks.number("threshold", value, 0)
        self._state.choose(float(value))

    @property
    def scales(self) -> Array:
        """Each cell's scale; 0 for an isolated cell."""
        return self._placed(self._state.scales) * self._state.unit

    @property
    def volume_ratios(self) -> Array:
        """Each cell's normalised volume ratio; NaN for an isolated cell."""
        return self._placed(self._state.ratios)

    @property
    def pruned(self) -> Array:
        """The edges that this iteration removes, as pairs of cells.

        The first iteration also lists the outer edges of any small groups, and the edges of short
        circuits, whatever the threshold. Apart from those, there are none at convergence.
        """
        first = self._cells[duplicates.representatives(self._owner)]
        return first[np.vstack([self._outer, self._state.ends])]

    @cached_property
    def graph(self) -> csr_matrix:
        """The edge lengths of this iteration's graph, which still holds `pruned`."""
        lengths = self._state.graph.at(self.iteration) * self._state.unit
        own = duplicates.spread(lengths, self._owner, duplicates.LINK).tocoo()
        return csr_matrix((own.data, (self._cells[own.row], self._cells[own.col])), (self._n,) * 2)

    def __repr__(self) -> str:
        count = len(self._outer) + len(self._state.ends)
        return (
            f"Step(iteration={self.iteration}, c={self.c:.3f}, "
            f"threshold={self._state.threshold:.2f}, {count} edges to prune)"
        )
