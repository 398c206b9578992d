"""BLAS: holding it to one thread, and dense products in single precision.

In some builds the thread limit is one for the whole process, and in others each thread has its own.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

from ..arrays import Array
from .overrides import SharedOverride


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  # Loads the BLAS that numba's matrix product calls.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _aside(action: Callable[[], Any]) -> Any:
    """Act from a thread that ends at once, and so on the limits of the whole process alone.

    threadpoolctl obeys only the thread that last set such a limit, for as long as that lives. The
    call that lifts ours may be on another thread than the one that set it.
    """
    results: list[Any] = []
    thread = threading.Thread(target=lambda: results.append(action()))
    thread.start()
    thread.join()
    return results[0]


def _limit_process() -> Callable[[], Any]:
    limit = _aside(partial(_controller().limit, limits=1))
    return partial(_aside, limit.restore_original_limits)


_process_limit = SharedOverride(_limit_process)


@contextmanager
def serial() -> Iterator[None]:
    """Hold every BLAS to one thread, for the process and for this thread."""
    with _process_limit, _thread_limit():
        yield


@contextmanager
def _thread_limit() -> Iterator[None]:
    """Hold the libraries that the limit of the process has not reached."""
    counts = [(library, library.num_threads) for library in _controller().lib_controllers]
    free = [(library, count) for library, count in counts if count not in (1, None)]
    try:
        for library, _ in free:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in free:
            library.set_num_threads(count)


def product(left: Array, right: Array) -> Array:
    """Return `left @ right` for finite arrays, with no false warning of an invalid value.

    With AVX-512, OpenBLAS 0.3.31 adds up stale memory beside float32 rows of five numbers. It
    discards that sum, but NumPy sees the processor's flag.
    """
    with np.errstate(invalid="ignore"):
        return left @ right
