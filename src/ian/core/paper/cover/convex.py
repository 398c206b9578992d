"""The linear program, handed to a cvxpy solver."""

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ..graph import KEPT, Graph


class Convex:
    """Solves the whole program anew each time."""

    gap = np.nan

    def __init__(self, graph: Graph, solver: str) -> None:
        self.graph, self.solver = graph, solver.upper()

    def solve(self, c: float, costs: Array) -> Array:
        """Solve for each scale as a share of its bound, so that all numbers are near 1."""
        import cvxpy

        graph, u = self.graph, self.graph.farthest
        slots = np.flatnonzero(graph.removed_in == KEPT)
        a, b = graph.ends(slots).T
        w = c * graph.lengths[slots]
        needs = w + w * w / u[a]
        rows = np.tile(np.arange(len(slots)), 2)
        entries = np.append(w / needs, u[b] / needs)
        matrix = csr_matrix((entries, (rows, np.append(a, b))), (len(slots), graph.n))
        shares = cvxpy.Variable(graph.n)
        prices = costs * u
        problem = cvxpy.Problem(
            cvxpy.Minimize(prices / np.median(prices[u > 0]) @ shares),
            [matrix @ shares >= 1, shares >= 0, shares <= 1],
        )
        try:
            problem.solve(solver=self.solver)
        except cvxpy.SolverError as error:
            msg = f"`solver={self.solver!r}` failed ({error}). Use `solver='auto'`."
            raise RuntimeError(msg) from error
        if shares.value is None:
            msg = f"`solver={self.solver!r}` ended as {problem.status!r}. Use `solver='auto'`."
            raise RuntimeError(msg)
        # Solvers meet the rows only within a tolerance. Move toward the bounds, which meet all.
        found = shares.value.clip(0, 1)
        short, room = 1 - matrix @ found, matrix @ (1 - found)
        steps = np.zeros(graph.n)
        np.maximum.at(steps, np.append(a, b), np.tile((short / room.clip(1e-300)).clip(0, 1), 2))
        return u * (found + steps * (1 - found))

    def polish(self) -> None:
        """Do nothing: the solver has its own tolerance."""
