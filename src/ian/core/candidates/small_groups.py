"""Groups of a few cells that stand out from their surroundings by more than chance allows.

Such a group has fewer cells than each must keep as candidates, so its neighbourhoods run on into
another population. The links among near cells propose groups, and their directions then test them.

A group of m cells is proposed if it is *closed*: of the links from any cell to its m - 1 first
candidates, most that touch the group stay within it. Chance makes many such groups.

Seen from the middle of the surrounding cells, a real one lies in a direction of its own. Every cell
gets a score for how nearly it lies in that direction. That is an angle, so a cell that is merely
noisy scores no higher than others. In the tail of a smooth distribution, j times the step from the
j-th highest score to the next is exponential, with one mean for all j (Weissman 1978). So an F test
tells whether the steps up to the group are longer than the others. A group that passes then
takes as its members the cells that share its direction.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import fdtrc, gammaincc

from ..arrays import Array
from ..execution import product
from ..spaces import CellGroups, DistanceData, Space, local_points

#: Fewer cells cannot confirm each other's direction. More than 20 fill their own lists.
SMALLEST, LARGEST = 4, 20
#: The chance that data without a small group yield one.
_LEVEL = 0.05
#: A group must also rule out, at this level, a power law too heavy to have a variance.
_POWER, _POWER_LEVEL = 1.5, 0.01
#: The cells around a group, itself included. The highest third of their scores is the tail.
_AROUND = 180
#: The cells that are tested at a time, and the most that are, as a share of a large study.
_ROUND, _TESTED = 256, 0.01
#: The label of a cell in no group.
NONE = -1


def none(n: int) -> Array:
    """Return the labels of `n` cells that are in no group."""
    return np.full(n, NONE, np.int32)


def without(labels: Array, cells: Array) -> Array:
    """Dissolve the groups that consist mostly of the marked cells, and number the others again."""
    inside = labels != NONE
    kept = 2 * np.bincount(labels[inside], cells[inside]) <= np.bincount(labels[inside])
    return np.append(np.where(kept, np.cumsum(kept) - 1, NONE), NONE).astype(np.int32)[labels]


def gap_score(scores: Array) -> Array:
    """Rate how clearly each cell's first few candidates are nearer than its others.

    Each row of `scores` is ascending. This only sets the order in which cells are tested.
    """
    count = scores.shape[1] - 1
    sizes = np.arange(SMALLEST - 1, min(LARGEST, count))
    if not len(sizes):
        return np.zeros(len(scores))
    sums = np.cumsum(np.diff(scores) * np.arange(1, count + 1), axis=1)
    shares = (sums[:, sizes - 1] / sums[:, -1:].clip(1e-300)).clip(sizes / count, 1 - 1e-6)
    # The likelihood ratio of two means against one.
    ratios = sizes * np.log(sizes / count / shares)
    ratios += (count - sizes) * np.log((1 - sizes / count) / (1 - shares))
    return ratios.max(axis=1)


def find(space: Space, mean_knn_sqdist: Array, gap_scores: Array) -> Array:
    """Return each cell's small group, numbered from 0, or `NONE`.

    They are sought in the input's own space, as shrinking would fade the direction of a rare type.
    `mean_knn_sqdist` is measured there too.
    """
    labels = none(space.n)
    if space.n < 3 * LARGEST:
        return labels
    most = max(4 * _ROUND, int(_TESTED * space.n))
    waiting, count = np.argsort(-gap_scores, kind="stable")[:most].astype(np.int32), 0
    while len(waiting):
        seeds, waiting, last = waiting[:_ROUND], waiting[_ROUND:], 0
        for group in _significant(space, mean_knn_sqdist, seeds):
            if (labels[group] == NONE).all():
                labels[group], count = count, count + 1
                last = max(last, int(np.isin(seeds, group).argmax()))
        # Go on only while the less promising half of the seeds still finds new groups.
        waiting = waiting[(labels[waiting] == NONE) & (2 * last >= len(seeds))]
    # Where most cells pass, as the arcs of a ring can, there is no population to stand out from.
    return labels if 2 * np.count_nonzero(labels == NONE) > space.n else none(space.n)


def _significant(space: Space, mean_knn_sqdist: Array, seeds: Array) -> list[Array]:
    """Return the groups around these cells that pass the test, the most significant first."""
    near = space.nearest(_AROUND - 1, seeds)
    around, squared = (values.reshape(len(seeds), -1) for values in near[1:])
    order = np.argsort(squared - mean_knn_sqdist[around] / 2, axis=1, kind="stable")
    around = np.column_stack([seeds, np.take_along_axis(around, order, axis=1)]).astype(np.int32)

    closed = space.map_groups(_closedness, partial(_lists, around, mean_knn_sqdist), len(seeds))
    peaks = (closed > 0.5) & (closed >= np.roll(closed, 1, 1)) & (closed >= np.roll(closed, -1, 1))
    rows, sizes = np.nonzero(peaks[:, : LARGEST + 1])
    if not len(rows):
        return []

    def proposed(span: slice) -> CellGroups:
        return _lists(around[rows[span]], mean_knn_sqdist, slice(None))._replace(extras=sizes[span])

    chances = space.map_groups(_chance, proposed, len(rows))
    # Bonferroni's correction: there is room for n / m groups of each size m.
    passed = chances < _LEVEL * sizes / (space.n * (LARGEST - SMALLEST + 1))
    order = np.argsort(chances, kind="stable")
    rows, sizes = rows[order[passed[order]]], sizes[order[passed[order]]]
    if not len(rows):
        return []
    members = space.map_groups(_members, proposed, len(rows))
    groups = (around[row][mask] for row, mask in zip(rows, members, strict=True))
    return [group for group in groups if SMALLEST <= len(group) <= LARGEST]


def _lists(around: Array, mean_knn_sqdist: Array, span: slice) -> CellGroups:
    (count, size), cells = around[span].shape, around[span].ravel()
    starts = size * np.arange(count + 1)
    return CellGroups(starts, cells, np.full(count, size), mean_knn_sqdist[cells], np.zeros(0))


def _points(data: DistanceData, groups: CellGroups) -> Array:
    """Return the coordinates of each list's cells, as seen from its first."""
    lists = groups.cells.reshape(len(groups.lead), -1)
    points = np.stack([local_points(data, cells) for cells in lists])
    return points - points[:, :1]


