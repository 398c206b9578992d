"""Choosing the regime that suits the data, and building its horizon."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from ..base import Array, Label, Progress, checks, memory
from ..options import Options
from ..spaces import Space, as_space, duplicates
from . import adaptive, gabriel
from .horizon import Horizon
from .regimes import Adaptive, Exact, Given, Local, Regime, Wide

#: Above this median Gabriel degree, the geometry no longer limits a neighbourhood.
DEGREE_LIMIT = 48
#: Up to this many cells, `auto` considers all pairs.
FEW = 1200
#: The share of the Gabriel edges that a wide horizon holds, as seen from one end.
_HELD = 0.97
#: The most cells for `mode="exact"`.
EXACT_LIMIT = 100_000
DEFAULT_NEIGHBORS = 20


class Prepared(NamedTuple):
    """The horizon over the distinct cells, and the index that each input cell has there."""

    horizon: Horizon
    owner: Array
    regime: Regime


def load(
    data: Any,
    metric: Any,
    keywords: Mapping[str, Any] | None,
    options: Options,
    label: Label,
    most: int = 0,
) -> Space:
    """Check the input, starting with what takes no time. No graph has more than `most` cells."""
    complete = getattr(data, "ndim", 0) and not (metric == "precomputed" and issparse(data))
    if complete and options.mode == "exact" and (n := most or data.shape[0]) > EXACT_LIMIT:
        msg = (
            f"`mode='exact'` compares all pairs, and is limited to {EXACT_LIMIT:,} cells; there "
            f"are {n:,}. Use `mode='auto'` or `mode='local'`."
        )
        raise ValueError(msg)
    return as_space(data, metric, keywords, label)


def prepare(
    space: Space, owner: Array, options: Options, label: Label, progress: Progress
) -> Prepared:
    """Choose a regime, find the candidates, and merge the cells that are equal within rounding."""
    while True:
        checks.enough_cells(space.n, label, " distinct")
        progress.stage("regime")
        regime = choose(space, options)
        progress.stage("search")
        near = regime.candidates(space, options)
        kept, place = duplicates.near_copies(near, space.rounding)
        if len(kept) == space.n:
            space.release()
            return Prepared(regime.horizon(space, near), owner, regime)
        space, owner = space.merge(kept, place), place[owner]


def sampled_edges(space: Space, sample: int = 128, horizon: int = 512) -> Array:
    """Mark the Gabriel neighbours among the `horizon` nearest of each of a sample of cells."""
    cells = space.sample(sample)
    near = space.nearest(horizon, cells)
    return gabriel.unblocked(space, near, space.rounding[cells]).reshape(len(cells), -1)


def choose(space: Space, options: Options) -> Regime:
    """Decide which pairs of cells to consider."""
    k = options.n_neighbors
    if not space.complete:
        size = k or (DEFAULT_NEIGHBORS if options.mode == "local" else space.n)
        return Given(size, "only the entries of a sparse matrix can be neighbours")
    if options.mode == "local":
        return Local(k or DEFAULT_NEIGHBORS, "as asked")
    if options.mode == "exact":
        edges = space.n * np.median(sampled_edges(space, 16, space.n).sum(axis=1)) / 2
        memory.require(
            200 * edges, f"Exact mode, with about {edges:,.0f} edges,", "Use `mode='auto'`."
        )
        return Exact(128, "as asked")
    # Under noise nearly all pass, which a short list shows sooner.
    passed = sampled_edges(space, horizon=DEGREE_LIMIT + 16)
    if np.median(passed.sum(axis=1)) <= DEGREE_LIMIT:
        passed = sampled_edges(space)
    degree = np.median(passed.sum(axis=1))
    reason = f"a typical cell is adjacent to {degree:.0f} others"
    if degree > DEGREE_LIMIT:
        return Adaptive(k or adaptive.DEFAULT_KEPT, f"{reason} or more, as in noise")
    if space.n <= FEW:
        return Exact(128, reason)
    reach = max(5.5 * degree, np.quantile(np.nonzero(passed)[1], _HELD))
    size = max(96, 16 * int(reach / 16 + 1))
    return Wide(size, f"{reason}, and there are over {FEW:,} cells")
