"""The dimension of noisy manifolds, of solids, of real data, and of groups."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

import ian
import labelled
import scores
import shapes
import solids

from . import HIGHER, LOWER, Score, drawn, real

SCORES = {
    "error, noisy manifolds": Score(LOWER, 0.0036),
    "wrong and unmarked, solids": Score(LOWER, 0.015),
    "right and unmarked, solids": Score(HIGHER, 0.021),
    "wrong and unmarked, under 100 cells": Score(LOWER, 0.05),
    "right and unmarked, plain clean shapes": Score(HIGHER, 0.008),
    "right and unmarked, a fan of fates": Score(HIGHER, 0.053),
    "error, real": Score(LOWER, 0.33),
    "change between two draws, real": Score(LOWER, 0.14),
    "relative error of `mle`, clean cubes": Score(LOWER, 0.005),
    "error, groups": Score(LOWER, 0.1),
    "truth within the interval, groups": Score(HIGHER, 0.1),
    "change when a group is thinned, real": Score(LOWER, 0.1),
}
#: Rendered faces, turning objects, and the direction of a mouse's head.
KNOWN = {"shape_isomap_faces": 3, "shape_coil_objects": 1, "head_direction": 1}
UNKNOWN = ["paul15", "pbmc_facs", "rnamix_batch", "traj_pancreas_endocrine", "bargaje17_qpcr"]
UNKNOWN += ["batch_packer_neurons", "batch_panc8_500", "guo10_qpcr", "pbmc3k"]
#: Clean shapes that fill all their columns, so that their weaker directions could pass for noise.
PLAIN = {
    "thin band": lambda rng: rng.random((800, 2)) * [1, 12],
    "oval cloud": lambda rng: rng.normal(size=(400, 2)) * [1, 3],
    "cube of ten dimensions": lambda rng: rng.random((600, 10)),
}


def cases():
    yield from shapes.cases(manifold)
    yield from drawn(solid, "solids", 16)
    for family in solids.FAMILIES:
        yield from drawn(solid, family, 4)
    yield from (real(known, name) for name in KNOWN)
    yield from (real(repeated, name) for name in UNKNOWN)
    yield from drawn(groups, "groups", 3)
    yield from (real(thinned, name) for name in UNKNOWN)
    yield from drawn(small, "small cloud", 8)
    for name in PLAIN:
        yield from drawn(plain, name, 2)
    yield from drawn(fan, "fan", 3)
    yield from drawn(likelihood, "clean cube", 4)


def local_pca(X, cells, k=100):
    """Count the variances among each cell's `k` nearest that beat those of a broken stick."""
    near = X[NearestNeighbors(n_neighbors=k).fit(X).kneighbors(X[cells], return_distance=False)]
    variances = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False) ** 2
    width = variances.shape[1]
    stick = np.cumsum(1 / np.arange(width, 0, -1))[::-1] / width
    return np.cumprod(variances >= stick * variances.sum(axis=1, keepdims=True), axis=1).sum(axis=1)


def estimates(methods, X):
    """Yield a method, the cells that it read, their dimensions, and which of those it doubts."""
    ian.tl.ncd(adata := methods.ian(X))
    found, marked = (adata.obs[f"ian_dimension{end}"].to_numpy() for end in ("", "_unresolved"))
    yield "IAN", np.arange(len(X)), found, marked
    if methods.peers:
        cells = np.linspace(0, len(X) - 1, 100, dtype=int)
        yield "local PCA", cells, local_pca(X, cells), np.zeros(len(cells), bool)


def manifold(methods, *which):
    shape = shapes.load(*which)
    for method, cells, found, _ in estimates(methods, shape.X):
        yield (
            "error, noisy manifolds",
            method,
            scores.dimension_error(found, shape.dimension[cells]),
        )


def is_wrong(found, truth):
    return np.abs(found - truth) > max(0.5, 0.2 * truth)


def solid(methods, family, seed):
    X, truth = labelled.trial(family, seed)[1:] if family == "solids" else solids.draw(family, seed)
    for method, _, found, marked in estimates(methods, X):
        wrong = is_wrong(found, truth)
        yield "wrong and unmarked, solids", method, np.mean(wrong & ~marked)
        if truth <= 10:
            yield "right and unmarked, solids", method, np.mean(~wrong & ~marked)


