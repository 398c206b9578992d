"""Finding the nearest reference cells of new cells, whatever form the reference's input had."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, issparse
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..candidates.small_groups import NONE
from ..clock import Clock
from ..execution import parallel
from ..labels import Samples
from ..lists import NeighborLists, join
from ..manifold import Manifold
from ..representation import shrink
from ..representation.batches import note_doubts, onto_reference
from ..spaces import Coordinates, Pairwise, Space, smallest_in_rows
from ..validation import InputName, checks

#: Novelty compares the distances to this many nearest cells.
_FEW = 5
#: The nearest cells that decide whether a new cell lies in a small group.
_VOTERS = 3


def nearest_reference_cells(
    manifold: Manifold, data: Any, label: InputName
) -> tuple[NeighborLists, Array]:
    """Return each new cell's candidates among the reference's, and its novelty."""
    space = manifold.require_space("Mapping new cells")
    k = min(manifold.settings.regime.size, 128, space.n - 1)
    if isinstance(space, Coordinates | Pairwise):
        table = _checked_table(space, data, label)
        if isinstance(space, Coordinates) and space.indexed:
            return _indexed(manifold, space, space.metric.points(table), k)
        rows, m = _measurer(space, table), len(table)
    else:
        rows, m = _given(manifold, space, data, label)
    spans = parallel.spans(m, 2**21 // space.n)
    near = join(parallel.run(lambda span: smallest_in_rows(rows(span), k), spans))
    near = near.select(np.isfinite(near.squared))
    label.refuse(near.sizes == 0, "no distance to any reference cell", "Drop them.")
    novelty = _novelty(space, near, space.nearest, manifold.clock)
    return _within_groups(manifold, near, near.first(np.arange(near.n), _VOTERS)[0]), novelty


def as_new_batches(
    manifold: Manifold, data: Any, batches: Samples | None, label: InputName
) -> Array:
    """Move the new cells' populations onto their counterparts in the reference."""
    space = manifold.require_space("Mapping new cells")
    if not isinstance(space, Coordinates | Pairwise):
        msg = (
            "A new batch needs coordinates to move, and the reference was given as distances. "
            "Leave `new_batch` out."
        )
        raise ValueError(msg)
    table, seed = _checked_table(space, data, label), manifold.settings.seed
    codes, names = batches or Samples(np.zeros(len(table), np.int64), ["query"])
    if isinstance(space, Pairwise):
        joining = onto_reference(space.points, table, codes, seed)
        moved = joining.points
    else:
        points, metric = space.metric.points(table), space.metric
        joining = onto_reference(space.fetch(space.everyone()), points, codes, seed)
        moved = table + metric.in_input_units((joining.points - points) * metric.scale, table)
    way = "build one graph of both, with `batch_key` and `join='all'`"
    note_doubts(~joining.linked, joining.doubtful, names, way)
    return moved


def _checked_table(space: Coordinates | Pairwise, data: Any, label: InputName) -> Array:
    table = checks.as_table(data, label)
    if table.shape[1] != space.points.shape[1] or not len(table):
        msg = (
            f"{label} has {table.shape[1]} features in {len(table)} cells, but the reference has "
            f"{space.points.shape[1]} features. Pass cells in the reference's representation."
        )
        raise ValueError(msg)
    label.require_finite(table)
    if isinstance(space, Coordinates):
        space.metric.refuse_bad(space.metric.inspect(table), label)
    return table


def _indexed(
    manifold: Manifold, space: Coordinates, points: Array, k: int
) -> tuple[NeighborLists, Array]:
    ordered, place = space.distinct(manifold.settings.seed)
    back = np.unique(place, return_index=True)[1].astype(np.int32)
    ranking, queries = ordered, points
    settings, shrinkage = manifold.settings, None
    if settings.regime.noisy:
        shrunken, shrinkage = shrink(ordered, settings.shrinkage)
        if shrinkage is not None and isinstance(shrunken, Coordinates):
            ranking, queries = shrunken, points @ shrinkage.matrix
    exact = not settings.limited or settings.regime.searches_exactly(ranking)
    near = ranking.nearest_to(queries, k, exact=exact)
    novelty = _novelty(
        ranking,
        near,
        lambda k, cells: ranking.nearest_to(ranking.fetch(cells), k, cells, exact),
        manifold.clock and manifold.clock.take(back),
    )
    first = back[near.first(np.arange(near.n), _VOTERS)[0]]
    if shrinkage is not None:
        table = near.cells.reshape(len(points), -1)

        def measure(span: slice) -> Array:
            found = ordered.fetch(table[span].ravel()).reshape(*table[span].shape, -1)
            return ordered.metric.squared(((found - points[span, None]) ** 2).sum(axis=2))

        near = NeighborLists.from_table(table, parallel.over(measure, len(points), 4096))
        near.sort()
    return _within_groups(manifold, near._replace(cells=back[near.cells]), first), novelty


