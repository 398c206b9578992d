"""Colouring a layer's cells by a feature or a gene, and keeping those colours true."""

from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from napari.utils.colormaps import DirectLabelColormap

from ..core.arrays import Array
from ..pl._canvas import values_of
from ._cells import LABEL, POINTER, Cells, is_labels, pixels_of
from ._colours import GREY, Colouring
from ._drawn import Drawn
from ._sheet import Sheet


class Painter:
    """Paints until the user colours the layer in some other way."""

    def __init__(self, viewer: Any, sheet: Sheet, drawn: Drawn) -> None:
        self._viewer, self._sheet, self._drawn = viewer, sheet, drawn
        self.colouring: Colouring | None = None
        #: The cells and the values that were painted last.
        self._painted: tuple[Cells, pd.Series] | None = None
        #: A Labels layer's own colours, and ours, while it has ours.
        self._look: Any = None
        self._ours: Any = None

    def genes(self) -> list[str]:
        """List the genes of the layer's AnnData."""
        if (adata := self._sheet.adata) is None:
            return []
        return list(adata.var_names.union(() if adata.raw is None else adata.raw.var_names))

    def _values(self, name: str, cells: Cells) -> pd.Series | None:
        sheet, adata = self._sheet, self._sheet.adata
        values = sheet.column(name, cells)
        if values is None and adata is not None:
            try:
                values = sheet.from_adata(values_of(adata, name), cells)
            except KeyError:
                return None
        return None if values is None else values.rename(name)

    def paint(self, name: str, cells: Cells) -> None:
        """Colour the cells, or raise a `ValueError` that suggests another name."""
        if (values := self._values(name, cells)) is None:
            known = {each.lower(): each for each in map(str, [*self._sheet.names(), *self.genes()])}
            close = [known[each] for each in get_close_matches(name.lower(), known)]
            msg = f"There is no gene or feature called {name!r}, so the colours have not changed. "
            msg += f"Did you mean {' or '.join(close)}?" if close else "Choose one from the list."
            raise ValueError(msg)
        self._apply(cells, values, new=True)

    def adopt(self, name: str, cells: Cells) -> None:
        """Take points to be coloured by this already. `renew` finds out if they are not."""
        if (values := self._values(name, cells)) is not None:
            self.colouring = Colouring.of(values, self._sheet.adata)
            self._painted = cells, values

    def renew(self, cells: Cells) -> None:
        """Follow a change of the cells or their values."""
        if self.colouring is None or self._painted is None:
            return
        if self._overpainted(self._painted[0], self.colouring.colours, cells):
            self.colouring = self._look = self._ours = None
        elif (values := self._values(self.colouring.name, cells)) is None:
            self.clear()
        else:
            then, painted = self._painted
            same = cells is then if is_labels(self._sheet.layer) else cells.keys.equals(then.keys)
            if not (same and values.equals(painted)):
                self._apply(cells, values, new=False)
            elif (copy := self._drawn.layers().get("colours")) is not None:
                self._describe(copy, cells)

    def _overpainted(self, then: Cells, colours: Array, now: Cells) -> bool:
        layer = self._sheet.layer
        if is_labels(layer):
            return self._ours is not None and layer.colormap is not self._ours
        # A colour goes with its point, or else stays in its row.
        rows = then.keys.get_indexer(now.keys)
        own = np.zeros(len(now), bool)
        for places in (rows, np.arange(len(now)).clip(max=len(then) - 1)) if len(then) else ():
            own |= np.abs(layer.face_color - colours[places]).max(axis=1) < 1e-3
        return not own[rows >= 0].all()

    def _apply(self, cells: Cells, values: pd.Series, *, new: bool) -> None:
        layer, colouring = self._sheet.layer, Colouring.of(values, self._sheet.adata)
        if cells.labels is None:
            # napari draws a point of a pixel or two in its border's colour.
            if len(cells):
                layer.face_color = layer.border_color = colouring.colours
        elif len(np.unique(cells.labels)) < len(cells):
            self._restore()
            if new or "colours" in self._drawn.layers():
                self._paint_copy(cells, colouring.colours, new=new)
            else:
                self.colouring = None
                return
        else:
            self._empty_copy()
            self._look = layer.colormap if self._look is None else self._look
            layer.colormap = _colormap(cells.labels, colouring.colours)
            self._ours = layer.colormap
        self.colouring, self._painted = colouring, (cells, values)

    def _paint_copy(self, cells: Cells, colours: Array, *, new: bool) -> None:
        """Give each object its own number: a label that recurs in frames has only one colour."""
        pixels, numbers = pixels_of(self._sheet.layer), np.arange(1, len(cells) + 1, dtype=np.int32)
        data, labels = np.zeros(pixels.shape, np.int32), np.asarray(cells.labels)
        for frame in np.unique(cells.points[:, : cells.lead], axis=0).astype(int):
            here = np.flatnonzero((cells.points[:, : cells.lead] == frame).all(axis=1))
            plane = np.asarray(pixels[tuple(frame)])
            inside = plane > 0
            data[tuple(frame)][inside] = numbers[here][np.searchsorted(labels[here], plane[inside])]
        # Opaque, or the labels' own colours would tint it.
        copy = self._drawn.put("colours", self._viewer.add_labels, data, opacity=1)
        copy.colormap, copy.editable = _colormap(numbers, colours), False
        copy.visible = copy.visible or new
        self._describe(copy, cells)

    def _describe(self, copy: Any, cells: Cells) -> None:
        """Let the copy show each object's own features under the pointer."""
        if self._ours is None:
            own = {LABEL: cells.labels, POINTER: np.arange(1, len(cells) + 1)}
            if not (table := self._sheet.features(cells).assign(**own)).equals(copy.features):
                copy.features = table

    def clear(self) -> None:
        """Take our colours away."""
        if self.colouring is not None and not is_labels(layer := self._sheet.layer):
            layer.face_color = layer.border_color = "white"
        self.colouring = None
        self._restore()
        self._empty_copy()

    def _restore(self) -> None:
        if self._look is not None:
            self._sheet.layer.colormap, self._look, self._ours = self._look, None, None

    def _empty_copy(self) -> None:
        if (copy := self._drawn.layers().get("colours")) is not None:
            copy.data, copy.features = np.zeros_like(copy.data), pd.DataFrame()


def _colormap(labels: Array, colours: Array) -> Any:
    """Colour these labels, and any other grey, so that the brush still shows."""
    by_label = dict(zip(labels.tolist(), colours, strict=True))
    return DirectLabelColormap(color_dict={None: to_rgba(GREY), 0: "transparent", **by_label})
