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
from scipy.stats import spearmanr

import designs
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
    row, labels, batches = {}, adata.obs["label"].to_numpy(), adata.obs["batch"].to_numpy()
    for method in METHODS:
        graph = weights(adata, method)
        found = scores.both(graph, labels) | {"mixing": scores.mixing(graph, labels, batches)}
        row |= {(score, method): value for score, value in found.items()}
    return row


def annotated(X, batch):
    return ad.AnnData(X, obs={"batch": pd.Categorical(batch.astype(str))}, obsm={"X_pca": X})


def simulated(kind, seed):
    """Score a design by the most weight that a type loses to batches, and by its mixing."""
    X, clean, batch, types = designs.study(kind, seed)
    large = [types == own for own in np.flatnonzero(np.bincount(types) >= 30)]
    best, row = weights(annotated(clean, batch), METHODS[0]), {}
    for method in (METHODS[0], "IAN"):
        graph = weights(annotated(X, batch), method)
        loss = max(scores.kept_weight(best, own) - scores.kept_weight(graph, own) for own in large)
        row[method] = loss, scores.mixing(graph, types, batch)
    return row[METHODS[0]] + row["IAN"]


def staged(seed):
    """Score a time course by its pseudotime, and by its mixing where stages overlap."""
    X, _, batch, time = designs.course(seed)
    row = ()
    for method in (METHODS[0], "IAN"):
        graph = weights(adata := annotated(X, batch), method)
        ian.tl.pseudotime(adata, int(time.argmin()))
        order = spearmanr(adata.obs["ian_pseudotime"], time)[0]
        row += order, scores.mixing(graph, (40 * time).astype(int), batch)
    return row


def sweeps(run, draws=30):
    rows = {}
    for kind in designs.KINDS:
        found = np.array(run(delayed(simulated)(kind, 1000 + seed) for seed in range(draws)))
        for method, (losses, mixing) in zip(("no", "yes"), found.T.reshape(2, 2, -1), strict=True):
            rows[f"{kind}, `batch_key`: {method}"] = {
                f"designs with a merged type, of {draws}": str((losses > 0.1).sum()),
                "worst loss": losses.max(),
                "mixing": np.nanmean(mixing),
                "worst mixing": np.nanmin(mixing),
            }
    write_table("batches_designs", pd.DataFrame(rows).T.rename_axis("design"), 2)
    found = np.array(run(delayed(staged)(1000 + seed) for seed in range(16))).reshape(-1, 2, 2)
    columns = ["Spearman", "mixing", "worst Spearman", "worst mixing"]
    table = pd.DataFrame(np.hstack([found.mean(axis=0), found.min(axis=0)]), ["no", "yes"], columns)
    write_table("batches_courses", table.rename_axis("`batch_key`"), 2)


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
    parser.add_argument("--only", choices=["quality", "sweeps", "times"])
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    sc.settings.n_jobs = os.cpu_count()
    if only in (None, "quality") and not labelled.SHARED.exists():
        print(f"skipping the real sets: {labelled.SHARED} is absent")
    elif only in (None, "quality"):
        with Parallel(-1) as run:
            rows, kept = (
                run(map(delayed(quality), labelled.BATCHES)),
                run(map(delayed(alone), ALONE)),
            )
        table = pd.DataFrame(rows, pd.Index(labelled.BATCHES, name="data"))
        table.loc["**mean**"] = table.mean()
        for score, name in (
            ("best ARI", "batches_ari"),
            ("few labels", "batches_few"),
            ("mixing", "batches_mixing"),
        ):
            write_table(name, table[[(score, m) for m in METHODS]].set_axis(METHODS, axis=1))
        index = pd.Index([f"{name}: {kind}" for name, kind in ALONE.items()], name="type")
        write_table("batches_alone", pd.DataFrame(kept, index), 2)
    if only in (None, "sweeps"):
        with Parallel(-1) as run:
            sweeps(run)
    if only in (None, "times"):
        write_table("batches_times", times(), 2)


if __name__ == "__main__":
    main()
