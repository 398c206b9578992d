"""How long work says where it is. `core` itself prints nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[], object] | None] = ContextVar("ian_pulse", default=None)


def pulse(*_: object) -> None:
    """Give a sign of life from within a long step. Only the caller's own thread is heard."""
    if (listener := _listener.get()) is not None:
        listener()


class Progress:
    """Listens to a computation. This one does nothing with what it hears."""

    def stage(self, name: str) -> None:
        """Note that a stage begins."""

    def advance(self, task: str, share: float) -> None:
        """Note what share of a task is done."""

    def iteration(self, number: int, outliers: int) -> None:
        """Note an iteration of Algorithm 1, and the outliers that it has found."""

    def alive(self) -> None:
        """Note that the work goes on."""

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Hear each `pulse` of the work within."""
        token = _listener.set(self.alive)
        try:
            yield
        finally:
            _listener.reset(token)
