"""The anchors of two parts that are taken to be of the same kind of cell.

Two anchors match if each is among the other's nearest. Some always do, whatever the parts hold. So
a match must be no far longer than is usual for its parts, and its two parts must be alike.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...execution import parallel
from ...lists import grouped
from .anchors import TINY, Anchors, directions, quantiles
from .design import Design
from .populations import are_mixed

#: An anchor's candidates in each other part, and those that tell how much of a hub it is.
_NEAREST, _AROUND = 3, 10
#: The length of a match between two samples of the same cells, as `Matches.lengths` has it.
_BY_CHANCE = 0.6
#: A match may be this many times as long as its part's short ones: most may be false.
_UNUSUAL, _SHORT = 4, 0.25
#: How unlike two parts may be, to be joined and to be so without doubt, if none, one or both hold
#: several populations. Samples of one tissue stay below 1/4, and most of two sorted types do not.
_JOINED, _SURE = np.array([[1 / 3, 1, 1], [1 / 10, 1 / 3, 1]])


class Matches(NamedTuple):
    """The matches that stand, and what they say of each pair of parts that has some."""

    #: For each match: its two anchors, and its weight in cells.
    ends: Array
    weights: Array
    #: Its squared length, over the spacing of the anchors within those parts.
    lengths: Array
    #: For each pair: its two parts, the weight of its matches, and their mean offset.
    pairs: Array
    totals: Array
    offsets: Array
    #: Whether its parts may as well be of different types.
    doubtful: Array

    def pulls(self, anchors: Anchors, seen: Array) -> Array:
        """Return the way from each anchor to the middle of its matches, beyond chance."""
        n, (heads, tails) = len(seen), np.hstack([self.ends.T, self.ends.T[::-1]])
        forces = np.tile(self.weights * (1 - _BY_CHANCE / self.lengths.clip(_BY_CHANCE)), 2)
        ways = csr_matrix((forces, (heads, tails)), (n, n)) @ seen
        ways -= np.bincount(heads, forces, n)[:, None] * seen
        # An anchor's matches in one other part weigh about half of what it does.
        return (
            ways / (np.bincount(heads, np.tile(self.weights, 2), n) + anchors.counts / 2)[:, None]
        )


class Matcher:
    """Finds and judges the matches, wherever the fit has moved the anchors."""

    def __init__(self, anchors: Anchors, design: Design) -> None:
        self._anchors, self._same_cells, self._pairs = anchors, design.same_cells, design.pairs()
        self._variances = np.array([sample.var(axis=0).sum() for sample in anchors.samples])
        self._mixed = are_mixed(anchors)
        shapes = np.array([_shape(sample @ anchors.axes) for sample in anchors.samples])
        #: For each pair, how far its parts vary in the same directions, from 0 to 1.
        self._likeness = np.array([max(0, shapes[a] @ shapes[b]) for a, b in self._pairs])
        self._likeness[design.known_to_share(self._pairs)] = 1

    def find(self, seen: Array, hubness: float) -> Matches:
        """Match the anchors. `hubness` is the share of a hub's advantage that is taken from it."""
        anchors = self._anchors
        owner, ends, squared = _mutual(seen, anchors, self._pairs, hubness)
        lengths = 2 * squared / anchors.spacing[ends].sum(axis=1)
        # An anchor's cells are shared among its matches in one part.
        keys = owner[:, None] * len(seen) + ends
        _, places, uses = np.unique(keys, return_inverse=True, return_counts=True)
        weights = 2 / (uses[places.reshape(keys.shape)] / anchors.counts[ends]).sum(axis=1)

        # A part of another technology lies farther from all the others than they do.
        parts, count = self._pairs[owner], len(anchors.spans)
        short = quantiles(lengths.repeat(2), weights.repeat(2), parts.ravel(), count, _SHORT)
        limits = _UNUSUAL * short.clip(_BY_CHANCE)[parts]
        kept = (lengths <= limits.max(axis=1)) | self._same_cells
        ordinary = (lengths <= limits.min(axis=1))[kept]
        ends, weights, lengths = ends[kept], weights[kept], lengths[kept]
        pairs, owner = np.unique(owner[kept], return_inverse=True)

        totals = np.bincount(owner, weights)
        shares = np.outer(weights / totals[owner], [-1, 1]).ravel()
        size = len(pairs), len(seen)
        offsets = csr_matrix((shares, (owner.repeat(2), ends.ravel())), size) @ anchors.points
        # Two parts are alike if their offset is less than their spread, or if they have one shape,
        # as a whole or where they match.
        # Where only one of them is used to such long matches, the narrower must bear that out too.
        spreads = np.sort(self._variances[self._pairs[pairs]]).clip(TINY)
        spread = np.where(2 * np.bincount(owner, ordinary * weights) > totals, *spreads.T[::-1])
        far, likeness = (offsets**2).sum(axis=1) / spread, self._likeness[pairs]
        members = grouped(owner)
        for pair in np.flatnonzero(far * _by_chance(likeness) > _SURE[0]):
            own = members[pair]
            likeness[pair] = max(
                likeness[pair], _agreement(anchors.points[ends[own]], weights[own])
            )
        unlikeness = far * _by_chance(likeness)
        mixed = self._mixed[self._pairs[pairs]].sum(axis=1)
        alike, sure = unlikeness < _JOINED[mixed], unlikeness < _SURE[mixed]
        # Unless most cells are of sorted samples, a sure join shows the size of an effect for all.
        tissue = np.average(self._mixed[anchors.parts], weights=anchors.counts) > 1 / 3
        doubtful = ~sure & (not (tissue and (sure & (mixed > 0)).any()))
        return Matches(
            *(values[alike[owner]] for values in (ends, weights, lengths)),
            *(values[alike] for values in (self._pairs[pairs], totals, offsets, doubtful)),
        )


