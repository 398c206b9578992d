"""Which borders between clusters are real. The paper leaves clustering open.

`cuts` tests the cut between two groups of cells. `merging` removes the borders that fail, in turn,
and `covariates` tells which of the others only follow something technical.
"""

from .merging import CHANCE, GAP, GRADIENT, TOO_FEW, Borders, judge

__all__ = ["CHANCE", "GAP", "GRADIENT", "TOO_FEW", "Borders", "judge"]
