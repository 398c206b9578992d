"""The cells that a block of the docs calls `adata`."""

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.ndimage import gaussian_filter1d


def cells(n=480, genes=200):
    """Simulate a trajectory with splicing, in six samples, of which three lack its late cells."""
    rng = np.random.default_rng(0)
    sample = np.arange(n) % 6
    time = rng.random(n) * np.where(sample < 3, 1, 0.75)
    peaks = rng.uniform(-0.2, 1.2, genes)

    def expressed(lead):
        return rng.poisson(1 + 40 * np.exp(-(((time[:, None] + lead - peaks) / 0.2) ** 2)))

    layers = {"spliced": expressed(0).astype("f4"), "unspliced": expressed(0.08).astype("f4")}
    obs = {
        "time": time,
        "cell_type": pd.Categorical((3 * time).astype(int).astype(str)),
        "sample": pd.Categorical(sample.astype(str)),
        "condition": pd.Categorical(np.where(sample < 3, "control", "treated")),
    }
    adata = ad.AnnData(np.log1p(layers["spliced"]), obs=obs, layers=layers)
    adata.obsm["spatial"] = np.column_stack([time, rng.random(n)])
    adata.obsm["protein"] = np.log1p(layers["unspliced"][:, :10])
    sc.pp.pca(adata, 30)
    return adata


def marrow():
    """Stand in for `sc.datasets.paul15`, which is a download: counts, and named clusters."""
    adata = cells()
    clusters = pd.Categorical(np.where(adata.obs["time"] < 0.05, "7MEP", "2Ery"))
    return ad.AnnData(adata.layers["spliced"], adata.obs[["time"]].assign(paul15_clusters=clusters))


def recording(n=1500, neurons=20):
    """Simulate the smoothed rates of neurons that follow the direction of the head."""
    rng = np.random.default_rng(0)
    angle = np.cumsum(rng.normal(0, 0.25, n)) % (2 * np.pi)
    preferred = np.linspace(0, 2 * np.pi, neurons, endpoint=False)
    spikes = rng.poisson(0.2 + 6 * np.exp(2 * (np.cos(angle[:, None] - preferred) - 1)))
    rates = gaussian_filter1d(np.sqrt(spikes), 1, axis=0)
    return ad.AnnData(rates, obs={"time": 0.1 * np.arange(n), "angle": angle})
