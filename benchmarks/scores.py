"""Two scores of a weighted graph against labels."""

import random

import igraph
import numpy as np
from scipy.sparse import csr_matrix, diags
from sklearn.metrics import adjusted_rand_score

RESOLUTIONS = np.geomspace(0.02, 2.5, 12)
#: Larger sets are sampled to this size.
MOST = 4000


def sample(n, seed=0):
    return np.sort(np.random.default_rng(seed).permutation(n)[:MOST])


def _clusterings(weights, resolutions, seed=0):
    entries = weights.tocoo()
    once = entries.row < entries.col
    graph = igraph.Graph(weights.shape[0], np.column_stack([entries.row, entries.col])[once])
    graph.es["weight"] = entries.data[once].astype(float)
    igraph.set_random_number_generator(random.Random(seed))
    for resolution in resolutions:
        yield graph.community_leiden("modularity", "weight", resolution=resolution).membership


def leiden(weights):
    """Return Leiden's clusters as `sc.tl.leiden` finds them, at its default resolution."""
    return np.array(next(_clusterings(weights, [1])))


def best_ari(weights, labels, runs=1):
    """Return the best adjusted Rand index of Leiden's clusters, as a mean over `runs` seeds."""
    each = (_clusterings(weights, RESOLUTIONS, seed) for seed in range(runs))
    return np.mean([max(adjusted_rand_score(labels, found) for found in run) for run in each])


def few_labels(weights, labels, draws=20):
    """Spread the labels of three cells of each class, and return the others' mean recall."""
    codes = np.unique(labels, return_inverse=True)[1]
    count, rng = codes.max() + 1, np.random.default_rng(0)
    roots = diags(np.asarray(weights.sum(axis=1)).ravel().clip(1e-30) ** -0.5)
    step = csr_matrix(0.9 * roots @ weights @ roots, dtype=np.float32)
    given = np.zeros((len(codes), draws, count), np.float32)
    for draw in range(draws):
        for code in range(count):
            given[rng.permutation(np.flatnonzero(codes == code))[:3], draw, code] = 1
    spread = seeds = given.reshape(len(codes), -1)
    for _ in range(40):
        spread = step @ spread + seeds
    spread = spread.reshape(given.shape)
    right = (spread.argmax(axis=2) == codes[:, None]) & spread.any(axis=2)
    asked = ~given.any(axis=2)
    classes = (asked & (codes == code)[:, None] for code in range(count))
    return float(np.mean([right[cells].mean() for cells in classes if cells.any()]))


def both(weights, labels, runs=1):
    return {"best ARI": best_ari(weights, labels, runs), "few labels": few_labels(weights, labels)}


def kept_weight(weights, cells):
    """Return the share of the weight of `cells`, a mask, that stays among them."""
    return float(weights[cells][:, cells].sum() / weights[cells].sum())


def mixing(weights, labels, batches):
    """Return the weight that joins batches within a class, over what full mixing would give.

    It is the mean over the classes that several batches hold.
    """
    entries, found = weights.tocoo(), []
    across = batches[entries.row] != batches[entries.col]
    for kind in np.unique(labels):
        shares = np.unique(batches[labels == kind], return_counts=True)[1] / (labels == kind).sum()
        inside = (labels[entries.row] == kind) & (labels[entries.col] == kind)
        if (full := 1 - shares @ shares) > 0.1 and inside.any():
            found.append(min(1, np.average(across[inside], weights=entries.data[inside]) / full))
    return np.mean(found) if found else np.nan
