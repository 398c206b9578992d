"""An order of the cells that a few false edges cannot spoil.

A false edge ruins a shortest path, but hardly moves a diffusion. So each edge is measured between
its ends' diffusion coordinates, where a false one is long. Paths, unlike straight lines in those
coordinates, then follow every bend and branch.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..base import Array, Progress, messages, parallel
from ..manifold import (
    Manifold,
    find_strays,
    fragments,
    how_to_join,
    laplacian,
    masked,
    note_cuts,
    set_aside,
    shortest_crossings,
)
from ..neighborhoods import bridges_between
from ..spaces import Space, SparseMatrix

_COMPONENTS = 10
#: Above 1, a long edge costs more than the chain of short ones that it skips.
_POWER = 1.25


def pseudotime(manifold: Manifold, sources: Array, progress: Progress) -> tuple[Array, int]:
    """Return the share of cells that come before each, and how many lie beyond a gap."""
    rest, place = set_aside(manifold, find_strays(manifold, diffusing=True))
    inside = rest.within_components()
    weights, costs = masked(rest.weights, inside).astype(np.float64), masked(rest.spans, inside)
    costs.data /= (unit := np.median(rest.scales))
    done = 0
    for cells in rest.members():
        progress.advance("pseudotime", done / rest.n)
        done += len(cells)
        if len(cells) > 3:
            _measure_by_diffusion(weights, costs, cells)
    if rest.components.any():
        space = manifold.space and manifold.space.take(manifold.owner[rest.cells])
        costs = costs + _crossings(rest, space) / unit
    paths = dijkstra(costs, indices=np.unique(place[sources]), min_only=True)[place]
    paths[sources] = -1
    ordered = np.sort(paths[manifold.owner])
    before = np.searchsorted(ordered, paths)
    apart = ~np.isin(manifold.components, manifold.components[sources]) & ~fragments(manifold)
    apart |= np.isinf(paths)
    crossed = int(apart[manifold.owner].sum())
    if crossed:
        _note_crossing(crossed, int(np.isinf(ordered).sum()), how_to_join(manifold))
    else:
        note_cuts(manifold)
    return before / max(1, before.max()), crossed


def _measure_by_diffusion(weights: csr_matrix, costs: csr_matrix, cells: Array) -> None:
    """Replace the lengths of one component's edges, and keep their sum."""
    part = weights if len(cells) == weights.shape[0] else weights[cells][:, cells]
    masses = np.asarray(part.sum(axis=1)).ravel()
    rates, modes = laplacian.rough_modes(part, masses, _COMPONENTS)
    points = modes * ((1 - rates).clip(1e-3) / rates.clip(1e-15))
    sizes = np.diff(part.indptr)
    heads = np.repeat(np.arange(len(cells)), sizes)

    def measure(span: slice) -> Array:
        steps = points[heads[span]] - points[part.indices[span]]
        return np.einsum("ij,ij->i", steps, steps) ** (_POWER / 2)

    found = parallel.over(measure, part.nnz, 2**15)
    entries = np.arange(part.nnz) + np.repeat(weights.indptr[cells] - part.indptr[:-1], sizes)
    # Diffusion is blind within a well-mixed cluster, so the edge's own length keeps a say.
    found *= np.sqrt(lengths := costs.data[entries])
    costs.data[entries] = (found / found.mean()).clip(1e-12) * lengths.mean()


def _crossings(manifold: Manifold, space: Space | None) -> csr_matrix:
    """Return the shortest ways between the components, as far as they are known."""
    labels = manifold.components
    if space is None:
        return shortest_crossings(labels, manifold.spans)
    if isinstance(space, SparseMatrix):
        return shortest_crossings(labels, space.squared.sqrt() * space.unit)
    heads, tails, squared = bridges_between(space, labels)
    bridges = csr_matrix((np.sqrt(squared) * space.unit, (heads, tails)), manifold.lengths.shape)
    return bridges.maximum(bridges.T)


def _note_crossing(crossed: int, unreached: int, advice: str) -> None:
    last = f" For {messages.cells(unreached)} no way is known, and they come last." * bool(
        unreached
    )
    messages.warn(
        f"No path in the graph leads from the source to {messages.cells(crossed)}, so pseudotime "
        f"crossed the gaps between components where they are narrowest.{last} If those cells are "
        "a separate population, their order means nothing: leave them out, or give them a source "
        f"of their own. If they belong to the trajectory, {advice}."
    )
