"""The algorithm's options, checked once."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from . import checks


@dataclass(frozen=True)
class Options:
    """See `ian.pp.neighbors` for their meanings."""

    n_neighbors: int | None = None
    mode: str = "auto"
    solver: str = "auto"
    objective: str = "sum"
    c: float | None = None
    n_stds: float = 4.5
    prune: float = 0.1
    max_iter: int = 2000
    convergence: str = "discrete"
    keep_connected: bool = False
    seed: int = 0
    #: Proposes candidates in place of the built-in search: `search(space, k)` returns `Lists`.
    search: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if self.n_neighbors is not None:
            checks.whole_number("n_neighbors", self.n_neighbors, 2)
        checks.one_of("mode", self.mode, ["auto", "exact", "local"])
        checks.one_of("objective", self.objective, ["sum", "weighted"])
        checks.one_of("convergence", self.convergence, ["discrete", "multiscale"])
        if self.c is not None:
            checks.number("c", self.c, 0, 1)
        checks.number("n_stds", self.n_stds, 0)
        if isinstance(self.prune, Integral):
            checks.whole_number("prune", self.prune, 1)
        else:
            checks.number("prune", self.prune, 0, 1)
        checks.whole_number("max_iter", self.max_iter, 1)
        checks.flag("keep_connected", self.keep_connected)
        if self.solver not in ("auto", "greedy"):
            from .cover.convex import check_installed

            check_installed(str(self.solver))
        if self.solver == "greedy" and self.objective == "weighted":
            msg = "Greedy splitting has no objective to weight. Use `solver='auto'`."
            raise ValueError(msg)
