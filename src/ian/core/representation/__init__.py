"""Stage 1: the coordinates in which cells are compared. It is fitted once, and stored.

`views` makes one set of coordinates from several, or from expression and place. `batches` moves the
cells of several batches together. On noisy cells a `Shrinkage` then discounts the components that
are mostly noise, for the choice of candidates.
"""

from . import batches, views
from .shrinkage import Shrinkage, shrink

__all__ = ["Shrinkage", "batches", "shrink", "views"]
