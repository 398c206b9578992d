"""What every layer needs, and nothing of the method.

Compiling and threading kernels, checking input and memory, progress, warnings, ragged lists, and
tables in blocks of rows.
"""

from . import checks, memory, messages, parallel
from .blas import product
from .checks import Label, is_dask
from .held import Held
from .jit import Array, finite_kernel, inlined, kernel, summing_kernel, trailing_zeros
from .lists import NeighborLists, grouped, join, kept_starts, select, sort_lists
from .progress import Progress
from .rows import Rows

__all__ = [
    "Array",
    "Held",
    "Label",
    "NeighborLists",
    "Progress",
    "Rows",
    "checks",
    "finite_kernel",
    "grouped",
    "inlined",
    "is_dask",
    "join",
    "kept_starts",
    "kernel",
    "memory",
    "messages",
    "parallel",
    "product",
    "select",
    "sort_lists",
    "summing_kernel",
    "trailing_zeros",
]
