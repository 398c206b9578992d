"""Path lengths, which stand in for the distances that a sparse input lacks."""

from typing import Any, Self

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..execution import finite_kernel
from ..validation import checks
from .matrices import SparseMatrix
from .space import CellGroups, GroupKernel, on_each_group

_FAR = 1e30


class Paths(SparseMatrix):
    """Measures within a list of cells by the shortest path of known distances inside it."""

    @classmethod
    def along_edges(cls, lengths: csr_matrix) -> Self:
        """Take the known distances, in any unit."""
        unit = checks.power_of_two(lengths.data.max(initial=0))
        return cls((lengths / unit).power(2), unit, np.zeros(lengths.shape[0]))

    def on_groups(self, function: GroupKernel, groups: CellGroups, *arguments: Any) -> Array:
        """Run a kernel on each list in turn."""
        place = np.full(self.n, -1, np.int32)
        known = self.distance_data.indptr, self.distance_data.indices, self.squared.data

        def between(rows: Array, columns: Array) -> Array:
            return np.ascontiguousarray(_shortest(*known, columns, len(rows), place).T ** 2)

        return on_each_group(between, function, groups, *arguments)


@finite_kernel
def _shortest(
    indptr: Array, indices: Array, squared: Array, cells: Array, sources: int, place: Array
) -> Array:
    """Run Bellman-Ford from the first few cells at once. Breadth-first order makes it quick."""
    out = np.full((len(cells), sources), _FAR)
    for q in range(len(cells)):
        place[cells[q]] = q
    for q in range(sources):
        out[q, q] = 0
    best = np.empty(sources)
    changed = True
    while changed:
        changed = False
        for q in range(len(cells)):
            for s in range(sources):
                best[s] = out[q, s]
            for p in range(indptr[cells[q]], indptr[cells[q] + 1]):
                other = place[indices[p]]
                if other >= 0:
                    step = np.sqrt(squared[p])
                    for s in range(sources):
                        best[s] = min(best[s], out[other, s] + step)
            for s in range(sources):
                changed |= best[s] < 0.99 * out[q, s]
                out[q, s] = best[s]
    for cell in cells:
        place[cell] = -1
    return out
