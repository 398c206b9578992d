"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

#: Any NumPy array. Docstrings give the shapes.
Array = np.ndarray[Any, np.dtype[Any]]


def _compiler(**options: Any) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        try:
            return numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
        except RuntimeError:
            # Neither the install nor the home directory is writable: compile in each process.
            return numba.njit(function, nogil=True, error_model="numpy", **options)

    return decorate


#: A kernel that releases the GIL, so that `parallel.run` can thread it.
kernel = _compiler()

#: A kernel whose sums may be reordered, which lets them use SIMD. NaN and infinity keep their
#: meaning, and the error stays far below the tolerance for ties.
summing_kernel = _compiler(fastmath={"reassoc", "contract", "nsz"})

#: A kernel that meets neither NaN, infinity nor ties. Its `min` and `max` do not branch.
finite_kernel = _compiler(fastmath=True)

#: A helper for hot loops that takes arrays. A call would count references to each.
inlined = _compiler(inline="always")
