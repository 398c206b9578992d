"""Which links are a batch effect, judged by the whole study. Under doubt, a link is not.

One link proves nothing: two samples of different types have one too. The evidence is a move that
brings more than one thing into register. Such moves also tell how large a batch effect is in this
study, and so what other links may be believed.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...lists import grouped
from .anchors import Anchors, squared_between
from .matches import Links

#: A counterpart is clear if it is this much nearer than any other population (Lowe 2004).
_NEARER = 0.7
#: A batch may lie this many times as far off as those of the supported links do.
_UNUSUAL = 1.25
#: One type may respond this many times as strongly as most, as monocytes do to interferon.
_RESPONSE = 6
#: A batch is of one population if that holds this share of its cells, as a sorted sample does.
_PURE = 0.8
#: The axes along which a population's length counts. Types too close for a gap span several.
_AXES = 2
#: The cells from which to tell whether the batches differ at all.
_POOLED = 2400


class Verdict(NamedTuple):
    """For each link."""

    #: Whether its populations are one, and whether they are to be moved for that.
    joined: Array
    moving: Array
    #: Whether they move far for want of a rival, with no evidence of a batch effect's size.
    doubtful: Array


class Study:
    """The populations of all batches. `known` is the size of a batch effect, if that is known."""

    def __init__(self, anchors: Anchors, known: float | None) -> None:
        self.anchors, self._known = anchors, known
        self.members = grouped(anchors.populations)
        self.sizes = np.bincount(anchors.populations, anchors.counts)
        self.batches = anchors.batches[[own[0] for own in self.members]]
        shares = anchors.counts / self.sizes[anchors.populations]
        means = csr_matrix((shares, (anchors.populations, np.arange(len(shares)))))
        self.centres = means @ anchors.points
        #: For each population, rows whose products are the covariance of its anchors.
        self.spreads = [
            np.sqrt(shares[own, None]) * (anchors.points[own] - centre)
            for own, centre in zip(self.members, self.centres, strict=True)
        ]
        #: Whether each population is nearly all of its batch, and whether each batch has one.
        self.sole = self.sizes >= _PURE * np.bincount(self.batches, self.sizes)[self.batches]
        self.pure = np.bincount(self.batches, self.sole) > 0
        #: How far each lies from the next in its batch that is not far smaller, and from most.
        self.room, self.reach = np.empty((2, len(self.sizes)))
        for own in grouped(self.batches):
            apart, sizes = cdist(self.centres[own], self.centres[own]), self.sizes[own]
            others = (sizes >= (1 - _PURE) * sizes[:, None]) & ~np.eye(len(own), dtype=bool)
            self.room[own] = apart.min(axis=1, initial=np.inf, where=others)
            self.reach[own] = np.where(
                others.any(axis=1), (apart * others) @ sizes / (others @ sizes).clip(1), np.inf
            )

    def judge(self, links: Links, shifts: Array, tied: Array) -> Verdict:
        """Judge the links, given each batch's shift so far, and the groups that those have tied."""
        (first, second), (left, right) = links.batches.T, links.ends(self.anchors.points)
        whole = _beyond(right - left, links.chance)
        length = _beyond(right + shifts[second] - left - shifts[first], links.chance)
        within, sole = tied[first] == tied[second], self.sole[links.populations].all(axis=1)
        room, reach = (values[links.populations].min(axis=1) for values in (self.room, self.reach))
        agreeing = self._agreeing(links, left, right - left)
        supported = agreeing | self._stretching(links, right - left, whole)

        # What the supported links tell of the size of a batch's effect, and of a type's own.
        size = response = self._known
        if agreeing.any():
            size, response = (
                _weighted_median(v[agreeing], links.cells[agreeing]) for v in (whole, length)
            )
        weak = np.zeros(len(links), bool)
        if size is None:
            mixed = ~self.pure[links.batches].all(axis=1)
            weak = mixed & ~supported & _shortest(links, length) & (length < _NEARER * reach)
        ties = weak if size is None else (length <= _UNUSUAL * size) & (length < _NEARER * reach)
        limit = np.inf if response is None else _RESPONSE * response
        responds = (length == 0) | (~sole & (2 * length < room) & (length <= limit))
        moving = supported | np.where(within, responds, ties)
        joined = self._without_conflicts(links, moving | (length == 0), length, weak & ~within)
        return Verdict(joined, joined & moving, joined & weak & ~within & (2 * length > reach))

    def _agreeing(self, links: Links, places: Array, offsets: Array) -> Array:
        """Mark the links whose offset is also that between two other populations of their batches.

        The offsets must differ by less than half of the distance between the links.
        """
        found = np.zeros(len(links), bool)
        mixed = np.flatnonzero(~self.pure[links.batches].any(axis=1))
        pairs = np.unique(links.batches[mixed] @ [len(self.pure), 1], return_inverse=True)[1]
        for own in grouped(pairs) if len(mixed) else []:
            ends = links.populations[own := mixed[own]]
            apart, differ = (squared_between(v[own], v[own]) for v in (places, offsets))
            found[own] = ((ends != ends[:, None]).all(axis=2) & (4 * differ < apart)).any(axis=1)
        return found

    def _stretching(self, links: Links, offsets: Array, lengths: Array) -> Array:
        """Mark the links between two long populations that lie side by side.

        Both must be longer than the move and their own width together, and the move must lead
        across them. One along them is what the next stage of a process looks like.
        """
        found, variances = np.zeros(len(links), bool), self._variances[links.populations]
        possible = 12 * variances[..., 0].min(axis=1) > lengths**2 + 2 * variances[..., 1].mean(
            axis=1
        )
        for link in np.flatnonzero(possible & self.pure[links.batches].any(axis=1)):
            spreads = [self.spreads[p] for p in links.populations[link]]
            axes = np.linalg.svd(np.vstack(spreads), full_matrices=False)[2][:_AXES].T
            along = np.array([((spread @ axes) ** 2).sum() for spread in spreads])
            width = (variances[link].sum(axis=1) - along).sum()
            offset, chance = offsets[link], links.chance[link]
            across = 2 * (offset @ axes[:, 0]) ** 2 < max(offset @ offset, 4 * chance)
            # An evenly filled stretch is √12 deviations long.
            found[link] = across and 12 * along.min() > lengths[link] ** 2 + width
        return found

    @cached_property
    def _variances(self) -> Array:
        """Each population's variance along its longest axes, and the rest of it."""
        anchors = self.anchors
        within = np.bincount(anchors.populations, anchors.counts * anchors.scatter) / self.sizes
        longest = np.array(
            [np.linalg.eigvalsh(spread @ spread.T)[-_AXES:].sum() for spread in self.spreads]
        )
        between = np.array([(spread**2).sum() for spread in self.spreads])
        return np.column_stack([longest, within + between - longest])

    def _without_conflicts(self, links: Links, wanted: Array, lengths: Array, weak: Array) -> Array:
        """Take the shortest links first, and none that would join what any batch holds apart."""
        sets, kept = DisjointSet(range(len(self.sizes))), wanted.copy()
        held = [{b: p} for p, b in enumerate(self.batches.tolist())]
        longest = np.zeros(len(held))
        order = np.flatnonzero(wanted)[np.argsort(lengths[wanted], kind="stable")]
        for link, ends in zip(order.tolist(), links.populations[order].tolist(), strict=True):
            a, b, length = sets[ends[0]], sets[ends[1]], lengths[link]
            if a == b:
                # A leap between the ends of a chain of short links would fold a time course.
                kept[link] = length <= 2 * longest[a]
                continue
            pairs = ((held[a][h], held[b][h]) for h in held[a].keys() & held[b].keys())
            apart = (np.linalg.norm(self.centres[p] - self.centres[q]) for p, q in pairs)
            # Two sorted samples may be different types, even if both resemble a third.
            rivals = (
                weak[link] and length and all(self.sole[[*held[e].values()]].any() for e in (a, b))
            )
            if rivals or (length and 2 * length > min(apart, default=np.inf)):
                kept[link] = False
            else:
                sets.merge(a, b)
                held[sets[a]], longest[sets[a]] = held[a] | held[b], length
        return kept


