"""The dock widget's behaviour."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import napari
import numpy as np
from napari.layers import Points
from napari.utils.notifications import show_error, show_info
from qtpy.QtWidgets import QFileDialog

from .. import pp, tl
from .._anndata import keys, layout
from ..core.base import Array
from ..core.step import Step
from . import _layers
from ._analysis import ANNDATA, FEATURES, Analysis, stored_in
from ._job import Job
from ._panel import Panel, refill

_AUTOMATIC = "as ian.pp.neighbors chooses"
_NAMES = keys.Keys()


class IanWidget(Panel):
    """Runs IAN on a Points layer, whole or one iteration at a time."""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.job: Job | None = None
        #: The iteration at which the job is paused.
        self.step: Step | None = None
        self._target: Any = None
        self._then: Callable[[], None] = lambda: None
        self._analyses: WeakKeyDictionary[Points, Analysis] = WeakKeyDictionary()

        for button, action in (
            (self.run_button, partial(self.advance, pausing=False)),
            (self.step_button, partial(self.advance, pausing=True)),
            (self.cancel_button, self.cancel),
            (self.colour_button, self.colour),
            (self.geodesic_button, self.geodesics),
            (self.save_button, self.save),
        ):
            button.clicked.connect(partial(_notifying, action))
        self.threshold_spin.valueChanged.connect(self._set_threshold)
        self.canvas.mpl_connect("button_press_event", self._click)
        self.layer_box.currentTextChanged.connect(self._refresh)
        self.source_box.currentTextChanged.connect(self._refresh)
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, self.viewer.layers.selection.events.active):
            event.connect(self._refresh)
        self._refresh()
        self.status.setText("Choose a Points layer, then Run or Step.")

    def _points_layers(self) -> list[Points]:
        return [layer for layer in self.viewer.layers if isinstance(layer, Points)]

    def _layer(self) -> Points:
        layers, index = self._points_layers(), self.layer_box.currentIndex()
        if not 0 <= index < len(layers):
            msg = "There is no Points layer. Open an AnnData, or a sample from File > Open Sample."
            raise ValueError(msg)
        return layers[index]

    def _analysis(self) -> Analysis:
        layer = self._layer()
        found = self._analyses.get(layer) or stored_in(layer)
        if found is None or not found.fits(layer):
            msg = "This layer has no graph, or its points have changed since. Press Run."
            raise ValueError(msg)
        return found

    def _refresh(self, *_: object) -> None:
        layers = self._points_layers()
        if self.job is not None and self._target not in layers:
            self.cancel()
        refill(self.layer_box, [layer.name for layer in layers])
        source = self.source_box.currentText()
        self.show_row(self.columns_list, source == FEATURES)
        self.show_row(self.rep_box, source == ANNDATA)
        if layers:
            layer, chosen = self._layer(), self._chosen_columns()
            self.columns_list.clear()
            for name in layer.features.select_dtypes("number"):
                self.columns_list.addItem(str(name))
                self.columns_list.item(self.columns_list.count() - 1).setSelected(name in chosen)
            stored = getattr(layer.metadata.get(_layers.ADATA), "obsm", ())
            refill(self.rep_box, [_AUTOMATIC, "X", *stored])
        idle, paused = self.job is None, self.step is not None
        for control in (self.run_button, self.step_button):
            control.setEnabled(idle or paused)
        for control in (self.layer_box, self.colour_button, self.geodesic_button, self.save_button):
            control.setEnabled(idle)
        self.cancel_button.setEnabled(not idle)
        self.threshold_spin.setEnabled(paused)
        self.progress.setRange(0, int(idle or paused))

    def _chosen_columns(self) -> list[str]:
        return [item.text() for item in self.columns_list.selectedItems()]

    def _start(
        self, text: str, work: Callable[[Job], Any], then: Callable[[], None], pausing: bool = False
    ) -> None:
        self._target, self._then = self._layer(), then
        self.job = job = Job(work, pausing=pausing)
        job.stepped.connect(self._stepped)
        job.finished.connect(self._finished)
        job.failed.connect(self._failed)
        self.destroyed.connect(job.cancel)
        self.status.setText(text)
        self._refresh()
        job.worker.start()

    def _stop(self, text: str) -> None:
        self.job = self.step = None
        self.status.setText(text)
        self._refresh()

    def _finished(self) -> None:
        if self.sender() is self.job:
            self._stop("Done.")
            _notifying(self._then)

    def _failed(self, error: Exception) -> None:
        if self.sender() is self.job:
            self._stop("Failed.")
            show_error(str(error))

    def cancel(self) -> None:
        """Drop the running job. Earlier results stay."""
        if self.job is None:
            return
        self.job.cancel()
        stepping = self.job.pausing
        self._stop("Cancelled.")
        if stepping and self._target in self.viewer.layers:
            self._draw_graph(
                self._target, self._analyses.get(self._target) or stored_in(self._target)
            )

    def advance(self, *, pausing: bool) -> None:
        """Start a run, or go on with a paused one: for one iteration, or to the end."""
        if self.job is not None:
            self.step = None
            self._refresh()
            self.job.resume(pausing=pausing)
            return
        layer, rep = self._layer(), self.rep_box.currentText()
        source, columns = self.source_box.currentText(), self._chosen_columns()
        analysis = Analysis.of(layer, source, columns, None if rep == _AUTOMATIC else rep)
        options = analysis.input | {
            "mode": self.mode_box.currentText(),
            "n_stds": self.stds_spin.value(),
            "keep_connected": self.connected_check.isChecked(),
        }

        def show() -> None:
            self._keep(layer, analysis)
            self._draw_graph(layer, analysis)
            obs, history = analysis.adata.obs, analysis.adata.uns[_NAMES.key]["history"]
            self.draw_ratios(obs[_NAMES["volume_ratio"]].to_numpy(), history["threshold"][-1])
            self.status.setText(
                f"Done. Iterations: {len(history['c'])}, "
                f"edges pruned: {history['n_pruned'].sum():,}, "
                f"components: {obs[_NAMES['component']].nunique()}."
            )

        def work(job: Job) -> None:
            pp.neighbors(analysis.own(), callback=job.on_step, **options)

        self._start("Finding the Gabriel graph…", work, show, pausing)

    def _stepped(self, step: Step, paused: bool) -> None:
        if self.sender() is not self.job:
            return
        self._describe(step)
        if paused:
            self.step = step
            self._draw_edges(self._target, "graph", layout.edges(step.graph, _layers.MAX_EDGES)[0])
            self._set_threshold(None)
            self._refresh()

    def _describe(self, step: Step) -> None:
        outliers = int((step.volume_ratios > step.threshold).sum())
        self.status.setText(
            f"Iteration {step.iteration}, C = {step.c:.2f}. Outliers: {outliers:,}, "
            f"edges to prune: {len(step.pruned):,}."
        )

    def _set_threshold(self, value: float | None) -> None:
        if (step := self.step) is None:
            return
        if value is not None:
            step.threshold = value
        self._describe(step)
        self.draw_ratios(step.volume_ratios, step.threshold)
        self._draw_edges(self._target, "pruned", step.pruned)

    def _click(self, event: Any) -> None:
        if event.xdata is not None and event.xdata > 0:
            self._set_threshold(float(event.xdata))

    def _draw_graph(self, layer: Points, analysis: Analysis | None) -> None:
        for kind, name in (("graph", keys.DISTANCES), ("pruned", "pruned")):
            pairs = np.zeros((0, 2), int)
            if analysis is not None and analysis.fits(layer):
                pairs = layout.edges(analysis.adata.obsp[_NAMES[name]], _layers.MAX_EDGES)[0]
            self._draw_edges(layer, kind, pairs)

    def _draw_edges(self, layer: Points, kind: str, pairs: Array) -> None:
        points, layers = np.asarray(layer.data), self.viewer.layers
        if len(pairs) and pairs.max() >= len(points):
            return
        name, data = _layers.edges_name(layer.name, kind), _layers.vectors(points, pairs)
        if name in layers:
            layers[name].data = data
        elif len(data):
            place = {key: getattr(layer, key) for key in ("scale", "translate", "rotate", "affine")}
            self.viewer.add_vectors(data, name=name, **_layers.edge_style(points, kind), **place)
            layers.move(len(layers) - 1, layers.index(layer))
            layers.selection.active = layer

    def _keep(self, layer: Points, analysis: Analysis) -> None:
        if not analysis.fits(layer):
            msg = "The points changed during the run. Press Run again."
            raise ValueError(msg)
        self._analyses[layer] = analysis
        analysis.merge_into(layer)

    def _paint(self, layer: Points, analysis: Analysis, name: str) -> None:
        from matplotlib import colormaps

        self._keep(layer, analysis)
        values = analysis.adata.obs[_NAMES[name]].to_numpy(float)
        low, high = np.quantile(values[np.isfinite(values)], [0.005, 0.995])
        colours = colormaps["viridis"]((values.clip(low, high) - low) / (high - low or 1))
        colours[~np.isfinite(values)] = 0.5, 0.5, 0.5, 1
        # napari draws a point of a pixel or two in its border's colour.
        layer.face_color = layer.border_color = colours
        bound = analysis.adata.uns.get(_NAMES[name], {}).get("lower_bound", False)
        self.range_label.setText(
            f"{name}{' (lower bound)' * bool(bound)}: {low:.3g} purple, {high:.3g} yellow"
        )

    def colour(self) -> None:
        """Colour the points by the chosen quantity, computing the dimension if need be."""
        analysis, name = self._analysis(), self.colour_box.currentText()
        paint = partial(self._paint, self._layer(), analysis, name)
        if _NAMES[name] in analysis.adata.obs:
            paint()
        else:
            self._start("Estimating the dimension…", lambda _: tl.ncd(analysis.own()), paint)

    def geodesics(self) -> None:
        """Colour the points by their distance from the selected ones."""
        analysis, layer = self._analysis(), self._layer()
        if not (sources := sorted(layer.selected_data)):
            msg = "No point is selected. Select the sources with the layer's selection tool."
            raise ValueError(msg)
        paint = partial(self._paint, layer, analysis, "geodesic")
        self._start("Measuring geodesics…", lambda _: tl.geodesic(analysis.own(), sources), paint)

    def save(self) -> None:
        """Ask for a file, and write the results there."""
        analysis, layer = self._analysis(), self._layer()
        name, _ = QFileDialog.getSaveFileName(
            self, "Save", f"{layer.name}.h5ad", "AnnData (*.h5ad)"
        )
        if name:
            path = Path(name if name.endswith(".h5ad") else f"{name}.h5ad")
            # The dialog has confirmed only the name that it returned.
            analysis.save(layer, path, overwrite=path == Path(name))
            show_info(f"Saved {path}")


def _notifying(action: Callable[[], None], *_: object) -> None:
    try:
        action()
    except Exception as error:
        show_error(str(error))
