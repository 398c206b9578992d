"""What is shown for one layer, and keeping it true to the layer as that changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._anndata import keys, layout
from ..core.arrays import Array
from ._analysis import Analysis
from ._cells import Cells, is_labels, lead_of, looks_timed
from ._colours import Colouring
from ._drawn import PLACEMENT, Drawn
from ._inputs import Choice
from ._layers import COLOUR, MAX_EDGES, spacing
from ._ledger import Result
from ._objects import Objects
from ._opening import take_over
from ._painter import Painter
from ._points import Points
from ._viewing import Viewing
from ._work import Work

_NO_PAIRS = np.zeros((0, 2), int)


class Shown:
    """One layer's edges, colours and status. Every event leads to the same `sync`."""

    def __init__(self, viewing: Viewing, layer: Any) -> None:
        self.viewing, self.layer, self.work = viewing, layer, Work.of(layer)
        self.drawn = Drawn(viewing.viewer, layer, self.work.token)
        self.painter = Painter(viewing.viewer, self.work.sheet, self.drawn)
        take_over(self.work)
        #: What the graph is, and what there is to say of the user's last action.
        self.about = "This layer came with a graph." if self.analysis else "Press Run, or Step."
        self.note = ""
        #: What the controls were set to for this layer.
        self.choice: Choice | None = None
        self.without_image = False
        #: The feature whose groups one can start from, and the chosen group.
        self.groups: str | None = None
        self.start: str | None = None
        #: While a run is paused: its cells, and its edges by their kind.
        self.preview: tuple[Cells, dict[str, Array]] | None = None
        #: Whether a change has been put off until the user pauses.
        self.waiting = False
        self._busy = False
        self._others: dict[str, tuple[Any, Array]] = {}
        own = ("paint", "labels_update") if is_labels(layer) else ("face_color",)
        self._events = [*PLACEMENT, *own, "name", "features", "data", "set_data"]
        if is_labels(layer):
            self._events.append("colormap")
        for name in self._events:
            getattr(layer.events, name).connect(self.changed)

    def open(self) -> None:
        """Check the layer for the first time, and explain the colours that it came with."""
        with self._editing():
            if self.work.in_use:
                self.work.check()
            if self.layer.metadata.get(COLOUR) in self.layer.features:
                self.painter.adopt(self.layer.metadata[COLOUR], self.cells)
            self._renew()

    def close(self) -> None:
        """Stop following the layer."""
        for name in self._events:
            getattr(self.layer.events, name).disconnect(self.changed)
        for drawn in self.drawn.layers().values():
            drawn.visible = False

    @property
    def analysis(self) -> Analysis | None:
        """The latest graph, which may be out of date."""
        return self.work.analysis

    @property
    def adata(self) -> AnnData | None:
        """The AnnData with the latest results, or else the layer's own, if any."""
        return self.work.sheet.adata if self.analysis is None else self.analysis.own()

    @property
    def colouring(self) -> Colouring | None:
        """What the cells' colours mean."""
        return self.painter.colouring

    @property
    def timed(self) -> bool:
        """Whether the first axis counts frames: as in the last run, or as the user says."""
        choice = self.choice if self.analysis is None else self.analysis.read.choice
        return (
            looks_timed(self.layer, self.viewing.viewer.dims.axis_labels)
            if choice is None
            else choice.timed
        )

    @property
    def cells(self) -> Cells:
        """The cells, as of the last `sync`."""
        return self.work.sheet.cells(lead_of(self.layer, self.timed))

    @property
    def status(self) -> str:
        """Say what the graph is, and what is out of date and why."""
        fault, stale = self.work.fault, self.work.stale
        if fault is not None:
            warning = f"The graph and its results are out of date: {fault}. Press Run."
            return f"{self.note}\n{warning}".strip()
        reasons = {why: [name for name in stale if stale[name] == why] for why in stale.values()}
        notes = (f"{', '.join(names)}: out of date ({why})." for why, names in reasons.items())
        return "\n".join([self.note, self.about, *notes]).strip()

    def group_names(self) -> list[str]:
        """List the groups that one can start from."""
        column = self.work.sheet.column(self.groups, self.cells) if self.groups else None
        if column is None:
            return []
        if isinstance(column.dtype, pd.CategoricalDtype):
            return list(map(str, column.cat.remove_unused_categories().cat.categories))
        return sorted(set(map(str, column.dropna())))

    def changed(self, event: Any) -> None:
        """Answer an event of the layer, or of an image that it was measured in."""
        roster, action = self.work.sheet.roster, str(getattr(event, "action", ""))
        if self._busy:
            return
        if event.type == "set_data":
            # It is the only sign of an undo or a paste, but comes with each move of a slider too.
            grown = isinstance(roster, Points) and len(self.layer.data) > len(self.cells)
            if self.viewing.slicing or (isinstance(roster, Points) and not grown):
                return
        if isinstance(roster, Objects):
            roster.strokes += event.type in ("paint", "labels_update")
            # In the middle of a stroke. Its end is reported too.
            if event.type == "labels_update" and getattr(self.layer, "_block_history", False):
                return
        elif self.work.in_use and action not in ("", "changed"):
            with self._editing():
                self.work.follow(event.data_indices if action == "removed" else ())
        if action.endswith("ing"):
            return
        if self.viewing.listeners and self.work.heavy:
            self.waiting = True
        else:
            self.sync()

    @contextmanager
    def _editing(self) -> Iterator[None]:
        """Ignore the events that our own changes cause."""
        before, self._busy = self._busy, True
        try:
            yield
        finally:
            self._busy = before

    def sync(self) -> None:
        """Compare all that is shown with the layer as it is now, and mend what differs."""
        self.waiting = False
        with self._editing():
            if self.work.in_use:
                self.work.check()
            self._renew()
        self.viewing.announce()

    def _renew(self, new: tuple[str, ...] = ()) -> None:
        self.drawn.follow()
        if self.colouring is not None:
            self.painter.renew(self.cells)
        if self.colouring is not None and self.colouring.groups is not None:
            self.groups = self.colouring.name
        for kind in dict.fromkeys([*new, *self.drawn.layers()]):
            if kind != "colours":
                pairs, ends, lead, stale = self._edges(kind)
                now = self.work.sheet.cells(lead)
                self.drawn.edges(kind, pairs, ends, now, stale=stale, new=kind in new)

    def _edges(self, kind: str) -> tuple[Array, pd.Index, int, bool]:
        """Return pairs, the keys that they count, the axes of frames, and whether it is stale."""
        sheet, analysis = self.work.sheet, self.analysis
        if kind in ("graph", "pruned") and self.preview is not None:
            cells, pairs = self.preview
            return pairs[kind], cells.keys, cells.lead, False
        if kind in ("graph", "pruned") and analysis is not None:
            cells, stale = analysis.cells, self.work.fault is not None
            return analysis.pairs.get(kind, _NO_PAIRS), cells.keys, cells.lead, stale
        adata, name = sheet.adata, keys.Keys(kind)[keys.DISTANCES]
        if adata is None or name not in adata.obsp or not isinstance(sheet.roster, Points):
            return _NO_PAIRS, pd.Index([]), 0, False
        matrix, edges = self._others.get(kind, (None, _NO_PAIRS))
        if matrix is not adata.obsp[name]:
            edges, _ = layout.edges(adata.obsp[name], MAX_EDGES)
            self._others[kind] = adata.obsp[name], edges
        ends, record = sheet.roster.keys_in_adata(adata.n_obs), adata.uns.get(kind, {})
        n_cells, *_ = record.get("digest", [0])
        return edges, ends, 0, ends.isin(sheet.cells().keys).sum() != n_cells

    def pause(self, preview: tuple[Cells, dict[str, Array]] | None) -> None:
        """Show the edges of a paused run, or go back to the last graph."""
        ended, self.preview = preview is None and self.preview is not None, preview
        with self._editing():
            self._renew(() if preview is None else ("graph", "pruned"))
            if ended and (pruned := self.drawn.layers().get("pruned")) is not None:
                pruned.visible = False

    def keep(self, analysis: Analysis) -> None:
        """Show a new graph in place of the old."""
        self.preview = None
        with self._editing():
            self.work.keep(analysis)
            self._renew(("graph", "pruned"))
            if (pruned := self.drawn.layers().get("pruned")) is not None:
                pruned.visible = False

    def add(self, results: list[Result]) -> str:
        """Put a tool's results in the features, colour by the first, and return its name."""
        with self._editing():
            name = self.work.enter(results)[0]
        self.colour(name)
        return name

    def colour(self, name: str) -> None:
        """Colour the cells by a feature or a gene, or with no name take the colours away."""
        with self._editing():
            self.work.check()
            if name:
                self.painter.paint(name, self.cells)
            else:
                self.painter.clear()
            self._renew()

    def embed(self, basis: str) -> None:
        """Move the points to another of the AnnData's embeddings, at a size that suits it."""
        roster, adata = self.work.sheet.roster, self.work.sheet.adata
        assert isinstance(roster, Points)
        self.sync()
        with self._editing():
            before, points = spacing(self.cells.points), roster.show(adata, basis)
            factor = spacing(points) / before
            self.layer.data = points
            self.layer.size = self.layer.size * factor
            for drawn in self.drawn.layers().values():
                drawn.edge_width *= factor
        self.sync()
        self.viewing.viewer.reset_view()
