"""The graph on which denoised cells are measured.

IAN's pruning is not used here. Projection leaves cells at random places on a curve, where it would
cut the chance gaps. The patches have already found how far a link may safely reach.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..manifold import Manifold, crossings, masked, shortest_crossings
from ..spaces import Coordinates, duplicates
from ..weights import on_edges
from .patches import SMALLEST
from .survey import Denoised

#: The most cells between which long links run.
_LANDMARKS = 4000


def relinked(original: Manifold, denoised: Denoised) -> Manifold:
    """Return the manifold of the denoised cells. Only its short links have weights."""
    space, n = denoised.frame.as_space(denoised.points), original.n
    rank = float(np.median(denoised.rank))
    everyone = np.arange(n)
    short = _nearest(denoised, space, everyone, None, SMALLEST)
    # The floor keeps apart the cells that projection has made equal.
    least = 1e-6 * float(np.median(short.data))
    short.data.clip(least, out=short.data)
    short = _within_components(short.maximum(short.T), original, denoised)
    short = _without_shortcuts(short, original)
    short = short.maximum(_bridges(original, short, space, least)).sorted_indices()
    # At half the longest link, every link has a weight from which its length can be read back.
    scales = np.maximum(short.max(axis=1).toarray().ravel() / 2, least)

    # A path of short links zigzags, and the more so the more dimensions it has.
    landmarks, count = denoised.shuffled[:_LANDMARKS], int(min(20 * max(1, rank - 1) ** 1.5, 160))
    long = _nearest(denoised, space, landmarks, landmarks, count + 1)
    if len(landmarks) < n:
        long = long.maximum(_nearest(denoised, space, landmarks, everyone, count // 8 + 2))
    radii = 1.5 * denoised.reach * np.sqrt(denoised.rank + 2)
    long = masked(long, (long.data > least) & (long.data < np.repeat(radii, long.getnnz(axis=1))))
    long = _within_components(long.maximum(long.T), original, denoised)
    lengths = short.maximum(_without_shortcuts(long, original))
    return original.with_graph(
        lengths.sorted_indices() * space.unit,
        scales * space.unit,
        on_edges(short, scales),
        space,
        denoised.rank.clip(1),
    )


def _nearest(
    denoised: Denoised, space: Coordinates, targets: Array, cells: Array | None, k: int
) -> csr_matrix:
    """Return the lengths from `cells`, or else from all, to their `k` nearest `targets`."""
    index, place = Coordinates.plain(denoised.points[targets]).distinct(0)
    first, k = targets[duplicates.representatives(place)], min(k, index.n - 1)
    if cells is None:
        exact = index.n <= 20_000 or np.median(denoised.rank) < 3.5
        near, cells = index.nearest(k, exact=bool(exact)), first
    else:
        near = index.nearest_to(denoised.points[cells], k)
    ends = cells[near.owners()], first[near.cells]
    links = csr_matrix((near.squared, ends), (space.n, space.n))
    links.data = np.sqrt(links.data if space.indexed else space.along(links.indptr, links.indices))
    return links


def _bridges(original: Manifold, links: csr_matrix, space: Coordinates, least: float) -> csr_matrix:
    """Return the shortest edges of G* that join what `links` leaves apart."""
    labels = connected_components(links, connection="strong")[1]
    across = crossings(labels, original.lengths)
    if across.nnz:
        across.data = np.sqrt(space.along(across.indptr, across.indices)).clip(least)
    return shortest_crossings(labels, across)


def _within_components(links: csr_matrix, original: Manifold, denoised: Denoised) -> csr_matrix:
    """Drop the links between components of G*, unless they are short beside the patches."""
    heads, tails = np.repeat(np.arange(original.n), links.getnnz(axis=1)), links.indices
    short = links.data < np.minimum(denoised.reach[heads], denoised.reach[tails])
    return masked(links, short | (original.components[heads] == original.components[tails]))


def _without_shortcuts(links: csr_matrix, original: Manifold) -> csr_matrix:
    """Drop the links of a bridge's cells that G* lacks, as those would join what it has cut."""
    if not (marked := original.shortcuts).any():
        return links
    heads, tails = np.repeat(np.arange(original.n), links.getnnz(axis=1)), links.indices
    keep = ~(marked[heads] | marked[tails])
    if not keep.all():
        keep[~keep] = np.asarray(original.lengths[heads[~keep], tails[~keep]]).ravel() > 0
    return masked(links, keep)
