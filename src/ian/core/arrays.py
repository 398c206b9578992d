"""The kinds of array that the package meets."""

import sys
from typing import Any

import numpy as np

#: Any NumPy array. Docstrings give the shapes.
Array = np.ndarray[Any, np.dtype[Any]]


def is_dask(data: Any) -> bool:
    """Tell a Dask array, without importing Dask."""
    return isinstance(data, getattr(sys.modules.get("dask.array"), "Array", ()))
