"""Choosing the edges that a short circuit loses."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..candidates import Shortcuts
from ..paper import Edges, Graph, first_between, spanning


def edges_across(graph: Graph, shortcuts: Shortcuts, keep_connected: bool) -> Edges:
    """Return the edges that cross the barrier, but for the shortest that a cell cannot spare."""
    barrier, cells = (
        shortcuts.barrier,
        np.union1d(shortcuts.crossing, np.flatnonzero(shortcuts.marked)),
    )
    edges = graph.edges_of(cells)
    across = edges.select(barrier.parts(edges.heads, edges.tails))
    across = across.select(np.argsort(across.squared, kind="stable"))
    across = across.select(first_between(across.heads, across.tails))
    # The way round joins the cells that lose nothing, so they count as one: the last.
    cells = np.union1d(cells, np.append(across.heads, across.tails))
    if keep_connected:
        cells = np.arange(graph.n)
    place = np.full(graph.n, len(cells))
    place[cells] = np.arange(len(cells))
    edges = graph.edges_of(cells)
    cut = csr_matrix((np.ones(len(across.heads), bool), across[:2]), (graph.n, graph.n))
    heads, tails, _ = edges.select(~np.asarray((cut + cut.T)[edges.heads, edges.tails]).ravel())
    links = csr_matrix(
        (np.ones(len(heads), bool), (place[heads], place[tails])), (len(cells) + 1,) * 2
    )
    pieces = connected_components(links, directed=False)[1][place]
    return across.select(~spanning(pieces[across.heads], pieces[across.tails]))
