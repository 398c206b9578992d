"""Cells and the distances between them, whatever form the input has.

`as_space` checks the user's array and wraps it as a `Space`: coordinates in memory or on Dask, or
a dense or sparse matrix. Kernels read any of them through `measure`. Equal cells are merged here.
"""

from . import duplicates
from .coordinates import Coordinates
from .distances import EUCLIDEAN, MINKOWSKI, DistanceData, measure
from .inputs import as_space, is_dask
from .matrices import DenseMatrix, SparseMatrix
from .metrics import NativeMetric, is_indexed
from .pairwise import Pairwise
from .paths import Paths
from .scaling import classical_scaling
from .space import CellGroups, Space, smallest_in_rows

__all__ = [
    "EUCLIDEAN",
    "MINKOWSKI",
    "CellGroups",
    "Coordinates",
    "DenseMatrix",
    "DistanceData",
    "NativeMetric",
    "Pairwise",
    "Paths",
    "Space",
    "SparseMatrix",
    "as_space",
    "classical_scaling",
    "duplicates",
    "is_dask",
    "is_indexed",
    "measure",
    "smallest_in_rows",
]
