"""Candidates for the same kind of cell in two batches.

Two anchors match if each is among the other's nearest. Some always do, whatever the batches hold.
So the matches between two populations are only a `Link`, for `evidence` to judge.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from .anchors import Anchors, squared_between

#: An anchor's candidates in each other batch.
_NEAREST = 3
#: Up to this many pairs of batches, every one is compared.
_PAIRS = 600


def pairs_of(count: int) -> Array:
    """Choose the batches to compare: all, or the first with all and each with some others."""
    if count * (count - 1) <= 2 * _PAIRS:
        return np.array(list(combinations(range(count), 2)))
    strides = np.unique(np.geomspace(1, count / 2.5, max(3, _PAIRS // count)).round().astype(int))
    around = {(b, (b + stride) % count) for b in range(count) for stride in strides.tolist()}
    return np.array(sorted({(min(p), max(p)) for p in around} | {(0, b) for b in range(1, count)}))


@dataclass(eq=False)
class Links:
    """The matches of a study, and for each pair of populations that has some, their summary."""

    #: For each match: its two anchors, its link, and its weight, which is in cells.
    anchors: Array
    owner: Array
    weights: Array
    #: For each link: its two populations and their batches.
    populations: Array
    batches: Array
    #: The weights of its matches, which sum to 1.
    means: csr_matrix
    #: The squared length that the mean offset of its matches would have by chance.
    chance: Array

    @classmethod
    def of(cls, anchors: Anchors, seen: Array, pairs: Array) -> Self:
        """Match the anchors of some pairs of batches, by their places as `seen`."""
        spans = anchors.spans
        starts = np.array([span.start for span in spans])
        found = np.vstack(
            [_mutual(seen[spans[a]], seen[spans[b]]) + starts[[a, b]] for a, b in pairs]
        )
        size = anchors.populations.max() + 1
        keys, first, owner = np.unique(
            anchors.populations[found] @ [size, 1], return_index=True, return_inverse=True
        )
        # An anchor's cells are shared among its matches within a link.
        shares, chance = [], np.zeros(len(keys))
        for ends in found.T:
            _, place, uses = np.unique(
                owner * len(seen) + ends, return_inverse=True, return_counts=True
            )
            shares.append(anchors.counts[ends] / uses[place])
            cells = np.bincount(owner, shares[-1])
            chance += 2 * np.bincount(owner, shares[-1] * anchors.scatter[ends]) / cells**2
        weights = 2 / (1 / shares[0] + 1 / shares[1])
        means = csr_matrix(
            (weights / np.bincount(owner, weights)[owner], (owner, np.arange(len(owner))))
        )
        ends = found[first]
        return cls(
            found, owner, weights, anchors.populations[ends], anchors.batches[ends], means, chance
        )

    def __len__(self) -> int:
        return len(self.chance)

    @property
    def cells(self) -> Array:
        """The weight of each link."""
        return np.bincount(self.owner, self.weights)

    def ends(self, points: Array) -> tuple[Array, Array]:
        """Return the middle of each link's matched anchors, in each of its two batches."""
        shape = len(self), len(points)
        data, places, starts = self.means.data, self.means.indices, self.means.indptr
        left, right = (csr_matrix((data, ends[places], starts), shape) for ends in self.anchors.T)
        return left @ points, right @ points


def _mutual(left: Array, right: Array) -> Array:
    squared = squared_between(left, right)
    rows = np.sort(squared, axis=1)[:, min(_NEAREST, len(right)) - 1, None]
    columns = np.sort(squared, axis=0)[min(_NEAREST, len(left)) - 1]
    return np.argwhere((squared <= rows) & (squared <= columns))
