"""Results back out of an AnnData."""

from ._groups import dimension_by_group
from ._kernel import kernel

__all__ = ["dimension_by_group", "kernel"]
