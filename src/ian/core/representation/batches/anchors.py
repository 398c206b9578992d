"""A batch in brief: the means of small sets of like cells, and the populations that those form."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import block_diag, csr_matrix
from scipy.sparse.csgraph import connected_components

from ...arrays import Array

#: Two sets of cells have a gap between them if their means are this many deviations apart. The
#: halves of an evenly filled stretch are 3.5 apart.
_GAP = 5
#: The fewest cells of a population.
SMALLEST = 5
#: The most directions in which batches are compared.
_RANK = 64
#: The anchors over which a move is smoothed, in each of two steps.
_NEAREST = 5


@dataclass(eq=False)
class Anchors:
    """The anchors of one batch, or of all in a row."""

    #: Each anchor's mean, the sampled cells behind it, and their mean squared distance from it.
    points: Array
    counts: Array
    scatter: Array
    #: Its batch and its population, each numbered from 0.
    batches: Array
    populations: Array
    #: One step of a walk among the near anchors of a population.
    walk: csr_matrix

    @classmethod
    def of(cls, sample: Array, view: Array) -> Self:
        """Summarise a batch's sample."""
        n, cells = len(sample), sample @ view
        owner = _divide(cells)
        counts = np.bincount(owner)
        means = csr_matrix((1 / counts[owner], (owner, np.arange(n))))
        points = means @ sample
        scatter = _scatter(sample - points[owner], owner, counts)
        centres = points @ view
        squared = squared_between(centres, centres).clip(0)
        populations = _populations(cells - centres[owner], owner, centres, squared)
        squared[populations != populations[:, None]] = np.inf
        last = np.sort(squared)[:, min(_NEAREST, len(counts)) - 1, None]
        near = (squared <= last) & np.isfinite(squared)
        walk = (near | near.T) * counts
        walk = csr_matrix(walk / walk.sum(axis=1, keepdims=True))
        return cls(points, counts, scatter, np.zeros(len(counts), int), populations, walk)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Put the anchors of several batches in a row."""
        firsts = np.cumsum([0, *(part.populations.max() + 1 for part in parts)])
        return cls(
            np.vstack([part.points for part in parts]),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.scatter for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part.counts) for part in parts]),
            np.concatenate([p.populations + f for p, f in zip(parts, firsts, strict=False)]),
            block_diag([part.walk for part in parts], "csr"),
        )

    @property
    def spans(self) -> list[slice]:
        """The anchors of each batch."""
        starts = np.append(0, np.cumsum(np.bincount(self.batches)))
        return list(map(slice, starts[:-1], starts[1:]))

    def smooth(self, values: Array) -> Array:
        """Average values over each anchor's surroundings, which end where its population does."""
        return self.walk @ (self.walk @ values)


def _divide(cells: Array) -> Array:
    """Label small sets of like cells, by Ward's method."""
    if (n := len(cells)) < 3:
        return np.arange(n)
    return fcluster(linkage(cells, "ward"), int(min(3 * np.sqrt(n), (n + 1) // 2)), "maxclust") - 1


def _scatter(offsets: Array, owner: Array, counts: Array) -> Array:
    """Return each anchor's variance, with one more cell's worth of the batch's usual one."""
    sums = np.bincount(owner, np.einsum("ij,ij->i", offsets, offsets))
    usual = np.median(sums[counts > 1] / (counts[counts > 1] - 1)) if counts.max() > 1 else 0
    return (sums + usual) / counts


def _populations(offsets: Array, owner: Array, centres: Array, squared: Array) -> Array:
    """Join the anchors that have no gap between them, given each cell's offset from its own."""
    counts = np.bincount(owner)
    along = offsets @ centres.T
    along -= along[np.arange(len(owner)), owner][:, None]
    sums = csr_matrix((np.ones(len(owner)), (owner, np.arange(len(owner))))) @ along**2
    sums /= squared.clip(1e-300)
    # An anchor of few cells borrows the spread that the others have toward their nearest.
    nearest = (squared + np.diag(np.full(len(counts), np.inf))).argmin(axis=1)
    usual = sums[np.arange(len(counts)), nearest].sum() / max(1, (counts - 1).sum())
    # Some types are noisier than others.
    scatter = _scatter(offsets, owner, counts)
    noisier = np.minimum(scatter, scatter[:, None]) / max(np.median(scatter), 1e-300)
    variances = np.maximum((sums + sums.T) / (counts + counts[:, None]), usual * noisier.clip(1))
    chance = scatter / counts
    joined = squared - chance - chance[:, None] <= np.maximum(
        _GAP**2 * variances, scatter + scatter[:, None]
    )
    labels = connected_components(joined, directed=False)[1]
    # A few cells are outliers, and go with the nearest population.
    sizes = np.bincount(labels, counts)[labels]
    large = np.flatnonzero(sizes >= min(SMALLEST, sizes.max()))
    return np.unique(labels[large[squared[:, large].argmin(axis=1)]], return_inverse=True)[1]


def find_view(samples: list[Array]) -> Array:
    """Return a map to coordinates in which the noise within the batches counts for less."""
    width = samples[0].shape[1]
    if width <= 12:
        return np.eye(width)
    within = np.vstack([sample - sample.mean(axis=0) for sample in samples])
    if width > _RANK:
        from sklearn.utils.extmath import randomized_svd

        # With the batches' means, as a difference that lies outside the view could not be judged.
        pooled = np.vstack(samples)
        basis = randomized_svd(pooled - pooled.mean(axis=0), _RANK, random_state=0)[2].T
    else:
        basis = np.eye(width)
    within = within @ basis
    variances, axes = np.linalg.eigh(within.T @ within)
    shares = 1 - np.median(variances) / variances.clip(1e-300)
    return basis @ axes * np.sqrt(shares.clip(0.05, 1))


def squared_between(left: Array, right: Array) -> Array:
    """Return the squared distances between two small sets of points."""
    middle = left.mean(axis=0)
    left, right = left - middle, right - middle
    squared = left @ (-2 * right.T)
    squared += np.einsum("ij,ij->i", left, left)[:, None]
    squared += np.einsum("ij,ij->i", right, right)
    return squared
