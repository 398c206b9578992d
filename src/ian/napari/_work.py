"""All that has been computed for a layer, and how much of it is still true. Nothing needs Qt."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cache
from typing import Any, ClassVar
from uuid import uuid4
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ._analysis import Analysis
from ._cells import is_labels, pixels_of
from ._inputs import Choice, Input, array_of
from ._layers import GRAPH_COLUMNS, TOKEN
from ._ledger import Ledger, Result
from ._sheet import Sheet

#: Beyond so many points, or so many pixels or numbers, a check makes the viewer stutter.
_MANY_POINTS, _MANY_VALUES = 20_000, 2**24


class Work:
    """No event marks a result as out of date: `check` compares what it used with the layer.

    So every way to change a layer counts, and undoing the change makes the result good again.
    """

    _all: ClassVar[WeakKeyDictionary[Any, Work]] = WeakKeyDictionary()

    def __init__(self, layer: Any) -> None:
        self.sheet, self.ledger, self.token = Sheet(layer), Ledger(), layer.metadata.get(TOKEN)
        self._followed = self.sheet.adata is not None
        #: The latest graph.
        self.analysis: Analysis | None = None
        #: As of the last check: the features that are ours, why some of them are out of date, and
        #: why the graph is.
        self.ours: dict[str, Result] = {}
        self.stale: dict[str, str] = {}
        self.fault: str | None = None

    @classmethod
    def of(cls, layer: Any) -> Work:
        """Return a layer's one record. A duplicate of a layer starts with a copy of it."""
        if (work := cls._all.get(layer)) is not None:
            return work
        token = layer.metadata.get(TOKEN)
        original = next((each for each in cls._all.values() if each.token == token), None)
        work = cls(layer) if original is None else original._copy_for(layer)
        if token is None or original is not None:
            work.token = uuid4().hex
            layer.metadata = layer.metadata | {TOKEN: work.token}
        cls._all[layer] = work
        return work

    def _copy_for(self, layer: Any) -> Work:
        twin = copy(self)
        twin.sheet, twin.ledger = self.sheet.copy_for(layer), self.ledger.copy()
        return twin

    @property
    def in_use(self) -> bool:
        """Whether the layer has anything of ours to keep true. Other layers are left alone."""
        return self._followed or self.sheet.adata is not None

    @property
    def heavy(self) -> bool:
        """Whether a check takes long."""
        layer, adata = self.sheet.layer, self.sheet.adata
        if is_labels(layer):
            return np.prod(pixels_of(layer).shape) > _MANY_VALUES
        data = self.analysis and self.analysis.read.choice.data
        used = getattr(array_of(adata, data), "size", 0) if data and adata is not None else 0
        return len(layer.data) > _MANY_POINTS or used > _MANY_VALUES

    def follow(self, removed: Sequence[int] = ()) -> None:
        """Find out which cell is which now. From the first call on, the layer is in use."""
        if not self._followed:
            self.sheet.roster, self._followed = Sheet(self.sheet.layer).roster, True
        self.sheet.roster.update(self.sheet.layer, removed)

    def check(self) -> None:
        """Find what is ours and what is out of date, and bring the features in line."""
        self.follow()
        self._write(self.sheet.layer.features, self.ledger.ours(self.sheet))

    def begin(self, choice: Choice) -> Analysis:
        """Read the layer for a new graph. This must happen on the thread that owns the layer."""
        self.follow()
        return Analysis.of(self.sheet.layer, choice, self.sheet)

    def keep(self, analysis: Analysis) -> None:
        """Make a finished graph the layer's, and put its columns in the features."""
        results = analysis.graph_results()
        self.analysis = analysis
        self.enter(results, GRAPH_COLUMNS)

    def enter(self, results: list[Result], ending: frozenset[str] = frozenset()) -> list[str]:
        """Put new results in the features, as `Ledger.enter` does, and return their names there."""
        self.follow()
        table, names = self.ledger.enter(self.sheet, results, ending)
        self._write(table, dict(self.ledger.results))
        return names

    def _write(self, table: pd.DataFrame, ours: dict[str, Result]) -> None:
        @cache
        def change(read: Input | None) -> str | None:
            return "the file says so" if read is None else read.change(self.sheet)

        analysis = self.analysis
        graph = None if analysis is None else analysis.stored.record["digest"]
        self.ours, self.stale = ours, {}
        self.fault = None if analysis is None else analysis.fault or change(analysis.read)
        for name, result in ours.items():
            if not result.is_of(graph):
                self.stale[name] = "computed on an earlier graph"
            elif reason := change(result.input):
                self.stale[name] = reason
            elif not result.starts_alike(self.sheet):
                self.stale[name] = "the starting group has changed"
        if self.ledger.results:
            self.ledger.write(self.sheet, table, ours, list(self.stale))
