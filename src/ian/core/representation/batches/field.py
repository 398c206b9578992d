"""Moving every cell as the anchors around it have moved."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...execution import parallel
from ...lists import grouped
from ...rows import Rows
from .anchors import squared_between


@dataclass(eq=False)
class Field:
    """All that a block of cells needs in order to move. Its size does not grow with the cells."""

    #: A point is seen at `(point - middle) / unit @ view`.
    middle: Array
    unit: float
    view: Array
    #: For each anchor: where it is seen, its population, and its move in multiples of `unit`.
    seen: Array
    populations: Array
    ways: Array
    #: The anchors of each batch, and whether the first batch stays where it is.
    spans: list[slice]
    reference: bool

    def apply(self, table: Rows, batches: Array) -> tuple[Any, ...]:
        """Return the cells as `Rows.rewritten` does, their populations, and how far they went."""
        codes = batches.astype(np.min_scalar_type(len(self.spans)))
        return table.rewritten(_move, np.result_type(table.data.dtype, np.float32), codes, self)


def _move(points: Array, span: slice, batches: Array, field: Field) -> tuple[Array, ...]:
    moved = np.array(points, dtype=np.result_type(points.dtype, np.float32), order="C")
    own, lengths = np.empty(len(points), np.int32), np.zeros(len(points))
    members = grouped(batches[span])

    def move(b: int) -> None:
        anchors = field.spans[b]
        for part in parallel.spans(len(members[b]), 2**13):
            cells = members[b][part]
            seen = (points[cells] - field.middle) / field.unit @ field.view
            squared = squared_between(seen, field.seen[anchors])
            own[cells], weights = _nearest(squared, field.populations[anchors])
            if b or not field.reference:
                moved[cells] += (way := field.unit * weights @ field.ways[anchors])
                lengths[cells] = np.linalg.norm(way, axis=1)

    parallel.run(move, [b for b, cells in enumerate(members) if len(cells)])
    return moved, own, lengths


def _nearest(squared: Array, populations: Array) -> tuple[Array, Array]:
    """Return each cell's population, and weights for its nearest few anchors in that."""
    own = populations[squared.argmin(axis=1)]
    limits = np.sort(squared)[:, min(3, len(populations) - 1), None]
    weights = (limits - squared).clip(0) + 1e-30 * (squared <= limits)
    weights *= populations == own[:, None]
    return own, weights / weights.sum(axis=1, keepdims=True)
