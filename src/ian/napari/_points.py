"""Which point is which cell, as points are added, deleted, moved and put back."""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from ..core.arrays import Array
from ._cells import Cells, agree, set_features
from ._layers import ADATA, BASIS, places_in


class _Moment(NamedTuple):
    keys: Array
    points: Array
    features: pd.DataFrame


class Points:
    """Numbers the points as they first appear. A deleted one is remembered, in case it returns."""

    #: Whether napari fills in the features of a new cell by itself.
    copies_rows = True

    def __init__(self, layer: Any) -> None:
        points = np.array(layer.data, float)
        self._now = self._before = _Moment(np.arange(len(points)), points, layer.features.copy())
        self._deleted = self._now.features[:0]
        #: The names of all the features that the layer has had.
        self.ever_had = frozenset(map(str, layer.features))
        #: The embedding on show.
        self.basis: str = layer.metadata.get(BASIS, "places")
        #: For each embedding that was shown, every point's first and last place, by key.
        self._first, self._last = {self.basis: points}, {self.basis: points}
        self._names: pd.Index | None = None
        self._rows: Array = np.full(len(points), -1)
        self._bind(layer)

    def copy(self) -> Self:
        """Return the roster for a duplicate of the layer."""
        twin = copy(self)
        twin._first, twin._last = dict(self._first), dict(self._last)
        return twin

    def cells(self, layer: Any, lead: int) -> Cells:
        """Return the points, in the layer's order."""
        return Cells(pd.Index(self._now.keys), self._now.points, lead)

    def row_keys(self, table: pd.DataFrame, cells: Cells) -> pd.Index:
        """Return the key of the point that each row of the features describes."""
        return pd.Index(self._now.keys)

    def rows(self, table: pd.DataFrame, cells: Cells) -> Array:
        """Return each point's row in the features."""
        return pd.Index(self._now.keys).get_indexer(cells.keys)

    def rows_in_adata(self, cells: Cells) -> Array:
        """Return each point's row in the layer's AnnData, or -1 if it has none."""
        return self._rows[cells.keys.to_numpy()]

    def keys_in_adata(self, n_obs: int) -> pd.Index:
        """Return the key of each cell of the layer's AnnData."""
        keys, bound = -1 - np.arange(n_obs), np.flatnonzero(self._rows >= 0)
        keys[self._rows[bound]] = bound
        return pd.Index(keys)

    def update(self, layer: Any, removed: Sequence[int] = ()) -> None:
        """Follow the points from how they were last seen. napari names the `removed` rows."""
        old, points = self._now, np.array(layer.data, float)
        if len(removed) and len(old.keys) - len(removed) == len(points):
            keys = np.delete(old.keys, list(removed))
        elif len(points) == len(old.keys):
            keys = self._reordered(points, layer.features)
        else:
            keys = self._by_place(points)
        if len(left := np.flatnonzero(~np.isin(old.keys, keys))):
            gone = old.features.iloc[left].set_axis(old.keys[left]).astype(object)
            earlier = self._deleted[~self._deleted.index.isin(gone.index)]
            self._deleted = pd.concat([earlier, gone]) if len(earlier) else gone
        more = keys.max(initial=-1) + 1 - len(self._rows)
        self._rows = np.pad(self._rows, (0, max(more, 0)), constant_values=-1)
        last = self._grown(self._last[self.basis])
        last[keys] = points
        self._last[self.basis] = last
        if len(points) != len(old.keys) and not len(removed):
            self._restore(layer, keys)
        self._now = _Moment(keys, points, layer.features.copy())
        if not (_same(points, old.points) and self._now.features.equals(old.features)):
            self._before = old
        self.ever_had |= set(map(str, layer.features))
        self._bind(layer)

    def _grown(self, places: Array) -> Array:
        return np.pad(places, [(0, len(self._rows) - len(places)), (0, 0)], constant_values=np.nan)

    def _reordered(self, points: Array, features: pd.DataFrame) -> Array:
        """Tell sorted points from moved ones: their features were sorted too, one step apart."""
        for then in (self._now, self._before):
            if len(then.points) == len(points) and not _same(then.points, points):
                order = _matches(points, then.points)
                sorted_too = then.features.iloc[order].reset_index(drop=True).equals(features)
                if (order >= 0).all() and sorted_too:
                    return then.keys[order]
        return self._now.keys

    def _by_place(self, points: Array) -> Array:
        last, present = self._last[self.basis], self._now.keys
        known = np.concatenate([present, np.setdiff1d(np.arange(len(last)), present)])
        found = _matches(points, last[known])
        keys = np.append(known, -1)[found]
        keys[found < 0] = len(self._rows) + np.arange((found < 0).sum())
        return keys

    def _restore(self, layer: Any, keys: Array) -> None:
        """Give each known point its own features: napari cuts or pads the table at its end."""
        old, table = self._now, layer.features.copy()
        misplaced = keys != np.append(old.keys, np.full(len(keys), -1))[: len(keys)]
        for known in (self._deleted, old.features.set_axis(old.keys)):
            rows = np.where(misplaced, known.index.get_indexer(keys), -1)
            for name in table.columns.intersection(known.columns) if (rows >= 0).any() else ():
                table[name] = _overlaid(table[name], known[name], rows)
        if not table.equals(layer.features):
            set_features(layer, table)

    def _bind(self, layer: Any) -> None:
        """Match the points to the cells of an AnnData that is new, or was subset."""
        adata, keys = layer.metadata.get(ADATA), self._now.keys
        names = adata.obs_names if isinstance(adata, AnnData) else None
        if names is not None and self._names is not None and names.equals(self._names):
            return
        rows = np.full(len(self._rows), -1)
        if names is not None and self._names is not None and _is_subset(names, self._names):
            rows = np.append(names.get_indexer(self._names), -1)[self._rows]
        elif names is not None and len(names) == len(keys):
            rows[keys] = np.arange(len(keys))
        self._names, self._rows = names, rows

    def bases(self) -> list[str]:
        """List the embeddings that have been shown."""
        return list(self._first)

    def show(self, adata: AnnData, basis: str) -> Array:
        """Return the points' places in another embedding. An added point stays where it is."""
        now, bound = self._now, self._rows >= 0
        if basis not in self._first:
            places = self._grown(now.points[:0])
            places[bound] = places_in(adata, basis, now.points.shape[1])[self._rows[bound]]
            self._first[basis] = self._last[basis] = places
        points = self._grown(self._last[basis])[now.keys]
        points = np.where(np.isnan(points) & ~bound[now.keys, None], now.points, points)
        self.basis = basis
        self._now = self._before = now._replace(points=points)
        return points.copy()

    def moved(self, cells: Cells) -> dict[str, Array]:
        """Return the cells' places in each embedding in which the user has moved any."""
        keys = cells.keys.to_numpy()
        last = {basis: self._grown(places)[keys] for basis, places in self._last.items()}
        return {b: p for b, p in last.items() if not _same(p, self._grown(self._first[b])[keys])}


