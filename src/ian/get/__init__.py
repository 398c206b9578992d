"""Functions that return a result, and leave the AnnData as it is."""

from ._groups import dimension_by_group
from ._kernel import kernel

__all__ = ["dimension_by_group", "kernel"]
