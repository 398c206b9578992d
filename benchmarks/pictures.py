"""Draw the overview and the napari widget: `xvfb-run python benchmarks/pictures.py`."""

import time

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from sklearn.neighbors import kneighbors_graph

import ian
from report import PICTURES


def overview():
    ray = ian.datasets.stingray()
    ian.pp.neighbors(ray)
    ian.tl.ncd(ray)
    ian.tl.geodesic(ray, -1)
    figure, axes = plt.subplots(1, 4, figsize=(13, 2.7), layout="constrained")
    ends = np.transpose(kneighbors_graph(ray.X, 15).nonzero())
    axes[0].add_collection(LineCollection(ray.X[ends], color="0.3", lw=0.4, alpha=0.5))
    axes[0].scatter(*ray.X.T, s=8, lw=0, color="0.15", zorder=3)
    axes[0].set_aspect("equal", adjustable="datalim")
    ian.pl.graph(ray, pruned=True, ax=axes[1], show=False, size=8)
    ian.pl.dimension(ray, ax=axes[2], show=False, size=24)
    ian.pl.geodesic(ray, ax=axes[3], show=False, size=24)
    titles = [
        "15 nearest neighbours",
        "IAN (pruned edges in red)",
        "local dimension",
        "geodesic distance",
    ]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
        ax.set_axis_off()
    figure.savefig(PICTURES / "overview.png", dpi=110)


def widget():
    import napari
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer()
    viewer.window.resize(1300, 850)
    viewer.open_sample("scanpy-ian", "three_clusters")
    panel = viewer.window.add_plugin_dock_widget("scanpy-ian")[1]
    panel.step_button.click()
    while panel.step is None:
        QApplication.processEvents()
        time.sleep(0.01)
    viewer.reset_view()
    for _ in range(50):
        QApplication.processEvents()
        time.sleep(0.01)
    viewer.screenshot(PICTURES / "napari.png", canvas_only=False, flash=False)
    viewer.close()


if __name__ == "__main__":
    overview()
    widget()
