"""Iterated Adaptive Neighborhoods: a neighbour graph for AnnData that adapts to the data."""

from . import datasets, get, pl, pp, tl
from ._estimator import IAN
from .core.mapping import Placement
from .core.pipeline import Step

__all__ = ["IAN", "Placement", "Step", "datasets", "get", "pl", "pp", "tl"]
__version__ = "0.4.0"
