"""How far each batch, and then each of its anchors, moves to close the accepted links."""

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import connected_components

from ...arrays import Array
from ...lists import grouped
from .anchors import Anchors
from .evidence import Study
from .matches import Links

_SWEEPS = 12


def offsets_of(study: Study, links: Links, accepted: Array) -> Array:
    """Return the way along each accepted match.

    Samples of one population each may be stages of one process. Between those, the part of the way
    along which the cells vary anyway is left out.
    """
    anchors, chosen = study.anchors, accepted[links.owner]
    ends, owner = links.anchors[chosen], links.owner[chosen]
    offsets = anchors.points[ends[:, 1]] - anchors.points[ends[:, 0]]
    for link, own in enumerate(grouped(owner) if len(owner) else []):
        if len(own) and study.sole[links.populations[link]].all():
            spread = np.vstack([study.spreads[p] for p in links.populations[link]])
            _, values, axes = np.linalg.svd(spread, full_matrices=False)
            axes = axes[values**2 > 4 * (values**2).sum() / spread.shape[1]].T
            offsets[own] -= offsets[own] @ axes @ axes.T
            # Along a chain of stages, chance would add up.
            mean = np.average(offsets[own], axis=0, weights=links.weights[chosen][own])
            offsets[own] -= mean * (mean @ mean < links.chance[link])
    return offsets


def batch_shifts(
    links: Links, accepted: Array, offsets: Array, masses: Array
) -> tuple[Array, Array]:
    """Return the one shift of each batch that best closes its links, and the groups so tied.

    Of all such shifts these move the fewest cells.
    """
    count, chosen = len(masses), accepted[links.owner]
    ends, weights = links.batches[links.owner[chosen]], links.weights[chosen]
    steps = _incidence(ends, count)
    system = (steps.T @ diags(weights) @ steps).toarray()
    shifts = np.linalg.lstsq(system, steps.T @ (weights[:, None] * offsets), rcond=1e-10)[0]
    groups = connected_components(system != 0, directed=False)[1]
    for group in grouped(groups):
        shifts[group] -= np.average(shifts[group], axis=0, weights=masses[group])
    return shifts, groups


def local_moves(
    anchors: Anchors, links: Links, accepted: Array, offsets: Array, shifts: Array, masses: Array
) -> Array:
    """Return each anchor's further move, as far as it is longer than chance would make it."""
    chosen, n = accepted[links.owner], len(anchors.counts)
    ends, weights = links.anchors[chosen], links.weights[chosen]
    steps, sizes = _incidence(ends, n), masses[anchors.batches[ends]]
    # The larger of two batches gives way less, so that a few cells cannot bend a large sample.
    gives = weights[:, None] * (sizes[:, ::-1] / sizes).clip(None, 1)
    pulls = _incidence(ends, n, gives).T
    totals = anchors.smooth(np.asarray(abs(pulls).sum(axis=1))) + 0.02 * anchors.counts[:, None]
    system = csr_matrix(pulls @ steps)
    forces = pulls @ offsets - system @ shifts[anchors.batches]
    moves = np.zeros_like(anchors.points)
    for _ in range(_SWEEPS):
        moves += anchors.smooth(forces - system @ moves) / (2 * totals)
    around = csr_matrix(anchors.walk @ anchors.walk)
    chance = 2 * around.power(2) @ (anchors.scatter / anchors.counts)
    lengths = anchors.smooth(np.einsum("ij,ij->i", moves, moves))
    return moves * (1 - chance / lengths.clip(1e-300)).clip(0)[:, None]


def _incidence(ends: Array, n: int, values: Array | None = None) -> csr_matrix:
    """Return the matrix that takes the second end's value from the first's, for each pair."""
    values = np.ones(ends.shape) if values is None else values
    starts = 2 * np.arange(len(ends) + 1)
    return csr_matrix(((values * [1, -1]).ravel(), ends.ravel(), starts), (len(ends), n))
