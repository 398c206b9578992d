"""Cells and the distances between them, whatever form the input has.

A `Space` is coordinates, or a dense or sparse matrix. Kernels read any of them through `measure`.
Equal cells are merged here.
"""

from . import duplicates
from .coordinates import Coordinates, along_a_line, fingerprints, from_point
from .distances import EUCLIDEAN, MINKOWSKI, SQUARED, DistanceData, local_points, measure
from .matrices import DenseMatrix, SparseMatrix
from .metrics import NativeMetric, fitted_keywords, is_indexed, is_native
from .packing import packed
from .pairwise import Pairwise
from .paths import Paths
from .scaling import classical_scaling
from .space import CellGroups, GroupKernel, Space, smallest_in_rows

__all__ = [
    "EUCLIDEAN",
    "MINKOWSKI",
    "SQUARED",
    "CellGroups",
    "Coordinates",
    "DenseMatrix",
    "DistanceData",
    "GroupKernel",
    "NativeMetric",
    "Pairwise",
    "Paths",
    "Space",
    "SparseMatrix",
    "along_a_line",
    "classical_scaling",
    "duplicates",
    "fingerprints",
    "fitted_keywords",
    "from_point",
    "is_indexed",
    "is_native",
    "local_points",
    "measure",
    "packed",
    "smallest_in_rows",
]
