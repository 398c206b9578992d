"""Filling the controls in for the chosen layer, and reading the user's choices from them."""

from typing import Any

from napari.layers import Image

from .._anndata import keys
from ._analysis import ANNDATA, FEATURES, MEASURED, POSITIONS, Choice, without_ours
from ._cells import FRAME, LABEL, is_labels, looks_timed
from ._job import Job
from ._layers import ADATA, DRAWN_FOR, categories_in
from ._panel import Panel, refill
from ._scene import Scene, Shown

AUTOMATIC, NONE, SELECTION = "automatic", "none", "the selection"


class Form(Panel):
    """Controls that follow the active layer."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.scene = scene = Scene.of(viewer)
        self.viewer = scene.viewer
        #: What the controls show, the running job, and the iteration at which that is paused.
        self.shown: Shown | None = None
        self.job: Job | None = None
        self.step: Any = None
        self.layer_box.activated.connect(self._activate)
        self.source_box.currentTextChanged.connect(self.refresh)
        self.viewer.layers.selection.events.active.connect(self.refresh)
        scene.listeners.append(listener := self.refresh)
        self.destroyed.connect(lambda: scene.listeners.remove(listener))
        self.refresh()

    def choice(self) -> Choice:
        """Return what the controls say to run on."""
        rep, batch, image = (
            b.currentText() for b in (self.rep_box, self.batch_box, self.image_box)
        )
        source = self.source_box.currentText()
        return Choice(
            source,
            None if rep == AUTOMATIC else rep,
            tuple(item.text() for item in self.columns_list.selectedItems()),
            self.standardise_check.isChecked(),
            self.time_check.isChecked() and source != ANNDATA,
            None if batch == NONE or source == POSITIONS else batch,
            self.viewer.layers[image] if image in self._images() else None,
        )

    def refresh(self, *_: object) -> None:
        """Bring every control in line with the viewer."""
        before, self.shown = self.shown, self._current()
        shown, idle, paused = self.shown, self.job is None, self.step is not None
        refill(
            self.layer_box,
            [layer.name for layer in self.scene.shown],
            shown.layer.name if shown else None,
        )
        if shown is not None:
            self._fill_inputs(shown.layer, new=shown is not before)
        source = self.source_box.currentText() if shown else ""
        for field, visible in (
            (self.rep_box, source == ANNDATA),
            (self.image_box, source == MEASURED),
            (self.columns_list, source == FEATURES),
            (self.standardise_check, source in (FEATURES, MEASURED)),
            (self.time_check, bool(shown and shown.layer.ndim > 2) and source != ANNDATA),
            (self.batch_box, source != POSITIONS and self.batch_box.count() > 1),
        ):
            self.show_row(field, visible)
        if idle:
            self._show_results(shown)
        for control in (self.run_button, self.step_button):
            control.setEnabled(idle or paused)
        for control in (self.layer_box, self.tabs.widget(0)):
            control.setEnabled(idle)
        self.cancel_button.setEnabled(not idle)
        self.threshold_spin.setEnabled(paused)
        self.progress.setRange(0, int(idle or paused))

    def _current(self) -> Shown | None:
        """Follow the active layer, or the one that it was drawn for. A run stays with its own."""
        known, active = list(self.scene.shown.values()), self.viewer.layers.selection.active
        if self.job is None and active is not None:
            token = active.metadata.get(DRAWN_FOR, [None])[0]
            for shown in known:
                if shown.layer is active or shown.token == token:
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

    def _fill_inputs(self, layer: Any, *, new: bool) -> None:
        features = without_ours(layer).drop(columns=[LABEL, "index"], errors="ignore")
        columns = [str(name) for name in features.select_dtypes("number") if name != FRAME]
        adata = None if is_labels(layer) else layer.metadata.get(ADATA)
        sources = [ANNDATA] * (adata is not None) + [POSITIONS] + [FEATURES] * bool(columns)
        refill(self.source_box, sources + [MEASURED] * is_labels(layer), "" if new else None)
        refill(self.rep_box, [AUTOMATIC, "X", *getattr(adata, "obsm", ())], "" if new else None)
        refill(self.batch_box, [NONE, *categories_in(features)], "" if new else None)
        refill(self.image_box, [*self._images(), NONE])
        chosen = () if new else [item.text() for item in self.columns_list.selectedItems()]
        self.columns_list.clear()
        for row, name in enumerate(columns):
            self.columns_list.addItem(name)
            self.columns_list.item(row).setSelected(name in chosen)
        if new:
            self.time_check.setChecked(looks_timed(layer, self.viewer.dims.axis_labels))

    def _show_results(self, shown: Shown | None) -> None:
        colouring = shown.colouring if shown else None
        self.status.setText(shown.status if shown else "Open an AnnData, or add points or labels.")
        names = [str(name) for name in shown.layer.features] if shown else []
        if (
            shown is not None
            and (adata := shown.adata) is not None
            and ADATA in shown.layer.metadata
        ):
            names += list(
                adata.var_names if adata.raw is None else adata.var_names.union(adata.raw.var_names)
            )
        refill(self.colour_box, ["", *names], colouring.name if colouring else "")
        groups = getattr(colouring and colouring.groups, "categories", ())
        refill(self.start_box, [SELECTION, *map(str, groups)])
        self.draw_legend(colouring)
        if shown is None or shown.analysis is None:
            self.draw_ratios(None)
        else:
            adata = shown.analysis.adata
            ratios = adata.obs[keys.Keys()["volume_ratio"]].to_numpy()
            self.draw_ratios(ratios, adata.uns[keys.DEFAULT]["history"]["threshold"][-1])
