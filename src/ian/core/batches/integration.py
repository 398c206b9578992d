"""Moving batches together, so that one graph joins the populations that they share."""

from itertools import combinations

import numpy as np
from scipy.sparse import bmat, csr_matrix, diags
from scipy.sparse.csgraph import connected_components

from ..base import Array, checks, grouped, parallel
from . import matches
from .anchors import NEAREST, Anchors, draw, find_view
from .matches import Matches

Pair = tuple[int, int]

#: Up to this many batches, every pair is compared.
_FEW = 9
#: Where an anchor's surroundings have fewer matches than this, it moves with its whole batch.
_PRIOR = 0.1
_SWEEPS = 12


def integrate(points: Array, batches: Array, seed: int) -> Array:
    """Return the points with each population moved to its counterparts in other batches.

    `batches` are codes from 0. Neither they nor the order of the cells change the result.
    """
    return _moved(points, grouped(batches), seed, reference=False)


def onto_reference(reference: Array, points: Array, batches: Array, seed: int) -> Array:
    """Move new batches onto a reference, which stays where it is."""
    members = [np.arange(len(reference)), *(len(reference) + cells for cells in grouped(batches))]
    return _moved(np.vstack([reference, points]), members, seed, reference=True)[len(reference) :]


def match_share(weights: csr_matrix, batches: Array) -> Array:
    """Return the weight around each cell that joins batches, over what full mixing would give."""
    n, sizes = len(batches), np.bincount(batches)
    if len(sizes) == 1:
        return np.zeros(n)

    def across(span: slice) -> Array:
        rows = weights[span]
        rows.data *= np.repeat(batches[span], np.diff(rows.indptr)) != batches[rows.indices]
        return np.asarray(rows.sum(axis=1)).ravel()

    totals = np.asarray(weights.sum(axis=1)).ravel().clip(1e-30)
    found = np.column_stack([parallel.over(across, n, 2**14) / totals, 1 - sizes[batches] / n])
    # A cell has too few neighbours to tell alone, above all if the other batches are small.
    for _ in range(2):
        found = weights @ found / totals[:, None]
    return (found[:, 0] / found[:, 1].clip(1e-30)).clip(0, 1)


def _moved(points: Array, members: list[Array], seed: int, reference: bool) -> Array:
    count = len(members)
    pairs = [(0, b) for b in range(1, count)] if reference else _pairs(count)
    most = int(np.clip(np.sqrt(4e7 / max(1, len(pairs))), 700, 2000))
    samples = parallel.run(lambda cells: draw(points[cells], most, seed), members)
    order = sorted(range(count), key=lambda b: (-len(members[b]), *samples[b][0]))
    order = list(range(count)) if reference else order
    middle = samples[order[0]].mean(axis=0)
    unit = checks.power_of_two(max(np.abs(sample - middle).max() for sample in samples))
    members, samples = [members[b] for b in order], [(samples[b] - middle) / unit for b in order]
    view = find_view(samples)
    batches = parallel.run(lambda b: Anchors.of(samples[b], len(members[b]), view), range(count))
    masses = np.array([batch.size for batch in batches], float)
    masses[0] *= 1e9 if reference else 1
    offsets = _offsets(batches, _match(batches, pairs), masses)
    moved = np.array(points, dtype=np.result_type(points.dtype, np.float32), order="C")

    def move(b: int) -> None:
        for span in parallel.spans(len(members[b]), 2**16):
            cells = members[b][span]
            moved[cells] += unit * batches[b].spread(
                offsets[b], (points[cells] - middle) / unit @ view
            ).astype(np.float64)

    parallel.run(move, range(int(reference), count))
    return moved


def _pairs(count: int) -> list[Pair]:
    """Choose the batches to compare: the largest with all, and each with six others."""
    if count <= _FEW:
        return list(combinations(range(count), 2))
    strides = 1, round(count ** (1 / 3)) + 1, round(count ** (2 / 3))
    around = {(b, (b + stride) % count) for b in range(count) for stride in strides}
    return sorted({(min(p), max(p)) for p in around} | {(0, b) for b in range(1, count)})


