"""The cells beyond the end of each list, as counts in shells.

A volume is a sum over all cells, and for a cell in a sparse tail most of it can lie beyond its
list. A sample of the cells tells how many lie at each distance.
"""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..execution import kernel
from ..spaces import Space

#: Above this many cells, a sample that is dense enough would cost more than all else.
_LIMIT = 2**16
#: There are four shells to each doubling of the squared distance: the top bits of a float.
SHELLS, _SHIFT = 64, 50


class FarField(NamedTuple):
    """For each cell, the squared radius of its list, and the cells in each shell beyond that."""

    ends: Array
    counts: Array

    @classmethod
    def none(cls) -> Self:
        """Return a field that adds nothing."""
        return cls(np.zeros(0), np.zeros((0, SHELLS), np.float32))

    @staticmethod
    def serves(space: Space) -> bool:
        """Tell whether the cells are few enough."""
        return space.n <= _LIMIT

    @classmethod
    def beyond(cls, space: Space, ends: Array) -> Self:
        """Count a sample of the cells beyond these squared radii."""
        columns = space.sample(max(2048, space.n // 8))
        weight = space.n / len(columns)
        parts = space.map_rows(_count_rows, space.everyone(), ends, weight, columns=columns)
        return cls(ends, np.concatenate(parts))


def radii() -> Array:
    """Return the middle of each shell, as a multiple of the list's squared radius."""
    doublings, quarters = np.divmod(np.arange(SHELLS), 4)
    return 2.0**doublings * (1 + (quarters + 0.5) / 4)


def _count_rows(space: Space, cells: Array, rows: Array, ends: Array, weight: float) -> Array:
    return _count_shells(rows, ends[cells], weight)


@kernel
def _count_shells(rows: Array, ends: Array, weight: float) -> Array:
    """Count the squared distances of each row that exceed its end."""
    counts = np.zeros((len(rows), SHELLS), np.float32)
    ratios, tally = np.empty(rows.shape[1]), np.empty(SHELLS + 2, np.int32)
    bits = ratios.view(np.int64)
    for r in range(len(rows)):
        inverse = (1 - 1e-9) / ends[r]
        for q in range(len(ratios)):
            ratios[q] = rows[r, q] * inverse
        for q in range(len(bits)):
            bits[q] = min(max((bits[q] >> _SHIFT) - (4 * 1023 - 1), 0), SHELLS + 1)
        for shell in range(SHELLS + 2):
            tally[shell] = 0
        for q in range(len(bits)):
            tally[np.uint64(bits[q])] += 1
        for shell in range(SHELLS):
            counts[r, shell] = weight * tally[shell + 1]
    return counts
