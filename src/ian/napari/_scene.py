"""The layers of a viewer that have cells."""

from typing import Any, ClassVar
from weakref import WeakValueDictionary

from napari.layers import Image, Labels, Points

from ._layers import BASIS, DRAWN_FOR
from ._shown import Shown
from ._viewing import Viewing


class Scene:
    """Follows every Points and Labels layer of a viewer, whether or not the widget is open."""

    # The viewer's events hold the only lasting references.
    _all: ClassVar["WeakValueDictionary[int, Scene]"] = WeakValueDictionary()

    def __init__(self, viewer: Any) -> None:
        self.viewer, self.viewing = viewer, Viewing(viewer)
        self.shown: dict[Any, Shown] = {}
        viewer.layers.events.inserted.connect(lambda event: self._add(event.value))
        viewer.layers.events.removed.connect(lambda event: self._drop(event.value))
        for layer in list(viewer.layers):
            self._add(layer)

    @classmethod
    def of(cls, viewer: Any) -> "Scene":
        """Return the viewer's one scene."""
        viewer = getattr(viewer, "__wrapped__", viewer)
        if (scene := cls._all.get(id(viewer))) is None:
            scene = cls._all[id(viewer)] = cls(viewer)
        return scene

    def _add(self, layer: Any) -> None:
        if isinstance(layer, Image):
            for name in ("name", "data", "set_data"):
                getattr(layer.events, name).connect(self._image_changed)
        elif isinstance(layer, Points | Labels) and DRAWN_FOR not in layer.metadata:
            self.shown[layer] = shown = Shown(self.viewing, layer)
            shown.open()
            if BASIS in layer.metadata and layer.ndim == 3:
                self.viewer.dims.ndisplay = 3
        self.viewing.announce()

    def _image_changed(self, event: Any) -> None:
        for shown in list(self.shown.values()):
            inputs = (result.input for result in shown.work.ours.values() if result.input)
            if any(each.choice.image is event.source for each in inputs):
                shown.changed(event)
        if event.type != "set_data":
            self.viewing.announce()

    def _drop(self, layer: Any) -> None:
        if (shown := self.shown.pop(layer, None)) is not None:
            shown.close()
        self.viewing.announce()


def watch_current_viewer() -> None:
    """Start to follow the layers that a reader is about to add."""
    import napari

    if (viewer := napari.current_viewer()) is not None:
        Scene.of(viewer)
