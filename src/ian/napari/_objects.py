"""The objects of a Labels layer, and their rows in its features."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ._cells import FRAME, LABEL, POINTER, Cells, agree, pixels_of, stamp

#: The frame of a row that describes its label in every frame, and a pointer that finds no label.
_ANY = _NOWHERE = -1


class Objects:
    """Knows an object by its frame and its label, and measures again only if pixels change."""

    #: Whether napari fills in the features of a new cell by itself.
    copies_rows = False

    def __init__(self) -> None:
        #: Counts the strokes, which alone tell that pixels on disk have changed.
        self.strokes = 0
        self._stamp: Any = None
        self._cells: dict[int, Cells] = {}
        self._measured: dict[Any, tuple[Any, pd.DataFrame]] = {}

    def copy(self) -> Self:
        """Return the roster for a duplicate of the layer."""
        return type(self)()

    def update(self, layer: Any, removed: Sequence[int] = ()) -> None:
        """Notice any change of the pixels. napari reports no undo, so they are compared."""
        pixels = pixels_of(layer)
        now = stamp(pixels)
        if not isinstance(pixels, np.ndarray):
            now += self.strokes, len(getattr(layer, "_redo_history", ()))
        if now != self._stamp:
            self._stamp, self._cells, self._measured = now, {}, {}

    def cells(self, layer: Any, lead: int) -> Cells:
        """Return the objects, by frame and then by label."""
        if lead not in self._cells:
            self._cells[lead] = _find(pixels_of(layer), lead)
        return self._cells[lead]

    def measurements(self, layer: Any, lead: int, image: Any) -> pd.DataFrame:
        """Return each object's size and shape, and its brightness if there is an Image layer."""
        pixels = None if image is None else pixels_of(image)
        now, key = (stamp(pixels), tuple(layer.scale)), (lead, id(image))
        then, table = self._measured.get(key, (None, None))
        if then != now:
            table = _measure(pixels_of(layer), lead, pixels, layer.scale)
            self._measured[key] = now, table
        return table

    def row_keys(self, table: pd.DataFrame, cells: Cells) -> pd.Index:
        """Return the key of the object that each row of the features describes."""
        return _keys(_frames(table) if cells.lead else 0, _labels(table, cells))

    def rows(self, table: pd.DataFrame, cells: Cells) -> Array:
        """Return each object's row in the features, or -1."""
        theirs = self.row_keys(table, cells)
        rows = pd.Series(np.arange(len(table)), theirs)[~theirs.duplicated()]
        own = rows.reindex(cells.keys).to_numpy(float)
        shared = rows.reindex(_keys(_ANY, cells.labels)).fillna(-1).to_numpy(float)
        return np.where(np.isnan(own), shared, own).astype(int)

    def with_rows(self, table: pd.DataFrame, cells: Cells) -> pd.DataFrame:
        """Give every object a row of its own, which names it."""
        table = table.reset_index(drop=True) if len(table.columns) else pd.DataFrame()
        if LABEL not in table:
            table = table.assign(**{LABEL: _labels(table, cells)})
        if cells.lead and FRAME not in table:
            table = table.assign(**{FRAME: _ANY})
        lacking = cells[~cells.keys.isin(self.row_keys(table, cells))]
        if not len(lacking):
            return table
        # A row for a label in every frame makes way for a copy in each.
        sources = self.rows(table, lacking)
        kept = np.setdiff1d(np.arange(len(table)), sources)
        taken = np.concatenate([kept, sources])
        grown = table.reindex(taken).reset_index(drop=True)
        for name, values in object_names(lacking).items():
            old = table[name].to_numpy()[kept]
            grown[name] = np.concatenate([old, values]) if len(old) else values
        order = np.argsort(np.where(taken < 0, len(table), taken), kind="stable")
        return grown.iloc[order].reset_index(drop=True)

    def with_pointer(self, table: pd.DataFrame, cells: Cells) -> pd.DataFrame:
        """Let napari show a row under the pointer only if no other object has the row's label."""
        if LABEL not in table:
            return table
        labels, rows = _labels(table, cells), pd.Series(self.rows(table, cells))
        spans = rows.groupby(cells.labels).agg(["min", "max"]).reindex(labels)
        own = spans.eq(np.arange(len(table)), axis=0).all(axis=1) | spans["min"].isna()
        if POINTER in table:
            old = table[POINTER]
            if not (agree(old, table[LABEL]) | old.isna() | old.isin([_NOWHERE])).all():
                table = table.assign(**{f"{POINTER}_original": old})
        return table.assign(**{POINTER: np.where(own, labels, _NOWHERE)})


