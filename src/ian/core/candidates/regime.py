"""The ways to limit the pairs of cells that the algorithm considers."""

from dataclasses import dataclass

from ..search import SMALL
from ..spaces import Coordinates, Space

#: A cell of a clean manifold of up to three dimensions has no more Gabriel neighbours than this.
CLEAN_DEGREE = 8


@dataclass(frozen=True)
class Regime:
    """How the candidates are found.

    - `exact`: all pairs, as in the paper. Lists of the nearest only speed up the Gabriel test.
    - `wide`: so many nearest cells that the geometry ends a neighbourhood before the list does.
    - `local`: the `n_neighbors` nearest.
    - `given`: the entries of a sparse matrix.
    - `adaptive`: the rule for noisy data in many dimensions.
    - `timed`: the same, among the rows of other times.
    """

    name: str
    #: How many candidates a cell starts from.
    size: int
    #: Why this regime was chosen.
    reason: str = "as stored"
    #: Whether to look for short circuits, which the paper's pruning finds only on clean cells.
    shortcuts: bool = False

    def __str__(self) -> str:
        size = f" with {self.size} candidates" if self.name in ("wide", "local") else ""
        return f"{self.name} mode{size}: {self.reason}"

    @property
    def noisy(self) -> bool:
        """Whether noise lets nearly every candidate pass the Gabriel test."""
        return self.name in ("adaptive", "timed")

    @property
    def geometric(self) -> bool:
        """Whether the Gabriel test, and not the number of candidates, limits the degrees."""
        return self.name in ("exact", "wide")

    def searches_exactly(self, space: Space) -> bool:
        """Tell whether the search is exact: where a miss matters, or where that is as quick."""
        slow = space.n > SMALL and isinstance(space, Coordinates) and space.points.shape[1] > 6
        return self.geometric or not slow
