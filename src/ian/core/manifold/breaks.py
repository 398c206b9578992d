"""Warnings that the graph is broken where a result needs it whole."""

import numpy as np

from ..base import messages
from .graph import Manifold
from .strays import fragments


def how_to_join(manifold: Manifold) -> str:
    """Say how to join the graph's pieces, in words that follow "If they belong together,"."""
    advice = "run `ian.pp.neighbors` with `keep_connected=True`"
    if manifold.settings.libraries:
        return f"{advice}, and if they are of different libraries, without `library_key`"
    return advice


def note_pieces(manifold: Manifold) -> None:
    """Warn if an embedding shows separate pieces, or an opened loop."""
    if (count := len(np.unique(manifold.components[~fragments(manifold)]))) > 1:
        messages.warn(
            f"The graph is in {count} pieces, and where they lie relative to each other in this "
            "embedding means nothing. That is right for separate populations. If they belong "
            f"together, {how_to_join(manifold)}."
        )
    else:
        note_cuts(manifold)


def note_cuts(manifold: Manifold) -> None:
    """Warn if pruning has opened a loop, which leaves the graph in one piece."""
    if manifold.settings.doubtful_cuts:
        messages.warn(
            "Pruning has cut the graph where the cells look continuous, so paths go the long way "
            f"round. If the cells belong together, {how_to_join(manifold)}."
        )