def object_names(cells: Cells) -> pd.DataFrame:
    """Return the features that name these objects. Points have only their frame."""
    names = pd.DataFrame(index=range(len(cells)))
    if cells.labels is not None:
        names[LABEL] = cells.labels
        if cells.lead:
            names[FRAME] = cells.keys.to_numpy().imag.astype(int)
    elif cells.lead:
        names[FRAME] = cells.points[:, 0]
    return names


def _keys(frames: Any, labels: Any) -> pd.Index:
    # A complex number holds the pair, and pandas looks it up much faster than a tuple.
    return pd.Index(np.asarray(labels) + 1j * np.asarray(frames))


def _whole(column: pd.Series) -> Array:
    return pd.to_numeric(column.astype(object), errors="coerce").fillna(-1).to_numpy(int)


def _frames(table: pd.DataFrame) -> Array:
    return _whole(table[FRAME]) if FRAME in table else np.full(len(table), _ANY)


def _labels(table: pd.DataFrame, cells: Cells) -> Array:
    for name in (LABEL, POINTER):
        if name in table:
            return _whole(table[name])
    # napari takes row i for label i, but a table that is too short for that lists the objects.
    labels = np.asarray(cells.labels)
    listed = len(table) == len(cells) <= labels.max(initial=0) and not cells.lead
    return labels if listed else np.arange(len(table))


def _find(pixels: Any, lead: int) -> Cells:
    frames, labels, points = [], [], []
    for number, frame in enumerate(np.ndindex(pixels.shape[:lead])):
        plane = np.asarray(pixels[frame])
        where = np.nonzero(plane > 0)
        codes, names = pd.factorize(plane[where].astype(np.int64), sort=True)
        sizes = np.bincount(codes)
        leading = [np.full(len(names), place, float) for place in frame]
        points.append(np.column_stack([*leading, *(np.bincount(codes, a) / sizes for a in where)]))
        frames.append(np.full(len(names), number))
        labels.append(names)
    found = np.concatenate(labels)
    return Cells(_keys(np.concatenate(frames), found), np.concatenate(points), lead, found)


def _measure(labels: Any, lead: int, image: Any, scale: Array) -> pd.DataFrame:
    from skimage.measure import regionprops_table

    properties = ["area", "extent", "inertia_tensor_eigvals"]
    if image is not None:
        properties += ["intensity_mean", "intensity_std"]
    tables = []
    for frame in np.ndindex(labels.shape[:lead]):
        if (objects := np.asarray(labels[frame]).astype(np.int64)).max() > 0:
            # scikit-image allocates by the highest label, which may be any number.
            names, codes = np.unique(objects.clip(0), return_inverse=True)
            objects = codes.reshape(objects.shape) + (names[0] > 0)
            own = None if image is None else np.asarray(image[frame])
            found = regionprops_table(objects, own, properties, spacing=np.abs(scale[lead:]))
            tables.append(pd.DataFrame(found))
    table = pd.concat(tables, ignore_index=True)
    moments = [name for name in table if name.startswith("inertia")]
    # As lengths, which one large object sways less than it does their squares.
    table[moments] = np.sqrt(table[moments].clip(lower=0))
    return table.rename(columns=lambda name: name.replace("inertia_tensor_eigvals", "spread"))
