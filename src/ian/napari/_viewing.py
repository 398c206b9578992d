"""What all the layers of a viewer share: its slice, and who is to hear of a change."""

from collections.abc import Callable
from typing import Any

_SLICE = ("point", "order", "ndisplay")


class Viewing:
    """A viewer and its open widgets. It knows of no layer, so that each may report to it."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        #: Called after a change.
        self.listeners: list[Callable[[], None]] = []
        self._note_slice()
        for name in _SLICE:
            getattr(viewer.dims.events, name).connect(self._note_slice, position="last")

    @property
    def slicing(self) -> bool:
        """Whether the layers are just being cut anew, as when a slider has moved."""
        return self._slice != [getattr(self.viewer.dims, name) for name in _SLICE]

    def _note_slice(self, *_: object) -> None:
        self._slice = [getattr(self.viewer.dims, name) for name in _SLICE]

    def announce(self) -> None:
        """Tell the listeners."""
        for listener in list(self.listeners):
            listener()
