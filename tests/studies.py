"""Simulated studies of several batches."""

import anndata as ad
import numpy as np


def study(plan, sizes=300, shift=0.8, seed=0):
    """Draw batches of the planned types. Each is shifted, and each of its types a little more."""
    rng = np.random.default_rng(seed)
    centres = 5 * np.linalg.qr(rng.normal(size=(40, 8)))[0].T
    parts, types = [], []
    for kinds, size in zip(plan, np.broadcast_to(sizes, len(plan)), strict=True):
        types.append(np.resize(kinds, size))
        effect = rng.normal(0, shift, 40) + rng.normal(0, 0.2, (8, 40))
        parts.append((centres + effect)[types[-1]] + rng.normal(0, 0.6, (size, 40)))
    batch = np.repeat([f"b{b}" for b in range(len(plan))], list(map(len, parts)))
    return ad.AnnData(np.vstack(parts), obs={"type": np.concatenate(types), "batch": batch})


def share(adata, column, cells=None):
    """Return the share of the weight of `cells` that goes to cells with their own `column`."""
    entries, values = adata.obsp["connectivities"].tocoo(), adata.obs[column].to_numpy()
    own = slice(None) if cells is None else np.asarray(cells)[entries.row]
    return np.average((values[entries.row] == values[entries.col])[own], weights=entries.data[own])
