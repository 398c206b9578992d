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
    "noise left, simulated": Score(LOWER, 0.003),
    "neighbours of the same type, real": Score(HIGHER, 0.0033),
    "geodesic error, noisy": Score(LOWER, 0.0053),
    "geodesic error, clean": Score(LOWER, 0.002),
    "geodesic error, clean, three sources": Score(LOWER, 0.002),
    "Isomap error, clean": Score(LOWER, 0.002),
    "offset kept by a small population": Score(HIGHER, 0.54),
    "Isomap unmoved by outliers": Score(HIGHER, 0.005),
    "diffusion map unmoved by outliers": Score(HIGHER, 0.005),
    "an outlier's move over its distance": Score(LOWER, 0.012),
}
REAL = ["paul15", "pbmc68k_reduced", "cite_pbmc_inhouse", "rnamix_batch", "traj_pancreas_endocrine"]
REAL += ["batch_packer_neurons", "batch_panc8_500", "guo10_qpcr", "pbmc3k"]


def cases():
    yield from shapes.cases(manifold)
    yield from (real(types, name) for name in REAL)
    for name in shapes.CLEAN:
        yield from drawn(clean, name, 1)
    yield from drawn(unrolled, "clean sheet", 2)
    yield from drawn(population, "small population", 3)
    yield from drawn(outliers, "outliers", 4)


def denoised(methods, X):
    ian.pp.denoise(adata := ad.AnnData(X), use_rep="X", random_state=methods.seed)
    yield "IAN", adata.obsm["X_ian_denoised"]
    if methods.peers:
        near = NearestNeighbors(n_neighbors=15).fit(X).kneighbors(X, return_distance=False)
        yield "kNN", X[near].mean(axis=1)


def geodesics(methods, shape, kinds):
    """Measure from a corner, and for a second kind from two random cells as well."""
    corner = shape.flat.sum(axis=1).argmin()
    more = np.random.default_rng(0).choice(len(shape.X), 2)
    ours, theirs = methods.ian(shape.X), methods.scanpy(shape.X) if methods.peers else None
    for kind, sources in zip(kinds, ([corner], [corner, *more]), strict=False):
        score, truth = f"geodesic error, {kind}", cdist(shape.flat[sources], shape.flat).min(axis=0)
        ian.tl.geodesic(ours, sources)
        yield score, "IAN", scores.length_error(ours.obs["ian_geodesic"], truth)
        if methods.peers:
            yield score, "kNN", scores.length_error(courses.shortest_paths(theirs, sources), truth)


def manifold(methods, *which):
    shape = shapes.load(*which)
    if shape.flat is not None:
        yield from geodesics(methods, shape, ["noisy"])
    if shape.clean is not None:
        for method, found in denoised(methods, shape.X):
            left = np.linalg.norm(found - shape.clean) / np.linalg.norm(shape.X - shape.clean)
            yield "noise left, simulated", method, left


def clean(methods, name, seed):
    shape = shapes.CLEAN[name](np.random.default_rng(seed))
    return geodesics(methods, shape, ["clean", "clean, three sources"])


def unrolled(methods, name, seed):
    shape = shapes.CLEAN[name](np.random.default_rng(seed))
    ian.tl.isomap(adata := methods.ian(shape.X), 2)
    error = scores.length_error(pdist(adata.obsm["X_ian_isomap"]), pdist(shape.flat))
    yield "Isomap error, clean", "IAN", error


def types(methods, name):
    """Denoising must not draw the cells of one type among those of another."""
    data = labelled.sampled(name, most=2000)
    for method, found in denoised(methods, data.X):
        near = NearestNeighbors(n_neighbors=15).fit(found).kneighbors(return_distance=False)
        same = (data.labels[near] == data.labels[:, None]).mean(axis=1)
        each = [same[data.labels == kind].mean() for kind in np.unique(data.labels)]
        yield "neighbours of the same type, real", method, np.mean(each)


def population(methods, _, seed):
    """Put 20 cells beside a sheet, and see how far from it they stay."""
    rng = np.random.default_rng(seed)
    sheet, offset = shapes.with_noise(shapes.cube(rng, 1500, 2), rng), rng.normal(0, 0.085, 50)
    X = np.vstack([sheet.X, rng.normal(sheet.clean[0] + offset, 0.05, (20, 50))])
    for method, found in denoised(methods, X):
        kept = (found[-20:].mean(axis=0) - sheet.clean[0]) @ offset / (offset @ offset)
        yield "offset kept by a small population", method, min(kept, 1)


def outliers(methods, _, seed):
    """Correlate the distances in a sheet's embedding with those after a few far cells are added."""
    rng = np.random.default_rng(seed)
    X = shapes.with_noise(shapes.cube(rng, 600, 2), rng, *[(0.05, 50), (0, 4)][seed % 2]).X
    far = rng.normal(0, rng.choice([1, 10]), X.shape[1])
    far = rng.normal(far, 0.05, (rng.choice([1, 3]), len(far)))
    graphs = methods.ian(X), methods.ian(np.vstack([X, far]))
    for name, tool in ("Isomap", "isomap"), ("diffusion map", "diffmap"):
        for adata in graphs:
            getattr(ian.tl, tool)(adata, 2)
        lengths = [pdist(adata.obsm[f"X_ian_{tool}"][: len(X)]) for adata in graphs]
        yield f"{name} unmoved by outliers", "IAN", np.corrcoef(lengths)[0, 1]
    cells = graphs[1].X
    moves = np.linalg.norm(dict(denoised(methods, cells))["IAN"] - cells, axis=1)[len(X) :]
    yield "an outlier's move over its distance", "IAN", moves.max() / cdist(far, X).min()
