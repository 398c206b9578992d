"""The line in which the commands describe a graph."""

import numpy as np
from anndata import AnnData

from ._anndata import keys
from ._anndata.digests import Digest


def summary(adata: AnnData, key: str) -> str:
    """Count the cells, edges and components of a stored graph."""
    names, record = keys.Keys(key), adata.uns[key]
    degrees = adata.obs[names["degree"]]
    return (
        f"{adata.n_obs:,} cells, {record['regime']} mode: "
        f"{int(Digest(*record['digest']).n_entries) // 2:,} edges kept and "
        f"{record['history']['n_pruned'].sum():,} pruned; "
        f"degree {degrees.min()} to {degrees.max()}, median {np.median(degrees):.0f}; "
        f"components: {adata.obs[names['component']].nunique()}"
    )
