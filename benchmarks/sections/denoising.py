"""How near denoising brings cells to their true places, and geodesics to their true lengths."""

import anndata as ad
import numpy as np
from scipy.spatial.distance import cdist, pdist
from sklearn.neighbors import NearestNeighbors

import courses
import ian
import labelled
import scores
import shapes

from . import HIGHER, LOWER, Score, drawn, real

SCORES = {
    "noise left, simulated": Score(LOWER, 0.01),
    "neighbours of the same type, real": Score(HIGHER, 0.005),
    "geodesic error, noisy": Score(LOWER, 0.005),
    "geodesic error, clean": Score(LOWER, 0.002),
    "Isomap unmoved by outliers": Score(HIGHER, 0.005),
}
REAL = ["paul15", "pbmc68k_reduced", "cite_pbmc_inhouse", "rnamix_batch", "traj_pancreas_endocrine"]
REAL += ["batch_packer_neurons", "batch_panc8_500", "guo10_qpcr", "pbmc3k"]


def cases():
    yield from shapes.cases(manifold)
    yield from (real(types, name) for name in REAL)
    for name in shapes.CLEAN:
        yield from drawn(clean, name, 1)
    yield from drawn(outliers, "outliers", 4)


def denoised(methods, X):
    ian.pp.denoise(adata := ad.AnnData(X), use_rep="X", random_state=methods.seed)
    yield "IAN", adata.obsm["X_ian_denoised"]
    if methods.peers:
        near = NearestNeighbors(n_neighbors=15).fit(X).kneighbors(X, return_distance=False)
        yield "kNN", X[near].mean(axis=1)


def geodesics(methods, shape, kind):
    corner = shape.flat.sum(axis=1).argmin()
    truth = cdist(shape.flat[[corner]], shape.flat)[0]
    ian.tl.geodesic(adata := methods.ian(shape.X), corner)
    yield f"geodesic error, {kind}", "IAN", scores.length_error(adata.obs["ian_geodesic"], truth)
    if methods.peers:
        paths = courses.shortest_paths(methods.scanpy(shape.X), corner)
        yield f"geodesic error, {kind}", "kNN", scores.length_error(paths, truth)


def manifold(methods, *which):
    shape = shapes.load(*which)
    if shape.flat is not None:
        yield from geodesics(methods, shape, "noisy")
    if shape.clean is not None:
        for method, found in denoised(methods, shape.X):
            left = np.linalg.norm(found - shape.clean) / np.linalg.norm(shape.X - shape.clean)
            yield "noise left, simulated", method, left


def clean(methods, name, seed):
    return geodesics(methods, shapes.CLEAN[name](np.random.default_rng(seed)), "clean")


def types(methods, name):
    """Denoising must not draw the cells of one type among those of another."""
    data = labelled.sampled(name, most=2000)
    for method, found in denoised(methods, data.X):
        near = NearestNeighbors(n_neighbors=15).fit(found).kneighbors(return_distance=False)
        same = (data.labels[near] == data.labels[:, None]).mean(axis=1)
        each = [same[data.labels == kind].mean() for kind in np.unique(data.labels)]
        yield "neighbours of the same type, real", method, np.mean(each)


def outliers(methods, _, seed):
    """Correlate the distances in a sheet's Isomap with those after a few far cells are added."""
    rng = np.random.default_rng(seed)
    X = shapes.with_noise(shapes.cube(rng, 600, 2), rng, *[(0.05, 50), (0, 4)][seed % 2]).X
    far = rng.normal(0, rng.choice([1, 10]), X.shape[1])
    far = rng.normal(far, 0.05, (rng.choice([1, 3]), len(far)))
    layouts = (ian.tl.isomap(methods.ian(Y), copy=True) for Y in (X, np.vstack([X, far])))
    lengths = [pdist(adata.obsm["X_ian_isomap"][: len(X)]) for adata in layouts]
    yield "Isomap unmoved by outliers", "IAN", np.corrcoef(lengths)[0, 1]