def _by_chance(likeness: Array) -> Array:
    """Return the likelihood ratio against such a correlation, if it rests on about six values."""
    return (1 - likeness**2) ** 3


def _agreement(places: Array, weights: Array) -> float:
    """Return the squared correlation between the places of the two ends of some matches."""
    places = places - np.average(places, axis=0, weights=weights)
    products = np.einsum("m,mac,mbc->ab", weights, places, places)
    return products[0, 1].clip(0) ** 2 / max(products[0, 0] * products[1, 1], TINY**2)


def _shape(sample: Array) -> Array:
    """Return how a sample's covariance departs from a sphere's, as a unit vector."""
    units = directions(sample)
    shape = (units.T @ units / len(units) - np.eye(width := units.shape[1]) / width).ravel()
    return shape / max(np.linalg.norm(shape), TINY) if len(units) > 2 else 0 * shape


def _mutual(seen: Array, anchors: Anchors, pairs: Array, hubness: float) -> list[Array]:
    """Return each match's pair, its two anchors, and its squared length."""
    starts, sizes = np.array([(span.start, span.stop - span.start) for span in anchors.spans]).T
    # The parts are padded to one size, with anchors that are infinitely far from all.
    real = np.arange(sizes.max()) < sizes[:, None]
    points, norms = np.zeros((*real.shape, seen.shape[1])), np.full(real.shape, np.inf)
    points[real], norms[real] = seen, np.einsum("ij,ij->i", seen, seen)

    def on_block(span: slice) -> tuple[Array, Array, Array]:
        left, right = pairs[span].T
        squared = points[left] @ (-2 * points[right].transpose(0, 2, 1))
        squared += norms[left, :, None]
        squared += norms[right, None]
        scores = squared.astype(np.float32)
        if hubness:
            rows, columns = (
                hubness * _mean_of_least(each) for each in (scores, scores.swapaxes(1, 2))
            )
            scores -= rows[:, :, None]
            scores -= columns[:, None]
        rows, columns = (
            _least(each, _NEAREST)[..., -1] for each in (scores, scores.swapaxes(1, 2))
        )
        limits = np.minimum(rows[:, :, None], columns[:, None].clip(None, np.finfo("f4").max))
        owner, heads, tails = found = np.nonzero(scores <= limits)
        ends = starts[pairs[span][owner]] + np.column_stack([heads, tails])
        return span.start + owner, ends, squared[found].clip(0)

    found = parallel.run(on_block, parallel.spans(len(pairs), 2**17 // sizes.max() ** 2))
    return list(map(np.concatenate, zip(*found, strict=True)))


def _least(tables: Array, k: int) -> Array:
    ordered = np.array(tables, order="C")
    ordered.sort()
    return ordered[..., :k]


def _mean_of_least(tables: Array) -> Array:
    real = np.isfinite(least := _least(tables, _AROUND))
    return least.sum(axis=2, where=real) / real.sum(axis=2, dtype=np.float32).clip(1)
