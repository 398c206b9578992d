"""The angle around a loop. The paper has no such step.

`holes` finds the loops among a few landmarks, by persistent cohomology. `angles` spreads one turn
over the graph, and tells a loop that the cells go round from a chance hole among them.
"""

from .angles import oriented, phase

__all__ = ["oriented", "phase"]
