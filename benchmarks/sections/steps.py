"""How much of the gain on noisy cells comes from the paper's steps, and how much from ours."""

import anndata as ad
import numpy as np
from scipy.sparse import csr_matrix

import courses
import labelled
import scores
from ian.core.candidates import MemorySearch, Regime
from ian.core.inputs import as_space
from ian.core.options import Options
from ian.core.representation import shrink
from ian.core.spaces import duplicates
from ian.core.validation import InputName
from ian.core.weights import on_edges

from . import HIGHER, Score, real

SCORES = {"best ARI": Score(HIGHER, 0.012), "dpt": Score(HIGHER, 0.01)}
TYPES = ["zeisel15", "cbmc_rna", "paul15", "pbmc_facs", "pbmc68k_reduced", "batch_panc8_500"]
TYPES += ["batch_packer_neurons", "batch_starmap_mpfc", "multi_snare_lines"]


def cases():
    yield from (real(clustered, name) for name in TYPES)
    yield from (real(ordered, name) for name in courses.REAL)


def graphs(methods, X):
    yield from methods.graphs(X)
    if methods.peers:
        yield "our candidates alone", candidates_alone(X)


def candidates_alone(X):
    """Join each cell to all its candidates, with a scale of 0.7 of the longest such edge."""
    space, owner = as_space(X, "euclidean", None, InputName()).distinct(0)
    lists = MemorySearch(space, shrink(space)[0], Regime("adaptive", 15), Options(), None).graph()
    indptr, cells, squared = lists.lists
    lengths = csr_matrix((np.sqrt(squared), cells, indptr), (space.n, space.n))
    weights = on_edges(lengths, 0.7 * lengths.max(axis=1).toarray().ravel())
    obsp = {
        "distances": duplicates.spread(lengths, owner, duplicates.LINK),
        "connectivities": duplicates.spread(weights, owner, 1.0),
    }
    record = {f"{name}_key": name for name in obsp} | {"params": {"n_neighbors": 15}}
    return ad.AnnData(X, obsp=obsp, uns={"neighbors": record})


def clustered(methods, name):
    data = labelled.sampled(name)
    for method, adata in graphs(methods, data.X):
        weights = adata.obsp["connectivities"]
        yield "best ARI", method, scores.best_ari(weights, data.labels, methods.seed)


def ordered(methods, name):
    course = courses.load(name)
    for method, adata in graphs(methods, course.X):
        yield "dpt", method, course.score(courses.dpt(adata, course.roots))
