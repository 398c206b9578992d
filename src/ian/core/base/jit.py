"""How every numba kernel is compiled."""

import hashlib
import shutil
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

#: Any NumPy array. Docstrings give the shapes.
Array = np.ndarray[Any, np.dtype[Any]]
#: The bytes that one kernel's cache may need.
_ROOM = 2**24
_SUMMING = {"reassoc", "contract", "nsz"}
#: The options of `lean_summing_kernel`, for a function that numba picks by its arguments' types.
LEAN_SUMMING = {"_nrt": False, "fastmath": _SUMMING, "no_cfunc_wrapper": True}


@cache
def _sources() -> str:
    """Digest all of `core`: a kernel holds copies of the kernels and constants that it uses."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def _has_room(folder: str) -> bool:
    """Tell whether a cache would fit. numba lets a failed write end the call that compiled."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.truncate(_ROOM)
        return shutil.disk_usage(folder).free > 8 * _ROOM
    except OSError:
        return False


def _compiler(**options: Any) -> Callable[[F], F]:
    options |= {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    njit = partial(numba.njit, **options)

    def decorate(function: F) -> F:
        # numba names the cache's files after this, and itself sees only the kernel's own source.
        function.__qualname__ += f"_{_sources()}"
        try:
            cached = njit(function, cache=True)
        except RuntimeError:
            # No directory is writable.
            return njit(function)
        folder = cached.stats.cache_path
        usable = _has_room(folder) or any(Path(folder).glob(f"*.{function.__qualname__}-*"))
        return cached if usable else njit(function)

    return decorate


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    """Count the zeros below the lowest bit that is set, in one instruction of a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return bits(bits), generate


#: A kernel that releases the GIL, so that `parallel.run` can thread it.
kernel = _compiler()

#: A kernel whose sums may be reordered, which lets them use SIMD. NaN and infinity keep their
#: meaning, and the error stays far below the tolerance for ties.
summing_kernel = _compiler(fastmath=_SUMMING)

#: A kernel that meets neither NaN, infinity nor ties. Its `min` and `max` do not branch.
finite_kernel = _compiler(fastmath=True)

#: The same three, for kernels that make no array and return none. They count no references, and
#: compile in much less time.
lean_kernel = _compiler(_nrt=False)
lean_summing_kernel = _compiler(**LEAN_SUMMING)
lean_finite_kernel = _compiler(_nrt=False, fastmath=True)

#: A function that only kernels call. It takes its caller's options, and needs no entry of its own.
helper = register_jitable(no_cfunc_wrapper=True)