def small(methods, _, seed):
    rng = np.random.default_rng(seed)
    n, truth = rng.integers(30, 100), rng.integers(1, 11)
    X = rng.normal(size=(n, 30)) * np.where(np.arange(30) < truth, 1, 0.1)
    ian.tl.ncd(adata := methods.ian(X))
    wrong = is_wrong(adata.obs["ian_dimension"], truth) & ~adata.obs["ian_dimension_unresolved"]
    yield "wrong and unmarked, under 100 cells", "IAN", wrong.mean()


def plain(methods, name, seed):
    X = PLAIN[name](np.random.default_rng(seed))
    for method, _, found, marked in estimates(methods, X):
        right = ~is_wrong(found, X.shape[1]) & ~marked
        yield "right and unmarked, plain clean shapes", method, right.mean()


def fan(methods, _, seed):
    """Draw counts along a stem that opens into a sheet, and read the wide end of the sheet."""
    rng = np.random.default_rng(seed)
    time = np.concatenate([6 + 4 * np.sqrt(rng.random(1100)), rng.uniform(0, 6, 400)])
    fate = rng.uniform(-0.6, 0.6, len(time)) * (time - 6).clip(0)
    state = np.column_stack([3 * np.cos(time / 2.5), 3 * np.sin(time / 2.5), fate])
    for method, cells, found, marked in estimates(methods, labelled.as_counts(3 * state, rng)):
        right = ~is_wrong(found, 2) & ~marked
        yield "right and unmarked, a fan of fates", method, right[time[cells] > 8.3].mean()


def known(methods, name):
    for method, _, found, _ in estimates(methods, labelled.sampled(name).X):
        yield "error, real", method, np.abs(found - KNOWN[name]).mean()


def repeated(methods, name):
    """Read 100 cells twice, each time among another random four fifths of the others."""
    X, rng = labelled.sampled(name, most=2000).X, np.random.default_rng(0)
    common, others = np.split(rng.permutation(X), [100])
    draws = [np.vstack([common, rng.permutation(others)[: len(others) * 4 // 5]]) for _ in range(2)]
    found = {"IAN": [ian.tl.ncd(methods.ian(Y), copy=True).obs["ian_dimension"] for Y in draws]}
    if methods.peers:
        found["local PCA"] = [local_pca(Y, np.arange(100)) for Y in draws]
    for method, (first, second) in found.items():
        yield "change between two draws, real", method, np.abs(first - second)[:100].mean()


def likelihood(methods, _, seed):
    truth = [1, 2, 3, 6][seed % 4]
    ian.tl.mle(adata := methods.ian(np.random.default_rng(seed).random((1000, truth))))
    error = np.abs(adata.obs["ian_dimension_mle"] / truth - 1).mean()
    yield "relative error of `mle`, clean cubes", "IAN", error


def groups(methods, _, seed):
    """Compare four groups of unequal size, each a noisy cloud of its own dimension."""
    rng = np.random.default_rng(seed)
    sizes, truth = rng.permutation([25, 60, 150, 500]), rng.integers(1, 6, 4)
    kind = np.repeat(np.arange(4), sizes)
    signal = rng.normal(size=(len(kind), 30)) * (np.arange(30) < truth[kind, None])
    adata = methods.ian(
        signal + rng.normal(20 * kind[:, None], rng.choice([0.05, 0.2]), signal.shape)
    )
    adata.obs["kind"] = kind
    table = ian.get.dimension_by_group(adata, "kind", n_draws=8)
    yield "error, groups", "IAN", np.abs(table["dimension"] - truth).mean()
    within = (table["low"] <= truth) & (truth <= table["high"])
    yield "truth within the interval, groups", "IAN", within.mean()


def thinned(methods, name):
    """Set 30 cells of the largest type apart as a group. They should read as the others do."""
    data = labelled.sampled(name, most=2000)
    adata, labels = methods.ian(data.X), data.labels.astype(object)
    kinds, counts = np.unique(labels, return_counts=True)
    largest = kinds[counts.argmax()]
    labels[np.random.default_rng(0).permutation(np.flatnonzero(labels == largest))[:30]] = "few"
    adata.obs["kind"] = labels.astype(str)
    found = ian.get.dimension_by_group(adata, "kind", n_draws=8)["dimension"]
    yield "change when a group is thinned, real", "IAN", abs(found["few"] - found[str(largest)])