def _closedness(data: DistanceData, *fields: Array) -> Array:
    """For each m, return the share of the links that touch the first m cells and stay in them."""
    points = _points(data, groups := CellGroups(*fields))
    # As `adaptive` ranks them, but for a constant in each row.
    own = np.einsum("lci,lci->lc", points, points) - groups.values.reshape(len(points), -1) / 2
    # Only the order counts, so single precision will do, in each list's own unit.
    units = np.abs(own).max(axis=1, keepdims=True).clip(1e-300)
    points = (points / np.sqrt(units)[..., None]).astype(np.float32)
    scores = product(points, -2 * points.transpose(0, 2, 1))
    scores += (own / units).astype(np.float32)[:, None]
    np.einsum("lcc->lc", scores)[...] = np.inf
    # Only links to the first few count, and sums are quicker with the long axis last.
    sizes = [m for m in range(SMALLEST, LARGEST + 2) if 3 * m <= points.shape[1] + 3]
    scores, limits = (
        np.ascontiguousarray(table[:, :, : sizes[-1]].transpose(0, 2, 1))
        for table in (scores, np.sort(scores))
    )
    closed = np.zeros((len(points), LARGEST + 2))
    for m in sizes:
        links = (scores[:, :m] < limits[:, m - 1, None]).sum(axis=1, dtype=np.uint8)
        closed[:, m] = links[:, :m].sum(axis=1) / (m * (m - 1) + links[:, m:].sum(axis=1))
    return closed


