"""The plugin, in a real viewer."""

import os
import sys

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import assert_same, cloud, contents, fitted, pairs

pytest.importorskip("napari", reason="napari is not installed")
pytest.importorskip("pytestqt", reason="pytest-qt is not installed")
pytest.importorskip("qtpy.QtWidgets", reason="there is no Qt", exc_type=ImportError)
if sys.platform == "linux" and not os.environ.get("DISPLAY"):
    pytest.skip("there is no display; use xvfb-run", allow_module_level=True)

from qtpy.QtWidgets import QFileDialog

from ian.napari import _widget
from ian.napari._reader import get_reader

pytestmark = pytest.mark.xdist_group("napari")
SPIRAL = ian.datasets.spiral().X


@pytest.fixture
def viewer(qapp):
    import napari

    viewer = napari.Viewer(show=False)
    yield viewer
    viewer.close()


@pytest.fixture
def errors(monkeypatch):
    monkeypatch.setattr(_widget, "show_error", (found := []).append)
    monkeypatch.setattr(_widget, "show_info", print)
    return found


@pytest.fixture
def widget(viewer, errors):
    yield (widget := viewer.window.add_plugin_dock_widget("scanpy-ian")[1])
    widget.cancel()


@pytest.fixture
def press(widget, qtbot):
    def press(button):
        button.click()
        qtbot.waitUntil(lambda: widget.job is None or widget.step is not None, timeout=180_000)

    return press


def shown(viewer, name):
    """Return the edges of a Vectors layer, as pairs of the first Points layer's points."""
    points = next(layer.data for layer in viewer.layers if hasattr(layer, "size"))
    ends = np.cumsum(viewer.layers[name].data, axis=1)
    return pairs(np.linalg.norm(ends[:, :, None] - points, axis=3).argmin(axis=2))


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_the_reader_shows_cells_features_and_graph(viewer, tmp_path, suffix):
    adata = fitted(ian.datasets.stingray())
    adata.obsm["spatial"] = adata.X * 100
    getattr(adata, f"write_{suffix}")(path := tmp_path / f"ray.{suffix}")
    viewer.open(path, plugin="scanpy-ian")
    np.testing.assert_allclose(viewer.layers["ray"].data, adata.obsm["spatial"][:, ::-1])
    assert viewer.layers["ray"].features["part"].tolist() == adata.obs["part"].tolist()
    assert shown(viewer, "ray graph") == pairs(adata)


def test_points_in_tight_clusters_are_large_enough_to_see(viewer, tmp_path):
    points = cloud(600, 2) + np.repeat([[0, 0], [100, 100]], 300, axis=0)
    ad.AnnData(points).write_h5ad(path := tmp_path / "tight.h5ad")
    (layer,) = viewer.open(path, plugin="scanpy-ian")
    assert 100 / 200 < layer.size[0] < 100 / 20


def test_the_reader_leaves_other_files_alone(tmp_path):
    (tmp_path / "image.zarr").mkdir()
    (tmp_path / "image.zarr" / ".zattrs").write_text("{}")
    assert get_reader(str(tmp_path / "image.zarr")) is None
    assert get_reader("cells.csv") is None


@pytest.mark.parametrize("name", ian.datasets.__all__)
def test_sample_data(name):
    from npe2 import PluginManager

    (manager := PluginManager.instance()).discover()
    (sample,) = [s for s in manager["scanpy-ian"].contributions.sample_data if s.key == name]
    ((points, _, kind),) = sample.open()
    assert (kind, len(points)) == ("points", getattr(ian.datasets, name)().n_obs)


def test_a_run_merges_its_results_and_keeps_the_users_columns(viewer, widget, press, errors):
    layer = viewer.add_points(
        SPIRAL, name="s", features={"ian_scale": np.arange(200), "note": ["a"] * 200}
    )
    for _ in range(2):
        press(widget.run_button)
    assert not errors
    assert shown(viewer, "s graph") == {(i, i + 1) for i in range(199)}
    assert shown(viewer, "s pruned") == pairs(ian.IAN().fit(SPIRAL).pruned_)
    assert layer.features["ian_scale"].tolist() == list(range(200))
    np.testing.assert_allclose(layer.features["ian_scale_new"], ian.IAN().fit(SPIRAL).scales_)
    assert layer.features.shape[1] == 7


