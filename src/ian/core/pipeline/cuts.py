"""Warning of the places where pruning has probably cut the graph wrongly."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..candidates import CandidateGraph
from ..paper import Graph, are_short, gaps_in_curves
from ..validation import messages
from ..weights import Weighing, fragment_limit

#: The most cut curves that are checked for a way round.
_CHECKED = 32


def count_doubtful_cuts(
    graph: Graph,
    candidates: CandidateGraph,
    labels: Array,
    weighing: Weighing,
    has_way: Callable[[int, int, float], bool],
) -> int:
    """Count the places where pruning has split, or opened, what looks continuous.

    The borders of small groups, and short circuits, have passed tests of their own.
    """
    ends, lengths = graph.cuts()
    short = are_short(candidates, ends, lengths)
    if weighing.groups is not None:
        short &= np.equal(*weighing.groups[ends.T])
    if weighing.barrier is not None:
        short &= ~weighing.barrier.parts(*ends.T)
    ends, lengths = ends[short], lengths[short]
    in_curve, (heads, tails) = gaps_in_curves(candidates, ends, lengths), ends.T
    large = np.bincount(labels) >= fragment_limit(graph.n)
    mended = in_curve | (large[labels[heads]] & large[labels[tails]])
    links = np.ones(mended.sum()), (labels[heads[mended]], labels[tails[mended]])
    groups = connected_components(csr_matrix(links, (len(large), len(large))), directed=False)[1]
    count = int(large.sum()) - len(np.unique(groups[large]))
    # A ring that is cut once stays in one piece.
    for e in np.flatnonzero(in_curve & (labels[heads] == labels[tails]))[:_CHECKED]:
        count += not has_way(heads[e], tails[e], 5 * lengths[e])
    return count


def note_doubtful_cuts(count: int, lazy: bool) -> None:
    """Warn, if there are any."""
    if count:
        places = "1 place" if count == 1 else f"{count:,} places"
        instead = " in place of `lazy=True`" if lazy else ""
        messages.warn(
            f"Pruning has cut the graph in {places} where the cells look "
            "continuous: at a chance gap, or a steep change of density. Embeddings, distances and "
            "pseudotime will break there. `ian.pl.graph(adata, pruned=True)` shows where. If the "
            f"cells belong together, pass `keep_connected=True`{instead}."
        )
