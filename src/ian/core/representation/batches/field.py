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
    #: For each anchor: where it is seen, and its move in multiples of `unit`.
    seen: Array
    ways: Array
    #: The anchors of each part.
    spans: list[slice]

    def apply(self, table: Rows, parts: Array) -> tuple[Any, ...]:
        """Return the cells as `Rows.rewritten` does, their anchors, and how far they went."""
        codes = parts.astype(np.min_scalar_type(len(self.spans)))
        return table.rewritten(_move, np.result_type(table.data.dtype, np.float32), codes, self)


def _move(points: Array, span: slice, parts: Array, field: Field) -> tuple[Array, ...]:
    moved = np.array(points, dtype=np.result_type(points.dtype, np.float32), order="C")
    nearest, lengths = np.empty(len(points), np.int32), np.zeros(len(points))
    members = grouped(parts[span])

    def move(part: int) -> None:
        anchors = field.spans[part]
        for block in parallel.spans(len(members[part]), 2**11):
            cells = members[part][block]
            seen = (points[cells] - field.middle) @ (field.view / field.unit)
            squared = squared_between(seen, field.seen[anchors])
            nearest[cells] = anchors.start + squared.argmin(axis=1)
            moved[cells] += (way := _weights(squared) @ (field.unit * field.ways[anchors]))
            lengths[cells] = np.sqrt(np.einsum("ij,ij->i", way, way))

    parallel.run(move, [part for part, cells in enumerate(members) if len(cells)])
    return moved, nearest, lengths


def _weights(squared: Array) -> Array:
    """Weigh each cell's three nearest anchors, so that its move has no jump."""
    limits = np.sort(squared)[:, min(3, squared.shape[1] - 1), None]
    weights = (limits - squared).clip(0) + 1e-30 * (squared <= limits)
    return weights / weights.sum(axis=1, keepdims=True)
