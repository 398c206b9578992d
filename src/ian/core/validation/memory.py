"""Refusing a job that cannot fit, before it starts."""

from contextlib import suppress
from pathlib import Path

import psutil


def available() -> int:
    """Return the bytes that this process may still take, within any container or rlimit."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    # On Windows this raises if the performance counters are switched off.
    with suppress(RuntimeError, OSError):
        room[0] += psutil.swap_memory().free
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            room.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
        except (OSError, ValueError):
            continue
    return max(0, min(room))


def require(size: float, job: str, remedy: str) -> None:
    """Raise `MemoryError` unless `size` bytes are available for `job`."""
    if size > 2**24 and size > (room := available()):
        msg = f"{job} needs about {size / 1e9:.2f} GB, and {room / 1e9:.2f} GB is free. {remedy}"
        raise MemoryError(msg)
