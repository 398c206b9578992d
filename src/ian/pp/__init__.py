"""Preprocessing: the neighbour graph, and the manifold under the noise."""

from ._denoise import denoise
from ._neighbors import neighbors

__all__ = ["denoise", "neighbors"]
