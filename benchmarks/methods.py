"""IAN and its peers, as the scoreboard calls them."""

from dataclasses import dataclass
from importlib.util import find_spec

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc

import ian

#: The peers that scanpy does not bring, and their packages.
OPTIONAL = {"bbknn": "bbknn", "Harmony": "harmonypy"}


def absent_peers():
    return {peer: package for peer, package in OPTIONAL.items() if not find_spec(package)}


@dataclass(frozen=True)
class Methods:
    #: The seed of the methods and of Leiden. The data do not depend on it.
    seed: int = 0
    peers: bool = True

    def ian(self, X, **columns):
        """Return the cells with our graph. `batch=values` becomes `batch_key`, and so on."""
        adata = ad.AnnData(X, obs=columns or None)
        keys = {f"{name}_key": name for name in columns}
        ian.pp.neighbors(adata, use_rep="X", random_state=self.seed, **keys)
        return adata

    def scanpy(self, X):
        """Return the cells with scanpy's graph of 15 neighbours, from an exact search."""
        sc.pp.neighbors(adata := ad.AnnData(X), use_rep="X", transformer="sklearn")
        return adata

    def graphs(self, X):
        """Yield each method's name, and the cells with its graph."""
        yield "IAN", self.ian(X)
        if self.peers:
            yield "scanpy", self.scanpy(X)

    def joined(self, X, batch):
        """Do the same for the methods that join batches."""
        obs = pd.DataFrame({"batch": pd.Categorical(batch.astype(str))}).rename(index=str)
        yield "IAN", self.ian(X, batch=obs["batch"].array)
        if self.peers and "bbknn" not in absent_peers():
            import bbknn

            adata = ad.AnnData(X, obs=obs, obsm={"X_pca": X})
            bbknn.bbknn(adata, "batch", n_pcs=X.shape[1], computation="cKDTree")
            yield "bbknn", adata
        if self.peers and "Harmony" not in absent_peers():
            import harmonypy

            found = harmonypy.run_harmony(
                X.astype(float), obs, "batch", verbose=False, random_state=self.seed
            )
            yield "Harmony", self.scanpy(np.asarray(found.Z_corr))