def _chance(data: DistanceData, *fields: Array) -> Array:
    """Return the p-value of each list's first cells, whose number is in its `extras`."""
    points, inside = _centred(data, groups := CellGroups(*fields))
    count, sizes = points.shape[1], groups.extras[:, None]
    scores, ranks = _alignment(points, inside), np.arange(1, count + 1)
    ordered = -np.sort(-scores)
    members_first = np.take_along_axis(scores, np.lexsort((-scores, ~inside)), axis=1)
    # The group's upper half counts as its middle cell does, so that two outliers cannot carry it.
    half = sizes // 2
    members_first = np.minimum(members_first, np.take_along_axis(members_first, half, axis=1))
    # Doublets may lie between a group and the others, so its steps may begin further down.
    ends, tail = ranks[: 3 * LARGEST // 2], count // 3
    degrees = (ends - half).clip(1)

    def own_steps(scale: Callable[[Array], Array]) -> Array:
        sums = np.cumsum(scale(members_first[:, ends - 1]), axis=1) - ends * scale(ordered[:, ends])
        return sums.clip(0) * (ends >= sizes)

    steps = np.cumsum(-np.diff(np.arcsinh(ordered)) * ranks[:-1], axis=1)
    usual = degrees * (steps[:, ends + tail - 1] - steps[:, ends - 1]) / tail
    ratios = np.divide(own_steps(np.arcsinh), usual, out=np.zeros(usual.shape), where=usual > 0)
    chances = fdtrc(2 * degrees, 2 * tail, ratios).min(axis=1)
    # One direction may have a heavy tail of its own. In logarithms, a power law's steps are even.
    logs = own_steps(lambda values: np.log(values.clip(1e-150))) * (ordered[:, ends] > 0)
    hump = gammaincc(degrees, _POWER * logs).min(axis=1) < _POWER_LEVEL
    return np.where(hump, chances, 1)


def _members(data: DistanceData, *fields: Array) -> Array:
    """Mark the cells of each list that score over half as high as the middle one of its group.

    Rare cells are noisy, so their nearest miss some of their own type and take in others.
    """
    points, inside = _centred(data, CellGroups(*fields))
    scores = _alignment(points, inside)
    return scores > np.nanmedian(np.where(inside, scores, np.nan), axis=1, keepdims=True) / 2


def _centred(data: DistanceData, groups: CellGroups) -> tuple[Array, Array]:
    """Return each list's points, seen from the middle of those outside its group, and the group."""
    points, sizes = _points(data, groups), groups.extras[:, None]
    inside = np.arange(count := points.shape[1]) < sizes
    return points - (~inside / (count - sizes))[:, None] @ points, inside


def _alignment(points: Array, inside: Array) -> Array:
    """Return how far each cell lies toward the group, over how far it lies off that line.

    The line runs from 0 to the middle of the group, and lengths are in units
    of the other cells' spread in each direction. No cell has a say in how it is measured itself.
    """
    scatter = (points * ~inside[..., None]).transpose(0, 2, 1) @ points
    # So few cells give only a rough covariance, so it is averaged with a sphere.
    diagonal = np.einsum("lii->li", scatter)
    diagonal += diagonal.mean(axis=1, keepdims=True) + 1e-100
    turned = points @ np.linalg.inv(scatter)
    norms = np.einsum("lci,lci->lc", turned, points)
    dots = (turned @ (inside[:, None].astype(float) @ points).transpose(0, 2, 1))[..., 0]
    # A member leaves the group's middle, and another cell the covariance (Sherman and Morrison).
    gains = 1 / (1 - norms * ~inside)
    lengths = (dots * inside).sum(axis=1, keepdims=True)
    lengths = lengths + np.where(inside, norms - 2 * dots, gains * dots**2)
    along, norms = gains * (dots - inside * norms) / np.sqrt(lengths.clip(1e-150)), gains * norms
    across = np.sqrt((norms - along**2).clip(1e-150))
    # A cell that happens to lie on the line is no evidence.
    return along / np.maximum(across, np.sort(across)[:, across.shape[1] // 2, None])
