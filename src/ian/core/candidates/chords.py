"""Telling a short circuit from a true route, for each pair of states.

Doublets of two states lie on the chord between them. Its cells are a short circuit if they are few,
if the chord is straight, and if a far thicker way round leaves both ends at a corner. The thin part
of a ring fails that: it bends, and continues the direction of the rest. A doublet also averages the
noise of its two cells. So the less noisy a bridge is beside its ends, the less thin it need be.

All lengths below are shares of the chord's.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array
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


def mixtures(to_ends: Array, squared: float, to_nearest: Array) -> tuple[Array, Array, Array]:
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
    to_own = states.to_centres.min(axis=0)
    spreads = np.bincount(labels, to_own) / sizes
    noise = _log_noise(states.points)
    levels = np.bincount(labels, noise) / sizes
    scatter = np.std(noise - levels[labels])
    for ends in combinations(range(len(squared)), 2):
        pair, length = list(ends), squared[ends]
        inside = squared[pair].sum(axis=0) < (0.5 + 2 * _BALL**2) * length
        balls = (squared[pair] < _BALL**2 * length) * sizes
        if sizes @ inside > balls.sum(axis=1).min():
            continue
        to_nearest = to_own.copy()
        if len(own := np.flatnonzero(inside[labels])):
            to_nearest[own] = states.to_centres[:, own][~inside].min(axis=0)
        cells, along, gains = mixtures(states.to_centres[pair], length, to_nearest)
        if not (count := np.count_nonzero(middle := abs(along) < _MIDDLE)):
            continue
        # The middle's noise as a share of the ends', less two standard errors of doubt.
        drop = noise[cells[middle]].mean() - np.mean(balls @ levels / balls.sum(axis=1))
        ratio = np.exp(min(0, drop + 2 * scatter / np.sqrt(count)))
        # Doublets spread all along a chord, where a true route thins out toward its middle.
        gain = gains[middle].sum()
        if gain < count * _GAIN * ratio**2 or count < len(cells) * _SPREAD * ratio**2:
            continue
        shares = 0.5 + along[middle].mean() * np.array([-1, 1])
        bend = states.points[cells[middle]].mean(axis=0) - shares @ states.centres[pair]
        if bend @ bend - spreads[pair].mean() / count < _BEND**2 * length:
            yield _Bridge(ends, inside, cells, cells[middle], gain, max(1, _THICKER * ratio**6))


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
