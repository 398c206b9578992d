"""Reproduce the paper's comparisons with kNN graphs: `python benchmarks/paper.py`."""

import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.stats import kendalltau
from sklearn.neighbors import NearestNeighbors

import ian
import labelled
from ian._anndata import load
from ian.core import weights
from ian.core.dimension import correlation, likelihood
from ian.core.embeddings import diffusion, paths, stochastic
from ian.core.execution import Progress, parallel
from ian.core.lengths import geodesic, heat
from report import PICTURES, write_table

KS = (2, 4, 8, 16, 32, 64)
COLUMNS = [f"k={k}" for k in KS] + ["IAN"]
FLAT = ["spiral", "bent_plane"]
SETS = [*FLAT, "cylinder", "stingray", "tiara", "spinning_top"]


def manifolds(adata):
    """Return IAN's graph, and kNN graphs with the self-tuning kernel, for the same analyses."""
    ian.pp.neighbors(adata)
    ours = load.manifold(load.find(adata, "ian"))
    index = NearestNeighbors().fit(adata.X[ours.cells])
    found = {}
    for k in KS:
        nearest = index.kneighbors_graph(n_neighbors=k, mode="distance")
        scales = nearest.max(axis=1).toarray().ravel()
        # The kernel is dense. As for IAN, keep its weights of at least 0.005, up to a number.
        wide = index.kneighbors_graph(n_neighbors=max(64, 3 * k), mode="distance")
        kernel = weights.on_edges(wide.maximum(wide.T).sorted_indices(), scales)
        kernel.data[kernel.data < weights.FLOOR] = 0
        kernel.eliminate_zeros()
        lengths = nearest.maximum(nearest.T).sorted_indices()
        found[f"k={k}"] = replace(ours, lengths=lengths, weights=kernel, scales=scales)
    return found | {"IAN": ours}


def analyse(name, adata, manifold, k):
    """Return the scores of one graph, and what its pictures need."""
    order, scores, views = manifold.owner, {}, {}
    truth = adata.obs["dimension"].to_numpy()

    def error(found):
        """Each part counts equally, however few points it has."""
        return pd.Series(np.abs(found - truth)).groupby(truth).mean().mean()

    if k is None:
        views["NCD"] = correlation.ncd(manifold, 3, None).dimension[order]
    else:
        # A kNN graph's degree says nothing, so it sets no floor. It gets its best number of hops.
        tried = (correlation.ncd(manifold, hops, None).smoothed[order] for hops in (1, 2, 3))
        views["NCD"] = min(tried, key=error)
    views["MLE"] = likelihood.most_likely(manifold, k, "ball")[order]
    scores |= {("dimension", method): error(views[method]) for method in ("NCD", "MLE")}
    if name not in (*FLAT, "cylinder"):
        return scores, views
    flat = adata.obsm["intrinsic"]
    views["diffusion map"] = diffusion.diffusion_coordinates(manifold, 2, None, 1, False)[0][order]
    views["variable bandwidth"] = diffusion.diffusion_coordinates(manifold, 2, None, 1, True)[0][
        order
    ]
    views["Isomap"] = paths.scale_paths(manifold, 2, None)[order]
    if name in FLAT:
        views["t-SNE"] = stochastic.tsne(manifold, 2, 500, 0)[order]
        lengths = np.linalg.norm(flat - flat[0], axis=1)
        for method in ("heat", "graph"):
            if method == "heat" and k is not None:
                found = heat.heat(manifold, order[:1], None, truth[manifold.cells])
            else:
                found = geodesic(manifold, order[:1], method, None, False, Progress())
            views[method] = found[0][order]
            scores["geodesic", method] = (
                100 * np.abs(views[method] - lengths).mean() / lengths.mean()
            )
    for method in ("diffusion map", "variable bandwidth", "Isomap", "t-SNE"):
        if method in views:
            scores["embedding", method] = abs(kendalltau(views[method][:, 0], flat[:, 0])[0])
    return scores, views


