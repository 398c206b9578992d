"""The cells around each cell, from which its dimension is estimated."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..execution import kernel
from ..manifold import Manifold
from ..spaces import Paths, Space, SparseMatrix


def measurable(manifold: Manifold) -> Space:
    """Return the cells' space, with path lengths standing in for any distances that it lacks."""
    space = manifold.space
    if space is None or isinstance(space, SparseMatrix):
        return Paths.along_edges(manifold.lengths if space is None else space.squared.sqrt())
    return space


def local_mean(pattern: csr_matrix, values: Array) -> Array:
    """Average over each cell and its neighbours."""
    ones = csr_matrix((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    return (values + ones @ values) / (1 + np.diff(pattern.indptr))


@kernel
def extend(
    indptr: Array, cells: Array, start: int, stop: int, hops: int, limit: int
) -> tuple[Array, Array]:
    """List each cell and those within `hops` of it, breadth first and shortest edge first."""
    seen = np.zeros(len(indptr) - 1, np.bool_)
    starts = np.zeros(stop - start + 1, np.int64)
    out = np.empty((stop - start) * min(limit, len(seen)) + 1, np.int32)
    count = 0
    for i in range(start, stop):
        first = done = count
        out[count], seen[i] = i, True
        count += 1
        for _ in range(hops):
            shell, done = out[done:count], count
            for j in shell:
                for other in cells[indptr[j] : indptr[j + 1]]:
                    if count == first + limit:
                        break
                    out[count] = other
                    count += not seen[other]
                    seen[other] = True
        for j in out[first:count]:
            seen[j] = False
        starts[i - start + 1] = count
    return starts, out[:count]
