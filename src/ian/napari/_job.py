"""Work on a thread of its own, which can pause at each iteration and be cancelled."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject, Signal

from ..core.pipeline import Step


class _CancelledError(Exception):
    pass


class Job(QObject):
    """Its signals arrive on the thread of the viewer."""

    stepped = Signal(object, bool)
    finished = Signal()
    failed = Signal(object)

    def __init__(self, work: Callable[["Job"], Any], *, pausing: bool = False) -> None:
        super().__init__()
        self.pausing = pausing
        #: A threshold of the user's, for every later iteration.
        self.threshold: float | None = None
        self._go, self._cancelled = threading.Event(), threading.Event()
        # A daemon, so that a job left paused cannot keep napari from closing.
        self.worker = threading.Thread(target=self._run, args=(work,), daemon=True)

    def _run(self, work: Callable[["Job"], Any]) -> None:
        # The RuntimeError is Qt's, if the viewer has gone by the time that the work ends.
        with suppress(_CancelledError, RuntimeError):
            try:
                work(self)
            except _CancelledError:
                raise
            except Exception as error:
                self.failed.emit(error)
            else:
                self.finished.emit()

    def on_step(self, step: Step) -> None:
        """Report an iteration, and wait there if pausing. It serves as a `callback`."""
        pausing = self.pausing
        if self.threshold is not None:
            step.threshold = self.threshold
        self._go.clear()
        if not self._cancelled.is_set():
            self.stepped.emit(step, pausing)
            if pausing:
                self._go.wait()
        if self._cancelled.is_set():
            raise _CancelledError

    def resume(self, *, pausing: bool) -> None:
        """Go on to the next iteration, or to the end."""
        self.pausing = pausing
        self._go.set()

    def cancel(self) -> None:
        """Stop at the next iteration."""
        self._cancelled.set()
        self._go.set()
