"""The angle around a loop. The paper has no such step.

`holes` finds the holes among a few landmarks, by persistent cohomology. `detection` looks at the
cells in up to four ways, and tells a loop from a chance hole. `angles` spreads one turn over the
graph.
"""

from .angles import oriented
from .detection import phase

__all__ = ["oriented", "phase"]
