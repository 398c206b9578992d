"""Warnings that the graph is broken where a result needs it whole."""

import numpy as np

from ..validation import messages
from .graph import Manifold
from .strays import fragments

_AGAIN = "run `ian.pp.neighbors`"


def how_to_join(manifold: Manifold) -> str:
    """Say how to join the graph's pieces, in words that follow "If they belong together,"."""
    settings = manifold.settings
    if settings.libraries > 1 and _pieces(manifold) <= settings.libraries:
        return f"{_AGAIN} without `library_key`, which keeps them apart"
    advice = f"{_AGAIN} with `keep_connected=True`"
    if settings.regime.name == "given":
        advice += ", on coordinates if the matrix holds no distance between them"
    if settings.libraries > 1:
        advice += ", and if they are of different libraries, without `library_key`"
    return advice


def _pieces(manifold: Manifold) -> int:
    return len(np.unique(manifold.components[~fragments(manifold)]))


def note_pieces(manifold: Manifold) -> None:
    """Warn if an embedding shows separate pieces, or an opened loop."""
    if (count := _pieces(manifold)) > 1:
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
            f"round. If the cells belong together, {_AGAIN} with `keep_connected=True`."
        )
