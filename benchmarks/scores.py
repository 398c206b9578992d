"""Scores of a graph, or of what was computed on it, against the truth."""

import random

import igraph
import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse import csr_matrix, diags
from sklearn.metrics import adjusted_rand_score

RESOLUTIONS = np.geomspace(0.02, 2.5, 12)


def _clusterings(weights, resolutions, seed=0):
    entries = weights.tocoo()
    once = entries.row < entries.col
    graph = igraph.Graph(weights.shape[0], np.column_stack([entries.row, entries.col])[once])
    graph.es["weight"] = entries.data[once].astype(float)
    igraph.set_random_number_generator(random.Random(seed))
    for resolution in resolutions:
        yield graph.community_leiden("modularity", "weight", resolution=resolution).membership


def leiden(weights, seed=0):
    """Return Leiden's clusters as `sc.tl.leiden` finds them, at its default resolution."""
    return np.array(next(_clusterings(weights, [1], seed)))


def best_ari(weights, labels, seed=0, runs=1):
    """Return the best adjusted Rand index of Leiden's clusters, as a mean over `runs` seeds."""
    labels = np.unique(labels, return_inverse=True)[1]
    each = (_clusterings(weights, RESOLUTIONS, seed * runs + run) for run in range(runs))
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


def f1(clusters, cells):
    """Return the F1 of the cluster that fits `cells`, a mask, best."""
    return (2 * np.bincount(clusters, cells) / (np.bincount(clusters) + cells.sum())).max()


def stray_clusters(clusters, rare):
    """Count the clusters of under 15 cells that are not mostly of the `rare` cells."""
    sizes = np.bincount(clusters)
    return int(((sizes < 15) & (2 * np.bincount(clusters, rare) < sizes)).sum())


def kept_weight(weights, cells):
    """Return the share of the weight of `cells`, a mask, that stays among them."""
    return float(weights[cells][:, cells].sum() / weights[cells].sum())


def worst_loss(weights, best, types):
    """Return the most that a type of 30 cells or more keeps less of its weight than in `best`."""
    large = (types == kind for kind in np.flatnonzero(np.bincount(types) >= 30))
    return max(kept_weight(best, cells) - kept_weight(weights, cells) for cells in large)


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


def is_torn(points):
    """Tell whether a gap of a tenth of the picture's width parts two twentieths of the cells."""
    merges, n = linkage(points, "single"), len(points)
    children, heights, counts = merges[:, :2].astype(int), merges[:, 2], merges[:, 3]
    smaller = np.append(np.ones(n), counts)[children].min(axis=1)
    return heights[smaller >= n / 20].max(initial=0) > np.ptp(points, axis=0).max() / 10


def dimension_error(found, truth):
    """Return the mean absolute error, with each true dimension counting equally."""
    errors = np.abs(np.asarray(found) - truth)
    return np.mean([errors[truth == dimension].mean() for dimension in np.unique(truth)])


def length_error(found, truth):
    """Return the mean error over the mean true length. A cell with no path is off by its length."""
    return np.abs(np.where(np.isfinite(found), found, 0) - truth).mean() / truth.mean()


def agreement(found, angle):
    """Return 1 if two angles are equal but for a turn and a mirror. NaN counts as a miss."""
    known = np.isfinite(angle)
    turns = (np.exp(1j * (np.asarray(found) - way * angle)[known]) for way in (1, -1))
    return max(abs(np.nan_to_num(each).mean()) for each in turns)
