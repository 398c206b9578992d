"""The smallest scales that cover every edge (section 3.4 and the appendix)."""

from typing import Protocol

from ...arrays import Array
from ..graph import Graph
from .convex import Convex
from .greedy import Greedy
from .program import (
    GAP,
    Program,
    audit,
    first_scales,
    gap_sums,
    is_close,
    margin_after,
    own_tight_rows,
    relaxed_tolerance,
    rough_gap,
)
from .row_action import RowAction
from .sweeps import WorkingSet, ascend

__all__ = [
    "GAP",
    "Cover",
    "Program",
    "WorkingSet",
    "ascend",
    "audit",
    "first_scales",
    "gap_sums",
    "is_close",
    "make_cover",
    "margin_after",
    "own_tight_rows",
    "relaxed_tolerance",
    "rough_gap",
]


class Cover(Protocol):
    """Finds scales for a graph that loses edges between calls."""

    #: The certified relative duality gap of the last scales, or NaN where there is none.
    gap: float

    def solve(self, c: float, costs: Array) -> Array:
        """Return a new array of scales that minimise `costs @ scales`; 0 for an isolated cell."""

    def polish(self) -> Array | None:
        """Return more accurate scales for the last call, or `None` if it was accurate enough."""


def make_cover(graph: Graph, solver: str) -> Cover:
    """Return the solver of this name."""
    if solver == "auto":
        return RowAction(graph)
    return Greedy(graph) if solver == "greedy" else Convex(graph, solver)
