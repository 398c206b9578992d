"""The widget's controls and their layout."""

from typing import TypeVar

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from qtpy.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QProgressBar,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..core.arrays import Array
from ..pl._diagnostics import histogram
from ._colours import Colouring

W = TypeVar("W", bound=QWidget)
_JOIN = "Join like cells across the samples that this column names"
_APART = "Give each slide that this column names a graph of its own"


class Panel(QWidget):
    """Controls with no behaviour."""

    def __init__(self) -> None:
        super().__init__()
        column = QVBoxLayout(self)
        self.inputs = QWidget()
        self.inputs.setLayout(self._inputs())
        column.addWidget(self.inputs)
        self.run_button = _button("Run", "Find each cell's neighbours")
        self.step_button = _button(
            "Step", "Pause before each round of pruning, with its edges in red"
        )
        self.cancel_button = _button("Cancel", "Stop, and keep the earlier results")
        self.progress = QProgressBar(textVisible=False, maximumHeight=6)
        self.status = QLabel(wordWrap=True, minimumHeight=64)
        column.addLayout(_row(self.run_button, self.step_button, self.cancel_button))
        self.tabs = QTabWidget()
        for title, form in (("Results", self._results()), ("Pruning", self._pruning())):
            (page := QWidget()).setLayout(form)
            self.tabs.addTab(page, title)
        for widget in (self.progress, self.status, self.tabs):
            column.addWidget(widget)
        column.addStretch()
        self.setMinimumWidth(350)

    def _inputs(self) -> QFormLayout:
        self.layer_box = _box("The Points or Labels layer whose cells are analysed")
        self.basis_box = _box("The embedding on which the cells are shown")
        self.source_box = _box("What makes two cells neighbours: being near, or being alike")
        self.rep_box = _box("The part of the AnnData to use")
        self.image_box = _box("The image in which each object's brightness is measured")
        self.columns_list = _tip(QListWidget(), "The measurements in which cells are compared")
        self.columns_list.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self.columns_list.setMaximumHeight(90)
        self.standardise_check = _tip(
            QCheckBox("Standardise", checked=True),
            "Give each column the same weight, whatever its unit",
        )
        self.time_check = _tip(
            QCheckBox("First axis is time"), "Treat each frame or slide apart, and not as depth"
        )
        self.batch_box = _box(_JOIN)
        self.clock_box = _box("In a smoothed recording, the column that holds each row's time")
        self.form = QFormLayout()
        self.form.setContentsMargins(0, 0, 0, 0)
        for title, field in (
            ("Layer", self.layer_box),
            ("Show on", self.basis_box),
            ("Input", self.source_box),
            ("Data", self.rep_box),
            ("Image", self.image_box),
            ("Columns", self.columns_list),
            (" ", self.standardise_check),
            (" ", self.time_check),
            ("Batches", self.batch_box),
            ("Clock", self.clock_box),
        ):
            self.form.addRow(title, field)
        return self.form

    def _results(self) -> QFormLayout:
        self.colour_box = _box("Choose a column, or type the name of a gene")
        self.colour_box.setEditable(True)
        self.colour_box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.legend = _canvas(110, "What the colours mean")
        self.cluster_button = _button("Clusters", "Group the cells with Leiden's method")
        self.resolution_spin = _spin(1.0, 0.1, "A higher resolution gives more, smaller clusters")
        self.dimension_button = _button("Dimension", "In how many ways do the cells here vary?")
        self.start_box = _box("Where to start: your selection, or a group of the present colours")
        self.pseudotime_button = _button(
            "Pseudotime", "Order the cells from the start, from 0 to 1"
        )
        self.geodesic_button = _button("Distance", "Measure the way from the start along the graph")
        self.phase_button = _button("Phase", "Find a loop, and give each cell its angle on it")
        self.save_button = _button("Save as h5ad…", "Write all the data, with the results")
        form = QFormLayout()
        form.addRow("Colour by", self.colour_box)
        form.addRow(self.legend)
        form.addRow(_row(self.cluster_button, self.resolution_spin, self.dimension_button))
        form.addRow("Start from", self.start_box)
        form.addRow(_row(self.pseudotime_button, self.geodesic_button, self.phase_button))
        form.addRow(self.save_button)
        return form

    def _pruning(self) -> QFormLayout:
        self.mode_box = _box("Pairs to consider: auto chooses, exact and paper take all, local 20")
        self.mode_box.addItems(["auto", "exact", "local", "paper"])
        self.stds_spin = _spin(4.5, 0.5, "A lower value prunes more edges")
        self.connected_check = _tip(QCheckBox("Keep connected"), "Never split the graph in two")
        self.canvas = _canvas(170, "Cells beyond the line lose an edge. Click to move it")
        self.axes = self.canvas.figure.subplots()
        self.canvas.figure.set_layout_engine("constrained")
        self.threshold_spin = _spin(
            2.75, 0.25, "Cells above this lose an edge. Change it while paused"
        )
        self.hold_check = _tip(QCheckBox("Keep it"), "Use your threshold for the rest of the run")
        form = QFormLayout()
        form.addRow("Mode", self.mode_box)
        form.addRow("Deviations", _row(self.stds_spin, self.connected_check))
        form.addRow(self.canvas)
        form.addRow("Threshold", _row(self.threshold_spin, self.hold_check))
        return form

    def show_row(self, field: QWidget, visible: bool) -> None:
        """Show or hide a row of the inputs."""
        field.setVisible(visible)
        self.form.labelForField(field).setVisible(visible)

    def name_batches(self, *, apart: bool) -> None:
        """Say what the column of samples is for: places on two slides are never joined."""
        self.form.labelForField(self.batch_box).setText("Slides" if apart else "Batches")
        self.batch_box.setToolTip(_APART if apart else _JOIN)

    def list_columns(self, names: list[str], chosen: tuple[str, ...]) -> None:
        """Fill the list of columns, and select some."""
        listing = self.columns_list
        listing.blockSignals(True)
        if names != [listing.item(row).text() for row in range(listing.count())]:
            listing.clear()
            listing.addItems(names)
        for row, name in enumerate(names):
            listing.item(row).setSelected(name in chosen)
        listing.blockSignals(False)

    def draw_ratios(self, ratios: Array | None, threshold: float = 2.75) -> None:
        """Draw the histogram, or clear it, and show its threshold in the spin box."""
        self.axes.clear()
        if ratios is None:
            self.axes.set_axis_off()
        else:
            histogram(self.axes, ratios, threshold, 40)
        self.canvas.draw_idle()
        self.threshold_spin.blockSignals(True)
        self.threshold_spin.setValue(threshold)
        self.threshold_spin.blockSignals(False)

    def mark_ratios(self, *, stale: bool) -> None:
        """Say above the histogram whether it is out of date."""
        if self.axes.get_title() != (title := "out of date" if stale else ""):
            self.axes.set_title(title, color="tab:red", fontsize=8, fontweight="bold")
            self.canvas.draw_idle()

    def draw_legend(self, colouring: Colouring | None, *, stale: bool) -> None:
        """Draw the legend or the colour bar, or clear it."""
        self.legend.figure.clear()
        if colouring is not None:
            colouring.draw(self.legend.figure, stale=stale)
        self.legend.setVisible(colouring is not None)
        self.legend.draw_idle()


