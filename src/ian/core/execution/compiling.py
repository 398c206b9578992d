"""Knowing when a kernel is being compiled, as on the first call in a new environment."""

import gc
from collections.abc import Callable
from typing import Any

from numba.core import event

from .overrides import SharedOverride

#: Each of these is called whenever a kernel begins to compile, on the thread that compiles it.
watchers: set[Callable[[], None]] = set()


def _pause_collector() -> Callable[[], None]:
    """Compiling makes so many objects that Python would search all of scanpy's time and again."""
    enabled = gc.isenabled()
    gc.disable()
    return gc.enable if enabled else lambda: None


class _Listener(event.Listener):
    """numba announces only what it did not find in its cache."""

    def __init__(self) -> None:
        self._pause = SharedOverride(_pause_collector)

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            # First, as numba calls `on_end` even if this fails.
            self._pause.__enter__()
            for watcher in tuple(watchers):
                watcher()

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation):
            self._pause.__exit__()


def _is_ours(compilation: Any) -> bool:
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("ian.")


event.register("numba:compile", _Listener())
