"""What the widget's buttons do."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import napari
from napari.utils.notifications import show_error, show_info
from qtpy.QtWidgets import QFileDialog

from .. import tl
from .._anndata import keys, layout
from ..core.arrays import Array
from ..core.pipeline import Step
from . import _saving
from ._analysis import Analysis
from ._form import Form
from ._job import Job
from ._layers import CLUSTERS, MAX_EDGES
from ._ledger import Group
from ._shown import Shown

_NAMES = keys.Keys()


class _Running(NamedTuple):
    """What a job works on, and what to do at its end."""

    shown: Shown
    analysis: Analysis
    then: Callable[[], None]


class IanWidget(Form):
    """Runs IAN on a Points or a Labels layer, whole or one iteration at a time."""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        self._running: _Running | None = None
        super().__init__(napari_viewer)
        for signal, action in (
            (self.run_button.clicked, partial(self.advance, pausing=False)),
            (self.step_button.clicked, partial(self.advance, pausing=True)),
            (self.cancel_button.clicked, self.cancel),
            (self.basis_box.currentTextChanged, self._embed),
            (self.colour_box.activated, self._colour_typed),
            (self.colour_box.lineEdit().editingFinished, self._colour_typed),
            (self.cluster_button.clicked, self.clusters),
            (self.dimension_button.clicked, self.dimension),
            (self.pseudotime_button.clicked, partial(self._from_start, "pseudotime")),
            (self.geodesic_button.clicked, partial(self._from_start, "geodesic")),
            (self.phase_button.clicked, self.phase),
            (self.save_button.clicked, self.save),
        ):
            signal.connect(partial(_notifying, action))
        self.threshold_spin.valueChanged.connect(self._set_threshold)
        self.canvas.mpl_connect("button_press_event", self._click)

    def refresh(self, *_: object) -> None:
        """Drop a job whose layer has gone, and update the controls."""
        if self._running is not None and self._running.shown.layer not in self.scene.shown:
            self.cancel()
        super().refresh()

    def _chosen(self) -> Shown:
        """Return the layer to act on, checked once more for changes that came with no event."""
        if self.shown is None:
            msg = "There is no Points or Labels layer. Open an AnnData, or File > Open Sample."
            raise ValueError(msg)
        self.shown.sync()
        return self.shown

    def _analysis(self) -> tuple[Shown, Analysis]:
        shown = self._chosen()
        if shown.analysis is None:
            msg = "This layer has no graph yet. Press Run."
            raise ValueError(msg)
        if shown.work.fault is not None:
            msg = f"The graph is out of date: {shown.work.fault}. Press Run."
            raise ValueError(msg)
        return shown, shown.analysis

    def _start(
        self,
        shown: Shown,
        analysis: Analysis,
        work: Callable[[Job], Any],
        then: Callable[[], None],
        pausing: bool,
    ) -> None:
        self._running = _Running(shown, analysis, then)
        self.job = job = Job(work, pausing=pausing)
        job.stepped.connect(self._stepped)
        job.finished.connect(self._finished)
        job.failed.connect(self._failed)
        self.destroyed.connect(job.cancel)
        shown.note = ""
        self.status.setText("Working…")
        self.refresh()
        job.worker.start()

    def _stop(self) -> _Running:
        assert self._running is not None
        running, self._running, self.job, self.step = self._running, None, None, None
        return running

    def _finished(self) -> None:
        if self.sender() is not self.job or self.job is None:
            return
        _notifying(self._stop().then)
        self.refresh()

    def _failed(self, error: Exception) -> None:
        if self.sender() is self.job:
            self.cancel(f"Failed: {error}")
            show_error(str(error))

    def cancel(self, text: str = "Cancelled.") -> None:
        """Drop the running job. Earlier results stay."""
        if self.job is None:
            return
        self.job.cancel()
        shown = self._stop().shown
        shown.note = text
        if shown.layer in self.scene.shown:
            shown.pause(None)
        self.refresh()

    def advance(self, *, pausing: bool) -> None:
        """Start a run, or go on with a paused one: for one iteration, or to the end."""
        if self.job is not None:
            held = self.step is not None and self.hold_check.isChecked()
            self.job.threshold, self.step = self.step.threshold if held else None, None
            self.refresh()
            self.job.resume(pausing=pausing)
            return
        shown = self._checked_inputs()
        analysis = shown.work.begin(self.choice())
        options = {
            "mode": self.mode_box.currentText(),
            "n_stds": self.stds_spin.value(),
            "keep_connected": self.connected_check.isChecked(),
        }

        def report() -> None:
            shown.keep(analysis)
            obs, history = analysis.own().obs, analysis.stored.record["history"]
            added = len(shown.work.sheet.cells(analysis.cells.lead)) - len(analysis.cells)
            shown.about = (
                f"Used {analysis}. Typical neighbours: {obs[_NAMES['degree']].median():.0f}. "
                f"Edges pruned: {history['n_pruned'].sum():,}. "
                f"Separate parts: {obs[_NAMES['component']].nunique()}."
            )
            if added > 0:
                shown.about += f" Added points have no data, and were left out: {added:,}."
            self.tabs.setCurrentIndex(0)

        self._start(
            shown, analysis, lambda job: analysis.run(job.on_step, **options), report, pausing
        )

    def _checked_inputs(self) -> Shown:
        """Refuse to run on anything else than what the controls named when Run was pressed."""
        named, shown = self.choice(), self._chosen()
        if (now := self.choice()) != named:
            msg = f"The layer has just changed, and Input is now {now.source!r}. Check it, and Run."
            raise ValueError(msg)
        shown.choice = self._said()
        return shown

    def _stepped(self, step: Step, paused: bool) -> None:
        if self.sender() is not self.job or self._running is None:
            return
        self._describe(step)
        if paused:
            self.step = step
            self._set_threshold(None)
            self.tabs.setCurrentIndex(1)
            self.refresh()

    def _describe(self, step: Step) -> None:
        outliers = int((step.volume_ratios > step.threshold).sum())
        self.status.setText(
            f"Round {step.iteration + 1}. Cells above the threshold: {outliers:,}. "
            f"Edges to prune: {len(step.pruned):,}."
        )

    def _set_threshold(self, value: float | None) -> None:
        if (step := self.step) is None or self._running is None:
            return
        if value is not None:
            step.threshold = value
        self._describe(step)
        self.draw_ratios(step.volume_ratios, step.threshold)
        shown, analysis, _ = self._running
        pairs = {"graph": layout.edges(step.graph, MAX_EDGES)[0], "pruned": step.pruned}
        shown.pause((analysis.cells, pairs))

    def _click(self, event: Any) -> None:
        if event.xdata is not None and event.xdata > 0:
            self._set_threshold(float(event.xdata))

    def _embed(self) -> None:
        basis = self.basis_box.currentText()
        try:
            self._chosen().embed(basis)
        finally:
            self.refresh()

    def _colour_typed(self) -> None:
        colouring = self.shown and self.shown.colouring
        if (name := self.colour_box.currentText().strip()) != (colouring.name if colouring else ""):
            self.colour(name)

    def colour(self, name: str) -> None:
        """Colour the cells by a feature or a gene. The box goes on naming what is shown."""
        shown = self._chosen()
        try:
            shown.colour(name)
            shown.note = ""
        except ValueError as error:
            shown.note = str(error)
            raise
        finally:
            self.refresh()
            self.colour_box.setEditText(shown.colouring.name if shown.colouring else "")

    def _compute(
        self, column: str, tool: Callable[[Analysis], object], start: Group | None = None
    ) -> None:
        """Run a tool, and colour the cells by its result."""
        shown, analysis = self._analysis()

        def paint() -> None:
            outputs = analysis.own().uns.get(column, {}).get("outputs", [column])
            name = shown.add([analysis.result(each, start=start) for each in outputs])
            shown.note = (
                "" if name == column else f"Your {column} is kept, so the new one is {name}."
            )

        self._start(shown, analysis, lambda _: tool(analysis), paint, pausing=False)

    def clusters(self) -> None:
        """Find Leiden's clusters."""
        self._compute(CLUSTERS, partial(Analysis.cluster, resolution=self.resolution_spin.value()))

    def dimension(self) -> None:
        """Estimate the dimension at each cell."""
        self._compute(_NAMES["dimension"], lambda analysis: tl.ncd(analysis.own()))

    def phase(self) -> None:
        """Find a loop, and the angle around it."""
        self._compute(_NAMES["phase"], lambda analysis: tl.phase(analysis.own()))

    def _from_start(self, name: str) -> None:
        shown, analysis = self._analysis()
        chosen, start = self._sources(shown, analysis)
        tool = partial(getattr(tl, name), source=chosen)
        self._compute(_NAMES[name], lambda analysis: tool(analysis.own()), start)

    def _sources(self, shown: Shown, analysis: Analysis) -> tuple[Array, Group | None]:
        """Return the cells to start from, and the group that they are, if any."""
        cells, sheet, group = analysis.cells, shown.work.sheet, None
        if self.start_box.currentIndex() > 0 and shown.groups is not None:
            column = sheet.column(shown.groups, cells)
            assert column is not None
            chosen = (column.astype(object).map(str) == self.start_box.currentText()).to_numpy()
            group = Group(shown.groups, cells.keys[chosen])
        elif cells.labels is None:
            chosen = cells.keys.isin(sheet.cells().keys[sorted(shown.layer.selected_data)])
        else:
            chosen = cells.labels == shown.layer.selected_label
        if not chosen.any():
            msg = (
                "Nothing is selected. Select points, pick a label, or choose a group to start from."
            )
            raise ValueError(msg)
        return chosen, group

    def save(self) -> None:
        """Ask for a file, and write the cells there with all their features and results."""
        shown = self._chosen()
        name, _ = QFileDialog.getSaveFileName(
            self, "Save", f"{shown.layer.name}_ian.h5ad", "AnnData (*.h5ad)"
        )
        if name:
            path = Path(name if name.endswith(".h5ad") else f"{name}.h5ad")
            shown.work.follow()
            shown.sync()
            # The dialog has confirmed only the name that it returned.
            notes = _saving.save(shown.work, shown.timed, path, overwrite=path == Path(name))
            show_info(" ".join([f"Saved {path}.", *notes]))


def _notifying(action: Callable[[], object], *_: object) -> None:
    try:
        action()
    except Exception as error:
        show_error(str(error))
