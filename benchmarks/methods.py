"""IAN and its peers, as the scoreboard calls them."""

from dataclasses import dataclass

import anndata as ad
import pandas as pd
import scanpy as sc

import ian

#: The peers that only scanpy 1.13 and later bring, and their functions.
OPTIONAL = {"bbknn": "bbknn", "Harmony": "harmony_integrate"}


def absent_peers():
    return [peer for peer, function in OPTIONAL.items() if not hasattr(sc.pp, function)]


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
        if self.peers and not absent_peers():
            adata = ad.AnnData(obs=obs, obsm={"X_pca": X})
            sc.pp.bbknn(adata, batch="obs.batch", use="obsm.X_pca", rng=self.seed)
            yield "bbknn", adata
            options = {"use": "obsm.X_pca", "rng": self.seed, "out": True}
            yield "Harmony", self.scanpy(sc.pp.harmony_integrate(adata, "obs.batch", **options))
