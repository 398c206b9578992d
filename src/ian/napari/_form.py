"""Filling the controls in for the chosen layer, and reading the user's choices from them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
from napari.layers import Image
from qtpy.QtCore import QTimer

from .._anndata import keys
from .._anndata.source import Source, has_x
from ._cells import FRAME, LABEL, POINTER, is_labels
from ._inputs import ANNDATA, FEATURES, MEASURED, POSITIONS, TISSUE, Choice, default_data, places_in
from ._job import Job
from ._layers import DRAWN_FOR, INPUT, OUT_OF_DATE, categories_in, matrices_in, tables_in
from ._panel import Panel, refill
from ._points import Points
from ._scene import Scene
from ._shown import Shown

AUTOMATIC, NONE, SELECTION = "automatic", "none", "the selection"
#: Milliseconds between looks at the layer. napari's table of features edits it without an event.
_POLL = 700


class Form(Panel):
    """Controls that follow the active layer, and remember what was chosen for each."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.scene = scene = Scene.of(viewer)
        self.viewer = scene.viewer
        #: What the controls show, the running job, and the iteration at which that is paused.
        self.shown: Shown | None = None
        self.job: Job | None = None
        self.step: Any = None
        #: The entries of the Data box.
        self._data: dict[str, Source] = {}
        self._kept: dict[str, tuple[Any, Any]] = {}
        self.layer_box.activated.connect(self._activate)
        for signal in (
            *(box.currentTextChanged for box in (self.source_box, self.rep_box, self.batch_box)),
            self.clock_box.currentTextChanged,
            self.columns_list.itemSelectionChanged,
            self.standardise_check.toggled,
            self.time_check.toggled,
        ):
            signal.connect(self._choose)
        self.image_box.currentTextChanged.connect(self._choose_image)
        self.start_box.currentTextChanged.connect(self._choose_start)
        self.viewer.layers.selection.events.active.connect(self.refresh)
        scene.viewing.listeners.append(listener := self.refresh)
        self.destroyed.connect(lambda: scene.viewing.listeners.remove(listener))
        self.timer = QTimer(self, interval=_POLL)
        self.timer.timeout.connect(self._look)
        self.timer.start()
        self.refresh()

    def _look(self) -> None:
        for shown in list(self.scene.shown.values()):
            watched = shown is self.shown and shown.work.in_use and not shown.work.heavy
            if shown.waiting or watched:
                shown.sync()

    def choice(self) -> Choice:
        """Return what the controls say to run on. What they hide is left out."""
        said = self._said()
        chosen = replace(
            said,
            data=self._data.get(self.rep_box.currentText()) if said.source == ANNDATA else None,
            columns=said.columns if said.source == FEATURES else (),
            timed=said.timed and said.source != ANNDATA,
            batches=() if said.source == POSITIONS else said.batches,
            slides=said.batches if said.source == POSITIONS else (),
            image=said.image if said.source == MEASURED else None,
            clock=None if said.source == POSITIONS else said.clock,
        )
        analysis = self.shown and self.shown.analysis
        return chosen.keeping(analysis.read.choice) if analysis else chosen

    def _said(self) -> Choice:
        rep, batch, image = (
            box.currentText() for box in (self.rep_box, self.batch_box, self.image_box)
        )
        in_tissue = self.shown is not None and self.source_box.currentText() == TISSUE
        return Choice(
            self._source(),
            self._data.get(rep) if self.rep_box.currentIndex() else None,
            tuple(item.text() for item in self.columns_list.selectedItems()),
            self.standardise_check.isChecked(),
            self.time_check.isChecked(),
            (batch,) if self.batch_box.currentIndex() > 0 else (),
            image=self.viewer.layers[image] if image in self._images() else None,
            places=places_in(self.shown.work.sheet.adata) if self.shown and in_tissue else None,
            clock=self.clock_box.currentText() if self.clock_box.currentIndex() > 0 else None,
        )

    def _source(self) -> str:
        text = self.source_box.currentText()
        return ANNDATA if text == TISSUE else text

    def _choose(self, *_: object) -> None:
        if self.shown is not None:
            self.shown.choice = self._said()
            self.refresh()

    def _choose_image(self, name: str) -> None:
        if self.shown is not None:
            self.shown.without_image = name == NONE
            self._choose()

    def _choose_start(self, name: str) -> None:
        if self.shown is not None:
            self.shown.start = name if self.start_box.currentIndex() > 0 else None

    def _once(self, name: str, key: Any, compute: Callable[[], Any]) -> Any:
        """Repeat slow work only if its key has changed."""
        kept_for, value = self._kept.get(name, (None, None))
        if name not in self._kept or kept_for != key:
            value = compute()
            self._kept[name] = key, value
        return value

    def refresh(self, *_: object) -> None:
        """Bring every control in line with the viewer."""
        before, self.shown = self.shown, self._current()
        shown, idle, paused = self.shown, self.job is None, self.step is not None
        if shown is not before:
            self._kept.clear()
        names = [layer.name for layer in self.scene.shown]
        refill(self.layer_box, names, shown.layer.name if shown else None)
        if shown is not None and idle:
            self._fill_inputs(shown)
        source = self._source() if shown else ""
        for field, visible in (
            (self.basis_box, shown is not None and self.basis_box.count() > 1),
            (self.rep_box, source == ANNDATA),
            (self.image_box, source == MEASURED),
            (self.columns_list, source == FEATURES),
            (self.standardise_check, source in (FEATURES, MEASURED)),
            (self.time_check, bool(shown and shown.layer.ndim > 2) and source != ANNDATA),
            (self.batch_box, shown is not None),
            (self.clock_box, source not in ("", POSITIONS) and self.clock_box.count() > 1),
        ):
            self.show_row(field, visible)
        self.name_batches(apart=source == POSITIONS)
        if idle:
            self._show_results(shown)
        if paused:
            self._kept.pop("ratios", None)
        self.mark_ratios(stale=idle and shown is not None and shown.work.fault is not None)
        for control in (self.run_button, self.step_button):
            control.setEnabled(idle or paused)
        for control in (self.inputs, self.tabs.widget(0)):
            control.setEnabled(idle)
        self.cancel_button.setEnabled(not idle)
        self.threshold_spin.setEnabled(paused)
        self.progress.setRange(0, int(idle or paused))

    def _current(self) -> Shown | None:
        """Follow the active layer, or the one that it was drawn for. A run stays with its own."""
        known, active = list(self.scene.shown.values()), self.viewer.layers.selection.active
        if self.job is None and active is not None:
            token, _ = active.metadata.get(DRAWN_FOR, (None, None))
            for shown in known:
                if shown.layer is active or shown.work.token == token:
                    return shown
        return self.shown if self.shown in known else next(reversed(known), None)

    def _activate(self, index: int) -> None:
        self.viewer.layers.selection.active = list(self.scene.shown)[index]

    def _images(self) -> list[str]:
        """List the images that have the pixels of the chosen Labels layer."""
        if self.shown is None or not is_labels(layer := self.shown.layer):
            return []
        images = (each for each in self.viewer.layers if isinstance(each, Image))
        shape = tuple(layer.level_shapes[0])
        return [each.name for each in images if tuple(each.level_shapes[0][: each.ndim]) == shape]

    def _fill_inputs(self, shown: Shown) -> None:
        """Show the layer's own choices, as far as they can still be met."""
        layer, adata, roster = shown.layer, shown.work.sheet.adata, shown.work.sheet.roster
        choice = shown.choice or _first_choice(shown)
        hidden = [OUT_OF_DATE, *shown.work.ours]
        if is_labels(layer):
            hidden += [LABEL, POINTER, FRAME]
        features = layer.features.drop(columns=hidden, errors="ignore")
        columns = [str(name) for name in features.select_dtypes("number")]
        offered = {
            ANNDATA: adata is not None,
            POSITIONS: True,
            TISSUE: places_in(adata) is not None,
            FEATURES: bool(columns),
            MEASURED: is_labels(layer),
        }
        refill(
            self.source_box,
            [name for name in offered if offered[name]],
            TISSUE if choice.places else choice.source,
        )
        groups = self._groups("features", features)
        if adata is not None:
            had = roster.ever_had if isinstance(roster, Points) else ()
            groups = groups + self._groups("obs", adata.obs.drop(columns=[*had], errors="ignore"))
        batch = next((name for name in choice.batches if name in {*groups, *features}), NONE)
        refill(self.batch_box, list(dict.fromkeys([NONE, *groups, batch])), batch)
        times = [str(name) for name in features.select_dtypes(["number", "datetime", "timedelta"])]
        refill(self.clock_box, [NONE, *times], choice.clock or NONE)
        self._fill_data(shown, choice.data)
        image = NONE if shown.without_image else getattr(choice.image, "name", "")
        refill(self.image_box, [*self._images(), NONE], image)
        self.list_columns(columns, choice.columns)
        for box, state in (
            (self.standardise_check, choice.standardise),
            (self.time_check, choice.timed),
        ):
            box.blockSignals(True)
            box.setChecked(state)
            box.blockSignals(False)

    def _groups(self, name: str, table: pd.DataFrame) -> list[str]:
        sample = table.iloc[:: 1 + len(table) // 200].astype(str).to_numpy().tolist()
        return self._once(name, (list(table), len(table), sample), lambda: categories_in(table))

    def _fill_data(self, shown: Shown, chosen: Source | None) -> None:
        adata, roster, self._data = shown.work.sheet.adata, shown.work.sheet.roster, {}
        bases: list[str] = []
        if adata is not None and isinstance(roster, Points):
            joining = self.batch_box.currentIndex() > 0 or self.source_box.currentText() == TISSUE
            tables = tables_in(adata)
            key = id(adata), tables, list(adata.obsp), joining
            usual = self._once("data", key, lambda: default_data(adata, joining=joining))
            name = "a new PCA of X" if not usual.exists(adata) else usual.key or "X"
            if usual.parts:
                name = " with ".join(part.name for part in usual.parts)
            elif usual.n_pcs and usual.exists(adata):
                name += f", {usual.n_pcs} columns"
            if usual.metric not in ("euclidean", "precomputed"):
                name += f", {usual.metric}"
            self._data = {f"{AUTOMATIC}: {name}": usual}
            self._data |= {"X": Source("X")} if has_x(adata) else {}
            self._data |= {key: Source("obsm", key) for key in tables if key != INPUT}
            self._data |= {f"obsp: {key}": Source.matrix(key) for key in matrices_in(adata)}
            wide = [key for key in tables if key != INPUT and adata.obsm[key].shape[1] > 1]
            bases = list(dict.fromkeys([*wide, *roster.bases()]))
        # A file's graph may have used an entry with a width or a metric, as "automatic" does.
        place = chosen and (chosen.slot, chosen.key)
        near = [name for name, each in self._data.items() if (each.slot, each.key) == place]
        exact = [name for name in near if self._data[name] == chosen]
        refill(self.rep_box, list(self._data), [*exact[-1:], *near, ""][0])
        refill(self.basis_box, bases, getattr(roster, "basis", ""))

    def _show_results(self, shown: Shown | None) -> None:
        colouring, analysis = (shown.colouring, shown.analysis) if shown else (None, None)
        self.status.setText(shown.status if shown else "Open an AnnData, or add points or labels.")
        names, groups, start = [], [], None
        if shown is not None:
            genes = self._once("genes", id(shown.work.sheet.adata), shown.painter.genes)
            names = shown.work.sheet.names() + genes
            groups, start = shown.group_names(), shown.start
        name = colouring.name if colouring else ""
        # The box is left alone while nothing changes: the user may be typing in it.
        self._once("colours", (names, name), lambda: refill(self.colour_box, ["", *names], name))
        refill(self.start_box, [SELECTION, *groups], start or SELECTION)
        stale = shown is not None and name in shown.work.stale
        self._once("legend", (colouring, stale), lambda: self.draw_legend(colouring, stale=stale))
        self._once("ratios", analysis, lambda: self._show_ratios(analysis))

    def _show_ratios(self, analysis: Any) -> None:
        ratios = None if analysis is None else analysis.own().obs.get(keys.Keys()["volume_ratio"])
        if ratios is None:
            self.draw_ratios(None)
        else:
            self.draw_ratios(ratios.to_numpy(), analysis.stored.record["history"]["threshold"][-1])


def _first_choice(shown: Shown) -> Choice:
    """Start from what the layer's graph was made with, so that Run repeats it."""
    if shown.analysis is None:
        return Choice(timed=shown.timed)
    last = shown.analysis.read.choice
    samples = (
        last.slides if last.source == POSITIONS or (last.places and last.slides) else last.batches
    )
    return replace(last, batches=samples)
