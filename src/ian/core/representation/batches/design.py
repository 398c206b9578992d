"""What is known of a study before its cells are compared."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from ...arrays import Array
from ...lists import grouped

#: Up to this many pairs of parts in a condition, every one is compared.
_PAIRS = 600


@dataclass(frozen=True, eq=False)
class Design:
    """A study in *parts*, each of which is the cells of one batch under one condition."""

    #: Each cell's part, and each part's batch and condition, all numbered from 0.
    parts: Array
    batches: Array
    conditions: Array
    #: Whether all batches hold the same cells, and else which pairs are known to share some.
    same_cells: bool = False
    sharing: Array | None = None
    #: Whether the first part stays where it is, and is all that the others are compared with.
    reference: bool = False

    @classmethod
    def of(cls, batches: Array, conditions: Array | None = None) -> Self:
        """Cross each cell's batch with its condition, if it has one."""
        if conditions is None:
            return cls(batches, np.arange(count := batches.max() + 1), np.zeros(count, int))
        count = conditions.max() + 1
        keys, parts = np.unique(batches * count + conditions, return_inverse=True)
        return cls(parts, *np.divmod(keys, count))

    def ordered(self, order: Array) -> Self:
        """Put the parts in this order, and number the batches and conditions as they then come."""
        batches, conditions = (
            _in_order(labels[order]) for labels in (self.batches, self.conditions)
        )
        former = np.empty(batches.max() + 1, int)
        former[batches] = self.batches[order]
        sharing = None if self.sharing is None else self.sharing[np.ix_(former, former)]
        parts = np.argsort(order)[self.parts]
        return replace(self, parts=parts, batches=batches, conditions=conditions, sharing=sharing)

    def pairs(self) -> Array:
        """Choose the parts to compare. They are always of one condition."""
        if self.reference:
            return np.array([(0, part) for part in range(1, len(self.batches))])
        return np.vstack([own[_pairs_of(len(own))] for own in grouped(self.conditions)])

    def known_to_share(self, pairs: Array) -> Array:
        """Mark the pairs of parts that need no evidence to be joined."""
        if self.sharing is None or self.same_cells:
            return np.full(len(pairs), self.same_cells)
        return self.sharing[*self.batches[pairs].T]

    @property
    def confounded(self) -> Array:
        """Mark the batches that share no condition with another."""
        company = np.bincount(self.conditions)[self.conditions] > 1
        return np.bincount(self.batches, company) == 0


def shared_populations(batches: Array, populations: Array, joined: Array) -> Array:
    """Tell for each pair of batches whether an earlier run has `joined` most of their cells."""
    counts = np.zeros((batches.max() + 1, populations.max() + 1))
    np.add.at(counts, (batches[joined], populations[joined]), 1)
    shares = counts / np.bincount(batches)[:, None]
    held = shares @ (shares > 0).T
    return np.minimum(held, held.T) > 1 / 2


def _in_order(labels: Array) -> Array:
    _, first, places = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[places]


def _pairs_of(count: int) -> Array:
    """Pair all, or else the first with all and each with some others."""
    if count * (count - 1) <= 2 * _PAIRS:
        return np.array(list(combinations(range(count), 2)), int).reshape(-1, 2)
    strides = np.unique(np.geomspace(1, count / 2.5, max(3, _PAIRS // count)).round().astype(int))
    around = {(b, (b + stride) % count) for b in range(count) for stride in strides.tolist()}
    return np.array(sorted({(min(p), max(p)) for p in around} | {(0, b) for b in range(1, count)}))
