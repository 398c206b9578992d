"""The algorithm's options, checked once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from .base import checks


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
    #: Proposes candidates in place of the built-in search, as `search(space, k)`.
    search: Callable[..., Any] | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any], **more: Any) -> Self:
        """Pick the options out of all the arguments of a public function."""
        names = {field.name for field in fields(cls)}
        return cls(**{name: arguments[name] for name in names & arguments.keys()} | more)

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
            _check_installed(str(self.solver))
        if self.solver == "greedy" and self.objective == "weighted":
            msg = "Greedy splitting has no objective to weight. Use `solver='auto'`."
            raise ValueError(msg)


def _check_installed(solver: str) -> None:
    """Refuse a solver that cvxpy does not have."""
    import cvxpy

    if solver.upper() not in (installed := cvxpy.installed_solvers()):
        msg = (
            f"`solver={solver!r}` is not installed. Use 'auto', 'greedy' or one of "
            f"{', '.join(map(repr, installed))}, or install that solver for cvxpy."
        )
        raise ValueError(msg)
