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
from scipy.sparse.csgraph import dijkstra
from scipy.stats import spearmanr
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

import ian
import labelled
from report import write_table

RESOLUTIONS = (0.05, 0.1, 0.25, 0.5, 1, 1.5, 2.5)
METHODS = ("k=5", "k=15", "k=30", "k=100", "local", "IAN")
SIMULATED = [name + kind for name in labelled.SIMULATED for kind in ("", "_counts")]


def load(name):
    return labelled.simulated(name, seed=1) if name in SIMULATED else labelled.real(name)


def build(X, method):
    adata = ad.AnnData(X)
    if method.startswith("k="):
        sc.pp.neighbors(adata, int(method[2:]), transformer="sklearn")
    else:
        ian.pp.neighbors(adata, mode="local" if method == "local" else "auto", n_jobs=1)
    return adata


def leiden(adata, resolution, seed):
    sc.tl.leiden(adata, resolution=resolution, random_state=seed, flavor="igraph", n_iterations=2)
    return adata.obs["leiden"]


def best_ari(adata, labels):
    return max(
        np.mean([adjusted_rand_score(labels, leiden(adata, resolution, seed)) for seed in range(3)])
        for resolution in RESOLUTIONS
    )


def angle_error(components, angle):
    """Return the median error in degrees, after the best rotation or reflection."""
    centred = (components - components.mean(axis=0)) / components.std(axis=0)
    found = np.arctan2(centred[:, 1], centred[:, 0])
    turns = [np.exp(1j * (angle - sign * found)) for sign in (1, -1)]
    return min(np.degrees(np.median(np.abs(np.angle(turn / turn.mean())))) for turn in turns)


def measure(name, method):
    warnings.simplefilter("ignore")
    data = load(name)
    adata = build(data.X, method)
    codes = np.unique(data.labels, return_inverse=True)[1]
    votes = adata.obsp["connectivities"] @ np.eye(codes.max() + 1)[codes]
    right = votes.argmax(axis=1) == codes
    row = {
        "data": name,
        "method": method,
        "ari": best_ari(adata, codes),
        "purity": np.mean(votes[np.arange(len(codes)), codes] / votes.sum(axis=1)),
        "vote": right.mean(),
        "rarest": right[codes == np.bincount(codes).argmin()].mean(),
    }
    if data.order is not None:
        root = int(data.order.argmin())
        if method.startswith("k="):
            found = dijkstra(adata.obsp["distances"], directed=False, indices=root)
        else:
            found = ian.tl.geodesic(adata, root, copy=True).obs["ian_geodesic"]
        row["order"] = spearmanr(found, data.order)[0]
    if data.angle is not None:
        sc.tl.diffmap(adata)
        row["angle"] = angle_error(adata.obsm["X_diffmap"][:, 1:3], data.angle)
    return row


def compare(names):
    rows = Parallel(-1)(delayed(measure)(name, method) for name in names for method in METHODS)
    for score in ("ari", "purity", "vote", "rarest", "order", "angle"):
        if score not in (frame := pd.DataFrame(rows)):
            continue
        table = frame.pivot(index="data", columns="method", values=score).loc[names, list(METHODS)]
        table = table.dropna(how="all")
        if len(table) == len(names):
            simulated = table.index.isin(SIMULATED)
            means = table[~simulated].mean(), table[simulated].mean(), table.mean()
            table.loc["**mean, real**"], table.loc["**mean, simulated**"], table.loc["**mean**"] = (
                means
            )
        table["IAN less k=15"] = table["IAN"] - table["k=15"]
        write_table(f"quality_{score}", table, 1 if score == "angle" else 3)


def mapping(name):
    """Map a random 30% onto the rest, five times; then leave each of five types out in turn."""
    X, labels = load(name)[:2]
    scores = []
    for held in np.random.default_rng(99).random((5, len(X))) < 0.3:
        placed = ian.IAN(n_jobs=1).fit(X[~held]).ingest(X[held])
        vote = KNeighborsClassifier(15).fit(X[~held], labels[~held]).predict(X[held])
        scores.append(
            [np.mean(found == labels[held]) for found in (vote, placed.transfer(labels[~held])[0])]
        )
    row = dict(zip(["15-neighbour vote", "IAN"], np.mean(scores, axis=0), strict=True))
    areas = []
    for kind in pd.Series(labels).value_counts().index[:5]:
        novel = labels == kind
        novelty = ian.IAN(n_jobs=1).fit(X[~held & ~novel]).ingest(X[held]).novelty
        areas.append(roc_auc_score(novel[held], novelty))
    return row | {"novelty AUROC, median": np.median(areas), "lowest": min(areas)}


def switch(name):
    """Follow the graph as components are added, across the change of regime."""
    warnings.simplefilter("ignore")
    X, labels = load(name)[:2]
    rows, before = {}, {}
    for n_pcs in (6, 8, 10, 12, 14, 16):
        row = rows[f"{name}, {n_pcs} PCs"] = {}
        for method in ("IAN", "k=15"):
            adata = build(X[:, :n_pcs].copy(), method)
            clusters = [leiden(adata, 0.5, seed) for seed in range(3)]
            if method == "IAN":
                row["regime"] = adata.uns["ian"]["regime"]
            row[f"{method}: best ARI"] = best_ari(adata, labels)
            if method in before:
                agreement = list(map(adjusted_rand_score, before[method], clusters))
                row[f"{method}: ARI with the row above"] = np.mean(agreement)
            before[method] = clusters
    return pd.DataFrame.from_dict(rows, orient="index")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["compare", "mapping", "switch"])
    only = parser.parse_args().only
    shared = labelled.REAL if labelled.SHARED.exists() else []
    if not shared:
        print(f"skipping {labelled.REAL}: {labelled.SHARED} is absent")
    real = ["pbmc68k_reduced", "digits", *shared]
    if only in (None, "compare"):
        compare([*real, *SIMULATED])
    if only in (None, "mapping"):
        names = [*real, "rare_type_counts", "separated"]
        rows = Parallel(-1)(delayed(mapping)(name) for name in names)
        write_table("quality_mapping", pd.DataFrame(rows, pd.Index(names, name="data")))
    if only in (None, "switch") and shared:
        write_table(
            "quality_switch",
            pd.concat(Parallel(-1)(map(delayed(switch), shared[:2]))).rename_axis("data"),
        )


if __name__ == "__main__":
    main()
