"""From several views, or from expression and place, to the coordinates that the stages take."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, is_dask
from ..execution import Progress
from ..inputs import Named, Places, as_space
from ..options import Options
from ..representation.views import Modalities, Regions, View
from ..spaces import duplicates
from ..validation import checks, messages
from .libraries import fit_each


class JointMap(NamedTuple):
    """What was fitted: the weights of several views, and the averaging over a tissue."""

    modalities: Modalities | None
    regions: Regions | None

    def apply(self, views: Sequence[Named], places: Places | None) -> Array:
        """Return the coordinates of new cells. A view that they all lack has no data."""
        given = [View.of(*view) for view in views if view.data is not None]
        view, absent = given[0], np.zeros(len(given[0].present), bool)
        if self.modalities is not None:
            each = [View(None, absent, v.label) if v.data is None else given.pop(0) for v in views]
            view = view._replace(table=self.modalities.apply(each)[0], present=~absent)
        view.label.refuse_not_finite(~view.present)
        if self.regions is None or places is None:
            return view.table
        return self.regions.apply(view, _adjacency(places, *_checked(places, len(absent))))

    def to_record(self) -> dict[str, Any]:
        """Describe it in types that a file can hold."""
        return {name: part.to_record() for name, part in self._asdict().items() if part}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read back what `to_record` gave."""
        return cls(
            Modalities.from_record(record["modalities"]) if "modalities" in record else None,
            Regions.from_record(record["regions"]) if "regions" in record else None,
        )


class Joint(NamedTuple):
    """The map, and the cells that it was fitted on."""

    map: JointMap
    points: Array
    #: With several views, the share of each (a column) in each cell.
    shares: Array | None


def combine(views: Sequence[Named], places: Places | None, progress: Progress) -> Joint:
    """Weigh the views, and then average them over each cell's surroundings if there are places."""
    checked = [View.of(*view) for view in views]
    view, n = checked[0], len(checked[0].present)
    checks.enough_cells(n, view.label)
    positions = places and _checked(places, n)
    modalities = shares = regions = None
    if checked[1:]:
        progress.stage("views")
        modalities = Modalities.fit(checked)
        points, shares = modalities.apply(checked)
        view = View(modalities.filled(points, checked), np.ones(n, bool), view.label)
    view.label.refuse_not_finite(~view.present)
    if places is None or positions is None:
        return Joint(JointMap(modalities, None), checks.as_table(view.table, view.label), shares)
    progress.stage("places")
    adjacency = _adjacency(places, *positions)
    regions = Regions.fit(view, adjacency, positions[1])
    return Joint(JointMap(modalities, regions), regions.apply(view, adjacency), shares)


def _checked(places: Places, n: int) -> tuple[Array, Array]:
    """Return the positions, and each cell's slide."""
    data = places.data.compute() if is_dask(places.data) else places.data
    table = checks.as_table(data, places.label)
    if len(table) != n or table.shape[1] > 3:
        msg = (
            f"{places.label} has shape {table.shape}, so it does not hold places. Pass two or "
            f"three coordinates for each of the {n:,} cells."
        )
        raise ValueError(msg)
    places.label.require_finite(table)
    return table, np.zeros(n, np.int64) if places.slides is None else places.slides.codes


def _adjacency(places: Places, table: Array, slides: Array) -> csr_matrix:
    """Mark the edges of IAN's graph of the positions on each slide."""
    space = as_space(table, "euclidean", None, places.label)
    steps = fit_each(space, slides, Options(), places.label, Progress(), None)
    # A gap in the tissue is rightly cut, and the user has no say in this graph.
    with messages.silenced():
        try:
            while True:
                next(steps)
        except StopIteration as end:
            lengths = end.value.distances
    shared = len(np.unique(lengths.indices[lengths.data <= duplicates.LINK]))
    if shared > len(table) / 5:
        messages.warn(
            f"{messages.cells(shared)} share their place in {places.label} with another. If they "
            "are from several slides, the surroundings are mixed up: name those as `library_key`."
        )
    return csr_matrix((np.ones(lengths.nnz), lengths.indices, lengths.indptr), lengths.shape)
