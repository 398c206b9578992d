"""The cells that a block of the docs calls `adata`."""

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc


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
    sc.pp.pca(adata, 30)
    return adata
