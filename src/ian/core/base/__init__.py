"""What every layer needs, and nothing of the method.

Compiling and threading kernels, checking input and memory, progress, warnings, ragged lists, and
tables in blocks of rows.
"""

from . import checks, compiling, gemm, memory, messages, parallel
from .blas import product
from .checks import Label, is_dask
from .held import Held
from .jit import (
    LEAN_SUMMING,
    Array,
    finite_kernel,
    helper,
    kernel,
    lean_finite_kernel,
    lean_kernel,
    lean_summing_kernel,
    summing_kernel,
    trailing_zeros,
)
from .lists import NeighborLists, grouped, join, kept_starts, select, sort_lists
from .progress import Progress, pulse
from .rows import Rows

__all__ = [
    "LEAN_SUMMING",
    "Array",
    "Held",
    "Label",
    "NeighborLists",
    "Progress",
    "Rows",
    "checks",
    "compiling",
    "finite_kernel",
    "gemm",
    "grouped",
    "helper",
    "is_dask",
    "join",
    "kept_starts",
    "kernel",
    "lean_finite_kernel",
    "lean_kernel",
    "lean_summing_kernel",
    "memory",
    "messages",
    "parallel",
    "product",
    "pulse",
    "select",
    "sort_lists",
    "summing_kernel",
    "trailing_zeros",
]
