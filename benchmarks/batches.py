"""Compare `batch_key` with bbknn and Harmony: `python benchmarks/batches.py`.

It needs `bbknn` and `harmonypy`, and for the real sets the `shared` directory beside the checkout.
"""

import argparse
import os
import warnings

import anndata as ad
import bbknn
import harmonypy
import numpy as np
import pandas as pd
import scanpy as sc
from joblib import Parallel, delayed

import ian
import labelled
import scores
from report import write_table
from speed import mixture, timed

METHODS = ["IAN, no `batch_key`", "bbknn", "Harmony", "IAN"]
#: A set, and the type that is taken out of all its batches but the last. Only the mutants of the
#: chimera lack theirs already.
ALONE = {
    "batch_tal1_chimera": "Blood progenitors 2",
    "batch_kang_ifnb_full": "CD16 Mono",
    "batch_baron_species": "macrophage",
    "rnamix_batch": "0.68/0.16/0.16",
}


def cells(name, without=None):
    data = labelled.real(name)
    keep = scores.sample(len(data.X))
    obs = {"label": data.labels[keep], "batch": pd.Categorical(data.batch[keep].astype(str))}
    adata = ad.AnnData(data.X[keep], obs=obs, obsm={"X_pca": data.X[keep]})
    if without and "tal1" not in name:
        others = adata.obs["batch"] != adata.obs["batch"].cat.categories[-1]
        return adata[~(others & (adata.obs["label"] == without))].copy()
    return adata


def weights(adata, method):
    warnings.simplefilter("ignore")
    if method == "bbknn":
        bbknn.bbknn(adata, "batch", n_pcs=adata.n_vars, computation="cKDTree")
    elif method == "Harmony":
        found = harmonypy.run_harmony(adata.X.astype(float), adata.obs, "batch", verbose=False)
        adata.obsm["harmony"] = np.asarray(found.Z_corr)
        sc.pp.neighbors(adata, use_rep="harmony")
    else:
        ian.pp.neighbors(adata, use_rep="X", batch_key="batch" if method == "IAN" else None)
    return adata.obsp["connectivities"].tocsr()


def quality(name):
    adata = cells(name)
    found = {m: scores.both(weights(adata, m), adata.obs["label"].to_numpy()) for m in METHODS}
    return {(score, m): value for m in METHODS for score, value in found[m].items()}


def alone(name):
    adata = cells(name, ALONE[name])
    rare = (adata.obs["label"] == ALONE[name]).to_numpy()
    return {method: scores.kept_weight(weights(adata, method), rare) for method in METHODS}


def times(n=100_000):
    X, rows = mixture(n), {}
    # Not the seed of the mixture: that would make each batch one of its types.
    rng = np.random.default_rng(1)
    for count in (2, 20, 200):
        batch = rng.integers(count, size=n)
        shifted = X + rng.normal(0, 0.7, (count, 50)).astype("f4")[batch]
        adata = ad.AnnData(shifted, obs={"batch": batch})
        ian.pp.neighbors(adata[:25_000].copy(), batch_key="batch")
        plain, joined = (
            min(timed(ian.pp.neighbors, adata, batch_key=key) for _ in range(2))
            for key in (None, "batch")
        )
        rows[count] = {
            "plain, s": plain,
            "`batch_key`, s": joined,
            "ratio": joined / plain,
            "mean `ian_batch_match`": adata.obs["ian_batch_match"].mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("batches")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["quality", "times"])
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    sc.settings.n_jobs = os.cpu_count()
    if only != "times" and not labelled.SHARED.exists():
        print(f"skipping the real sets: {labelled.SHARED} is absent")
    elif only != "times":
        with Parallel(-1) as run:
            rows, kept = (
                run(map(delayed(quality), labelled.BATCHES)),
                run(map(delayed(alone), ALONE)),
            )
        table = pd.DataFrame(rows, pd.Index(labelled.BATCHES, name="data"))
        table.loc["**mean**"] = table.mean()
        for score, name in (("best ARI", "batches_ari"), ("few labels", "batches_few")):
            write_table(name, table[[(score, m) for m in METHODS]].set_axis(METHODS, axis=1))
        index = pd.Index([f"{name}: {kind}" for name, kind in ALONE.items()], name="type")
        write_table("batches_alone", pd.DataFrame(kept, index), 2)
    if only != "quality":
        write_table("batches_times", times(), 2)


if __name__ == "__main__":
    main()