def already_mixed(samples: list[Array]) -> bool:
    """Tell whether near cells share a batch no more often than chance would have it."""
    parts = [sample[: max(10, _POOLED // len(samples))] for sample in samples[: _POOLED // 10]]
    sizes = np.array([len(part) for part in parts])
    batches, n = np.repeat(np.arange(len(parts)), sizes), sizes.sum()
    squared = squared_between(*[np.vstack(parts).astype(np.float32)] * 2)
    np.fill_diagonal(squared, np.inf)
    k = min(9, n - 2)
    near = np.argpartition(squared, k, axis=1)[:, : k + 1]
    rng = np.random.default_rng(0)
    found, *shuffled = (
        (labels[near] == labels[:, None]).sum()
        for labels in (batches, *(rng.permutation(batches) for _ in range(100)))
    )
    return bool(found <= np.mean(shuffled) + 3 * np.std(shuffled))


def _shortest(links: Links, lengths: Array) -> Array:
    """Mark the shortest link between each pair of batches."""
    order, found = np.argsort(lengths, kind="stable"), np.zeros(len(links), bool)
    found[order[np.unique(links.batches[order], axis=0, return_index=True)[1]]] = True
    return found


def _beyond(vectors: Array, chance: Array) -> Array:
    """Return the lengths, less what chance would give."""
    return np.sqrt((np.einsum("ij,ij->i", vectors, vectors) - chance).clip(0))


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
