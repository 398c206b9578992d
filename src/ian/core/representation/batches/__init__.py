"""Joining batches. The paper has no such step.

The `samples` of each batch are summed up by `anchors`, which form populations. `matches` links the
populations of two batches, `evidence` judges the links, and `moves` closes those that stand. Every
cell then follows the `field` of those moves. `integration` goes through these steps, `notes` tells
the user what the data left open, and `mixing` scores the graph. Only `samples`, `field` and
`mixing` read all the cells, as `Rows`, which may be on a cluster.
"""

from .inputs import follow, movable
from .integration import Joining, effect_size, integrate, onto_reference
from .mixing import match_share
from .notes import note_doubts

__all__ = [
    "Joining",
    "effect_size",
    "follow",
    "integrate",
    "match_share",
    "movable",
    "note_doubts",
    "onto_reference",
]
