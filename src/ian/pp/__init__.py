"""Preprocessing: the neighbour graph, and the manifold under the noise."""

from ._denoise import denoise
from ._neighbors import neighbors
from ._to_knn import to_knn

__all__ = ["denoise", "neighbors", "to_knn"]
