"""All that the weights follow from, beside the edges."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..candidates import Barrier, CandidateGraph, Regime
from ..paper import Graph
from .borders import Borders
from .scales import positive_scales, widened
from .ties import fragment_ties

#: The most pairs that a cell keeps, beside its edges.
_STRONGEST = 64
#: Among noisy cells the edges are many already, and further pairs only slow UMAP and Leiden.
_STRONGEST_IN_NOISE = 16


class Weighing(NamedTuple):
    """What the weights follow from."""

    scales: Array
    #: How many of its strongest pairs a cell keeps, beside its edges.
    kept: int
    #: Each cell's small group. Only the `ties` cross a group's border.
    groups: Array | None
    ties: csr_matrix
    #: Only the edges that a short circuit has kept cross this.
    barrier: Barrier | None

    @classmethod
    def of(
        cls,
        graph: Graph,
        candidates: CandidateGraph,
        scales: Array,
        components: Array,
        borders: Borders | None,
        barrier: Barrier | None,
        regime: Regime,
    ) -> Self:
        """Settle them for G*, given the paper's scales."""
        scales, kept = positive_scales(scales, candidates), _STRONGEST
        if regime.noisy:
            scales, kept = widened(scales, graph, candidates), _STRONGEST_IN_NOISE
        if regime.name == "wide":
            # Where the edges are many, further pairs would only slow UMAP and Leiden.
            kept = int(np.clip(4 * kept / max(np.median(graph.degrees), 1), kept // 4, kept))
        ties = fragment_ties(candidates.space, components, barrier)
        if borders is None:
            return cls(scales, kept, None, ties, barrier)
        return cls(scales, kept, borders.groups, ties.maximum(borders.ties(scales)), barrier)
