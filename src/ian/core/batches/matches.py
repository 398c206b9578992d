"""The pairs of anchors that are the same kind of cell in two batches.

Two anchors are proposed if each is among the other's nearest. Some always are, whatever the
batches hold. So a proposal counts only if the geometry around it bears it out.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..base import Array, product
from .anchors import NEAREST, Anchors, squared_between

#: A match stands if its ends lie at this cosine or more, as seen from the other matches.
_SAME_BEARING = 0.6
#: Or else if it leads less than this share of the way toward either batch's other populations.
_TOWARD_OTHERS = 0.3
#: A batch blocks a match if it has cells this much nearer to both ends.
_NEARER = 0.6
_WITNESSES = 200


class Matches(NamedTuple):
    """Anchors of one batch (`left`), and their counterparts in another (`right`)."""

    left: Array
    right: Array

    def select(self, keep: Array) -> "Matches":
        """Return the matches marked in `keep`."""
        return Matches(self.left[keep], self.right[keep])

    def matrix(self, a: Anchors, b: Anchors) -> csr_matrix:
        """Return the matches as a matrix of ones."""
        return csr_matrix((np.ones(len(self.left), np.float32), self), (len(a), len(b)))


def propose(left: Array, right: Array) -> tuple[Matches, Array, Array]:
    """Return the mutual nearest, and each side's mean squared distance to its nearest."""
    squared = squared_between(left, right)
    (rows, row_means), (columns, column_means) = _reach(squared), _reach(squared.T)
    pairs = np.nonzero((squared <= rows[:, None]) & (squared <= columns))
    return Matches(*pairs), row_means, column_means


def spacing(anchors: Anchors) -> Array:
    """Return each anchor's mean squared distance to the nearest in its own batch."""
    return _reach(squared_between(anchors.points, anchors.points))[1]


def _reach(squared: Array) -> tuple[Array, Array]:
    k = int(np.clip(squared.shape[1] // 4, 1, NEAREST))
    least = np.array(squared, order="C")
    least.partition(k - 1, axis=1)
    return least[:, k - 1], least[:, :k].mean(axis=1)


def standardised(anchors: Anchors, matched: Array) -> Array:
    """Centre and partly whiten the anchors, by those that lie around the `matched` ones.

    A protocol, or a species, stretches some directions and hides others. Only shared populations
    can tell which, as the others would pass for such an effect.
    """
    density = anchors.smooth(np.bincount(matched, minlength=len(anchors)).astype(np.float32))
    weights = (density / (0.1 * np.median(density[matched]))).clip(0, 1)
    weights /= weights.sum()
    centred = anchors.points - product(weights, anchors.points)
    variances, axes = np.linalg.eigh(product(centred.T * weights, centred).astype(np.float64))
    gains = (variances + 2 * variances.mean()).clip(1e-30) ** -0.5
    gains /= np.sqrt(max(variances @ gains**2, 1e-30))
    return product(centred, ((axes * gains) @ axes.T).astype(np.float32))


def borne_out(a: Anchors, b: Anchors, matches: Matches, radius: float) -> Array:
    """Mark the matches that leave the arrangement of both batches' populations as it is.

    Cells more than `radius` apart are taken to be of different populations.
    """
    left, right = a.middles[matches.left], b.middles[matches.right]
    others = np.unique(np.linspace(0, len(left) - 1, _WITNESSES).astype(int))
    far = squared_between(a.middles, left[others]) > radius**2
    u, v = (_toward(ends, ends[others], far, matches.left) for ends in (left, right))
    uu, vv = _dots(u, u), _dots(v, v)
    alike = (_dots(u, v) > _SAME_BEARING * np.sqrt(uu * vv)) & (uu < 9 * vv) & (vv < 9 * uu)
    # A batch effect has a direction of its own. A change of type leads toward other types.
    aside = np.ones(len(left), bool)
    for anchors, own, start, end in zip((a, b), matches, (left, right), (right, left), strict=True):
        cells = anchors.middles[:_WITNESSES]
        way = _toward(start, cells, squared_between(anchors.middles, cells) > radius**2, own)
        aside &= _dots(way, end - start) <= _TOWARD_OTHERS * _dots(way, way)
    return alike | aside


def unblocked(squared: Array, reaches: list[tuple[Array, Array]]) -> Array:
    """Mark the matches for which no batch holds both ends, as two separate populations.

    `reaches` has, for each such batch, the squared distances from the two ends to its nearest.
    """
    nearest = np.min([np.maximum(*ends) for ends in reaches], axis=0)
    return nearest >= _NEARER**2 * squared


def by_majority(a: Anchors, b: Anchors, matches: Matches, sound: Array) -> Matches:
    """Keep the sound matches, where most of those around both of their ends are sound too."""
    keep = sound.copy()
    for anchors, ends in zip((a, b), matches, strict=True):
        votes = np.bincount(ends, np.where(sound, 1.0, -1.0), len(anchors))
        keep &= anchors.smooth(votes)[ends] > 0
    return matches.select(keep)


def _toward(points: Array, others: Array, chosen: Array, rows: Array) -> Array:
    """Return the way from each point to the mean of the others in its row of `chosen`.

    It is 0 if they are few. An anchor has many matches, which share its row.
    """
    counts = chosen.sum(axis=1, keepdims=True, dtype=np.float32)
    ways = (product(chosen.astype(np.float32), others) / counts.clip(1))[rows]
    ways -= points
    ways[counts[rows, 0] < 3] = 0
    return ways


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)
