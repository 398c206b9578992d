"""Working the widget as a user does. Importing this skips a module where there is no viewer."""

import os
import sys
import time
from unittest.mock import patch

import anndata as ad
import numpy as np
import pytest

pytest.importorskip("napari", reason="napari is not installed")
pytest.importorskip("pytestqt", reason="pytest-qt is not installed")
pytest.importorskip("qtpy.QtWidgets", reason="there is no Qt", exc_type=ImportError)
if sys.platform == "linux" and not os.environ.get("DISPLAY"):
    pytest.skip("there is no display; use xvfb-run", allow_module_level=True)

from qtpy.QtWidgets import QApplication, QFileDialog

MARKS = [
    pytest.mark.xdist_group("napari"),
    # napari shows every warning as a pop-up.
    pytest.mark.filterwarnings(
        "error::FutureWarning",
        "error::UserWarning",
        "ignore:`json_encoders` is deprecated",
        "ignore:Writing zarr v2 data will no longer be the default",
    ),
]


def press(widget, button):
    """Click, and wait until the job has ended or paused."""
    button.click()
    deadline = time.monotonic() + 180
    while widget.job is not None and widget.step is None:
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.002)


def save(widget, path):
    with patch.object(QFileDialog, "getSaveFileName", lambda *_: (str(path), "")):
        press(widget, widget.save_button)
    return ad.read_h5ad(path)


def choose_columns(widget, *names):
    widget.source_box.setCurrentText("Feature columns")
    for row in range(widget.columns_list.count()):
        item = widget.columns_list.item(row)
        item.setSelected(item.text() in names)


def delete(layer, *rows):
    layer.selected_data = set(rows)
    layer.remove_selected()


def stale(layer):
    """Return the features that are marked as out of date."""
    marks = layer.features.get("ian_out_of_date")
    return set() if marks is None else set(marks.iloc[0].split(", "))


def segments(ends):
    """Return lines as a set, from an array of their two ends."""
    return {frozenset(map(tuple, line)) for line in np.round(ends, 6).tolist()}


def drawn(edges):
    return segments(np.cumsum(edges.data, axis=1))


def squares(ndim=2):
    """Return a grid of objects with scattered labels, and the labels in the grid's order."""
    labels = 2 * np.random.default_rng(0).permutation(4**ndim).reshape((4,) * ndim) + 1
    return np.kron(labels, np.pad(np.ones((3,) * ndim, int), 1)), labels


def nuclei(seed=0):
    """Return 25 objects of many sizes, about on a grid, with room for more at two sides."""
    rng, pixels = np.random.default_rng(seed), np.zeros((120, 120), int)
    for k in range(25):
        y, x = 20 * np.array(divmod(k, 5)) + rng.integers(0, 6, 2)
        pixels[y : y + rng.integers(4, 12), x : x + rng.integers(4, 12)] = k + 1
    return pixels
