"""Cutting a point cloud into compact buckets, for the neighbour search and for locality."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..execution import parallel, product


class Partition(NamedTuple):
    """Buckets of cells. Bucket `b` holds the cells `offsets[b]:offsets[b + 1]`."""

    centres: Array
    offsets: Array


def bucket_count(n: int) -> int:
    """Return how many buckets balance ranking the centres against scanning the buckets."""
    return max(1, int(n / max(192, np.sqrt(n) / 1.3)))


def sample_for_centres(n: int, seed: int) -> Array:
    """Choose the cells that `find_centres` learns from, in random order."""
    return np.random.default_rng(seed).choice(n, min(n, 24 * bucket_count(n)), replace=False)


def find_centres(sample: Array, count: int, rounds: int = 4) -> Array:
    """Run a few rounds of k-means. Centres that are close in the result are close in space.

    scikit-learn's k-means uses OpenMP, whose sums depend on the thread count.
    """
    centres = sample[:count].copy()
    for _ in range(rounds):
        home = assign(sample, centres)
        members = csr_matrix((np.ones(len(home)), (home, np.arange(len(home)))), (count, len(home)))
        sizes = np.bincount(home, minlength=count)
        used = sizes > 0
        centres[used] = (members @ sample)[used] / sizes[used, None]
    # In this order a population's buckets stay together, and so within few blocks of cells.
    return centres[leaves_list(linkage(centres, "ward"))] if count > 2 else centres


def assign(points: Array, centres: Array) -> Array:
    """Return each point's nearest centre. Rounding here can slow a search, but not mislead it."""
    middle = np.median(centres, axis=0)
    shifted = centres - middle
    lifted = np.vstack([-2 * shifted.T, (shifted**2).sum(axis=1)]).astype(np.float32)

    def nearest(span: slice) -> Array:
        rows = np.ones((span.stop - span.start, len(lifted)), np.float32)
        rows[:, :-1] = points[span] - middle
        return product(rows, lifted).argmin(axis=1)

    return parallel.over(nearest, len(points), 512)
