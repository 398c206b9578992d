"""What is shown for each layer of a viewer, and keeping it true to the layer as that changes."""

from collections.abc import Callable
from typing import Any, ClassVar
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
from napari.layers import Labels, Points
from napari.utils.colormaps import DirectLabelColormap

from .._anndata import keys, layout
from ..core.base import Array
from ..pl._canvas import values_of
from . import _layers
from ._analysis import Analysis, adata_behind, stored_in, without_ours
from ._cells import Cells, image_of, is_labels, looks_timed
from ._colours import Colouring
from ._layers import COLOUR, DRAWN_FOR, OURS, PLACES, TOKEN

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine")
_STALE = "The layer has changed, so its results were out of date, and are gone. Press Run."


class Scene:
    """Follows every Points and Labels layer of a viewer, whether or not the widget is open."""

    # The viewer's events hold the only lasting references.
    _all: ClassVar["WeakValueDictionary[int, Scene]"] = WeakValueDictionary()

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.shown: dict[Any, Shown] = {}
        #: Called after a change.
        self.listeners: list[Callable[[], None]] = []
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

    def announce(self) -> None:
        """Tell the listeners."""
        for listener in list(self.listeners):
            listener()

    def _add(self, layer: Any) -> None:
        if isinstance(layer, Points | Labels) and DRAWN_FOR not in layer.metadata:
            # A duplicate of a layer has its metadata too.
            taken = {shown.token for shown in self.shown.values()}
            if layer.metadata.get(TOKEN, None) in taken | {None}:
                layer.metadata = layer.metadata | {TOKEN: uuid4().hex}
            self.shown[layer] = Shown(self, layer)
            if PLACES in layer.metadata and layer.ndim == 3:
                self.viewer.dims.ndisplay = 3
        self.announce()

    def _drop(self, layer: Any) -> None:
        if (shown := self.shown.pop(layer, None)) is not None:
            for drawn in shown.drawn().values():
                drawn.visible = False
        self.announce()