def refill(box: QComboBox, items: list[str], chosen: str | None = None) -> None:
    """Replace the items of a box, and keep its choice if that is still there."""
    chosen = box.currentText() if chosen is None else chosen
    box.blockSignals(True)
    if items != [box.itemText(row) for row in range(box.count())]:
        box.clear()
        box.addItems(items)
    # Setting it again would move the highlight in a list that is open.
    if (index := items.index(chosen) if chosen in items else 0) != box.currentIndex():
        box.setCurrentIndex(index)
    box.blockSignals(False)


def _tip(widget: W, text: str) -> W:
    widget.setToolTip(text)
    return widget


def _button(title: str, tip: str) -> QPushButton:
    return _tip(QPushButton(title), tip)


def _box(tip: str) -> QComboBox:
    box = QComboBox(minimumContentsLength=12)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return _tip(box, tip)


def _spin(value: float, step: float, tip: str) -> QDoubleSpinBox:
    spin = QDoubleSpinBox(minimum=0.01, maximum=1e6, singleStep=step, keyboardTracking=False)
    spin.setValue(value)
    return _tip(spin, tip)


def _canvas(height: int, tip: str) -> FigureCanvasQTAgg:
    canvas = FigureCanvasQTAgg(Figure(figsize=(3, height / 90), dpi=90))
    canvas.setFixedHeight(height)
    return _tip(canvas, tip)


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row