def figure(name, rows, size, colour):
    """Draw one row of panels for each of `rows`: a label, and a function of the column."""
    fig, grid = plt.subplots(
        len(rows), len(COLUMNS), figsize=(12, 1.65 * len(rows)), layout="constrained"
    )
    for axes, (label, panel) in zip(grid, rows, strict=True):
        for ax, column in zip(axes, COLUMNS, strict=True):
            points, colours, limits = panel(column)
            dots = ax.scatter(
                *points.T[:2], c=colours, s=size, lw=0, vmin=limits[0], vmax=limits[1]
            )
            ax.set_aspect("equal", adjustable="datalim")
            ax.set(xticks=[], yticks=[], title=column if ax in grid[0] else "")
        axes[0].set_ylabel(label, fontsize=9)
        fig.colorbar(dots, ax=axes, pad=0.005, aspect=10, label=colour)
    fig.savefig(PICTURES / f"paper_{name}.png", dpi=80)


def pictures(data, views):
    def embedded(name, method):
        along = data[name].obsm["intrinsic"][:, 0]
        return f"{name}\n{method}", lambda c: (views[name, c][method], along, (None, None))

    def coloured(name, method, points, limits):
        return f"{name}\n{method}", lambda c: (points, views[name, c][method], limits)

    figure(
        "embeddings",
        [embedded(n, m) for n in FLAT for m in ("diffusion map", "Isomap", "t-SNE")],
        4,
        "true position",
    )
    places = {"spiral": data["spiral"].X, "bent_plane": data["bent_plane"].obsm["intrinsic"]}
    rows = [
        coloured(name, method, places[name], (0, views[name, "IAN"]["heat"].max()))
        for name in FLAT
        for method in ("heat", "graph")
    ]
    figure("geodesics", rows, 9, "distance")
    places = {"stingray": data["stingray"].X, "tiara": data["tiara"].obsm["intrinsic"]}
    places["spinning_top"] = data["spinning_top"].X[:, [0, 2]]
    rows = [coloured(name, m, places[name], (1, 3)) for name in places for m in ("NCD", "MLE")]
    figure("dimension", rows, 7, "dimension")


def against_the_authors():
    rows = {}
    for path in sorted((labelled.SHARED.parent / "reference").glob("*.npz")):
        theirs = np.load(path)
        model, row = ian.IAN().fit(theirs["X"]), rows.setdefault(path.stem, {})
        for title, matrix, edges in (
            (
                "Gabriel Jaccard",
                model.distances_ + model.pruned_,
                np.vstack([theirs["edges"], theirs["pruned"]]),
            ),
            ("final Jaccard", model.distances_, theirs["edges"]),
        ):
            both = np.count_nonzero(matrix[edges[:, 0], edges[:, 1]])
            row[title] = both / (matrix.nnz / 2 + len(edges) - both)
        found = model.ncd()
        row["mean NCD"] = found.mean()
        if "dimension" in theirs:
            row["NCD difference"] = np.abs(found - theirs["dimension"]).mean()
        if path.stem != "cylinder":
            row["scale correlation"] = np.corrcoef(model.scales_, theirs["scales"])[0, 1]
        if "flat" in theirs:
            lengths = np.linalg.norm(theirs["flat"] - theirs["flat"][0], axis=1)
            row["heat error, %"] = 100 * np.abs(model.geodesic(0) - lengths).mean() / lengths.mean()
        if "flat" in theirs or path.stem == "cylinder":
            flat = theirs.get("flat", theirs["X"])
            row["Isomap τ"] = abs(
                kendalltau(model.isomap()[:, 0], flat[:, flat.std(axis=0).argmax()])[0]
            )
    if rows:
        write_table(
            "paper_authors", pd.DataFrame.from_dict(rows, orient="index").rename_axis("data")
        )
    else:
        print("skipping the authors' results: the shared directory is absent")


def main():
    warnings.simplefilter("ignore")
    data, scores, views = {name: getattr(ian.datasets, name)() for name in SETS}, {}, {}
    with parallel.threads(sc.settings.n_jobs):
        for name, adata in data.items():
            for (column, manifold), k in zip(manifolds(adata).items(), (*KS, None), strict=True):
                found, views[name, column] = analyse(name, adata, manifold, k)
                for (task, method), score in found.items():
                    scores.setdefault(task, {}).setdefault(f"{name}, {method}", {})[column] = score
    for task, rows in scores.items():
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("data, method")
        write_table(f"paper_{task}", table, {"embedding": 3, "geodesic": 1, "dimension": 2}[task])
    pictures(data, views)
    against_the_authors()


if __name__ == "__main__":
    main()
