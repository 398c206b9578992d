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
from numba.extending import intrinsic, overload, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

#: Any NumPy array. Docstrings give the shapes.
Array = np.ndarray[Any, np.dtype[Any]]
#: The bytes that one kernel's cache may need.
_ROOM = 2**24
_SUMMING = {"reassoc", "contract", "nsz"}


def _reference_counts(wanted: bool) -> dict[str, bool]:
    """Return numba's private option for them, or nothing if this release of numba lacks it.

    Doing without takes about a quarter off the first call in a new environment, and speeds up the
    search. It changes no result.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": wanted} if hasattr(CPUTargetOptions, "_nrt") else {}


_LEAN = _reference_counts(False)
#: The options of `lean_summing_kernel`, for a function that numba picks by its arguments' types.
LEAN_SUMMING = {**_LEAN, "fastmath": _SUMMING, "no_cfunc_wrapper": True}


#: For each module that holds kernels: a digest of its source, and of what it has imported.
_digests: dict[str, str] = {}


def _digest(function: Callable[..., Any]) -> str:
    """Digest what a kernel may hold copies of: the kernels and the constants that its module sees.

    numba itself notices only a change to the kernel's own file.
    """
    digest = hashlib.sha256(Path(__file__).read_bytes())
    digest.update(Path(function.__code__.co_filename).read_bytes())
    for value in function.__globals__.values():
        if isinstance(value, int | float | np.ndarray):
            digest.update(np.asarray(value).tobytes())
        elif (home := getattr(value, "__module__", "")) != function.__module__:
            digest.update(_digests.get(home, "").encode())
    _digests[function.__module__] = digest.hexdigest()[:12]
    return _digests[function.__module__]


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
        if numba.config.DISABLE_JIT:
            return function
        # numba names the cache's files after this.
        function.__qualname__ += f"_{_digest(function)}"
        try:
            cached = njit(function, cache=True)
        except RuntimeError:
            # No directory is writable.
            return njit(function)
        folder = cached.stats.cache_path
        usable = _has_room(folder) or any(Path(folder).glob(f"*.{function.__qualname__}-*"))
        return cached if usable else njit(function)

    return decorate


def trailing_zeros(bits: np.uint64) -> int:
    """Count the zeros below the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


@overload(trailing_zeros, inline="always", strict=False)
def _trailing_zeros(bits: Any) -> Callable[..., Any]:
    return lambda bits: _cttz(bits)


@intrinsic
def _cttz(_: Any, bits: Any) -> Any:
    """Do that in one instruction of a kernel.

    numba offers no public function for this. With arithmetic in its place, the search took a third
    longer or more.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return bits(bits), generate


#: A kernel that releases the GIL, so that `parallel.run` can thread it.
kernel = _compiler(**_reference_counts(True))

#: A kernel whose sums may be reordered, which lets them use SIMD. NaN and infinity keep their
#: meaning, and the error stays far below the tolerance for ties.
summing_kernel = _compiler(fastmath=_SUMMING)

#: A kernel that meets neither NaN, infinity nor ties. Its `min` and `max` do not branch.
finite_kernel = _compiler(fastmath=True)

#: The same three, for kernels that make no array and return none. They count no references, and
#: compile in much less time.
lean_kernel = _compiler(**_LEAN)
lean_summing_kernel = _compiler(**LEAN_SUMMING)
lean_finite_kernel = _compiler(**_LEAN, fastmath=True)


def helper(function: F) -> F:
    """Mark a function that only kernels call. It takes its caller's options."""
    _digest(function)
    return register_jitable(no_cfunc_wrapper=True)(function)
