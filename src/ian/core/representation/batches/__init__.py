"""Joining batches. The paper has no such step.

The model is a `mixture` of components that the batches share, with random `effects` of each batch.
`integration` fits it to `samples` of the parts of a `design`, and `matches` between their `anchors`
lead the fit to the cells that belong together. Every cell then follows the `field` of the fitted
moves. `populations` names what was joined, `mixing` scores the graph, and `notes` tells the user
what the data left open. Only `samples`, `field` and `mixing` read all the cells, as `Rows`, which
may be on a cluster.
"""

from .design import Design, shared_populations
from .inputs import follow, movable
from .integration import Joining, integrate, onto_reference
from .mixing import DOUBTS, MATCHED, Mixing
from .notes import note_confounded, note_doubts

__all__ = [
    "DOUBTS",
    "MATCHED",
    "Design",
    "Joining",
    "Mixing",
    "follow",
    "integrate",
    "movable",
    "note_confounded",
    "note_doubts",
    "onto_reference",
    "shared_populations",
]
