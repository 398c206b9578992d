"""Dimension, geodesics and pseudotime on noisy cells, beside peers: `python benchmarks/noise.py`.

It needs scikit-dimension and Palantir. Sets that need the `shared` directory beside the checkout
are skipped where it is absent.
"""

import argparse
import contextlib
import io
import os
import runpy
import time
import warnings

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.stats import spearmanr
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

import ian
import labelled
import shapes
import solids
from report import write_table
from speed import mixture
from trajectories import TIMED


def fitted(X):
    ian.pp.neighbors(adata := ad.AnnData(X), use_rep="X")
    return adata


def error(found, truth):
    """Return the mean absolute error, with each true dimension counting equally."""
    return pd.Series(np.abs(np.asarray(found) - truth)).groupby(truth).mean().mean()


def peers(shape):
    """Estimate at 200 random cells with scikit-dimension."""
    from skdim.id import MLE, lPCA

    cells = np.random.default_rng(0).choice(len(shape.X), 200, replace=False)
    lengths, near = NearestNeighbors(n_neighbors=301).fit(shape.X).kneighbors(shape.X[cells])
    local, found = lPCA(ver="broken_stick", verbose=False), {}
    for k in (50, 100, 300):
        found[f"PCA {k}"] = [local.fit(shape.X[row[: k + 1]]).dimension_ for row in near]
    for k in (10, 30, 100):
        given = lengths[:, 1 : k + 1], near[:, 1 : k + 1]
        found[f"MLE {k}"] = MLE().fit(shape.X[cells], precomputed_knn_arrays=given).dimension_pw_
    return {name: error(values, shape.dimension[cells]) for name, values in found.items()}


def geodesic_errors(adata, flat):
    """Measure from a corner, and take the median over five random sources."""
    rng = np.random.default_rng(0)
    sources = [flat.sum(axis=1).argmin(), *rng.choice(len(flat), 5)]

    def percent(source, **options):
        truth = np.linalg.norm(flat - flat[source], axis=1)
        ian.tl.geodesic(adata, source, **options)
        return 100 * np.abs(adata.obs["ian_geodesic"] - truth).mean() / truth.mean()

    found = [percent(source) for source in sources]
    return {
        "from a corner": found[0],
        "from random cells": np.median(found[1:]),
        "from a corner, `denoise=False`": percent(sources[0], denoise=False),
    }


def manifolds():
    dimensions, geodesics = {}, {}
    for group, sets in (("shared", shapes.shared()), ("generated", shapes.ours(seed=1))):
        rows = {}
        for name, shape in sets.items():
            adata = fitted(shape.X)
            rows[name] = {}
            for column, denoise in (("IAN", "auto"), ("`denoise=False`", False)):
                ian.tl.ncd(adata, denoise=denoise)
                rows[name][column] = error(adata.obs["ian_dimension"], shape.dimension)
            with threadpool_limits(1):
                rows[name] |= peers(shape)
            if shape.flat is not None:
                geodesics[name] = geodesic_errors(adata, shape.flat)
        if rows:
            print((table := pd.DataFrame(rows).T).round(2).to_string())
            dimensions[f"{len(rows)} {group} sets, mean"] = table.mean()
            dimensions[f"{len(rows)} {group} sets, worst"] = table.max()
    write_table("noise_dimension", pd.DataFrame(dimensions).T, 2)
    write_table("noise_geodesic", pd.DataFrame(geodesics).T.rename_axis("data"), 1)


def solid_families(count=24):
    """Count the draws that are wrong without a mark, and those that are right and unmarked."""
    families = {shape.__name__: solids.draws(shape, 1000, count) for shape in solids.FAMILIES}
    if labelled.SHARED.exists():
        trials = runpy.run_path(labelled.SHARED.parent / "trials.py")
        families = {"cubes, clouds, spheres and arcs": trials["solids"](1000)} | families
    rows = {}
    for family, drawn in families.items():
        found = []
        for name, X, d in drawn:
            adata, row = fitted(X), {}
            for column, denoise in (("", "auto"), (", `denoise=False`", False)):
                ian.tl.ncd(adata, denoise=denoise)
                wrong = np.abs(adata.obs["ian_dimension"] - d) > max(0.5, 0.2 * d)
                trusted = ~adata.obs["ian_dimension_unresolved"]
                row[f"wrong{column}"] = (wrong & trusted).mean() > 0.25
                row[f"right{column}"] = (~wrong & trusted).mean() > 0.5 if d <= 10 else np.nan
                if denoise and (row["wrong"] or not row["right"]):
                    print(name, row, f"median {adata.obs['ian_dimension'].median():.1f}")
            found.append(row)
        table = pd.DataFrame(found, dtype=float)
        rows[family.replace("_", " ")] = table.apply(lambda c: f"{c.sum():.0f} of {c.count()}")
    write_table("noise_solids", pd.DataFrame(rows).T.rename_axis("family"))


