"""The layers that we draw for a layer of cells."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ._cells import Cells, is_labels
from ._layers import DRAWN_FOR, edge_style, vectors

PLACEMENT = ("scale", "translate", "rotate", "shear", "affine")
#: The colour of edges that are out of date, and where their layer keeps its own meanwhile.
_AMBER, _UNMARKED = "#e0a030", "ian_edge_colour"
#: Labels lie on an image, and this shows on a dark one and on a bright one.
_BLUE = "#1e90ff"


class Drawn:
    """Layers that follow the name and the placement of their cells."""

    def __init__(self, viewer: Any, layer: Any, token: str) -> None:
        self._viewer, self._layer, self._token, self._name = viewer, layer, token, layer.name

    def layers(self) -> dict[str, Any]:
        """Return those that are in the viewer, by their kind."""
        drawn = (layer for layer in self._viewer.layers if DRAWN_FOR in layer.metadata)
        marks = ((*layer.metadata[DRAWN_FOR], layer) for layer in drawn)
        return {kind: layer for token, kind, layer in marks if token == self._token}

    def put(self, kind: str, add: Callable[..., Any], data: Array, **style: Any) -> Any:
        """Fill the layer of this kind, which is added if there is none."""
        if (drawn := self.layers().get(kind)) is not None:
            if not np.array_equal(drawn.data, data):
                drawn.data = data
                # napari leaves a hidden layer's slice as it was, and then trips over its length.
                if not drawn.visible:
                    drawn.set_view_slice()
            return drawn
        layers = self._viewer.layers
        active, mark = layers.selection.active, {DRAWN_FOR: (self._token, kind)}
        drawn = add(data, name=f"{self._layer.name} {kind}", metadata=mark, **style)
        self._place(drawn)
        if not is_labels(self._layer):
            layers.move(len(layers) - 1, layers.index(self._layer))
        layers.selection.active = active or self._layer
        return drawn

    def edges(
        self, kind: str, pairs: Array, keys: pd.Index, now: Cells, *, stale: bool, new: bool
    ) -> None:
        """Draw those `pairs` of `keys` whose cells are still there, in amber if `stale`.

        Only `new` edges may add a layer, or make one visible.
        """
        ends = now.keys.get_indexer(keys)[pairs]
        ends = ends[(ends >= 0).all(axis=1)]
        new = new and bool(len(ends))
        if not new and kind not in self.layers():
            return
        style = edge_style(now.points, len(ends), pruned=kind == "pruned") if new else {}
        if new and kind == "graph" and is_labels(self._layer):
            style["edge_color"] = _BLUE
        drawn = self.put(kind, self._viewer.add_vectors, vectors(now.points, ends), **style)
        if new:
            drawn.opacity, drawn.edge_width = style["opacity"], style["edge_width"]
            drawn.visible = True
            if is_labels(self._layer) and self._layer.ndim > 2:
                _show_between_slices(drawn)
        if len(ends) and stale and _UNMARKED not in drawn.metadata:
            drawn.metadata[_UNMARKED], drawn.edge_color = drawn.edge_color[0].copy(), _AMBER
        elif len(ends) and not stale and _UNMARKED in drawn.metadata:
            drawn.edge_color = drawn.metadata.pop(_UNMARKED)

    def follow(self) -> None:
        """Take on the cells' placement, and their name unless the user has given another."""
        for kind, drawn in self.layers().items():
            self._place(drawn)
            if self._name != self._layer.name and drawn.name.startswith(f"{self._name} {kind}"):
                drawn.name = f"{self._layer.name} {kind}"
        self._name = self._layer.name

    def _place(self, drawn: Any) -> None:
        if drawn.units != self._layer.units:
            drawn.units = self._layer.units
        for name in PLACEMENT:
            ours, theirs = (getattr(layer, name) for layer in (drawn, self._layer))
            if name == "affine":
                ours, theirs = ours.affine_matrix, theirs.affine_matrix
            if not np.array_equal(ours, theirs):
                setattr(drawn, name, theirs)


def _show_between_slices(edges: Any) -> None:
    """Show edges near the slice too, as centroids seldom lie in one. napari 0.9 renamed this."""
    if hasattr(type(edges.projection_mode), "FADE"):
        edges.projection_mode = "fade"
    else:
        edges.out_of_slice_display = True
