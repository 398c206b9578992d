"""New cells, placed on a reference's finished graph. The paper has no such step.

`candidates` finds their nearest reference cells, and `placement` gives them edges and weights.
"""

from .candidates import as_new_batches
from .placement import Placement, place, wraps

__all__ = ["Placement", "as_new_batches", "place", "wraps"]
