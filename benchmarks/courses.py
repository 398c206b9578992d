"""Time courses, real and simulated, with and without planted doublets."""

from typing import NamedTuple

import numpy as np
import scanpy as sc
from scipy.sparse.csgraph import dijkstra
from scipy.stats import spearmanr

import halves
import labelled
import shapes
from sections import Case, drawn, real

KINDS = ["real", "real with doublets", "simulated", "simulated with doublets"]
REAL = ["bargaje17_qpcr", "batch_packer_neurons", "goolam16", "guo10_qpcr", "hsmm", "moignard15"]
REAL += ["multi_scicar_a549", "traj_kouno_thp1", "traj_pancreas_endocrine", "traj_treutlein_lung"]


class Course(NamedTuple):
    kind: str
    X: np.ndarray
    #: The true time of the cells. Doublets have none, and are the last rows of `X`.
    time: np.ndarray
    #: A few cells of the earliest time.
    roots: np.ndarray

    def score(self, orders):
        """Return the mean of Spearman's correlations with the true time."""
        return np.mean([spearmanr(order[: len(self.time)], self.time)[0] for order in orders])


def cases(function):
    """Yield a case for each course. `function` passes its further arguments to `load`."""
    for name in REAL:
        yield real(function, name)
        yield real(function, name, None, True)
    for name in ("tree", "helix", "clean tree"):
        yield from drawn(function, name, 1)
    for seed, half in halves.seeds(1):
        yield Case(f"helix, seed {seed}", half, function, ("helix", seed, True))
    yield from drawn(function, "short_circuits", 3)


def load(name, seed=None, doublets=False):
    rng = np.random.default_rng(seed or 0)
    if seed is None:
        data = labelled.sampled(name)
        X, time = data.X, data.order
    elif name == "short_circuits":
        _, X, time = labelled.trial(name, seed)
        time = time[np.isfinite(time)]
    elif name == "helix":
        shape = shapes.with_noise(shapes.helix(rng, 1500), rng)
        X, time = shape.X, shape.flat[:, 0]
    else:
        latent, _, time = (part[:1500] for part in labelled.branching(rng))
        clean = latent[:, :3] + latent[:, 3:] @ [[0, 1, 0], [0, -1, 0]]
        X = labelled.as_counts(latent, rng) if name == "tree" else clean + rng.random(clean.shape)
    shuffled = rng.permutation(len(time))
    roots = shuffled[np.argsort(time[shuffled], kind="stable")[:5]]
    if doublets:
        X = np.vstack([X, mixtures(X, time, rng)])
    kind = "real" if seed is None else "simulated"
    return Course(f"{kind} with doublets" if len(X) > len(time) else kind, X, time, roots)


def mixtures(X, time, rng):
    """Make 5% more cells, each a mixture of one from the first stage and one from the last."""
    count, (early, late) = len(X) // 20, np.quantile(time, [0.05, 0.95])
    first, last = rng.choice(X[time <= early], count), rng.choice(X[time >= late], count)
    share = rng.uniform(0.15, 0.85, (count, 1))
    return (share * first + (1 - share) * last).astype(X.dtype)


def dpt(adata, roots):
    sc.tl.diffmap(adata)
    for adata.uns["iroot"] in roots:
        sc.tl.dpt(adata)
        yield adata.obs["dpt_pseudotime"].to_numpy()


def shortest_paths(adata, sources):
    return dijkstra(adata.obsp["distances"], directed=False, indices=sources, min_only=True)
