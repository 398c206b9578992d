"""Choosing the edges that a short circuit loses, and warning of one that keeps them."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..candidates import Shortcuts
from ..paper import Edges, Graph, first_between, spanning
from ..validation import messages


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


def note_undecided(count: int) -> None:
    """Warn, if there are such cells."""
    if count:
        messages.warn(
            f"A thin, straight bridge of {messages.cells(count)} joins two distant parts of the "
            "graph, as doublets do. It was kept, as the way round is just as thin, and pseudotime "
            "may follow it. `obs['ian_shortcut']` marks those cells: if they are doublets, drop "
            "them and run again. If they are not, pass `keep_shortcuts=True`."
        )
