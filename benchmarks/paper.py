"""Reproduce the paper's comparisons with kNN graphs: `python benchmarks/paper.py`."""

import warnings
from dataclasses import replace

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from scipy.stats import kendalltau
from sklearn.neighbors import NearestNeighbors

import ian
import kernels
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
#: The shapes whose geodesics are known, and the embeddings that are drawn of them.
FLAT = ["spiral", "bent_plane", "stingray", "swiss_cheese"]
EMBEDDINGS = ("diffusion map", "variable bandwidth", "Isomap", "t-SNE", "UMAP")
SETS = [*FLAT, "cylinder", "tiara", "spinning_top"]


def true_geodesics(name, adata):
    """Return a point at one end, and each point's distance from it along the shape."""
    X = adata.X
    if name == "stingray":
        tail = np.flatnonzero(adata.obs["part"] == "tail")
        along = np.linspace(0.65 * np.pi, 0, len(tail))
        # The body is all but convex.
        return tail[-1], np.append(along[0] + cdist(X[tail[:1]], X[: tail[0]]), along)
    if name == "swiss_cheese":
        source, holes = X.sum(axis=1).argmin(), adata.uns["holes"]
        turn = np.exp(2j * np.pi * np.arange(64) / 64)
        rims = (holes[:, :2] @ [1, 1j])[:, None] + 1.002 * holes[:, 2:] * turn
        corners, points = np.append(X[source] @ [1, 1j], rims), X @ [1, 1j]
        to_corners = dijkstra(lines_of_sight(corners, corners, holes), indices=0)
        return source, (to_corners[:, None] + lines_of_sight(corners, points, holes)).min(axis=0)
    flat = adata.obsm["intrinsic"]
    return 0, np.linalg.norm(flat - flat[0], axis=1)


def lines_of_sight(starts, ends, holes):
    """Return the straight distances in the complex plane, or infinity across a hole."""
    steps = ends - (starts := starts[:, None])
    lengths = np.abs(steps)
    for x, y, radius in holes:
        centre = x + 1j * y - starts
        share = ((centre * steps.conj()).real / np.abs(steps).clip(1e-12) ** 2).clip(0, 1)
        lengths[np.abs(centre - share * steps) < radius] = np.inf
    return lengths


def umap(adata, k):
    """Lay out IAN's weights, or else UMAP's own for `k` neighbours."""
    bare = ad.AnnData(adata.X)
    if k is None:
        ian.pp.neighbors(bare, mode="paper")
    else:
        sc.pp.neighbors(bare, k + 1, transformer="sklearn")
    sc.tl.umap(bare)
    points = bare.obsm["X_umap"] - bare.obsm["X_umap"].mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T


def manifolds(adata):
    """Return IAN's graph, and kNN graphs with the self-tuning kernel, for the same analyses."""
    ian.pp.neighbors(adata, mode="paper")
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
    views["diffusion map"] = diffusion.diffusion_coordinates(manifold, 2, None, 1, False)[0][order]
    views["variable bandwidth"] = diffusion.diffusion_coordinates(manifold, 2, None, 1, True)[0][
        order
    ]
    views["Isomap"] = paths.scale_paths(manifold, 2, None)[order]
    if name in FLAT:
        views["t-SNE"] = stochastic.tsne(manifold, 2, 500, 0)[order]
        views["UMAP"] = umap(adata, k)
        source, lengths = true_geodesics(name, adata)
        for method in ("heat", "graph"):
            if method == "heat" and k is not None:
                found = heat.heat(manifold, order[[source]], None, truth[manifold.cells])
            else:
                found = geodesic(manifold, order[[source]], method, None, False, Progress())
            views[method] = found[0][order]
            scores["geodesic", method] = (
                100 * np.abs(views[method] - lengths).mean() / lengths.mean()
            )
    for method in (each for each in EMBEDDINGS if each in views):
        if "intrinsic" in adata.obsm:
            found, true = views[method][:, 0], adata.obsm["intrinsic"][:, 0]
        else:
            # These have no long axis. Distances from the source must keep their order.
            found, true = np.linalg.norm(views[method] - views[method][source], axis=1), lengths
        scores["embedding", method] = abs(kendalltau(found, true)[0])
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
        along = true_geodesics(name, data[name])[1]
        return f"{name}\n{method}", lambda c: (views[name, c][method], along, (None, None))

    def coloured(name, method, points, limits):
        return f"{name}\n{method}", lambda c: (points, views[name, c][method], limits)

    figure(
        "embeddings",
        [embedded(n, m) for n in FLAT for m in ("diffusion map", "Isomap", "UMAP")],
        4,
        "true distance",
    )
    places = {name: data[name].X for name in FLAT}
    places["bent_plane"] = data["bent_plane"].obsm["intrinsic"]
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
    kernels.compare()
    against_the_authors()


if __name__ == "__main__":
    main()
