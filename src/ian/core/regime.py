"""Choosing the horizon that suits the data, and building it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import adaptive, checks, duplicates, gabriel, memory
from .coordinates import Coordinates
from .denoise import denoise
from .horizon import AllPairs, Candidates, Horizon
from .jit import Array
from .lists import Lists
from .options import Options
from .space import Space

#: Above this median Gabriel degree, the geometry no longer limits a neighbourhood.
DEGREE_LIMIT = 48
#: Up to this many cells, `auto` considers all pairs, and every search is exact.
SMALL = 20_000
#: The most cells for `mode="exact"`, and for a metric that has only a quadratic search.
EXACT_LIMIT = 100_000
QUADRATIC_LIMIT = 200_000
DEFAULT_NEIGHBORS = 20


class Plan(NamedTuple):
    """A regime (exact, wide, local, adaptive or given), its list size, and why it was chosen."""

    regime: str
    size: int
    reason: str


class Prepared(NamedTuple):
    """The horizon over the distinct cells, and the index that each input cell has there."""

    horizon: Horizon
    owner: Array
    plan: Plan


def refuse_oversize(n: int, options: Options) -> None:
    """Refuse exact mode on too many cells, before any work is done."""
    if options.mode == "exact" and n > EXACT_LIMIT:
        msg = (
            f"`mode='exact'` compares all pairs, and is limited to {EXACT_LIMIT:,} cells; there "
            f"are {n:,}. Use `mode='auto'` or `mode='local'`."
        )
        raise ValueError(msg)


def prepare(
    space: Space, options: Options, label: checks.Label, report: Callable[[str], None]
) -> Prepared:
    """Merge duplicates, choose a regime, and find the candidates."""
    report("duplicates")
    space, owner = space.distinct(options.seed)
    while True:
        checks.enough_cells(space.n, label, " distinct")
        report("regime")
        plan = choose(space, options)
        report("search")
        near = candidates(space, plan, options)
        kept, place = duplicates.near_copies(near, space.rounding)
        if len(kept) == space.n:
            break
        space, owner = space.merge(kept, place), place[owner]
    return Prepared(horizon_of(space, near, plan), owner, plan)


def horizon_of(space: Space, near: Lists, plan: Plan) -> Horizon:
    """Wrap the candidates. Wide lists are long enough as they are; others are made symmetric."""
    if plan.regime == "exact":
        return AllPairs(space, near)
    return Candidates(space, near, near if plan.regime == "wide" else near.union())


def limits_degree(plan: Plan, near: Lists, degrees: Array) -> bool:
    """Tell whether so many candidates passed that more candidates would raise the degree."""
    if plan.regime in ("local", "given"):
        return bool(np.median(degrees) > 0.5 * np.median(near.sizes))
    return plan.regime == "adaptive"


def median_degree(space: Space, sample: int = 128, horizon: int = 512) -> float:
    """Measure the median Gabriel degree on a sample, among each cell's `horizon` nearest."""
    cells = space.sample(sample)
    near = space.nearest(horizon, cells)
    passed = gabriel.unblocked(space, near, space.rounding[cells])
    return float(np.median(passed.reshape(len(cells), -1).sum(axis=1)))


def choose(space: Space, options: Options) -> Plan:
    """Decide which pairs of cells to consider."""
    k = options.n_neighbors
    if not space.complete:
        size = k or (DEFAULT_NEIGHBORS if options.mode == "local" else space.n)
        return Plan("given", size, "a sparse matrix is its own horizon")
    if options.mode == "local":
        return Plan("local", k or DEFAULT_NEIGHBORS, "as asked")
    if options.mode == "exact":
        edges = space.n * median_degree(space, 16, space.n) / 2
        memory.require(
            200 * edges, f"Exact mode, with about {edges:,.0f} edges,", "Use `mode='auto'`."
        )
        return Plan("exact", 128, "as asked")
    degree = median_degree(space)
    reason = f"the median Gabriel degree is {degree:.0f}"
    if degree > DEGREE_LIMIT:
        return Plan(
            "adaptive", k or adaptive.DEFAULT_KEPT, f"{reason} or more, above {DEGREE_LIMIT}"
        )
    if space.n <= SMALL:
        return Plan("exact", 128, reason)
    size = max(96, 32 * round(degree / 6))
    return Plan("wide", size, f"{reason}, and there are over {SMALL:,} cells")


def candidates(space: Space, plan: Plan, options: Options) -> Lists:
    """List each cell's candidates, nearest first."""
    if plan.regime in ("exact", "given"):
        return space.nearest(plan.size)
    if plan.regime != "adaptive":
        return _search(space, plan.size, options, exact=plan.regime == "wide")
    denoised = denoise(space)
    ranking = space if denoised is None else denoised.space
    pool = _search(ranking, adaptive.pool_size(plan.size), options, exact=False)
    chosen = adaptive.choose(pool, plan.size)
    return space.measured(chosen.indptr, chosen.cells)


def _search(space: Space, k: int, options: Options, *, exact: bool) -> Lists:
    k = min(k, space.n - 1)
    memory.require(
        space.n * (24.0 * k + 1500),
        f"A graph of {space.n:,} cells with {k} candidates each",
        "Use `mode='local'` with a smaller `n_neighbors`, or fewer cells.",
    )
    if options.search is not None:
        return options.search(space, k)
    if not space.indexed and space.n > QUADRATIC_LIMIT:
        msg = (
            f"This metric has only a quadratic search, which is limited to {QUADRATIC_LIMIT:,} "
            f"cells; there are {space.n:,}. Pass `transformer='pynndescent'`, or use a Euclidean, "
            "cosine or correlation metric."
        )
        raise ValueError(msg)
    return space.nearest(k, exact=exact or searches_exactly(space))


def searches_exactly(space: Space) -> bool:
    """Tell whether an exact search is about as quick as an approximate one."""
    return space.n <= SMALL or not isinstance(space, Coordinates) or space.points.shape[1] <= 6
