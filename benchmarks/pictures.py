"""Draw the manual's pictures: `xvfb-run python benchmarks/pictures.py`.

Those of real cells need the `shared` directory beside the checkout.
"""

import argparse
import re
import tempfile
import time
import warnings

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scanpy as sc
from matplotlib.collections import LineCollection
from PIL import Image
from sklearn.neighbors import kneighbors_graph

import ian
import labelled
from report import DOCS, PICTURES


def save(name, dpi=75):
    plt.savefig(PICTURES / f"{name}.png", dpi=dpi, bbox_inches="tight")
    plt.close("all")


def cells(name):
    data = labelled.real(name)
    adata = ad.AnnData(data.X, obs={"cell_type": pd.Categorical(data.labels.astype(str))})
    adata.obsm["X_pca"] = data.X
    if data.batch is not None:
        adata.obs["sample"] = pd.Categorical(data.batch.astype(str))
    if data.angle is not None:
        adata.obs["angle"] = data.angle
    return adata


def method():
    ray = ian.datasets.stingray()
    ian.pp.neighbors(ray)
    ian.tl.ncd(ray)
    ian.tl.geodesic(ray, -1)
    _, axes = plt.subplots(1, 4, figsize=(13, 2.7), layout="constrained")
    ends = np.transpose(kneighbors_graph(ray.X, 15).nonzero())
    axes[0].add_collection(LineCollection(ray.X[ends], color="0.3", lw=0.4, alpha=0.5))
    axes[0].scatter(*ray.X.T, s=8, lw=0, color="0.15", zorder=3)
    axes[0].set_aspect("equal", adjustable="datalim")
    axes[0].set(title="15 nearest neighbours")
    axes[0].set_axis_off()
    common = {"show": False, "frameon": False}
    ian.pl.graph(ray, pruned=True, ax=axes[1], size=8, title="IAN (pruned edges in red)", **common)
    ian.pl.dimension(ray, ax=axes[2], size=24, **common)
    ian.pl.geodesic(ray, ax=axes[3], size=24, **common)
    save("overview", 100)
    ian.pp.neighbors(spiral := ian.datasets.spiral())
    for name in sorted(set(ian.pl.__all__) - {"batches"}):
        adata = spiral if name in ("convergence", "volume_ratios") else ray
        getattr(ian.pl, name)(adata, show=False, **({"pruned": True} if name == "graph" else {}))
        save(f"pl_{name}", 65)


def real():
    """Draw the README's cells, and run each worked example as it stands on its page."""
    ian.pp.neighbors(adata := cells("batch_mixology_lines"), batch_key="sample")
    ian.pl.batches(adata, "cell_type", show=False)
    save("batches_joined", 85)
    adata = cells("paul15")
    _, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for ax, library in zip(axes, (sc, ian), strict=True):
        library.pp.neighbors(adata, use_rep="X_pca")
        sc.tl.umap(adata)
        entries, types = adata.obsp["connectivities"].tocoo(), adata.obs["cell_type"].to_numpy()
        across = np.average(types[entries.row] != types[entries.col], weights=entries.data)
        name = "sc" if library is sc else "ian"
        title = f"{name}.pp.neighbors\n{across:.0%} of the weight joins different clusters"
        place = "none" if library is sc else "right margin"
        sc.pl.umap(
            adata,
            color="cell_type",
            title=title,
            legend_loc=place,
            frameon=False,
            ax=ax,
            show=False,
        )
    save("paul15", 90)
    sc.settings.autoshow = False
    blocks = r"<!-- data: (\w+) -->\s*```python\n(.*?)```"
    for name, code in re.findall(blocks, (DOCS / "examples.md").read_text(), re.DOTALL):
        exec(code, {"adata": cells(name), "ian": ian, "sc": sc})
        save(f"example_{name}")


def plugin():
    """Walk through the plugin as docs/napari.md does."""
    import napari
    from qtpy.QtWidgets import QApplication
    from scipy import ndimage
    from skimage import data, feature, filters, segmentation

    viewer = napari.Viewer()
    viewer.window.resize(1300, 850)
    panel = viewer.window.add_plugin_dock_widget("scanpy-ian")[1]

    def press(button, picture=None):
        button and button.click()
        while panel.job is not None and panel.step is None:
            QApplication.processEvents()
            time.sleep(0.01)
        if picture:
            viewer.reset_view()
            for _ in range(50):
                QApplication.processEvents()
                time.sleep(0.01)
            path = PICTURES / f"napari_{picture}.png"
            viewer.screenshot(path, canvas_only=False, flash=False)
            Image.open(path).convert("RGB").resize((975, 638)).save(path)

    stain = data.immunohistochemistry()[220:, 220:]
    blue = filters.gaussian(stain[..., 2] - stain[..., 0].astype(float), 1.5)
    peaks, nuclei = feature.peak_local_max(blue, 5), blue > 16
    seeds = np.zeros(blue.shape, int)
    seeds[tuple(peaks.T)] = 1
    viewer.add_image(stain, name="tissue")
    viewer.add_labels(
        segmentation.watershed(-blue, ndimage.label(seeds)[0], mask=nuclei), name="nuclei"
    )
    press(panel.run_button)
    panel.colour("ian_scale")
    press(None, "labels")
    panel.source_box.setCurrentText("Size, shape and brightness")
    press(panel.run_button)
    viewer.layers["nuclei graph"].visible = False
    press(panel.cluster_button, "measured")
    viewer.layers["nuclei"].brush_size = 20
    viewer.layers["nuclei"].paint((215, 225), 999)
    press(None, "stale")
    viewer.layers.clear()
    with tempfile.TemporaryDirectory() as folder:
        sc.datasets.pbmc68k_reduced().write_h5ad(f"{folder}/pbmc.h5ad")
        viewer.open(f"{folder}/pbmc.h5ad", plugin="scanpy-ian")
    press(panel.run_button, "cells")
    panel.start_box.setCurrentText("CD34+")
    press(panel.pseudotime_button, "pseudotime")
    viewer.layers.clear()
    viewer.open_sample("scanpy-ian", "three_clusters")
    press(panel.step_button, "step")
    panel.cancel()
    viewer.close()


def main():
    parts = {"method": method, "plugin": plugin} | (
        {"real": real} if labelled.SHARED.exists() else {}
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    warnings.simplefilter("ignore")
    plt.switch_backend("agg")
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
