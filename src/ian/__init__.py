"""Iterated Adaptive Neighborhoods: a neighbour graph for AnnData with no k to guess."""

from importlib.metadata import version

from . import datasets, pp
from .core.step import Step

__all__ = ["Step", "datasets", "pp"]
__version__ = version("scanpy-ian")
