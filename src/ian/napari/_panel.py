"""The widget's controls and their layout."""

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from qtpy.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..core.base import Array
from ..pl._diagnostics import histogram
from ._analysis import ANNDATA, COORDINATES, FEATURES


class Panel(QWidget):
    """Controls with no behaviour."""

    def __init__(self) -> None:
        super().__init__()
        self.layer_box, self.source_box, self.rep_box = (
            _box(),
            _box(COORDINATES, FEATURES, ANNDATA),
            _box(),
        )
        self.columns_list = QListWidget()
        self.columns_list.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self.columns_list.setMaximumHeight(90)
        self.mode_box = _box("auto", "exact", "local")
        self.stds_spin = _spin(4.5, 0.5, "How far above the mean a volume ratio is an outlier")
        self.connected_check = QCheckBox("Keep connected")
        self.form = QFormLayout()
        self.form.addRow("Points", self.layer_box)
        self.form.addRow("Input", self.source_box)
        self.form.addRow("Columns", self.columns_list)
        self.form.addRow("Representation", self.rep_box)
        self.form.addRow("Mode", self.mode_box)
        self.form.addRow("Deviations", self.stds_spin)
        self.form.addRow("", self.connected_check)

        self.run_button, self.step_button = QPushButton("Run"), QPushButton("Step")
        self.step_button.setToolTip("Prune the red edges, and pause at the next iteration")
        self.cancel_button = QPushButton("Cancel")
        self.progress = QProgressBar(textVisible=False, maximumHeight=8)
        self.status = QLabel(wordWrap=True, minimumHeight=36)
        self.canvas = FigureCanvasQTAgg(Figure(figsize=(3, 1.9), dpi=90, layout="constrained"))
        self.canvas.setFixedHeight(180)
        self.axes = self.canvas.figure.subplots()
        self.axes.set_axis_off()
        self.threshold_spin = _spin(2.75, 0.25, "Change it while paused, or click the histogram")
        steps = QVBoxLayout()
        steps.addLayout(_row(self.run_button, self.step_button, self.cancel_button))
        for widget in (self.progress, self.status, self.canvas):
            steps.addWidget(widget)
        steps.addLayout(_row(QLabel("Threshold"), self.threshold_spin))

        self.colour_box = _box("scale", "degree", "dimension")
        self.colour_button = QPushButton("Colour by")
        self.geodesic_button = QPushButton("Geodesics from selected points")
        self.save_button = QPushButton("Save as h5ad…")
        self.range_label = QLabel()
        results = QVBoxLayout()
        results.addLayout(_row(self.colour_button, self.colour_box))
        for widget in (self.geodesic_button, self.range_label, self.save_button):
            results.addWidget(widget)

        column = QVBoxLayout(self)
        column.addLayout(self.form)
        for title, inner in (("Iterations", steps), ("Results", results)):
            group = QGroupBox(title)
            group.setLayout(inner)
            column.addWidget(group)
        column.addStretch()
        self.setMinimumWidth(320)

    def show_row(self, field: QWidget, visible: bool) -> None:
        """Show or hide a row of the form."""
        field.setVisible(visible)
        self.form.labelForField(field).setVisible(visible)

    def draw_ratios(self, ratios: Array, threshold: float) -> None:
        """Draw the histogram, and show its threshold in the spin box."""
        self.axes.clear()
        histogram(self.axes, ratios, threshold, 40)
        self.canvas.draw_idle()
        self.threshold_spin.blockSignals(True)
        self.threshold_spin.setValue(threshold)
        self.threshold_spin.blockSignals(False)


def refill(box: QComboBox, items: list[str]) -> None:
    """Replace the items of a box, and keep its choice if that is still there."""
    chosen = box.currentText()
    box.blockSignals(True)
    box.clear()
    box.addItems(items)
    box.setCurrentText(chosen)
    box.blockSignals(False)


def _box(*items: str) -> QComboBox:
    box = QComboBox()
    box.addItems(items)
    return box


def _spin(value: float, step: float, tip: str) -> QDoubleSpinBox:
    spin = QDoubleSpinBox(minimum=0.1, maximum=1e6, singleStep=step, keyboardTracking=False)
    spin.setValue(value)
    spin.setToolTip(tip)
    return spin


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row
