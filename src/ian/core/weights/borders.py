"""Ending the neighbourhoods of small groups at their borders.

A group loses its edges to the outside, but for the few that keep the graph as connected as it was.
Its weights to the outside give way to weak ties.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..candidates import small_groups
from ..lists import grouped
from ..paper import Edges, Graph, first_between, spanning
from .kernel import FLOOR
from .ties import TIE


class Borders(NamedTuple):
    """Each cell's small group, and what becomes of the groups' edges."""

    groups: Array
    #: The edges to prune, those within a group, and the pairs that tie a group to the outside.
    cut: Edges
    inner: Edges
    tied: Array

    @classmethod
    def of(cls, graph: Graph, groups: Array | None) -> Self | None:
        """Sort the edges of the groups' cells, before any is pruned. `None` without a group."""
        if groups is None or not len(members := np.flatnonzero(groups != small_groups.NONE)):
            return None
        edges = graph.edges_of(members)
        leaving = groups[edges.heads] != groups[edges.tails]
        inner, edges = edges.select(~leaving), edges.select(leaving)
        around = graph.edges_of(np.union1d(members, edges.tails))
        edges = edges.select(np.argsort(edges.squared, kind="stable"))
        edges = edges.select(first_between(edges.heads, edges.tails))
        # Two outer ends are on one side of a group if they are neighbours, or share one.
        around = around.select(groups[around.heads] == groups[around.tails])
        links = csr_matrix((np.ones(len(around.heads), bool), around[:2]), (graph.n, graph.n))
        sides = connected_components(links, directed=False)[1]
        kept = spanning(sides[edges.heads], sides[edges.tails])
        # A group is tied by those edges, and by as many of its shortest as it has cells. None of
        # these may lead to another group, which Leiden would merge with it.
        tied, sizes = np.zeros(len(kept), bool), np.bincount(groups[members])
        for own, size in zip(grouped(groups[edges.heads]), sizes, strict=False):
            tied[own[:size]] = True
        tied = kept | (tied & (groups[edges.tails] == small_groups.NONE))
        return cls(groups, edges.select(~kept), inner, np.array(edges.select(tied)[:2]))

    def ties(self, scales: Array) -> csr_matrix:
        """Return the only weights that join a group to other cells."""
        groups, (heads, tails, squared), n = self.groups, self.inner, len(self.groups)
        weights = np.exp(-squared / (scales[heads] * scales[tails]))
        totals = tie_share(n) * np.bincount(groups[heads], weights, groups.max() + 1)
        inside, outside = self.tied
        homes = groups[inside]
        each = totals[homes] / np.bincount(homes)[homes]
        # An edge between two groups only keeps the graph connected.
        each = np.where(groups[outside] == small_groups.NONE, each, 0).clip(1.001 * FLOOR, TIE)
        ties = csr_matrix((each.astype(np.float32), self.tied), (n, n))
        return ties.maximum(ties.T)


def tie_share(n: int) -> float:
    """Return the weight that ties a small group to the other cells, as a share of its own.

    Leiden keeps a group apart if that is below the neighbouring cluster's share of the whole graph,
    and seldom finds more clusters than the cube root of `n`. Any weaker tie would only bring the
    group forward among the diffusion components.
    """
    return float(1 / np.cbrt(n))


def loosened(weights: csr_matrix, groups: Array) -> csr_matrix:
    """Scale the weights of another graph of the cells, so that small groups are tied as weakly."""
    if not (count := groups.max() + 1):
        return weights
    heads, tails = np.repeat(groups, np.diff(weights.indptr)), groups[weights.indices]
    own, leaving = (
        np.bincount(heads[chosen], weights.data[chosen], count)
        for chosen in (
            (heads != small_groups.NONE) & side for side in (heads == tails, heads != tails)
        )
    )
    # The last is that of `NONE`.
    factors = np.append((tie_share(len(groups)) * own / leaving.clip(1e-30)).clip(FLOOR, 1), 1)
    values = weights.data * np.where(heads == tails, 1, factors[heads] * factors[tails])
    return csr_matrix(
        (values.astype(weights.dtype), weights.indices, weights.indptr), weights.shape
    )
