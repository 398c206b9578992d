"""Rare types, and data that have none: `python benchmarks/rare.py`.

The real sets need the `shared` directory beside the checkout, and are skipped without it.
"""

import argparse
import warnings

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from joblib import Parallel, delayed

import ian
import labelled
import scores
from report import write_table

#: The studies whose types were thinned before their genes and components were chosen.
THINNED = [
    "cite_pbmc_inhouse",
    "kang_8donors",
    "olsson16",
    "mca_bladder",
    "mixology_10x_5cl",
    "tal1_chimera",
]
#: In these, types are drawn at random and thinned in the given components, so many do not lie
#: apart. The last four played no part in the design.
RANDOM = ["zeisel15", "cbmc_rna", "batch_baron_species", "digits"]
RANDOM += ["pbmc_facs", "paul15", "batch_packer_neurons", "pbmc68k_reduced"]
#: Ten cells among 100,000 simulated ones, and their distance from another type in noise deviations.
SIMULATED = {f"10 in 100,000, {distance} deviations away": distance for distance in (8, 10, 12)}


def thinned(name, draw):
    if name in THINNED:
        with np.load(labelled.SHARED.parent / "rare" / f"rare_{name}_{draw}.npz") as file:
            return file["X"], file["labels"], file["rare"]
    rng = np.random.default_rng(1000 + draw)
    if name in SIMULATED:
        centres, away = rng.normal(0, 2, (20, 50)), rng.normal(size=50)
        X, rare = centres[rng.integers(20, size=100_000)], np.arange(100_000) < 10
        X[rare] = centres[0] + SIMULATED[name] * away / np.linalg.norm(away)
        return (X + rng.normal(size=X.shape)).astype("f4"), rare, rare
    data = labelled.real(name)
    keep = np.isin(np.arange(len(data.X)), scores.sample(len(data.X), draw))
    kinds = rng.choice(np.unique(data.labels), 3, replace=False)
    for kind, size in zip(kinds, (4, 8, 14), strict=True):
        keep[rng.permutation(np.flatnonzero(keep & (data.labels == kind)))[size:]] = False
    return data.X[keep], data.labels[keep], np.isin(data.labels[keep], kinds)


def found(name, draw):
    warnings.simplefilter("ignore")
    X, labels, rare = thinned(name, draw)
    row = {"data": name}
    for method, neighbors in (("scanpy", sc.pp.neighbors), ("IAN", ian.pp.neighbors)):
        exact = {"transformer": "sklearn"} if method == "scanpy" else {}
        neighbors(adata := ad.AnnData(X), use_rep="X", **exact)
        clusters = scores.leiden(adata.obsp["connectivities"])
        sizes = np.bincount(clusters)
        hits = (np.bincount(clusters, labels == kind) for kind in np.unique(labels[rare]))
        row[f"F1, {method}"] = np.mean([(2 * h / (sizes + h.sum())).max() for h in hits])
        strays = (sizes < 15) & (2 * np.bincount(clusters, rare) < sizes)
        row[f"stray clusters, {method}"] = float(strays.sum())
    return row


def rare_types():
    names = [*THINNED, *RANDOM] if labelled.SHARED.exists() else []
    jobs = [(name, draw) for name in names for draw in range(3)] + [(name, 0) for name in SIMULATED]
    rows = pd.DataFrame(Parallel(-1)(delayed(found)(*job) for job in jobs)).set_index("data")
    rows["worst lead in F1"] = rows["F1, IAN"] - rows["F1, scanpy"]
    parts = {name: [name] for name in rows.index}
    if names:
        parts = {name: [name] for name in THINNED} | {"**these six**": THINNED}
        parts |= {name: [name] for name in RANDOM} | {"**these eight**": RANDOM}
        parts |= {name: [name] for name in SIMULATED}
    how = dict.fromkeys(sorted(rows.columns), "mean") | {"worst lead in F1": "min"}
    table = pd.DataFrame({label: rows.loc[sets].agg(how) for label, sets in parts.items()})
    write_table("rare", table.T.rename_axis("data"), 2)


def without_groups(kind, seed):
    """Draw one population, with every parameter at random."""
    rng = np.random.default_rng(seed)
    n, width = rng.choice([400, 1500, 3000]), rng.choice([20, 30, 50])
    axes = np.sqrt(1 + rng.choice([0, 5, 30]) * np.arange(1, width + 1) ** -rng.uniform(1, 2))
    noise = rng.normal(size=(n, width))
    if kind == "Gaussian":
        return noise * axes
    if kind == "heavy tails, by cell":
        return noise * axes / np.sqrt(rng.chisquare(rng.choice([2, 3, 5]), (n, 1)))
    if kind == "heavy tails, by column":
        return rng.standard_t(rng.choice([3, 5]), (n, width)) * axes
    if kind == "skewed":
        return rng.gamma(rng.uniform(0.7, 3), size=(n, width)) * axes
    if kind == "counts of one type":
        return labelled.as_counts(rng.normal(size=(n, 3)) * rng.choice([0, 2]), rng)
    if kind == "tree":
        return labelled.with_noise(labelled.branching(rng)[0][:n], rng, rng.uniform(0.3, 1.5))
    turn = rng.beta(*rng.choice([1, 2], 2), n) * rng.uniform(2, 5)
    noise[:, :3] += rng.choice([5, 15, 40]) * np.column_stack(
        [np.cos(turn), np.sin(turn), turn / 3]
    )
    return noise


KINDS = [
    "Gaussian",
    "heavy tails, by cell",
    "heavy tails, by column",
    "skewed",
    "counts of one type",
    "curve",
    "tree",
]


def invented(kind, seed):
    warnings.simplefilter("ignore")
    groups = ian.IAN(n_jobs=1).fit(without_groups(kind, seed)).small_groups_
    return groups.max() >= 0


def nulls(draws=30):
    with Parallel(-1) as run:
        counts = [sum(run(delayed(invented)(k, 2000 + s) for s in range(draws))) for k in KINDS]
    column = f"draws with a small group, of {draws}"
    write_table("rare_nulls", pd.DataFrame({column: counts}, pd.Index(KINDS, name="data")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["types", "nulls"])
    only = parser.parse_args().only
    if only != "nulls":
        rare_types()
    if only != "types":
        nulls()


if __name__ == "__main__":
    main()
