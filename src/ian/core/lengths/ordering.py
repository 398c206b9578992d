"""An order of the cells that a few false edges cannot spoil.

A false edge ruins a shortest path, but hardly moves a diffusion. So all lengths are measured
between diffusion coordinates. Where a few of those describe noisy cells, the straight line serves
(Haghverdi et al. 2016). Elsewhere the shortest path does, which follows every bend.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..arrays import Array
from ..candidates import CLEAN_DEGREE
from ..execution import Progress, parallel
from ..manifold import (
    Manifold,
    find_strays,
    fragments,
    how_to_join,
    laplacian,
    masked,
    note_cuts,
    scaled,
    set_aside,
    shortest_crossings,
)
from ..paper import bridges_between
from ..spaces import SparseMatrix
from ..validation import messages
from .roots import earliest, source_parts

#: As in scanpy's dpt.
_COMPONENTS = 10
#: A graph is long if even the last of those modes fades by less than this in a step.
_LONG = 0.03
#: Above 1, a long edge costs more than the chain of short ones that it skips.
_POWER = 1.25


class Order(NamedTuple):
    """The share of cells that come before each, where it starts, and how many lie beyond a gap."""

    values: Array
    roots: Array
    crossed: int


def pseudotime(manifold: Manifold, sources: Array, guessed: bool, progress: Progress) -> Order:
    """Order the cells from the earliest of the sources, which the user may not have given."""
    if guessed:
        messages.warn(
            "No `source` was given, so pseudotime starts from one end of the graph. Its direction "
            "is a guess, and may be backward. Pass an early cell or cell type as `source`."
        )
    points, costs, short = _by_diffusion(manifold, progress)
    if manifold.components.any():
        costs = costs + _crossings(manifold) / np.median(manifold.scales)
    members, roots = manifold.members(), []
    for group in source_parts(masked(manifold.weights, manifold.within_components()), sources):
        cells = members[manifold.components[group[0]]]
        roots.append(cells[earliest(points[cells], np.searchsorted(cells, group))])
    paths = dijkstra(costs, indices=roots, min_only=True)
    for cells in members:
        if short[cells[0]] and np.isfinite(paths[cells[0]]):
            paths[cells] = _straight_lines(paths[cells], points[cells])
    # A far outlier takes the place of its nearest cell, as in the embeddings.
    rest, place = set_aside(manifold, find_strays(manifold))
    paths = paths[manifold.owner[rest.cells][place]]
    paths[roots] = -1
    ordered = np.sort(paths[manifold.owner])
    before = np.searchsorted(ordered, paths)
    apart = ~np.isin(manifold.components, manifold.components[roots]) & ~fragments(manifold)
    apart |= np.isinf(paths)
    crossed = int(apart[manifold.owner].sum())
    if crossed:
        _note_crossing(crossed, int(np.isinf(ordered).sum()), how_to_join(manifold))
    else:
        note_cuts(manifold)
    return Order(before / max(1, before.max()), np.array(roots), crossed)


def _by_diffusion(manifold: Manifold, progress: Progress) -> tuple[Array, csr_matrix, Array]:
    """Return the diffusion coordinates, each edge's cost, and the cells of short components."""
    inside = manifold.within_components()
    weights = manifold.weights if inside.all() else masked(manifold.weights, inside)
    # On a copy of the manifold, which then does not keep its spans.
    costs = replace(manifold, weights=weights).spans
    costs.data /= np.median(manifold.scales)
    # Each small group may take a mode for itself.
    count = _COMPONENTS + min(int(manifold.small_groups.max()) + 1, 2 * _COMPONENTS)
    points, short, done = np.zeros((manifold.n, count)), np.zeros(manifold.n, bool), 0
    for cells in manifold.members():
        progress.advance("pseudotime", done / manifold.n)
        done += len(cells)
        if len(cells) > 3:
            part = weights if len(cells) == manifold.n else weights[cells][:, cells]
            modes, masses, enough = _coordinates(part, count)
            # On a clean manifold, paths measure better.
            short[cells] = enough and np.median(manifold.degrees[cells]) > CLEAN_DEGREE
            # scanpy's dpt weighs each cell so.
            points[cells, : modes.shape[1]] = modes * np.sqrt(masses)[:, None]
            entries: slice | Array = slice(None)
            if part is not weights:
                entries = np.repeat(weights.indptr[cells] - part.indptr[:-1], np.diff(part.indptr))
                entries += np.arange(part.nnz, dtype=entries.dtype)
            # The total cost stays the total length, to compare with the gaps between components.
            steps = _steps(part, modes)
            steps /= steps.mean()
            costs.data[entries] = steps.clip(1e-12, out=steps) * costs.data[entries].mean()
    return points, costs, short


def _coordinates(weights: csr_matrix, count: int) -> tuple[Array, Array, bool]:
    """Return the slowest modes, each as long as it lasts, the masses, and whether they suffice."""
    # Without this a dense population holds the walk, and so seems far from all others.
    kernel = scaled(weights, 1 / (weights @ np.ones(weights.shape[0], np.float32)).astype(float))
    masses = np.asarray(kernel.sum(axis=1)).ravel()
    rates, modes = laplacian.rough_modes(kernel, masses, count)
    return modes * ((1 - rates).clip(1e-3) / rates.clip(1e-15)), masses, rates[-1] > _LONG


def _steps(edges: csr_matrix, points: Array) -> Array:
    """Return the cost of each edge between the points."""
    heads = np.repeat(np.arange(len(points), dtype=np.int32), np.diff(edges.indptr))

    def measure(span: slice) -> Array:
        steps = points[heads[span]] - points[edges.indices[span]]
        return np.einsum("ij,ij->i", steps, steps) ** (_POWER / 2)

    return parallel.over(measure, edges.nnz, 2**15)


def _straight_lines(paths: Array, points: Array) -> Array:
    """Measure one component in straight lines from where the paths enter it, over their range."""
    lines = KDTree(points[paths == paths.min()]).query(points)[0]
    return paths.min() + lines * np.ptp(paths) / max(lines.max(), 1e-300)


def _crossings(manifold: Manifold) -> csr_matrix:
    """Return the shortest ways between the components, as far as they are known."""
    labels, space = manifold.components, manifold.space
    if space is None:
        return shortest_crossings(labels, manifold.spans)
    if isinstance(space, SparseMatrix):
        return shortest_crossings(labels, space.squared.sqrt() * space.unit)
    heads, tails, squared = bridges_between(space, labels)
    bridges = csr_matrix((np.sqrt(squared) * space.unit, (heads, tails)), manifold.lengths.shape)
    return bridges.maximum(bridges.T)


def _note_crossing(crossed: int, unreached: int, advice: str) -> None:
    last = ""
    if unreached:
        last = f" For {messages.cells(unreached)} no way is known, and they come last."
    messages.warn(
        f"No path in the graph leads from the source to {messages.cells(crossed)}, so pseudotime "
        f"crossed the gaps between components where they are narrowest.{last} If those cells are "
        "a separate population, their order means nothing: leave them out, or give them a source "
        f"of their own. If they belong to the trajectory, {advice}."
    )
