"""Warnings that point at the user's own call."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_silent = ContextVar("ian_silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop this thread's own warnings within. Python's filters would act on every thread."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside the library. The command and the plugin are callers."""
    if _silent.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None:
        package, _, rest = frame.f_globals.get("__name__", "").partition(".")
        if package not in ("ian", "contextlib") or rest.startswith(("_cli", "napari")):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def cells(count: int) -> str:
    """Return "1 cell", or "2,000 cells"."""
    return "1 cell" if count == 1 else f"{count:,} cells"
