"""Studies with several samples. The paper has no such step.

`integration` moves batches together, along the `matches` between their `anchors`. `libraries` does
the opposite: it gives each sample a graph of its own.
"""

from .integration import integrate, match_share, onto_reference
from .labels import as_codes, movable, note_unmatched
from .libraries import fit_each

__all__ = [
    "as_codes",
    "fit_each",
    "integrate",
    "match_share",
    "movable",
    "note_unmatched",
    "onto_reference",
]
