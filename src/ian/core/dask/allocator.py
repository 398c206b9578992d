"""Letting a task use its temporary arrays' memory again.

Dask starts its workers with `MALLOC_TRIM_THRESHOLD_`. With that set, glibc takes new pages from the
system for every array above 128 kB, which makes a lazy run take about 40% longer.
Only `mallopt` can change that in a worker that is already running. Without glibc, or where the user
has set `MALLOC_MMAP_THRESHOLD_`, nothing is changed.
"""

import ctypes
import os
import platform
from collections.abc import Callable
from functools import cache
from typing import Any

from ..execution import SharedOverride

#: The numbers of two of `mallopt`'s settings, and glibc's default for the second.
_TRIM, _MMAP, _USUAL = -1, -3, 2**17


@cache
def _glibc() -> Any:
    library = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
    return library if hasattr(library, "mallopt") else None


def _reuse() -> Callable[[], object]:
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdigit() or "MALLOC_MMAP_THRESHOLD_" in os.environ or _glibc() is None:
        return lambda: None
    # Arrays above 8 MB still go back to the system as soon as they are freed or spilled.
    _set(2**25, 2**23)
    return lambda: _set(min(int(trim), 2**31 - 1), _USUAL)


def _set(trim: int, mmap: int) -> None:
    _glibc().mallopt(_TRIM, trim)
    _glibc().mallopt(_MMAP, mmap)


#: Holds while any of our tasks runs. Dask's own setting is then put back.
reusing = SharedOverride(_reuse)
