"""Which features are our results, and which are the user's.

A column is ours only while it holds exactly what we put there. Once the user has changed any of it,
it is theirs, and we never write to it again.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._anndata import digests
from ..core.arrays import Array
from ._cells import agree, set_features
from ._inputs import Input
from ._layers import OUT_OF_DATE
from ._objects import Objects
from ._sheet import Sheet


class Group(NamedTuple):
    """The cells that share one value of a feature."""

    feature: str
    keys: pd.Index


@dataclass(frozen=True, eq=False)
class Result:
    """A column that was computed, and all that it was computed from."""

    #: Its name in `obs`.
    column: str
    #: By the cells' keys.
    values: pd.Series
    #: `None` if a file said that the result was out of date.
    input: Input | None
    #: The digest of its graph. A measurement of objects has none.
    graph: Array | None = None
    #: The group from which it started.
    start: Group | None = None
    #: Whether a new result of its kind takes its place.
    replaceable: bool = True

    @property
    def lead(self) -> int:
        """How many axes counted frames."""
        return 0 if self.input is None else self.input.cells.lead

    def is_of(self, graph: Array | None) -> bool:
        """Tell whether it belongs with the graph of this digest."""
        return self.graph is None or (graph is not None and digests.same_digest(self.graph, graph))

    def starts_alike(self, sheet: Sheet) -> bool:
        """Tell whether the cells that it started from are still one group, under any name."""
        cells = sheet.cells(self.lead)
        if self.start is None or (column := sheet.column(self.start.feature, cells)) is None:
            return True
        inside, codes = cells.keys.isin(self.start.keys), pd.factorize(column)[0]
        return bool(inside.any() and (inside == (codes == codes[inside][0])).all())


@dataclass
class Ledger:
    """The results that were put in a layer's features, by their name there."""

    results: dict[str, Result] = field(default_factory=dict)
    #: The cells at the last `write`, for each number of leading axes.
    seen: dict[int, pd.Index] = field(default_factory=dict)

    def copy(self) -> "Ledger":
        """Return the ledger for a duplicate of the layer."""
        return replace(self, results=dict(self.results), seen=dict(self.seen))

    def ours(self, sheet: Sheet) -> dict[str, Result]:
        """Return the results that are in the features, as we left them."""
        table, found = sheet.layer.features, {}
        keys = self._row_keys(sheet, table)
        for name, result in self.results.items():
            if name in table:
                rows = keys[result.lead]
                # The row of a cell that was away is blank, or is napari's copy of another.
                away = ~rows.isin(self.seen[result.lead])
                excused = away & (sheet.roster.copies_rows | table[name].isna().to_numpy())
                if (excused | agree(table[name], _spread(result.values, rows))).all():
                    found[name] = result
        return found

    def _row_keys(self, sheet: Sheet, table: pd.DataFrame) -> dict[int, pd.Index]:
        leads = {result.lead for result in self.results.values()}
        return {lead: sheet.roster.row_keys(table, sheet.cells(lead)) for lead in leads}

    def enter(
        self, sheet: Sheet, new: list[Result], ending: frozenset[str] = frozenset()
    ) -> tuple[pd.DataFrame, list[str]]:
        """Make room for new results, and return the features to `write` and the results' names.

        Each replaces our earlier one of its kind. Ours of the columns `ending` go too.
        """
        table, self.results, names = sheet.layer.features.copy(), self.ours(sheet), []
        if isinstance(sheet.roster, Objects):
            table = sheet.roster.with_rows(table, sheet.cells(new[0].lead))
        places = {old.column: name for name, old in self.results.items() if old.replaceable}
        for result in new:
            if (name := places.pop(result.column, None)) is None:
                name = result.column
                while name in table:
                    name += "_new"
            table[name], self.results[name] = np.nan, result
            names.append(name)
        for column in ending & set(places):
            del table[places[column]], self.results[places[column]]
        return table, names

    def write(
        self, sheet: Sheet, table: pd.DataFrame, ours: dict[str, Result], stale: list[str]
    ) -> None:
        """Give each cell its own values of `ours`, and name the `stale` ones in a feature."""
        table, keys = table.copy(), self._row_keys(sheet, table)
        self.seen = {lead: sheet.cells(lead).keys for lead in keys}
        for name, result in ours.items():
            values = result.values
            # Groups stay in the row of an erased object, to be renamed with the rest.
            if not isinstance(values.dtype, pd.CategoricalDtype):
                values = values[values.index.isin(self.seen[result.lead])]
            if not agree(table[name], values := _spread(values, keys[result.lead])).all():
                table[name] = values.array
        if isinstance(sheet.roster, Objects) and ours:
            lead = max(result.lead for result in ours.values())
            table = sheet.roster.with_pointer(table, sheet.cells(lead))
        if stale:
            codes = np.zeros(len(table), np.int8)
            table[OUT_OF_DATE] = pd.Categorical.from_codes(codes, [", ".join(stale)])
        elif OUT_OF_DATE in table:
            del table[OUT_OF_DATE]
        if not table.equals(sheet.layer.features):
            set_features(sheet.layer, table)


def _spread(values: pd.Series, keys: pd.Index) -> pd.Series:
    """Look values up by key. Flags with gaps become numbers, which napari and h5ad can hold."""
    spread = values.reindex(keys)
    return spread.astype(float) if values.dtype == bool != spread.dtype else spread