class Shown:
    """One layer's results, edges and colours."""

    def __init__(self, scene: Scene, layer: Any) -> None:
        self.scene, self.layer, self.token = scene, layer, layer.metadata[TOKEN]
        self.analysis: Analysis | None = stored_in(layer)
        self.colouring: Colouring | None = None
        self.status = "This layer came with a graph." if self.analysis else "Press Run, or Step."
        #: Counts the edits of the cells, so that a run can tell that it has been overtaken.
        self.edits = 0
        self._busy, self._name = False, layer.name
        #: A Labels layer's own colours, while it has ours.
        self._look: Any = None
        events = layer.events
        for name in (*_PLACEMENT, "name", "features"):
            getattr(events, name).connect(self._follow)
        for name in ("data", "paint", "labels_update") if is_labels(layer) else ("data",):
            getattr(events, name).connect(self._edited)
        if layer.metadata.get(COLOUR) in layer.features and adata_behind(layer) is not None:
            self.colouring = Colouring.of(layer.features[layer.metadata[COLOUR]], self.adata)
        if self.analysis is None and not is_labels(layer) and layer.metadata.get(OURS):
            self.forget()

    @property
    def adata(self) -> Any:
        """The AnnData with the latest results, or else the layer's own, if any."""
        return adata_behind(self.layer) if self.analysis is None else self.analysis.adata

    @property
    def cells(self) -> Cells:
        """The cells, as the last run saw them."""
        if self.analysis is not None:
            return self.analysis.cells
        return Cells.of(self.layer, looks_timed(self.layer, self.scene.viewer.dims.axis_labels))

    def drawn(self) -> dict[str, Any]:
        """Return the layers that we have drawn for this one, by their kind."""
        marks = ((layer.metadata.get(DRAWN_FOR), layer) for layer in self.scene.viewer.layers)
        return {mark[1]: layer for mark, layer in marks if mark and mark[0] == self.token}

    def keep(self, analysis: Analysis) -> None:
        """Show new results in place of the old."""
        new, self.analysis, self._busy = analysis is not self.analysis, analysis, True
        try:
            analysis.merge_into(self.layer)
        finally:
            self._busy = False
        if new:
            self.draw_graph()
        if self.colouring is not None:
            try:
                self.colour(self.colouring.name)
            except KeyError:
                self._uncolour()

    def forget(self) -> None:
        """Take away all that was computed from the layer as it was before."""
        ours, self.analysis, self.status = self.layer.metadata.get(OURS, {}), None, _STALE
        features = without_ours(self.layer)
        if self.colouring is not None and self.colouring.name not in features:
            self._uncolour()
        if ours:
            self.layer.metadata[OURS], self.layer.features = {}, features
        self.draw_graph()

    def colour(self, name: str) -> None:
        """Colour the cells by a feature or a gene."""
        layer, cells = self.layer, self.cells
        features = cells.features(layer).rename(columns=str)
        results = {new: old for old, new in layer.metadata.get(OURS, {}).items()}
        if self.analysis is not None and results.get(name) in self.analysis.adata.obs:
            values = self.analysis.adata.obs[results[name]]
        elif name in features:
            values = features[name]
        elif self.adata is not None:
            values = values_of(self.adata, name)
        else:
            raise keys.missing("features", name, features.columns)
        colouring = Colouring.of(pd.Series(values.array, name=name), self.adata)
        if cells.labels is None:
            # napari draws a point of a pixel or two in its border's colour.
            layer.face_color = layer.border_color = colouring.colours
        else:
            self._paint(cells, cells.labels, colouring.colours)
        self.colouring = colouring

    def _paint(self, cells: Cells, labels: Array, colours: Array) -> None:
        target = self.layer
        if len(np.unique(labels)) < len(labels):
            # A label that recurs in several frames can have only one colour, so number them anew.
            image, numbers = image_of(target), np.arange(1, len(labels) + 1, dtype=np.int32)
            table = np.zeros((*image.shape[: cells.lead], labels.max() + 1), np.int32)
            table[(*cells.points[:, : cells.lead].astype(int).T, labels)] = numbers
            flat = image.reshape(*image.shape[: cells.lead], -1)
            data = np.take_along_axis(table, flat, axis=-1).reshape(image.shape)
            target, labels = self._draw("colours", self.scene.viewer.add_labels, data, {}), numbers
            target.visible = True
        elif self._look is None:
            self._look = target.colormap
        by_label = {None: "transparent", **dict(zip(labels.tolist(), colours, strict=True))}
        target.colormap = DirectLabelColormap(color_dict=by_label)

    def _uncolour(self) -> None:
        self.colouring = None
        if not is_labels(self.layer):
            self.layer.face_color = self.layer.border_color = "white"
        elif self._look is not None:
            self.layer.colormap, self._look = self._look, None
        if (painted := self.drawn().get("colours")) is not None:
            painted.data = np.zeros_like(painted.data)

    def draw_graph(self) -> None:
        """Draw the finished graph, with the pruned edges hidden. Without one, clear the edges."""
        adata = self.adata
        stored = {"graph": keys.Keys()[keys.DISTANCES], "pruned": keys.Keys()["pruned"]}
        others = {
            kind: keys.Keys(kind)[keys.DISTANCES] for kind in self.drawn() if kind != "colours"
        }
        for kind, name in (others | stored).items():
            known = self.analysis is not None or (kind not in stored and adata is not None)
            pairs = np.zeros((0, 2), int)
            if known and name in adata.obsp:
                pairs = layout.edges(adata.obsp[name], _layers.MAX_EDGES)[0]
            self.draw_edges(kind, self.cells.points if len(pairs) else None, pairs)
        if (pruned := self.drawn().get("pruned")) is not None:
            pruned.visible = False

    def draw_edges(self, kind: str, points: Array | None, pairs: Array) -> None:
        """Draw pairs of cells as the "graph", as "pruned", or as another stored graph."""
        if points is None or not len(pairs):
            if (old := self.drawn().get(kind)) is not None:
                old.data = np.zeros((0, 2, self.layer.ndim))
            return
        style = _layers.edge_style(points, len(pairs), pruned=kind == "pruned")
        data, add = _layers.vectors(points, pairs), self.scene.viewer.add_vectors
        drawn = self._draw(kind, add, data, style | {"out_of_slice_display": is_labels(self.layer)})
        drawn.opacity, drawn.visible = style["opacity"], True

    def _draw(self, kind: str, add: Callable[..., Any], data: Array, style: dict[str, Any]) -> Any:
        if (drawn := self.drawn().get(kind)) is not None:
            drawn.data = data
            return drawn
        layers = self.scene.viewer.layers
        active, mark = layers.selection.active, {DRAWN_FOR: (self.token, kind)}
        drawn = add(data, name=f"{self.layer.name} {kind}", metadata=mark, **style)
        self._place(drawn)
        if not is_labels(self.layer):
            layers.move(len(layers) - 1, layers.index(self.layer))
        layers.selection.active = active or self.layer
        return drawn

    def _place(self, drawn: Any) -> None:
        for name in ("units", *_PLACEMENT):
            value = getattr(self.layer, name)
            setattr(drawn, name, value.affine_matrix if name == "affine" else value)

    def _edited(self, event: Any) -> None:
        action = str(getattr(event, "action", ""))
        if action.endswith("ing"):
            return
        self.edits += 1
        if is_labels(self.layer) or action in ("added", "removed"):
            if self.analysis is not None or self.drawn():
                self.forget()
            if self.colouring is not None and (is_labels(self.layer) or action == "added"):
                self._uncolour()
        self._follow()
        if self.analysis is not None or self.drawn():
            self.draw_graph()

    def _follow(self, *_: object) -> None:
        if self._busy or self.layer not in self.scene.shown:
            return
        for kind, drawn in self.drawn().items():
            self._place(drawn)
            if self._name != self.layer.name and drawn.name.startswith(f"{self._name} {kind}"):
                drawn.name = f"{self.layer.name} {kind}"
        self._name = self.layer.name
        if self.analysis is not None and not self.analysis.fits(self.layer):
            self.forget()
        self.scene.announce()


def watch_current_viewer() -> None:
    """Start to follow the layers that a reader is about to add."""
    import napari

    if (viewer := napari.current_viewer()) is not None:
        Scene.of(viewer)
