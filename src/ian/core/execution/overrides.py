"""A setting of the whole process that calls from several threads need at once."""

import os
import threading
from collections.abc import Callable


class SharedOverride:
    """Holds from the start of the first call to the end of the last that overlaps it.

    If each call put back what it had found, the last to end could put back another's value.
    `take` makes the setting, and returns what undoes that.
    """

    def __init__(self, take: Callable[[], Callable[[], object]]) -> None:
        self._take = take
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo = self._take()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo()