def _within_groups(manifold: Manifold, near: NeighborLists, first: Array) -> NeighborLists:
    """End a new cell's list at the border of a small group that holds most of its `first` few."""
    groups = np.sort(manifold.small_groups[first])
    middle = groups[:, _VOTERS // 2]
    homes = np.where(2 * (groups == middle[:, None]).sum(axis=1) > _VOTERS, middle, NONE)
    homes = homes[near.owners()]
    return near.select((homes == NONE) | (homes == manifold.small_groups[near.cells]))


def _measurer(space: Coordinates | Pairwise, table: Array) -> Callable[[slice], Array]:
    if isinstance(space, Pairwise):
        table = table.astype(space.points.dtype)
        return lambda span: (space.distances(table[span], space.points) / space.unit) ** 2
    points, reference = space.metric.points(table), np.asarray(space.points)
    return lambda span: cdist(points[span], reference, "minkowski", p=space.metric.p) ** 2


def _given(
    manifold: Manifold, space: Space, data: Any, label: InputName
) -> tuple[Callable[[slice], Array], int]:
    matrix = csr_matrix(data) if issparse(data) else checks.as_table(data, label)
    if matrix.shape[1] != len(manifold.owner) or not matrix.shape[0]:
        msg = (
            f"{label} has shape {matrix.shape}. The reference was given as distances, so pass "
            f"each new cell's distances to its {len(manifold.owner):,} cells."
        )
        raise ValueError(msg)
    label.refuse_not_finite(~np.isfinite(np.asarray(matrix.sum(axis=1, dtype=float)).ravel()))
    negative = np.asarray((matrix < 0).sum(axis=1)).ravel() > 0
    label.refuse(negative, "negative distances", "Pass distances, not similarities.")

    def rows(span: slice) -> Array:
        part: Any = matrix[span]
        if not issparse(part):
            return (part[:, manifold.cells].astype(float) / space.unit) ** 2
        entries, block = part.tocoo(), np.full((part.shape[0], space.n), np.inf)
        block[entries.row, manifold.owner[entries.col]] = (entries.data / space.unit) ** 2
        return block

    return rows, matrix.shape[0]


def _novelty(
    space: Space,
    near: NeighborLists,
    nearest: Callable[[int, Array], NeighborLists],
    clock: Clock | None,
) -> Array:
    """Divide the distance to the reference by the reference's own spacing.

    That is the geometric mean of the spacing nearby and overall. Nearby alone would excuse a new
    type, whose nearest cells are the reference's own outliers.
    """

    def mean(lists: NeighborLists, values: Array) -> Array:
        return np.bincount(lists.owners(), values, lists.n) / lists.sizes.clip(1)

    def spacing(cells: Array) -> Array:
        if clock is None:
            lists = nearest(_FEW, cells)
        else:
            # A new row shares no noise with the reference's, so theirs must not either.
            lists = nearest(min(_FEW + 2 * clock.reach, space.n - 1), cells)
            lists = lists.select(~clock.close(cells[lists.owners()], lists.cells)).head(_FEW)
        return mean(lists, np.sqrt(lists.squared))

    few = near.head(_FEW)
    cells, place = np.unique(few.cells, return_inverse=True)
    overall = spacing(space.sample(512))
    typical = np.median(overall[overall > 0])
    nearby = mean(few, spacing(cells)[place])
    return mean(few, np.sqrt(few.squared)) / np.sqrt(
        np.where(nearby > 0, nearby, typical) * typical
    )
