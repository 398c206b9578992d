from functools import partial

import pytest


@pytest.fixture
def viewer(request, qapp):
    """A viewer with no canvas, which takes seconds to make, unless the test asks for `window`."""
    import napari
    from npe2 import PluginManager

    if "scanpy-ian" not in (plugins := PluginManager.instance()):
        plugins.discover()
    if "window" not in request.fixturenames:
        yield napari.components.ViewerModel()
        return
    yield (viewer := napari.Viewer(show=False))
    viewer.close()


@pytest.fixture
def window(viewer):
    return viewer.window


@pytest.fixture
def errors(monkeypatch):
    """The errors that the widget shows. A test that expects some must take them out."""
    monkeypatch.setattr("ian.napari._widget.show_error", (found := []).append)
    yield found
    assert not found


@pytest.fixture
def infos(monkeypatch):
    monkeypatch.setattr("ian.napari._widget.show_info", (found := []).append)
    return found


@pytest.fixture
def widget(viewer, errors, infos, qtbot):
    from ian.napari._widget import IanWidget

    if hasattr(viewer, "window"):
        widget = viewer.window.add_plugin_dock_widget("scanpy-ian")[1]
    else:
        qtbot.addWidget(widget := IanWidget(viewer))
    # A test must pass on the layer's events alone, unless it starts the timer again.
    widget.timer.stop()
    yield widget
    widget.cancel()


@pytest.fixture
def press(widget):
    from napari_plugin.driving import press

    return partial(press, widget)


@pytest.fixture
def save(widget, tmp_path):
    from napari_plugin.driving import save

    return partial(save, widget, tmp_path / "saved.h5ad")


@pytest.fixture
def opened(viewer, widget, tmp_path):
    def opened(adata, name="cells"):
        adata.write_h5ad(path := tmp_path / f"{name}.h5ad")
        return viewer.open(path, plugin="scanpy-ian")[-1]

    return opened
