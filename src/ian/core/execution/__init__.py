"""Running the work: compiling kernels, sharing them among threads, and reporting progress."""

from . import compiling, parallel
from .blas import product
from .jit import (
    LEAN_SUMMING,
    finite_kernel,
    helper,
    kernel,
    lean_finite_kernel,
    lean_kernel,
    lean_summing_kernel,
    summing_kernel,
    trailing_zeros,
)
from .overrides import SharedOverride
from .progress import Progress, pulse
from .scheduler import IN_PROCESS, Scheduler, Task, concatenate

__all__ = [
    "IN_PROCESS",
    "LEAN_SUMMING",
    "Progress",
    "Scheduler",
    "SharedOverride",
    "Task",
    "compiling",
    "concatenate",
    "finite_kernel",
    "helper",
    "kernel",
    "lean_finite_kernel",
    "lean_kernel",
    "lean_summing_kernel",
    "parallel",
    "product",
    "pulse",
    "summing_kernel",
    "trailing_zeros",
]
