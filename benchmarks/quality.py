"""Compare IAN's default graph with scanpy's on labelled data: `python benchmarks/quality.py`.

Sets that need the `shared` directory beside the checkout are skipped where it is absent.
"""

import argparse
import warnings

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from joblib import Parallel, delayed
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

import ian
import labelled
import scores
from report import write_table

PEERS = {"k=15": {}, "k=30": {"n_neighbors": 30}, "cosine": {"metric": "cosine"}}
METHODS = [*PEERS, "IAN"]
SIMULATED = [name + kind for name in labelled.SIMULATED for kind in ("", "_counts")]
MAPPED = ["pbmc68k_reduced", "digits", "pbmc_facs", "paul15", "rnamix_batch", "hipc_tcell_flow"]


def load(name):
    data = labelled.simulated(name, seed=1) if name in SIMULATED else labelled.real(name)
    keep = scores.sample(len(data.X))
    return data.X[keep], data.labels[keep]


def measure(name):
    warnings.simplefilter("ignore")
    (X, labels), row = load(name), {}
    for method in METHODS:
        adata = ad.AnnData(X)
        if method == "IAN":
            ian.pp.neighbors(adata, use_rep="X", n_jobs=1)
        else:
            sc.pp.neighbors(adata, use_rep="X", transformer="sklearn", **PEERS[method])
        found = scores.both(adata.obsp["connectivities"], labels, runs=3)
        row |= {f"{score}, {method}": value for score, value in found.items()}
    pruned, kept = adata.obsp["ian_pruned"].nnz, adata.obsp["ian_distances"].nnz
    return row | {"pruned, %": 100 * pruned / (pruned + kept)}


def compare(real):
    names = [*real, *SIMULATED]
    table = pd.DataFrame(Parallel(-1)(map(delayed(measure), names)), pd.Index(names, name="data"))
    summary = {}
    for score in ("best ARI", "few labels"):
        part = table[[f"{score}, {method}" for method in METHODS]].set_axis(METHODS, axis=1)
        for kind, sets in (("real sets", real), ("simulations", SIMULATED)):
            lead = part.loc[sets, "IAN"] - part.loc[sets, "k=15"]
            counts = {"above k=15": int((lead > 0.01).sum()), "below": int((lead < -0.01).sum())}
            summary[f"{score}, {len(sets)} {kind}"] = part.loc[sets].mean().to_dict() | counts
        pruned = table[["pruned, %"]] if score == "best ARI" else None
        write_table(
            "quality_ari" if pruned is not None else "quality_few",
            pd.concat([part, pruned], axis=1),
        )
    write_table("quality", pd.DataFrame.from_dict(summary, orient="index").rename_axis("mean"))


def mapping(name):
    """Map a random 30% onto the rest, five times; then leave each of five types out in turn."""
    X, labels = load(name)
    accuracies = []
    for held in np.random.default_rng(99).random((5, len(X))) < 0.3:
        placed = ian.IAN(n_jobs=1).fit(X[~held]).ingest(X[held])
        vote = KNeighborsClassifier(15).fit(X[~held], labels[~held]).predict(X[held])
        accuracies.append(
            [np.mean(found == labels[held]) for found in (vote, placed.transfer(labels[~held])[0])]
        )
    row = dict(zip(["15-neighbour vote", "IAN"], np.mean(accuracies, axis=0), strict=True))
    areas = []
    for kind in pd.Series(labels).value_counts().index[:5]:
        novel = labels == kind
        novelty = ian.IAN(n_jobs=1).fit(X[~held & ~novel]).ingest(X[held]).novelty
        areas.append(roc_auc_score(novel[held], novelty))
    return row | {"novelty AUROC, median": np.median(areas), "lowest": min(areas)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["compare", "mapping"])
    only = parser.parse_args().only
    shared = sorted(path.stem for path in labelled.SHARED.glob("*.npz"))
    if not shared:
        print(f"skipping most real sets: {labelled.SHARED} is absent")
    # The faces have no classes.
    real = ["pbmc68k_reduced", "digits", *(name for name in shared if "faces" not in name)]
    if only != "mapping":
        compare(real)
    if only != "compare":
        names = [name for name in MAPPED if name in real] + ["rare_type_counts", "separated"]
        rows = Parallel(-1)(map(delayed(mapping), names))
        write_table("quality_mapping", pd.DataFrame(rows, pd.Index(names, name="data")))


if __name__ == "__main__":
    main()
