"""Joining batches. The paper has no such step.

Each batch is summed up by `anchors`, which form populations. `matches` links the populations of
two batches, `evidence` judges the links, and `moves` closes those that stand. `integration` goes
through these steps, and `notes` tells the user what the data left open.
"""

from .inputs import follow, movable
from .integration import Joining, effect_size, integrate, match_share, onto_reference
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
