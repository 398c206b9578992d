"""Functions that return a result, and leave the AnnData as it is."""

from ._borders import borders
from ._geodesics import geodesics
from ._groups import dimension_by_group
from ._kernel import kernel

__all__ = ["borders", "dimension_by_group", "geodesics", "kernel"]
