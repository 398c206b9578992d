"""What the widget's buttons do."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from anndata import AnnData
from napari.utils.notifications import show_error, show_info
from qtpy.QtWidgets import QFileDialog

from .. import tl
from .._anndata import keys, layout
from .._anndata.recipe import Recipe
from ..core.base import Array
from ..core.step import Step
from ..pp._neighbors import add_graph
from ._analysis import Analysis
from ._form import Form
from ._job import Job
from ._layers import CLUSTERS, MAX_EDGES, OURS
from ._scene import Shown

_NAMES = keys.Keys()


class IanWidget(Form):
    """Runs IAN on a Points or a Labels layer, whole or one iteration at a time."""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        #: What the job works on, the layer's edits at its start, and what to do at its end.
        self._running: tuple[Shown, Analysis, int, Callable[[], None]] | None = None
        super().__init__(napari_viewer)
        for signal, action in (
            (self.run_button.clicked, partial(self.advance, pausing=False)),
            (self.step_button.clicked, partial(self.advance, pausing=True)),
            (self.cancel_button.clicked, self.cancel),
            (self.colour_box.activated, lambda: self.colour(self.colour_box.currentText())),
            (self.cluster_button.clicked, self.clusters),
            (self.dimension_button.clicked, partial(self._compute, _NAMES["dimension"], tl.ncd)),
            (self.pseudotime_button.clicked, partial(self._from_start, "pseudotime")),
            (self.geodesic_button.clicked, partial(self._from_start, "geodesic")),
            (self.save_button.clicked, self.save),
        ):
            signal.connect(partial(_notifying, action))
        self.threshold_spin.valueChanged.connect(self._set_threshold)
        self.canvas.mpl_connect("button_press_event", self._click)

    def refresh(self, *_: object) -> None:
        """Drop a job whose layer has gone or changed, and update the controls."""
        if self._running is not None:
            shown, _analysis, edits, _then = self._running
            if shown.layer not in self.scene.shown or shown.edits != edits:
                self.cancel("The layer changed during the run. Press Run again.")
        super().refresh()

    def _chosen(self) -> Shown:
        if self.shown is None:
            msg = "There is no Points or Labels layer. Open an AnnData, or File > Open Sample."
            raise ValueError(msg)
        return self.shown

    def _analysis(self) -> Analysis:
        if (analysis := self._chosen().analysis) is None:
            msg = "This layer has no graph, or it has changed since. Press Run."
            raise ValueError(msg)
        return analysis

    def _start(
        self,
        analysis: Analysis,
        work: Callable[[Job], Any],
        then: Callable[[], None],
        pausing: bool,
    ) -> None:
        shown = self._chosen()
        self._running = shown, analysis, shown.edits, then
        self.job = job = Job(work, pausing=pausing)
        job.stepped.connect(self._stepped)
        job.finished.connect(self._finished)
        job.failed.connect(self._failed)
        self.destroyed.connect(job.cancel)
        self.status.setText("Working…")
        self.refresh()
        job.worker.start()

    def _stop(self) -> tuple[Shown, Analysis, int, Callable[[], None]]:
        assert self._running is not None
        running, self._running, self.job, self.step = self._running, None, None, None
        return running

    def _finished(self) -> None:
        if self.sender() is not self.job or self.job is None:
            return
        shown, analysis, _, then = self._stop()
        if analysis.fits(shown.layer):
            _notifying(partial(shown.keep, analysis))
            _notifying(then)
        else:
            shown.forget()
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
        shown = self._stop()[0]
        shown.status = text
        if shown.layer in self.scene.shown:
            shown.draw_graph()
        self.refresh()

    def advance(self, *, pausing: bool) -> None:
        """Start a run, or go on with a paused one: for one iteration, or to the end."""
        if self.job is not None:
            held = self.step is not None and self.hold_check.isChecked()
            self.job.threshold, self.step = self.step.threshold if held else None, None
            self.refresh()
            self.job.resume(pausing=pausing)
            return
        shown = self._chosen()
        analysis = Analysis.of(shown.layer, self.choice())
        recipe = Recipe.of(
            mode=self.mode_box.currentText(),
            n_stds=self.stds_spin.value(),
            keep_connected=self.connected_check.isChecked(),
            **analysis.input,
        )

        def work(job: Job) -> None:
            add_graph(adata := analysis.own(), recipe, callback=job.on_step)
            adata.obs = adata.obs.drop(columns=CLUSTERS, errors="ignore")

        def report() -> None:
            obs, history = analysis.adata.obs, analysis.adata.uns[_NAMES.key]["history"]
            shown.status = (
                f"Used {analysis}. Typical neighbours: {obs[_NAMES['degree']].median():.0f}. "
                f"Edges pruned: {history['n_pruned'].sum():,}. "
                f"Separate parts: {obs[_NAMES['component']].nunique()}."
            )
            self.tabs.setCurrentIndex(0)

        self._start(analysis, work, report, pausing)

    def _stepped(self, step: Step, paused: bool) -> None:
        if self.sender() is not self.job or self._running is None:
            return
        self._describe(step)
        if paused:
            self.step, (shown, analysis, *_) = step, self._running
            shown.draw_edges("graph", analysis.cells.points, layout.edges(step.graph, MAX_EDGES)[0])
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
        self._running[0].draw_edges("pruned", self._running[1].cells.points, step.pruned)

    def _click(self, event: Any) -> None:
        if event.xdata is not None and event.xdata > 0:
            self._set_threshold(float(event.xdata))

    def colour(self, name: str) -> None:
        """Colour the cells by a feature or a gene."""
        if name:
            self._chosen().colour(name)
        self.refresh()

    def _compute(self, column: str, tool: Callable[[AnnData], object]) -> None:
        """Run a tool, and colour the cells by its result."""
        shown, analysis = self._chosen(), self._analysis()

        def paint() -> None:
            shown.colour(shown.layer.metadata[OURS][column])

        self._start(analysis, lambda _: tool(analysis.own()), paint, pausing=False)

    def clusters(self) -> None:
        """Find Leiden's clusters."""
        import scanpy as sc

        options = {
            "resolution": self.resolution_spin.value(),
            "flavor": "igraph",
            "n_iterations": 2,
        }

        def leiden(adata: AnnData) -> None:
            weights = adata.obsp[_NAMES[keys.CONNECTIVITIES]]
            sc.tl.leiden(adata, adjacency=weights, key_added=CLUSTERS, **options)

        self._compute(CLUSTERS, leiden)

    def _from_start(self, name: str) -> None:
        self._analysis()
        self._compute(_NAMES[name], partial(getattr(tl, name), source=self._sources()))

    def _sources(self) -> Array:
        shown, group = self._chosen(), self.start_box.currentIndex() - 1
        if group >= 0 and shown.colouring is not None and shown.colouring.groups is not None:
            return shown.colouring.groups.codes == group
        if (labels := shown.cells.labels) is None:
            chosen = np.isin(np.arange(len(shown.cells)), list(shown.layer.selected_data))
        else:
            chosen = labels == shown.layer.selected_label
        if not chosen.any():
            msg = (
                "Nothing is selected. Select points, pick a label, or choose a group to start from."
            )
            raise ValueError(msg)
        return chosen

    def save(self) -> None:
        """Ask for a file, and write the whole AnnData there."""
        analysis, layer = self._analysis(), self._chosen().layer
        name, _ = QFileDialog.getSaveFileName(
            self, "Save", f"{layer.name}_ian.h5ad", "AnnData (*.h5ad)"
        )
        if name:
            path = Path(name if name.endswith(".h5ad") else f"{name}.h5ad")
            # The dialog has confirmed only the name that it returned.
            analysis.save(layer, path, overwrite=path == Path(name))
            show_info(f"Saved {path}")


def _notifying(action: Callable[[], object], *_: object) -> None:
    try:
        action()
    except Exception as error:
        show_error(str(error))
