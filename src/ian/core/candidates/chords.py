"""Telling a short circuit from a true route, for each pair of states.

Doublets of two states lie on the chord between them. Its cells are a short circuit if they are few,
if the chord is straight, and if a far thicker way round leaves both ends at a corner. The thin part
of a ring fails that: it bends, and continues the direction of the rest. A doublet also averages the
noise of its two cells. So the less noisy a bridge is beside its ends, the less thin it need be.

All lengths below are shares of the chord's.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array
from ..execution import parallel
from .states import States

#: The radius of the balls in which cells are counted. The way round avoids that of the midpoint.
_BALL = 0.4
#: How far from the midpoint a bridge's cells lie along the chord, and those of its middle.
_ALONG, _MIDDLE = 0.35, 0.2
#: The most by which the middle's mean is off the chord. The logarithm bends counts this much.
_BEND = 0.15
#: How much nearer the chord must be to the middle's cells than any state is, in squared distance.
_GAIN = 0.1
#: The least share of its cells in the middle. An even spread would put 4 in 7 there.
_SPREAD = 1 / 3
#: How many times thicker than the bridge the way round must be, in its thinnest ball.
_THICKER = 4.0
#: The way round: its least length, its longest step, and how far beyond the ends it may lie.
_DETOUR, _STEP, _OVERSHOOT = 2.0, 0.9, 0.1
#: The fewest cells in the middle of a bridge that is reported though it is kept.
_REPORTED = 5


class Chord(NamedTuple):
    """A bridge between two states."""

    ends: tuple[int, int]
    #: Marks the states around its midpoint, which consist of its own cells.
    inside: Array
    #: False if the way round is as thin, so that either could be the false one.
    cut: bool


class _Bridge(NamedTuple):
    ends: tuple[int, int]
    inside: Array
    #: Its cells in the sample, and those of its middle.
    cells: Array
    middle: Array
    #: How much better it explains those than the states do, in sum.
    gain: float
    #: How many times thicker the way round must be.
    thicker: float


def find_chords(states: States) -> list[Chord]:
    """Return the bridges in the sample, the clearest first."""
    squared, count = states.squared, len(states.centres)
    chords, links = [], states.links.copy()
    # A bridge that is cut is no way round for the next.
    taken, gone = np.zeros(len(states.cells), bool), np.zeros(count, bool)
    reported = taken.copy()
    for bridge in sorted(_bridges(states), key=lambda bridge: -bridge.gain):
        (a, b), width = bridge.ends, len(bridge.cells)
        if gone[a] or gone[b] or taken[bridge.middle].all():
            continue
        others = np.delete(np.where(taken, count, states.labels), bridge.cells)
        balls = (squared < _BALL**2 * squared[a, b]) @ np.bincount(others, minlength=count)[:count]
        thickness = np.where(bridge.inside | gone, 0, balls / width)
        if min(thickness[a], thickness[b]) < bridge.thicker:
            continue
        if _has_way_round(squared, links, thickness >= bridge.thicker, a, b):
            chords.append(Chord(bridge.ends, bridge.inside, cut=True))
            taken[bridge.cells] = True
            gone |= bridge.inside
            links &= ~across(squared, a, b)
        elif (
            len(bridge.middle) >= _REPORTED
            and not (taken | reported)[bridge.middle].any()
            and _has_way_round(squared, links, thickness >= 1, a, b)
        ):
            chords.append(Chord(bridge.ends, bridge.inside, cut=False))
            reported[bridge.cells] = True
    return chords


def mixtures(to_ends: Array, squared: Array, to_nearest: Array) -> tuple[Array, Array, Array]:
    """Find the cells that a chord explains better than their nearest state outside it does.

    Also returns how far along it each lies from its midpoint, and by how much it is better.
    """
    along = (to_ends[0] - to_ends[1]) / (2 * squared)
    gains = (to_nearest - to_ends[0]) / squared + (along + 0.5) ** 2
    cells = np.flatnonzero((abs(along) < _ALONG) & (gains > 0))
    return cells, along[cells], gains[cells]


def across(squared: Array, a: int, b: int) -> Array:
    """Mark the pairs of states that reach from one end of a chord to the other."""
    near = squared[[a, b]] < _BALL**2 * squared[a, b]
    pairs = np.outer(*near) & (squared >= _STEP**2 * squared[a, b])
    return pairs | pairs.T


def _bridges(states: States) -> Iterator[_Bridge]:
    """Yield each straight row of cells that lies away from all other states."""
    squared, labels, sizes = states.squared, states.labels, np.bincount(states.labels)
    pairs = np.column_stack(np.triu_indices(len(squared), 1))
    lengths = squared[*pairs.T]
    inside = squared[pairs].sum(axis=1) < (0.5 + 2 * _BALL**2) * lengths[:, None]
    balls = (squared[pairs] < _BALL**2 * lengths[:, None, None]) * sizes
    few = inside @ sizes <= balls.sum(axis=2).min(axis=1)
    pairs, lengths, inside, balls = pairs[few], lengths[few], inside[few], balls[few]
    chords, cells, along, gains = _on_chords(states, pairs, inside)

    middle = abs(along) < _MIDDLE
    starts = np.searchsorted(chords, np.arange(len(pairs) + 1))
    total = partial(np.bincount, chords[middle], minlength=len(pairs))
    counts, gains = total().clip(1), total(gains[middle])
    shape = len(pairs), len(labels)
    means = csr_matrix((middle / counts[chords], cells, starts), shape)

    noise = _log_noise(states.points)
    levels = np.bincount(labels, noise) / sizes
    # The middle's noise as a share of the ends', less two standard errors of doubt.
    drops = means @ noise - np.mean(balls @ levels / balls.sum(axis=2), axis=1)
    ratios = np.exp((drops + 2 * np.std(noise - levels[labels]) / np.sqrt(counts)).clip(None, 0))
    # Doublets spread all along a chord, where a true route thins out toward its middle.
    spread = total() >= np.maximum(1, np.diff(starts) * _SPREAD * ratios**2)
    spreads = np.bincount(labels, states.to_centres.min(axis=0)) / sizes
    for c in np.flatnonzero(spread & (gains >= counts * _GAIN * ratios**2)):
        pair, own = pairs[c], slice(starts[c], starts[c + 1])
        central = cells[own][middle[own]]
        shares = 0.5 + along[own][middle[own]].mean() * np.array([-1, 1])
        bend = states.points[central].mean(axis=0) - shares @ states.centres[pair]
        if bend @ bend - spreads[pair].mean() / counts[c] < _BEND**2 * lengths[c]:
            thicker = max(1, _THICKER * ratios[c] ** 6)
            yield _Bridge(tuple(pair.tolist()), inside[c], cells[own], central, gains[c], thicker)


def _on_chords(states: States, pairs: Array, inside: Array) -> list[Array]:
    """List the `mixtures` of many chords, in order: the chord of each, and then the same three."""
    distances, lengths = states.to_centres, states.squared[*pairs.T]
    ranked = np.argsort(distances.T, axis=1)
    excess = distances - distances.min(axis=0)

    def on_block(span: slice) -> list[Array]:
        (a, b), length = pairs[span].T, lengths[span, None]
        # A cell must be nearer to the chord than to its own state, unless that is inside.
        first = excess[a]
        possible = (first - excess[b] + length) ** 2 >= 4 * length * first
        possible &= abs(first - excess[b]) < 2 * _ALONG * length
        chords, cells = np.divmod(
            np.flatnonzero(possible | inside[span].take(states.labels, axis=1)), len(ranked)
        )
        chords += span.start
        nearest, left = np.empty(len(cells), int), np.arange(len(cells))
        for by_rank in ranked.T:
            nearest[left] = found = by_rank[cells[left]]
            if not len(left := left[inside[chords[left], found]]):
                break
        to_ends = distances[pairs[chords].T, cells]
        kept, *values = mixtures(to_ends, lengths[chords], distances[nearest, cells])
        return [chords[kept], cells[kept], *values]

    blocks = parallel.run(on_block, parallel.spans(len(pairs), 32))
    return list(map(np.concatenate, zip(*blocks, strict=True)))


def _log_noise(points: Array) -> Array:
    """Return the logarithm of each cell's squared length in the weaker half of the components."""
    points = points[:, :: 1 + (points.shape[1] - 1) // 128]
    points = points - np.median(points, axis=0)
    axes = np.linalg.eigh(points.T @ points)[1][:, : points.shape[1] // 2]
    return np.log(((points @ axes) ** 2).sum(axis=1).clip(1e-300))


def _has_way_round(squared: Array, links: Array, usable: Array, a: int, b: int) -> bool:
    """Tell whether a long way over the `usable` states leaves both `a` and `b` at a corner."""
    squared = squared / squared[a, b]
    # Squared lengths make the path take small steps, and so follow the cells.
    steps = squared * (links & (squared < _STEP**2) & np.outer(usable, usable))
    before = dijkstra(csr_matrix(steps), indices=a, return_predecessors=True)[1]
    if before[b] < 0:
        return False
    way = [b]
    while way[-1] != a:
        way.append(before[way[-1]])
    from_a, from_b = squared[a, way], squared[b, way]
    overshoot = (abs(from_a - from_b)[np.minimum(from_a, from_b) < 1].max() - 1) / 2
    return bool(np.sqrt(squared[way[1:], way[:-1]]).sum() >= _DETOUR and overshoot <= _OVERSHOOT)