def _match(batches: list[Anchors], pairs: list[Pair]) -> dict[Pair, Matches]:
    """Match the batches as they lie, and then again with what they share standardised."""
    proposed = parallel.run(lambda p: matches.propose(*(batches[b].points for b in p)), pairs)
    reach = [{b: own} for b, own in enumerate(parallel.run(matches.spacing, batches))]
    for (a, b), (_, rows, columns) in zip(pairs, proposed, strict=True):
        reach[a][b], reach[b][a] = rows, columns
    radius = max(float(np.sqrt(batch.points.var(axis=0).sum())) for batch in batches)

    def checked(a: int, b: int, found: Matches) -> Matches:
        left, right = batches[a], batches[b]
        squared = ((left.points[found.left] - right.points[found.right]) ** 2).sum(axis=1)
        shared = reach[a].keys() & reach[b].keys()
        ends = [(reach[a][h][found.left], reach[b][h][found.right]) for h in shared]
        sound = matches.borne_out(left, right, found, radius) & matches.unblocked(squared, ends)
        return matches.by_majority(left, right, found, sound)

    def refine(number: int) -> Matches:
        a, b = pairs[number]
        found = checked(a, b, proposed[number][0])
        both = batches[a], batches[b]
        if min(map(len, both)) < 4 * NEAREST:
            return found
        # The first match is blind to a strong effect, and this one to unlike compositions.
        wholes = (matches.standardised(batch, np.arange(len(batch))) for batch in both)
        found = max(found, checked(a, b, matches.propose(*wholes)[0]), key=lambda m: len(m.left))
        if not len(found.left):
            return found
        return checked(a, b, matches.propose(*map(matches.standardised, both, found))[0])

    return dict(zip(pairs, parallel.run(refine, range(len(pairs))), strict=True))


def _offsets(batches: list[Anchors], found: dict[Pair, Matches], masses: Array) -> list[Array]:
    """Return how far each anchor moves: with its whole batch, and then with its surroundings."""
    count, starts = len(batches), np.cumsum([0, *map(len, batches)])
    blocks: list[list[csr_matrix | None]] = [[None] * count for _ in batches]
    for b, batch in enumerate(batches):
        blocks[b][b] = csr_matrix((len(batch), len(batch)), dtype=np.float32)
    for (a, b), pair in found.items():
        blocks[a][b] = (links := pair.matrix(batches[a], batches[b]) / NEAREST)
        blocks[b][a] = links.T
    links = csr_matrix(bmat(blocks), dtype=np.float32)
    owners, points = np.repeat(np.arange(count), np.diff(starts)), [b.full for b in batches]
    anchors = np.vstack(points)
    shifts = _shifts(links, owners, anchors, masses)[owners].astype(np.float32)
    # The larger of two batches gives way less, so that a few cells cannot bend a large sample.
    own = np.repeat(masses[owners], np.diff(links.indptr))
    links.data *= (masses[owners[links.indices]] / own).clip(None, 1)
    pulls = np.asarray(links.sum(axis=1))
    gaps = csr_matrix(links - diags(pulls.ravel()))
    spans = [slice(*starts[b : b + 2]) for b in range(count)]
    rows = [gaps[span] for span in spans]
    totals = [
        batch.smooth(pulls[span]) + _PRIOR for batch, span in zip(batches, spans, strict=True)
    ]
    moves = np.zeros_like(anchors)
    for _ in range(_SWEEPS):
        places = anchors + shifts + moves

        def sweep(b: int, places: Array = places) -> None:
            force = batches[b].smooth(rows[b] @ places) - _PRIOR * moves[spans[b]]
            moves[spans[b]] += force / (2 * totals[b])

        parallel.run(sweep, range(count))
    return np.split(shifts + moves, starts[1:-1])


def _shifts(links: csr_matrix, owners: Array, anchors: Array, masses: Array) -> Array:
    """Return the one shift of each batch that best closes its matches, moving the fewest cells."""
    members = csr_matrix((np.ones(len(owners)), (owners, np.arange(len(owners)))))
    gaps = members @ (links - diags(np.asarray(links.sum(axis=1, dtype=float)).ravel()))
    system = -(gaps @ members.T).toarray()
    shifts = np.linalg.lstsq(system, gaps @ anchors.astype(float), rcond=1e-10)[0]
    groups = connected_components(system != 0, directed=False)[1]
    for group in grouped(groups):
        shifts[group] -= np.average(shifts[group], axis=0, weights=masses[group])
    return shifts
