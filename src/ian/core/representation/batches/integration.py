"""Moving batches together, so that one graph joins the populations that they share."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ...arrays import Array
from ...execution import parallel
from ...labels import largest_first
from ...lists import grouped
from ...rows import Rows
from ...validation import checks
from . import moves
from .anchors import Anchors, find_view
from .evidence import Study, already_mixed
from .field import Field
from .matches import Links, pairs_of
from .samples import samples_of

#: Each round matches the batches where the last one's shifts have left them.
_ROUNDS = 4


class Joining(NamedTuple):
    """What became of the batches."""

    #: The moved cells: a Dask array, if they are on a cluster.
    points: Any
    #: Each cell's population, in which those joined across batches count as one. 0 is largest.
    populations: Array
    #: For each batch: the share of its cells in a joined population, and how far they moved.
    matched: Array
    moved: Array
    #: Whether it is a single population, and whether it was moved on weak evidence.
    pure: Array
    doubtful: Array


def integrate(table: Rows, batches: Array, seed: int) -> tuple[Joining, Any]:
    """Move each population to its counterparts in other batches.

    `batches` are codes from 0. Neither they nor the order of the cells change the result. Also
    returns the moved cells to build the graph on, which on a cluster the workers hold.
    """
    return _join(table, batches, seed, reference=False)


def onto_reference(
    reference: Array, points: Array, batches: Array, seed: int, known: float | None
) -> Joining:
    """Move new batches onto a reference, which stays where it is.

    `known` is the size of the batch effects within the reference, if it had several batches.
    """
    n, table = len(reference), Rows.of_table(np.vstack([reference, points]))
    found, _ = _join(
        table, np.append(np.zeros(n, int), 1 + batches), seed, reference=True, known=known
    )
    return Joining(found.points[n:], found.populations[n:], *(values[1:] for values in found[2:]))


def effect_size(moved: Array) -> float:
    """Return how far two batches typically lay apart, given how far each has moved."""
    # Two batches meet halfway, and many at the middle of a simplex.
    return float(np.sqrt(2 * (moved**2).sum() / (len(moved) - 1)))


def _join(
    table: Rows, batches: Array, seed: int, *, reference: bool, known: float | None = None
) -> tuple[Joining, Any]:
    count = len(members := grouped(batches))
    samples = samples_of(table, members, seed)
    order = sorted(range(count), key=lambda b: (-len(members[b]), *samples[b][0]))
    order = list(range(count)) if reference else order
    middle = samples[order[0]].mean(axis=0)
    unit = checks.power_of_two(max(np.abs(sample - middle).max() for sample in samples))
    members, samples = [members[b] for b in order], [(samples[b] - middle) / unit for b in order]
    view = find_view(samples)
    anchors = Anchors.join(parallel.run(lambda sample: Anchors.of(sample, view), samples))
    study = Study(anchors, None if known is None else known / unit)
    masses = np.array([len(cells) for cells in members], float)
    masses[0] *= 1e9 if reference else 1
    pairs = np.array([(0, b) for b in range(1, count)]) if reference else pairs_of(count)

    mixed = already_mixed(samples)
    ways, ends, doubtful = _settle(study, view, pairs, masses, moving=not mixed)
    size = len(study.sizes)
    same = csr_matrix((np.ones(len(ends)), ends.T), (size, size))
    joined = connected_components(same, directed=False)[1]

    back, seen = np.argsort(order), anchors.points @ view
    field = Field(
        middle,
        unit,
        view,
        seen,
        anchors.populations,
        ways,
        [anchors.spans[b] for b in back],
        reference,
    )
    held, moved, own, lengths = field.apply(table, batches)
    matched = np.isin(np.arange(size), ends)
    shares = np.array([1.0 if mixed else matched[own[cells]].mean() for cells in members])
    distances = np.array([np.median(lengths[cells]) for cells in members])
    joining = Joining(
        moved,
        largest_first(joined[own]),
        shares[back],
        distances[back],
        study.pure[back],
        doubtful[back],
    )
    return joining, held


def _settle(
    study: Study, view: Array, pairs: Array, masses: Array, *, moving: bool
) -> tuple[Array, Array, Array]:
    """Return each anchor's move, the pairs of joined populations, and the doubtful batches."""
    anchors, count = study.anchors, len(masses)
    shifts, tied = np.zeros((count, len(view))), np.arange(count)
    local, doubtful = np.zeros_like(anchors.points), np.zeros(count, bool)
    for done in range(_ROUNDS):
        links = Links.of(anchors, (anchors.points + shifts[anchors.batches] + local) @ view, pairs)
        joined, accepted, weak = study.judge(links, shifts, tied)
        if not moving:
            break
        doubtful[links.batches[weak]] = True
        offsets = moves.offsets_of(study, links, accepted)
        shifts, tied = moves.batch_shifts(links, accepted, offsets, masses)
        if done:
            local = moves.local_moves(anchors, links, accepted, offsets, shifts, masses)
    return shifts[anchors.batches] + local, links.populations[joined], doubtful
