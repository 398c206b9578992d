"""Nothing that the user made is lost, and what is out of date says so."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import ian
from helpers import assert_same, cloud, contents, fitted, pairs
from napari_plugin.driving import (
    MARKS,
    choose_columns,
    delete,
    drawn,
    nuclei,
    segments,
    squares,
    stale,
)

pytestmark = MARKS


@pytest.fixture
def adata():
    obs = pd.DataFrame({"cell_type": pd.Categorical(["a", "b", "c"] * 20)})
    obs.index = [f"cell{i}" for i in range(60)]
    obsm = {"X_umap": cloud(60, 2, seed=1), "X_tsne": 50 * cloud(60, 2, seed=2)}
    return ad.AnnData(
        cloud(60, 4), obs, pd.DataFrame(index=["Cd4", "Cd8a", "Fos", "Jun"]), obsm=obsm
    )


def hovered(layer, position):
    text = layer._get_properties(position)
    return dict(line.split(": ", 1) for line in text if ": " in line)


def test_a_files_clusters_outlive_run_and_clusters(adata, opened, widget, press, save):
    ian.pp.neighbors(adata)
    adata.obs["ian_leiden"] = adata.obs["cell_type"]
    layer = opened(adata)
    widget.rep_box.setCurrentText("X_tsne")
    press(widget.run_button)
    press(widget.cluster_button)
    assert "ian_leiden_new" in widget.status.text()
    assert layer.features["ian_leiden"].tolist() == adata.obs["cell_type"].tolist()
    assert save().obs["ian_leiden"].tolist() == adata.obs["cell_type"].tolist()


def test_edited_results_stay_the_users_after_reopening(adata, opened, widget, press, save):
    layer = opened(adata)
    press(widget.run_button)
    layer.selected_data = {0}
    press(widget.geodesic_button)
    edited = ["ian_degree", "ian_geodesic", "ian_scale"]
    layer.features.loc[3, edited] = 99
    saved = save()
    assert (
        saved.obs.iloc[3][["ian_degree", "ian_geodesic", "ian_scale_edited"]].tolist() == [99] * 3
    )
    ian.tl.diffmap(saved.copy(), 3)
    layer = opened(saved, "again")
    widget.rep_box.setCurrentText("X_tsne")
    press(widget.run_button)
    assert layer.features.loc[3, ["ian_degree", "ian_geodesic"]].tolist() == [99] * 2
    assert "ian_degree_new" in layer.features


def test_every_kind_of_edit_reaches_the_file_without_a_graph(adata, opened, save, infos):
    adata.obs["junk"] = 1
    layer = opened(adata)
    layer.metadata["adata"].obs["from_the_console"] = 2
    table = layer.features.drop(columns="junk").rename(columns={"cell_type": "kind"})
    layer.features = table.assign(
        **{"mixed": [1, "one", None] * 20, "CD4/CD8": 0.5, "day": pd.Timestamp("2020-01-02")}
    )
    obs = save().obs
    assert list(obs) == ["kind", "mixed", "CD4_CD8", "day", "from_the_console"]
    assert obs["mixed"].iloc[:2].tolist() == ["1", "one"]
    assert obs["mixed"].isna().sum() == 20
    assert "CD4/CD8" in infos[0]


def test_deleting_cells_subsets_the_anndata(adata, opened, viewer, widget, press, save):
    adata.raw, adata.layers["counts"] = adata.copy(), 2 * adata.X
    layer = opened(fitted(adata))
    before = contents(layer.metadata["adata"])
    delete(layer, 3, 17)
    kept = adata[~adata.obs_names.isin(["cell3", "cell17"])].copy()
    assert "out of date" in widget.status.text()
    assert drawn(viewer.layers["cells graph"]) == segments(layer.data[list(map(list, pairs(kept)))])
    press(widget.run_button)
    saved = save()
    assert not stale(layer)
    assert saved.obs_names.equals(kept.obs_names)
    assert pairs(saved) == pairs(fitted(kept.X))
    assert_same(saved.raw.X, kept.raw.X)
    assert_same(saved.layers["counts"], kept.layers["counts"])
    assert_same(contents(layer.metadata["adata"]), before)


def test_cells_at_one_place_are_told_apart(adata, opened, save):
    adata.obsm["X_umap"][:10] = 0
    delete(opened(adata), 2)
    assert save().obs_names[:3].tolist() == ["cell0", "cell1", "cell3"]


def test_sorted_points_keep_their_cells(adata, opened, widget, press, save):
    layer = opened(adata)
    press(widget.run_button)
    order = np.random.default_rng(0).permutation(60)
    layer.data = layer.data[order]
    layer.features = layer.features.iloc[order]
    assert not stale(layer)
    delete(layer, 0)
    saved = save()
    assert saved.obs_names.equals(adata.obs_names[order[1:]])
    assert saved.obs["cell_type"].tolist() == adata.obs["cell_type"].iloc[order[1:]].tolist()


def test_a_pasted_point_has_no_results_and_no_data(adata, opened, widget, press, save):
    layer = opened(adata)
    press(widget.run_button)
    layer.selected_data = {5}
    layer._copy_data()
    layer._paste_data()
    assert np.isnan(layer.features["ian_scale"].iloc[60])
    press(widget.run_button)
    assert "left out: 1" in widget.status.text()
    assert save().uns["ian_added_points"]["cell_type"].tolist() == ["c"]


def test_marks_survive_saving_and_opening(adata, opened, widget, press, save, infos):
    layer = opened(adata)
    press(widget.run_button)
    press(widget.cluster_button)
    delete(layer, 0)
    again = opened(save(), "again")
    assert "The graph is out of date" in infos[-1]
    assert stale(again) == stale(layer) >= {"ian_leiden", "ian_scale"}
    press(widget.run_button)
    assert stale(again) == {"ian_leiden"}


def test_a_graph_of_other_cells_opens_as_out_of_date(adata, opened, widget, press, errors):
    layer = opened(fitted(adata)[:50].copy())
    assert "ian_scale" in stale(layer)
    press(widget.cluster_button)
    assert "out of date" in errors.pop()


def test_edges_follow_a_deletion_without_the_widget(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    fitted(ian.datasets.spiral(), key_added="other").write_h5ad(tmp_path / "s.h5ad")
    edges, layer = viewer.open(tmp_path / "s.h5ad", plugin="scanpy-ian")
    colour = edges.edge_color[0].copy()
    delete(layer, 3)
    assert len(edges.data) == 197
    assert (edges.edge_color[0] != colour).any()


def test_a_stray_stroke_is_marked_and_its_undo_is_too(window, viewer, widget, press):
    layer = viewer.add_labels(nuclei(), name="n")
    press(widget.run_button)
    press(widget.cluster_button)
    before, edges = layer.features.copy(), viewer.layers["n graph"]
    colour = edges.edge_color[0].copy()
    with layer.block_history():
        layer.paint((112, 112), 99)
    assert "ian_leiden" in stale(layer)
    assert [text.get_text() for text in widget.legend.figure.texts] == ["out of date"]
    assert layer.get_color(99)[3] == 1
    assert (edges.edge_color != colour).any()
    layer.undo()
    pd.testing.assert_frame_equal(layer.features, before)
    assert (edges.edge_color == colour).all()
    assert not widget.legend.figure.texts


def test_hidden_edges_can_shrink_and_be_marked(window, adata, opened, viewer):
    layer = opened(fitted(adata))
    (edges := viewer.layers["cells graph"]).visible = False
    delete(layer, *range(30))
    assert not edges.visible
    assert drawn(edges) == segments(layer.data[list(map(list, pairs(adata[30:])))])


def test_an_edit_during_a_run_does_not_lose_it(viewer, widget, press):
    layer = viewer.add_labels(nuclei())
    press(widget.step_button)
    layer.paint((112, 112), 99)
    press(widget.run_button)
    assert "ian_scale" in stale(layer)
    layer.undo()
    assert not stale(layer)


@pytest.mark.parametrize("what", ["image", "image in place", "shape", "scale", "hidden undo"])
def test_whatever_a_measurement_used_counts(viewer, widget, press, what):
    image = viewer.add_image(cloud(120, 120))
    layer = viewer.add_labels(nuclei())
    layer.paint((112, 112), 99)
    widget.source_box.setCurrentText("Size, shape and brightness")
    press(widget.run_button)
    layer.translate, image.gamma = [3, 3], 0.5
    assert not stale(layer)
    if what == "image":
        image.data = image.data**2
    elif what == "image in place":
        image.data[112, 112] += 1
        image.refresh()
    elif what == "shape":
        layer.data_setitem((np.array([112]), np.array([112])), 0)
    elif what == "scale":
        layer.scale = [1, 2]
    else:
        layer.visible = False
        layer.undo()
        widget.timer.timeout.emit()
    assert {"area", "ian_scale"} <= stale(layer)


def test_the_batches_the_data_and_the_start_count(adata, opened, widget, press):
    adata.obs["slide"] = np.repeat([1.0, 2.0], 30)
    layer = opened(adata)
    widget.source_box.setCurrentText("Positions")
    widget.batch_box.setCurrentText("slide")
    widget.connected_check.setChecked(True)
    press(widget.run_button)
    assert all((i < 30) == (j < 30) for i, j in pairs(widget.shown.adata))
    layer.features, layer.rotate = layer.features.assign(slide=-layer.features["slide"]), 30
    assert not stale(layer)
    layer.features = layer.features.assign(slide=np.arange(60) // 20)
    assert "slide has changed" in widget.status.text()
    widget.batch_box.setCurrentText("none")
    widget.source_box.setCurrentText("The AnnData's data")
    press(widget.run_button)
    widget.start_box.setCurrentText("b")
    press(widget.geodesic_button)
    layer.features.loc[0, "cell_type"] = "b"
    widget.timer.timeout.emit()
    assert stale(layer) == {"ian_geodesic"}
    layer.metadata["adata"].X[0, 0] += 1
    widget.timer.timeout.emit()
    assert "AnnData's X has changed" in widget.status.text()


@pytest.mark.parametrize("offset", [0, 100])
def test_the_pointer_shows_the_objects_own_values_or_none(viewer, widget, press, offset):
    first, second = nuclei(0), nuclei(1)
    film = np.stack([first, np.where(second > 0, second + offset, 0)])
    layer = viewer.add_labels(film, name="film", features={"index": [1], "track": ["one"]})
    widget.time_check.setChecked(True)
    press(widget.run_button)
    widget.colour("ian_degree")
    degrees = layer.features.set_index(["frame", "label"])["ian_degree"]
    for frame in (0, 1):
        viewer.dims.set_current_step(0, frame)
        for label in np.unique(film[frame])[1:]:
            place = (frame, *np.argwhere(film[frame] == label)[0])
            shown = hovered(layer if offset else viewer.layers["film colours"], place)
            assert float(shown["ian_degree"]) == degrees[frame, label]
            assert (shown.get("track") == "one") == (label == 1)
            assert offset or not hovered(layer, place)


def test_the_boxes_name_what_run_will_use(adata, opened, viewer, widget, press, save, errors):
    layer = opened(adata)
    widget.source_box.setCurrentText("Positions")
    widget.connected_check.setChecked(True)
    press(widget.run_button)
    again = opened(save(), "again")
    assert widget.source_box.currentText() == "Positions"
    widget.source_box.setCurrentText("The AnnData's data")
    assert widget.rep_box.currentText() == "automatic: X"
    press(widget.run_button)
    assert pairs(widget.shown.adata) == pairs(fitted(adata.X, keep_connected=True))
    viewer.layers.selection.active = layer
    assert widget.source_box.currentText() == "Positions"
    viewer.layers.selection.active = again
    again.features = again.features.assign(u=adata.X[:, 0])
    choose_columns(widget, "u")
    del again.features["u"]
    press(widget.run_button)
    assert "Input is now" in errors.pop()


def test_the_image_box_takes_an_image_unless_told_not_to(viewer, widget):
    layer = viewer.add_labels(squares()[0])
    assert widget.image_box.currentText() == "none"
    image = viewer.add_image(cloud(20, 20), name="stain")
    assert widget.image_box.currentText() == "stain"
    widget.image_box.setCurrentText("none")
    image.name = "dapi"
    viewer.layers.selection.active = layer
    assert widget.image_box.currentText() == "none"


def test_an_unknown_gene_is_refused_aloud(adata, opened, widget, errors, qtbot):
    opened(adata)
    for gene in ("Fos", "Cd8"):
        widget.colour_box.setEditText(gene)
        qtbot.keyClick(widget.colour_box.lineEdit(), "\r")
    assert "Did you mean Cd8a" in errors.pop()
    assert "no gene" in widget.status.text()
    assert widget.colour_box.currentText() == widget.shown.colouring.name == "Fos"


def test_the_users_own_colours_and_defaults_stay(adata, opened, widget, press):
    layer = opened(adata)
    layer.feature_defaults = {"cell_type": "a"}
    layer.face_color = "red"
    press(widget.run_button)
    delete(layer, 0)
    assert (layer.face_color == [1, 0, 0, 1]).all()
    assert widget.colour_box.currentText() == ""


def test_another_embedding_keeps_results_and_moves(adata, opened, viewer, widget, press, save):
    layer = opened(adata)
    press(widget.run_button)
    layer.data = moved = layer.data + np.eye(60, 2)
    size = layer.size[0]
    widget.basis_box.setCurrentText("X_tsne")
    np.testing.assert_allclose(layer.data, adata.obsm["X_tsne"][:, ::-1] * [-1, 1])
    edges = np.array(list(pairs(widget.shown.adata)))
    assert drawn(viewer.layers["cells graph"]) == segments(layer.data[edges])
    assert not stale(layer)
    assert layer.size[0] > 20 * size
    assert_same((saved := save()).obsm["X_umap"], adata.obsm["X_umap"])
    widget.basis_box.setCurrentText("X_umap")
    np.testing.assert_allclose(layer.data, moved)
    np.testing.assert_allclose(opened(saved, "again").data, moved)


def test_a_duplicate_goes_its_own_way(adata, opened, viewer, widget, press, save):
    layer = opened(adata)
    delete(layer, 0)
    press(widget.run_button)
    viewer.add_layer(twin := type(layer).create(*layer.as_layer_data_tuple()))
    delete(twin, 0)
    assert stale(twin)
    assert not stale(layer)
    assert save().obs_names.equals(adata.obs_names[2:])


def test_a_large_layer_is_checked_once_the_user_pauses(adata, opened, widget, press, monkeypatch):
    monkeypatch.setattr("ian.napari._work._MANY_POINTS", 10)
    layer = opened(adata)
    press(widget.run_button)
    for _ in range(2):
        delete(layer, 0)
    assert not stale(layer)
    widget.timer.timeout.emit()
    assert "ian_scale" in stale(layer)
    assert layer.features["ian_degree"].tolist() == fitted(adata).obs["ian_degree"].tolist()[2:]
