"""The algorithm's options, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from .clock import as_duration
from .validation import checks

#: The share of the outliers that lose an edge in each of the paper's iterations.
USUAL_SHARE = 0.1


@dataclass(frozen=True)
class Options:
    """See `ian.pp.neighbors` for their meanings."""

    n_neighbors: int | None = None
    mode: str = "auto"
    solver: str = "auto"
    objective: str = "sum"
    c: float | None = None
    n_stds: float = 4.5
    prune: float | None = None
    max_iter: int = 2000
    convergence: str = "discrete"
    keep_connected: bool = False
    keep_shortcuts: bool = False
    clock_window: Any = None
    join: str = "auto"
    seed: int = 0
    transformer: Any = None
    lazy: bool = False

    def __post_init__(self) -> None:
        if self.n_neighbors is not None:
            checks.whole_number("n_neighbors", self.n_neighbors, 2)
        checks.one_of("mode", self.mode, ["auto", "exact", "local", "paper"])
        checks.one_of("objective", self.objective, ["sum", "weighted"])
        checks.one_of("convergence", self.convergence, ["discrete", "multiscale"])
        checks.one_of("join", self.join, ["auto", "all"])
        if self.c is not None:
            checks.number("c", self.c, 0, 1)
        checks.number("n_stds", self.n_stds, 0)
        if isinstance(self.prune, Integral):
            checks.whole_number("prune", self.prune, 1)
        elif self.prune is not None:
            checks.number("prune", self.prune, 0, 1)
        checks.whole_number("max_iter", self.max_iter, 1)
        checks.flag("keep_connected", self.keep_connected)
        checks.flag("keep_shortcuts", self.keep_shortcuts)
        if self.clock_window is not None:
            object.__setattr__(self, "clock_window", as_duration("clock_window", self.clock_window))
        if self.solver not in ("auto", "greedy"):
            _check_installed(str(self.solver))
        if self.solver == "greedy" and self.objective == "weighted":
            msg = "Greedy splitting has no objective to weight. Use `solver='auto'`."
            raise ValueError(msg)
        if self.transformer is not None and not hasattr(self.transformer, "fit_transform"):
            checks.one_of("transformer", self.transformer, ["sklearn", "pynndescent"])
        checks.flag("lazy", self.lazy)
        self.refuse_if_lazy(
            {
                f"mode={self.mode!r}": self.all_pairs,
                f"solver={self.solver!r}": self.solver != "auto",
                "objective='weighted'": self.objective == "weighted",
                "keep_connected=True": self.keep_connected,
                "transformer": self.transformer is not None,
            }
        )

    @property
    def all_pairs(self) -> bool:
        """Whether the mode asks that every pair of cells be considered."""
        return self.mode in ("exact", "paper")

    def refuse_if_lazy(self, used: Mapping[str, bool]) -> None:
        """Refuse the options in use that need the whole graph, or all the cells, in one place."""
        for name, in_use in used.items():
            if self.lazy and in_use:
                msg = f"`{name}` cannot be distributed. Leave out either that or `lazy=True`."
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
