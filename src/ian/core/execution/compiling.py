"""Knowing when a kernel is being compiled, as on the first call in a new environment."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


def reported_to(callback: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this context, call back whenever one of our kernels begins to compile."""
    return event.install_listener("numba:compile", _Listener(callback))


class _Listener(event.Listener):
    """numba announces only what it did not find in its cache."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, compilation: Any) -> None:
        if str(compilation.data["dispatcher"].py_func.__module__).startswith("ian."):
            self._callback()

    def on_end(self, compilation: Any) -> None:
        pass
