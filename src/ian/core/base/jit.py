"""How every numba kernel is compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

#: Any NumPy array. Docstrings give the shapes.
Array = np.ndarray[Any, np.dtype[Any]]


@cache
def _sources() -> bytes:
    """Digest all of `core`: a kernel holds copies of the kernels and constants that it uses."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


class _Cache(FunctionCache):
    """numba's own cache would see only a change in the kernel's own file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = self._cache_file._source_stamp, _sources()

    def save_overload(self, *arguments: Any) -> None:
        # A full disk should cost a later compilation, and not this result.
        with suppress(OSError):
            super().save_overload(*arguments)


def _compiler(**options: Any) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
        # Where no directory is writable, or numba has changed, compile in each process.
        with suppress(RuntimeError, AttributeError):
            compiled._cache = _Cache(function)
        return compiled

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