def orders():
    """Yield each set, with five sources and the true order from each."""
    rng = np.random.default_rng(1)
    if labelled.SHARED.exists():
        for name in TIMED:
            data = np.load(labelled.SHARED / f"{name}.npz")
            first = np.flatnonzero(data["time"] == data["time"].min())
            yield name, data["X"], dict.fromkeys(rng.permutation(first)[:5], data["time"])
        X, _, _, angle, _ = labelled.real("head_direction")
        turns = {s: np.angle(np.exp(1j * (angle - angle[s]))) for s in rng.choice(len(X), 5)}
        yield "head_direction", X, {s: np.abs(turn) for s, turn in turns.items()}
    tree = labelled.simulated("branching_counts", seed=1)
    helix = shapes.with_noise(shapes.helix(rng, 2000), rng)
    for name, X, order in ("tree", tree.X, tree.order), ("helix", helix.X, helix.flat[:, 0]):
        doublets = X[rng.integers(len(X), size=(2, len(X) // 50))].mean(axis=0)
        truths = dict.fromkeys(order.argsort()[:5], order)
        yield f"simulated {name}", X, truths
        yield f"simulated {name}, 2% doublets", np.vstack([X, doublets]), truths


def pseudotimes():
    import palantir

    rows = {}
    for name, X, truths in orders():
        ours, theirs = fitted(X), ad.AnnData(X, obsm={"X_pca": X.astype(float)})
        sc.pp.neighbors(theirs, use_rep="X", transformer="sklearn")
        sc.tl.diffmap(theirs)
        sc.tl.diffmap(ours)
        with contextlib.redirect_stdout(io.StringIO()):
            palantir.utils.run_diffusion_maps(theirs)
            palantir.utils.determine_multiscale_space(theirs)
        scores = []
        for source, truth in truths.items():
            ian.tl.pseudotime(ours, source)
            ian.tl.geodesic(ours, source)
            for adata in (ours, theirs):
                adata.uns["iroot"] = source
                sc.tl.dpt(adata)
            with contextlib.redirect_stdout(io.StringIO()):
                # A given end spares the search for fates, which the pseudotime does not use.
                start, end = theirs.obs_names[[source, truth.argmax()]]
                palantir.core.run_palantir(
                    theirs, start, [end], num_waypoints=min(500, len(X) // 2), n_jobs=1
                )
            found = {
                "`pseudotime`": ours.obs["ian_pseudotime"],
                "`geodesic`": ours.obs["ian_geodesic"],
                "dpt, our graph": ours.obs["dpt_pseudotime"],
                "dpt, scanpy's": theirs.obs["dpt_pseudotime"],
                "Palantir": theirs.obs["palantir_pseudotime"],
            }
            scores.append({k: spearmanr(v[: len(truth)], truth)[0] for k, v in found.items()})
        rows[name] = pd.DataFrame(scores).mean()
        if name == TIMED[-1]:
            rows["**mean of the courses**"] = pd.DataFrame(rows).mean(axis=1)
    write_table("noise_pseudotime", pd.DataFrame(rows).T.rename_axis("data"))


def real_dimensions():
    X, labels = labelled.real("pbmc_facs")[:2]
    b_cells, monocytes = (next(k for k in set(labels) if word in k) for word in ("B", "CD14"))
    dropped = np.random.default_rng(0).permutation(np.flatnonzero(labels == b_cells))[163:]
    rows = {}
    for kept in (np.arange(len(X)), np.delete(np.arange(len(X)), dropped)):
        adata = fitted(X[kept])
        adata.obs["type"] = labels[kept]
        ian.tl.ncd(adata)
        table = ian.get.dimension_by_group(adata, "type")
        row = rows[f"{table.loc[b_cells, 'size']} B cells"] = {}
        for name, kind in (("B cells", b_cells), ("monocytes", monocytes)):
            row[f"{name}, mean `ncd`"] = adata.obs["ian_dimension"][labels[kept] == kind].mean()
            row[f"{name}, compared"] = "{:.2f} ({:.2f} to {:.2f})".format(*table.loc[kind])
    write_table("noise_groups", pd.DataFrame.from_dict(rows, orient="index"), 2)
    rows = {}
    for name in ("head_direction", "paul15", "pbmc_facs", "rnamix_batch", "guo10_qpcr"):
        ian.tl.ncd(adata := fitted(labelled.real(name).X))
        quartiles = adata.obs["ian_dimension"].quantile([0.25, 0.5, 0.75])
        rows[name] = [*quartiles, 100 * adata.obs["ian_dimension_unresolved"].mean()]
    columns = ["lower quartile", "median", "upper quartile", "unresolved, %"]
    write_table("noise_real", pd.DataFrame(rows, columns).T.rename_axis("data"), 1)


def times():
    rng = np.random.default_rng(0)
    cases = {
        "mixture": mixture(100_000),
        "noisy sheet": shapes.with_noise(shapes.cube(rng, 100_000, 2), rng).X,
    }
    calls = {
        "neighbors": lambda adata: ian.pp.neighbors(adata),
        "ncd": lambda adata: ian.tl.ncd(adata, denoise=True),
        "geodesic": lambda adata: ian.tl.geodesic(adata, 0, denoise=True),
        "pseudotime": lambda adata: ian.tl.pseudotime(adata, 0),
    }
    rows = {}
    for name, X in cases.items():
        for adata in (ad.AnnData(X[:25_000]), ad.AnnData(X)):
            seconds = {}
            for tool, call in calls.items():
                start = time.perf_counter()
                call(adata)
                seconds[f"`{tool}`, s"] = time.perf_counter() - start
        rows[f"{name}, 100,000 × 50"] = seconds
    write_table("noise_times", pd.DataFrame(rows).T.rename_axis("data"), 1)


def main():
    every = manifolds, solid_families, pseudotimes, real_dimensions, times
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    sc.settings.n_jobs = os.cpu_count()
    if not labelled.SHARED.exists():
        print(f"skipping the shared sets: {labelled.SHARED} is absent")
        del parts["real_dimensions"]
    for name, part in parts.items():
        if only in (None, name):
            part()


if __name__ == "__main__":
    main()
