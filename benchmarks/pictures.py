"""Draw the manual's pictures: `xvfb-run python benchmarks/pictures.py`.

They need the `docs` extra, and some need the `shared` directory beside the checkout.
"""

import argparse
import json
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
from scipy.stats import spearmanr
from sklearn.decomposition import PCA
from sklearn.neighbors import kneighbors_graph

import ian
import labelled
from ian.core.inputs import as_space
from ian.core.representation import shrink
from ian.core.validation import InputName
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
    if data.order is not None:
        adata.obs["time"] = data.order
    more = labelled.shared(f"data/{name}.npz")
    adata.obsm.update({key: more[key] for key in ("protein", "spatial") if key in more})
    if "spatial" in more and data.batch is not None:
        # Sections share their coordinates, and are drawn one above the other.
        places, codes = more["spatial"].astype(float), adata.obs["sample"].cat.codes.to_numpy()
        adata.obsm["spatial"] = places + np.outer(codes, [0, 1.1 * np.ptp(places[:, 1])])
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
    for name in sorted(set(ian.pl.__all__) - {"batches", "borders", "loops"}):
        adata = spiral if name in ("convergence", "volume_ratios") else ray
        getattr(ian.pl, name)(adata, show=False, **({"pruned": True} if name == "graph" else {}))
        save(f"pl_{name}", 65)


def tutorial(name):
    """Return the cells of a tutorial, from those of its code cells that are tagged `data`."""
    names = {}
    for cell in json.loads((DOCS.parent / "tutorials" / f"{name}.ipynb").read_text())["cells"]:
        if "data" in cell["metadata"].get("tags", ()):
            exec("".join(cell["source"]), names)
    return names["adata"]


def headline():
    """Draw scanpy's dpt on each graph against the true time."""
    adata, time = cells("batch_packer_neurons"), labelled.real("batch_packer_neurons").order
    adata.uns["iroot"] = np.random.default_rng(0).choice(np.flatnonzero(time == time.min()))
    _, axes = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained", sharey=True)
    for ax, library, name in zip(axes, (sc, ian), ("sc", "ian"), strict=True):
        library.pp.neighbors(adata, use_rep="X_pca")
        sc.tl.diffmap(adata)
        sc.tl.dpt(adata)
        order = adata.obs["dpt_pseudotime"].rank(pct=True)
        ax.scatter(time, order, s=9, lw=0, alpha=0.5, color="0.35" if library is sc else "C0")
        title = f"{name}.pp.neighbors: correlation {spearmanr(time, order)[0]:.2f}"
        ax.set(title=title, xlabel="age of the embryo (minutes)")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("rank in sc.tl.dpt's pseudotime")
    save("headline", 90)


def components():
    """Draw what the graph makes of the first tutorial's 50 components."""
    ian.pp.neighbors(adata := tutorial("1_pbmc"))
    sc.tl.umap(adata)
    X = adata.obsm["X_pca"]
    weights = np.linalg.norm(shrink(as_space(X, "euclidean", {}, InputName("X")))[1].matrix, axis=1)
    _, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    for spread, colour, label in ((1, "0.75", "as given"), (weights, "C0", "as IAN counts it")):
        axes[0].bar(np.arange(1, 51), X.std(axis=0) * spread, color=colour, label=label)
    axes[0].set(xlabel="principal component", ylabel="spread of the cells")
    axes[0].set_title("1. Noisy components count for less")
    axes[0].legend(frameon=False)
    common = {"show": False, "frameon": False}
    title = "2. The number of neighbours varies"
    sc.pl.umap(adata, color="ian_degree", vmax="p99", title=title, ax=axes[1], **common)
    title = "3. A small group is cut loose"
    group = adata.obs["ian_small_group"].notna().to_numpy()
    near = adata[adata.obsp["ian_pruned"] @ group + adata.obsp["ian_distances"] @ group > 0]
    near = adata[adata.obsp["ian_distances"] @ adata.obs_names.isin(near.obs_names) > 0].copy()
    near.obsm["X_near"] = PCA(2, svd_solver="full").fit_transform(near.obsm["X_pca"])
    near.obs["cells"] = np.where(near.obs["ian_small_group"].notna(), "platelets", "other cells")
    style = {"palette": ["0.5", "C0"], "size": 70, "legend_loc": "best", "title": title}
    ian.pl.graph(near, "near", color="cells", pruned=True, ax=axes[2], **style, **common)
    save("components", 85)


def pages(*names):
    """Run each block that follows `<!-- picture: name, data -->`, as it stands on its page.

    The data are a shared set, or the cells of a tutorial such as `1_pbmc`.
    """
    sc.settings.autoshow = False
    blocks = r"<!-- picture: (\w+), (\w+) -->\s*```python\n(.*?)```"
    for page in sorted(DOCS.glob("*.md")):
        for name, data, code in re.findall(blocks, page.read_text(), re.DOTALL):
            if names and name not in names:
                continue
            adata = tutorial(data) if data[0].isdigit() else cells(data)
            exec(code, {"adata": adata, "ian": ian, "np": np, "sc": sc})
            save(name)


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
    drawn = [method, components, plugin] + [headline, pages] * labelled.SHARED.exists()
    parts = {function.__name__: function for function in drawn}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    warnings.simplefilter("ignore")
    plt.switch_backend("agg")
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
