"""How well scanpy's dpt and UMAP follow a time course on each graph."""

import numpy as np
import scanpy as sc

import courses
import scores

from . import HIGHER, LOWER, Score, real

SCORES = {f"dpt, {kind}": Score(HIGHER, 0.01) for kind in courses.KINDS}
SCORES["torn UMAPs, real"] = Score(LOWER, 0.2)
#: The stages of the other courses were sampled too far apart to touch, so every UMAP is torn.
CONTINUOUS = ["batch_packer_neurons", "goolam16", "hsmm", "traj_kouno_thp1"]
CONTINUOUS += ["traj_pancreas_endocrine"]


def cases():
    yield from courses.cases(ordered)
    yield from (real(torn, name) for name in CONTINUOUS)


def ordered(methods, *which):
    course = courses.load(*which)
    for method, adata in methods.graphs(course.X):
        yield f"dpt, {course.kind}", method, course.score(courses.dpt(adata, course.roots))


def torn(methods, name, layouts=3):
    for method, adata in methods.graphs(courses.load(name).X):
        seeds = methods.seed * layouts + np.arange(layouts)
        drawn = (sc.tl.umap(adata, random_state=int(seed), copy=True) for seed in seeds)
        yield "torn UMAPs, real", method, np.mean([scores.is_torn(a.obsm["X_umap"]) for a in drawn])