def test_feature_columns_and_the_anndata_as_input(viewer, widget, press):
    adata = ad.AnnData(cloud(200), obsm={"rep": cloud(200, seed=1)})
    before = contents(adata)
    features = {"a": SPIRAL[:, 0], "b": SPIRAL[:, 1], "c": np.arange(200)}
    viewer.add_points(cloud(200, 2, seed=2), name="p", features=features, metadata={"adata": adata})
    widget.source_box.setCurrentText("Feature columns")
    for row in (0, 1):
        widget.columns_list.item(row).setSelected(True)
    press(widget.run_button)
    assert shown(viewer, "p graph") == pairs(fitted(SPIRAL))
    widget.source_box.setCurrentText("AnnData in metadata")
    widget.rep_box.setCurrentText("rep")
    press(widget.run_button)
    assert shown(viewer, "p graph") == pairs(fitted(adata.obsm["rep"]))
    assert_same(contents(adata), before)


def test_stepping_with_a_threshold(viewer, widget, press):
    viewer.add_points(SPIRAL, name="s")
    steps = ian.IAN().steps(SPIRAL)
    for iteration in range(2):
        press(widget.step_button)
        expected = next(steps)
        assert widget.step.iteration == iteration
        assert shown(viewer, "s graph") == pairs(expected.graph)
        assert shown(viewer, "s pruned") == pairs(expected.pruned)
    widget.threshold_spin.setValue(1e5)
    assert len(viewer.layers["s pruned"].data) == 0
    press(widget.run_button)
    assert shown(viewer, "s graph") == pairs(expected.graph)


def test_cancel_ends_the_thread_and_leaves_no_result(viewer, widget, press):
    layer = viewer.add_points(SPIRAL, name="s")
    press(widget.step_button)
    worker = widget.job.worker
    press(widget.cancel_button)
    worker.join(60)
    assert not worker.is_alive()
    assert layer.features.shape[1] == len(viewer.layers["s graph"].data) == 0
    assert widget.run_button.isEnabled()


def test_removing_the_layer_cancels_its_run(viewer, widget, press):
    layer = viewer.add_points(SPIRAL)
    press(widget.step_button)
    viewer.layers.remove(layer)
    assert widget.job is None


def test_colours_geodesics_and_saving(viewer, widget, press, errors, tmp_path, monkeypatch):
    fitted(ian.datasets.spiral()).write_h5ad(tmp_path / "s.h5ad")
    layer = viewer.open(tmp_path / "s.h5ad", plugin="scanpy-ian")[-1]
    for name in ("scale", "degree", "dimension"):
        widget.colour_box.setCurrentText(name)
        press(widget.colour_button)
        values = layer.features[f"ian_{name}"]
        assert layer.face_color[values.argmax(), 1] > layer.face_color[values.argmin(), 1]
    layer.selected_data = {0}
    press(widget.geodesic_button)
    assert layer.features["ian_geodesic"].is_monotonic_increasing
    layer.features = layer.features.assign(mine=1)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    press(widget.save_button)
    saved = ad.read_h5ad(tmp_path / "out.h5ad")
    assert {"mine", "dimension", "ian_dimension", "ian_geodesic"} <= set(saved.obs)
    ian.tl.isomap(saved)
    assert not errors


def test_errors_become_notifications(viewer, widget, press, errors):
    press(widget.run_button)
    layer = viewer.add_points(SPIRAL[:2])
    press(widget.run_button)
    layer.data = SPIRAL
    press(widget.run_button)
    press(widget.geodesic_button)
    layer.add([[9, 9]])
    press(widget.colour_button)
    expected = ["no Points layer", "three distinct cells", "No point is selected", "have changed"]
    assert all(words in error for words, error in zip(expected, errors, strict=True))
