"""Choosing the regime that suits the data, and what follows from it for the paper's loop."""

import numpy as np

from ..arrays import Array
from ..candidates import CLEAN_DEGREE, CandidateGraph, Regime, adaptive
from ..clock import Clock
from ..options import Options
from ..paper import Graph, Schedule, unblocked
from ..spaces import Space
from ..validation import memory

#: Above this median Gabriel degree, the geometry no longer limits a neighbourhood.
DEGREE_LIMIT = 48
#: The distance to this neighbour is a cell's spacing.
_SPACED = 16
#: Beyond three dimensions, cells whose spacing varies more than this are noisy clouds. On evenly
#: filled shapes it is up to 0.13, and on real cells at least 0.25.
_UNEVEN = 0.16
#: Among so few cells, all pairs cost nothing, and keep the stages of a course together.
_TINY = 200
#: Up to this many cells, `auto` considers all pairs.
FEW = 1200
#: The share of the Gabriel edges that the wide regime's lists hold, as seen from one end.
_HELD = 0.97
DEFAULT_NEIGHBORS = 20
#: The coverage on noisy cells. Sums over so few candidates would tune it to 1, where the weights
#: are flat. This is about what tuning finds on randomly sampled surfaces.
_NOISY_C = 0.7
#: The iterations for which `auto` follows the paper's schedule of pruning, on all pairs.
_PAPERS_ITERATIONS = 30


def sampled_edges(space: Space, sample: int = 128, k: int = 512) -> tuple[Array, Array]:
    """Mark the Gabriel neighbours among the `k` nearest of each of a sample of cells.

    Also returns the squared distances to those.
    """
    cells = space.sample(sample)
    near = space.nearest(k, cells)
    passed = unblocked(space, near, space.rounding[cells])
    return passed.reshape(len(cells), -1), near.squared.reshape(len(cells), -1)


def unevenness(squared: Array, power: int) -> float:
    """Return how widely the cells' spacing varies: the deviation of its logarithm, robustly."""
    spacing = np.log(squared[:, :_SPACED][:, -1]) / (2 * power)
    return float(np.subtract(*np.quantile(spacing, [0.93, 0.07])) / 3)


def choose(space: Space, options: Options, clock: Clock | None = None) -> Regime:
    """Decide which pairs of cells to consider."""
    k = options.n_neighbors
    if clock is not None:
        reason = f"rows within {clock.window:g} of each other in time share their noise"
        return Regime("timed", k or adaptive.DEFAULT_KEPT, reason, options.mode == "auto")
    if not space.complete:
        size = k or (DEFAULT_NEIGHBORS if options.mode == "local" else space.n)
        return Regime("given", size, "only the entries of a sparse matrix can be neighbours")
    if options.mode == "local":
        return Regime("local", k or DEFAULT_NEIGHBORS, "as asked")
    if options.all_pairs:
        edges = space.n * np.median(sampled_edges(space, 16, space.n)[0].sum(axis=1)) / 2
        memory.require(
            200 * edges, f"Exact mode, with about {edges:,.0f} edges,", "Use `mode='auto'`."
        )
        return Regime("exact", 128, "as asked")
    # Under noise nearly all pass, which a short list shows sooner.
    passed, squared = sampled_edges(space, k=DEGREE_LIMIT + 16)
    degree = np.median(passed.sum(axis=1))
    cloud = space.n > _TINY and degree > CLEAN_DEGREE and unevenness(squared, space.power) > _UNEVEN
    if not cloud and degree <= DEGREE_LIMIT:
        passed = sampled_edges(space)[0]
        degree = np.median(passed.sum(axis=1))
    reason = f"a typical cell is adjacent to {degree:.0f} others"
    if cloud or degree > DEGREE_LIMIT:
        reason += " or more, " + ("and the density varies " * bool(cloud)) + "as in noise"
        return Regime("adaptive", k or adaptive.DEFAULT_KEPT, reason, shortcuts=True)
    shortcuts = bool(degree > CLEAN_DEGREE)
    if space.n <= FEW:
        return Regime("exact", 128, reason, shortcuts)
    reach = max(5.5 * degree, np.quantile(np.nonzero(passed)[1], _HELD))
    size = max(96, 16 * int(reach / 16 + 1))
    return Regime("wide", size, f"{reason}, and there are over {FEW:,} cells", shortcuts)


def schedule(regime: Regime, options: Options) -> Schedule:
    """Return the loop's coverage, and the shortcuts that `mode="auto"` takes to save time."""
    c = options.c or (_NOISY_C if regime.noisy else None)
    if options.mode != "auto" or regime.name == "given":
        return Schedule(c)
    after = _PAPERS_ITERATIONS if regime.name == "exact" else 0
    prunes_all = options.prune is None and not options.keep_connected
    return Schedule(c, after if prunes_all else np.inf, extrapolate_c=not after)


def limits_degree(regime: Regime, candidates: CandidateGraph, graph: Graph) -> bool:
    """Tell whether so many candidates passed that more candidates would raise the degrees."""
    if regime.noisy or regime.geometric:
        return regime.noisy
    return bool(np.median(graph.degrees) > np.median(candidates.sizes) / 2)
