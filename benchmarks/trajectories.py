"""scanpy's dpt and UMAP on real time courses: `python benchmarks/trajectories.py`.

It needs the `shared` directory beside the checkout.
"""

import warnings

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from joblib import Parallel, delayed
from scipy.cluster.hierarchy import linkage
from scipy.stats import spearmanr

import ian
import labelled
import scores
from report import write_table

TIMED = [
    "bargaje17_qpcr",
    "batch_packer_neurons",
    "goolam16",
    "guo10_qpcr",
    "hsmm",
    "moignard15",
    "traj_kouno_thp1",
    "traj_pancreas_endocrine",
    "traj_treutlein_lung",
]


def is_torn(points):
    """Tell whether a gap of a tenth of the picture's width parts two twentieths of the cells."""
    merges, n = linkage(points, "single"), len(points)
    sizes = np.append(np.ones(n), merges[:, 3])[merges[:, :2].astype(int)].min(axis=1)
    return merges[sizes >= n / 20, 2].max(initial=0) > np.ptp(points, axis=0).max() / 10


def measure(name):
    warnings.simplefilter("ignore")
    data, row = labelled.real(name), {}
    keep = scores.sample(len(data.X))
    for method, neighbors in (("scanpy", sc.pp.neighbors), ("IAN", ian.pp.neighbors)):
        exact = {"transformer": "sklearn"} if method == "scanpy" else {}
        neighbors(adata := ad.AnnData(data.X[keep]), use_rep="X", **exact)
        if name in TIMED:
            sc.tl.diffmap(adata)
            time, found = data.order[keep], []
            for root in np.random.default_rng(0).choice(np.flatnonzero(time == time.min()), 5):
                adata.uns["iroot"] = root
                sc.tl.dpt(adata)
                found.append(spearmanr(adata.obs["dpt_pseudotime"], time)[0])
            row[f"dpt, {method}"] = np.mean(found)
        layouts = (sc.tl.umap(adata, random_state=seed, copy=True) for seed in range(10))
        row[f"torn UMAPs, {method}"] = str(sum(is_torn(each.obsm["X_umap"]) for each in layouts))
    return row


def main():
    if not labelled.SHARED.exists():
        print(f"skipping: {labelled.SHARED} is absent")
        return
    names = pd.Index([*TIMED, "paul15"], name="data")
    table = pd.DataFrame(Parallel(-1)(map(delayed(measure), names)), names).sort_index(axis=1)
    table.loc["**mean, or sum**"] = [
        column.mean() if name.startswith("dpt") else str(column.astype(int).sum())
        for name, column in table.items()
    ]
    write_table("trajectories", table)


if __name__ == "__main__":
    main()
