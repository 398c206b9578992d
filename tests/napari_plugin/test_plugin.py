"""Opening files, running and stepping. The tests that ask for `window` use a real viewer."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import zarr
from scipy.spatial.distance import cdist

import ian
from helpers import (
    agreement,
    assert_same,
    blobs,
    cloud,
    contents,
    fitted,
    layered,
    pairs,
    recording,
    ring,
    two_views,
    with_noise,
)
from napari_plugin.driving import MARKS, choose_columns, squares, stale

# isort: split
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QFileDialog, QListWidget

from ian.napari._reader import get_reader

pytestmark = MARKS
SPIRAL = ian.datasets.spiral().X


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


def test_a_plain_zarr_image_opens_even_if_our_reader_is_the_chosen_one(viewer, tmp_path):
    zarr.save_array(str(tmp_path / "image.zarr"), pixels := cloud(20, 30))
    (layer,) = viewer.open(tmp_path / "image.zarr", plugin="scanpy-ian")
    np.testing.assert_array_equal(layer.data, pixels)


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


def test_a_run_merges_its_results_and_keeps_the_users_columns(viewer, widget, press):
    layer = viewer.add_points(
        SPIRAL, name="s", features={"ian_scale": np.arange(200), "note": ["a"] * 200}
    )
    for _ in range(2):
        press(widget.run_button)
    assert shown(viewer, "s graph") == {(i, i + 1) for i in range(199)}
    assert shown(viewer, "s pruned") == pairs(ian.IAN().fit(SPIRAL).pruned_)
    assert layer.features["ian_scale"].tolist() == list(range(200))
    np.testing.assert_allclose(layer.features["ian_scale_new"], ian.IAN().fit(SPIRAL).scales_)
    assert layer.features.shape[1] == 8


def test_feature_columns_are_standardised(viewer, widget, press):
    X = cloud(200, 2)
    viewer.add_points(cloud(200, 2, seed=2), name="p", features={"a": 1000 * X[:, 0], "b": X[:, 1]})
    choose_columns(widget, "a", "b")
    press(widget.run_button)
    assert shown(viewer, "p graph") == pairs(fitted(X / X.std(axis=0)))
    assert "a, b (standardised)" in widget.status.text()


def test_data_and_positions_give_regions_and_a_saved_file_opens_so(opened, widget, press, save):
    opened(layered(16), "tissue")
    widget.source_box.setCurrentText("Data and positions (regions)")
    press(widget.run_button)
    assert "obsm['spatial']" in widget.status.text()
    saved = save()
    assert pairs(saved) == pairs(fitted(layered(16), spatial_key="spatial"))
    opened(saved, "again")
    assert widget.source_box.currentText() == "Data and positions (regions)"


def test_a_files_graph_of_several_views_is_repeated(opened, widget, press, save):
    layer = opened(adata := fitted(two_views(200), use_rep=["X_pca", "protein"]), "cite")
    assert widget.rep_box.currentText() == "automatic: X_pca with protein"
    press(widget.run_button)
    assert pairs(save()) == pairs(adata)
    np.testing.assert_allclose(layer.features["ian_share_protein"], adata.obs["ian_share_protein"])


@pytest.fixture
def blood(opened):
    return opened(sc.datasets.pbmc68k_reduced(), "blood")


@pytest.mark.parametrize("source", [None, "Positions"])
def test_open_run_and_save_loses_nothing(blood, widget, press, save, source):
    before = blood.metadata["adata"].copy()
    widget.source_box.setCurrentText(source)
    widget.connected_check.setChecked(True)
    press(widget.run_button)
    assert ("2-D positions" if source else "obsm['X_pca']") in widget.status.text()
    saved = save()
    assert_same(contents(blood.metadata["adata"])["obsm"], contents(before)["obsm"])
    assert_same(saved.X, before.X)
    assert_same(saved.raw.X, before.raw.X)
    assert_same(saved.obsp["ian_previous_distances"], before.obsp["distances"])
    pd.testing.assert_frame_equal(saved.obs[before.obs.columns], before.obs)
    assert set(before.obsm) <= set(saved.obsm)
    assert ian.get.kernel(saved).shape == (700, 700)


def test_cells_open_upright_and_coloured_and_a_group_can_be_the_start(window, blood, widget, press):
    adata = blood.metadata["adata"]
    np.testing.assert_allclose(blood.data, adata.obsm["X_umap"][:, ::-1] * [-1, 1])
    assert widget.colour_box.currentText() == "bulk_labels"
    assert "CD34+" in [text.get_text() for text in widget.legend.figure.legends[0].texts]
    press(widget.run_button)
    widget.start_box.setCurrentText("CD34+")
    press(widget.pseudotime_button)
    assert set(blood.features["bulk_labels"][blood.features["ian_pseudotime"] == 0]) == {"CD34+"}
    assert widget.start_box.currentText() == "CD34+"
    widget.colour("CD79A")
    values = adata[:, "CD79A"].X.ravel()
    assert blood.face_color[values.argmax(), 1] > blood.face_color[values.argmin(), 1]
    assert widget.legend.figure.axes[0].get_xlabel() == "CD79A"


def test_counts_open_as_their_pca_and_batches_can_be_joined(viewer, widget, press, tmp_path):
    X, types = blobs(300, 80, 3, spread=0.7)
    batch = np.arange(300) % 2
    counts = np.random.default_rng(0).poisson(
        5 * np.exp(0.5 * X + np.outer(batch, cloud(80, 1) / 3))
    )
    ad.AnnData(counts, obs={"sample": batch.astype(str)}).write_h5ad(tmp_path / "c.h5ad")
    (layer,) = viewer.open(tmp_path / "c.h5ad", plugin="scanpy-ian")
    middles = np.array([layer.data[types == kind].mean(axis=0) for kind in range(3)])
    assert (
        np.linalg.norm(layer.data[:, None] - middles, axis=2).argmin(axis=1) == types
    ).mean() > 0.95
    widget.batch_box.setCurrentText("sample")
    press(widget.run_button)
    press(widget.cluster_button)
    assert pd.crosstab(layer.features["ian_leiden"], types).max().sum() > 0.97 * 300
    assert layer.features["ian_batch_match"].mean() > 0.8


def test_a_solid_sample_opens_in_three_dimensions(window, viewer):
    viewer.open_sample("scanpy-ian", "tiara")
    assert viewer.dims.ndisplay == 3


def test_a_rerun_renews_the_colours_and_each_layer_has_its_own_status(viewer, widget, press):
    layer = viewer.add_points(cloud(150, 2), name="a")
    press(widget.run_button)
    widget.colour("ian_scale")
    before = layer.face_color.copy()
    widget.stds_spin.setValue(0.5)
    widget.mode_box.setCurrentText("local")
    press(widget.run_button)
    assert widget.shown.colouring.limits[1] == pytest.approx(
        layer.features["ian_scale"].quantile(0.995)
    )
    assert (layer.face_color != before).any()
    viewer.layers["a graph"].visible = False
    press(widget.cluster_button)
    assert not viewer.layers["a graph"].visible
    press(widget.run_button)
    assert viewer.layers["a graph"].visible
    assert not stale(layer)
    viewer.add_points(SPIRAL, name="b")
    assert (widget.layer_box.currentText(), widget.status.text()) == ("b", "Press Run, or Step.")
    assert not widget.axes.patches
    viewer.layers.selection.active = layer
    assert "150 cells" in widget.status.text()


def test_the_edges_follow_their_layer_and_spare_the_users(viewer, widget, press):
    mine = viewer.add_vectors(np.ones((1, 2, 2)), name="s graph")
    layer = viewer.add_points(X := cloud(100, 2), name="s", affine=np.diag([1.0, 7, 1]))
    press(widget.run_button)
    layer.name, layer.translate = "t", [5, 5]
    assert shown(viewer, "t graph") == pairs(fitted(X * [1, 7]))
    assert viewer.layers["t graph"].data_to_world([1, 2]) == layer.data_to_world([1, 2])
    press(widget.run_button)
    assert (mine.name, len(mine.data)) == ("s graph", 1)
    assert sum("graph" in each.name for each in viewer.layers) == 2


def test_no_edge_joins_two_frames(viewer, widget, press):
    viewer.add_points(np.column_stack([np.arange(300) % 3, 100 * cloud(300, 2)]), name="s")
    press(widget.run_button)
    assert len(steps := viewer.layers["s graph"].data[:, 1, 0]) > 400
    assert not steps.any()
    assert "3 separate frames" in widget.status.text()


@pytest.mark.parametrize("ndim", [2, 3])
def test_labels_get_the_graph_of_their_centroids(viewer, widget, press, save, ndim):
    image, labels = squares(ndim)
    layer = viewer.add_labels(image, name="cells")
    press(widget.run_button)
    degrees = layer.features.set_index("label")["ian_degree"]
    corner, inner = labels[(0,) * ndim], labels[(1,) * ndim]
    assert (degrees[corner], degrees[inner]) == (ndim, 2 * ndim)
    layer.selected_label = corner
    press(widget.geodesic_button)
    assert (
        layer.get_color(corner)[1] < layer.get_color(inner)[1] < layer.get_color(labels.flat[-1])[1]
    )
    assert save().obs["label"].tolist() == sorted(labels.flat)
    layer.paint((1,) * ndim, 999)
    assert {"ian_degree", "ian_geodesic"} <= stale(layer)


def test_labels_are_matched_to_their_features_or_measured(viewer, widget, press):
    image, labels = squares(2)
    values = np.random.default_rng(1).permutation(16)
    viewer.add_image(np.kron(values.reshape(4, 4), np.ones((5, 5))), name="stain")
    layer = viewer.add_labels(image, features={"label": labels.ravel(), "value": values})
    for source in ("Feature columns", "Size, shape and brightness"):
        widget.source_box.setCurrentText(source)
        widget.columns_list.item(0).setSelected(True)
        press(widget.run_button)
        assert layer.features["ian_degree"].tolist() == [1 if v in (0, 15) else 2 for v in values]
    assert layer.features["intensity_mean"].tolist() == values.tolist()


def test_labels_that_recur_in_frames_are_separate_objects(window, viewer, widget, press):
    image = squares(2)[0]
    layer = viewer.add_labels(np.stack([image, image[::-1], image]), name="film")
    widget.time_check.setChecked(True)
    press(widget.run_button)
    widget.colour("ian_degree")
    assert layer.features.groupby("frame")["ian_degree"].sum().tolist() == [48] * 3
    assert len(np.unique(viewer.layers["film colours"].data)) == 49
    assert viewer.layers["film colours"].opacity == 1


def test_the_colour_bar_of_a_dimension_spans_at_least_one_and_grey_is_explained(viewer, widget):
    values = [*np.linspace(1.9, 2, 9), np.nan]
    viewer.add_points(cloud(10, 2), features={"ian_dimension": values})
    widget.colour("ian_dimension")
    assert widget.legend.figure.axes[0].get_xlim() == pytest.approx((1.45, 2.45))
    assert widget.legend.figure.texts[0].get_text() == "Grey cells have no value: 1"


def test_a_threshold_can_be_kept_and_pruned_edges_end_hidden(viewer, widget, press):
    viewer.add_points(SPIRAL, name="s")
    press(widget.step_button)
    assert viewer.layers["s pruned"].visible
    widget.threshold_spin.setValue(3.5)
    widget.hold_check.setChecked(True)
    press(widget.run_button)
    assert set(widget.shown.adata.uns["ian"]["history"]["threshold"]) == {3.5}
    assert not viewer.layers["s pruned"].visible


def test_every_control_has_a_tooltip(widget):
    kinds = QAbstractButton | QAbstractSpinBox | QComboBox | QListWidget
    controls = [each for each in vars(widget).values() if isinstance(each, kinds)]
    assert len(controls) > 20
    assert all(control.toolTip() for control in controls)


def test_stepping_with_a_threshold(window, viewer, widget, press):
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


def test_colours_geodesics_and_saving(viewer, widget, press, tmp_path, monkeypatch):
    fitted(ian.datasets.spiral()).write_h5ad(tmp_path / "s.h5ad")
    layer = viewer.open(tmp_path / "s.h5ad", plugin="scanpy-ian")[-1]
    press(widget.dimension_button)
    for name in ("scale", "degree", "dimension"):
        widget.colour(f"ian_{name}")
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


def test_errors_become_notifications(viewer, widget, press, errors):
    press(widget.run_button)
    layer = viewer.add_points(SPIRAL[:2])
    press(widget.run_button)
    layer.data = SPIRAL
    press(widget.run_button)
    press(widget.geodesic_button)
    layer.add([[9, 9]])
    press(widget.cluster_button)
    expected = ["no Points or Labels", "three distinct cells", "Nothing is selected", "out of date"]
    assert all(words in error for words, error in zip(expected, errors, strict=True))
    errors.clear()


def test_a_files_clock_is_kept_offered_and_gives_a_phase(widget, opened, press, save):
    pytest.importorskip("ripser")
    adata = recording(600)
    adata.obs["trial"] = np.arange(600) // 300
    layer = opened(fitted(adata, clock_key="time", trial_key="trial"))
    assert widget.clock_box.currentText() == "time"
    press(widget.run_button)
    press(widget.phase_button)
    saved = save()
    assert pairs(saved) == pairs(adata)
    assert list(saved.uns["ian"]["trial_key"]) == ["trial"]
    assert agreement(saved.obs["ian_phase"], adata.obs["angle"]) > 0.9
    assert widget.shown.colouring.colormap == "hsv"
    layer.features = layer.features.assign(time=2 * layer.features["time"])
    widget.shown.sync()
    assert "ian_phase" in stale(layer)


def test_a_file_that_holds_only_distances(widget, opened, press, save):
    X = with_noise(ring(120)[0])
    adata = ad.AnnData(obsp={"spikes": cdist(X, X), "other": cdist(X, X, "cityblock")})
    opened(adata)
    for key in adata.obsp:
        widget.rep_box.setCurrentText(f"obsp: {key}")
        press(widget.run_button)
        assert pairs(save()) == pairs(fitted(adata.copy(), distances_key=key))