def _same(left: Array, right: Array) -> bool:
    return np.array_equal(left, right, equal_nan=True)


def _is_subset(names: pd.Index, earlier: pd.Index) -> bool:
    """Names that only count the rows say nothing about which cells these are."""
    counting = names.equals(pd.RangeIndex(len(names)).astype(str))
    return names.is_unique and earlier.is_unique and not counting and names.isin(earlier).all()


def _matches(points: Array, known: Array) -> Array:
    """Return the row of `known` at each point's very place, or -1. No row is used twice."""
    tables = [pd.DataFrame(each).add_prefix("axis") for each in (points, known)]
    axes = list(tables[0])
    ours, theirs = (t.assign(turn=t.groupby(axes, dropna=False).cumcount()) for t in tables)
    rows = ours.merge(theirs.reset_index(), "left", [*axes, "turn"])["index"]
    return rows.fillna(-1).to_numpy(int)


def _overlaid(column: pd.Series, known: pd.Series, rows: Array) -> pd.Series:
    """Put the given rows of `known` in a column, and keep its type if that can hold them."""
    both = np.where(rows >= 0, known.to_numpy(object)[rows], column.to_numpy(object))
    values = pd.Series(both, column.index, object)
    if isinstance(column.dtype, pd.CategoricalDtype):
        more = pd.Index(values.dropna().unique()).difference(column.cat.categories, sort=False)
        return values.astype(column.cat.add_categories(more).dtype if len(more) else column.dtype)
    try:
        typed = values.astype(column.dtype)
    except (TypeError, ValueError):
        return values.infer_objects()
    return typed if agree(typed, values).all() else values.infer_objects()
