"""Warnings for the batches in which the data cannot tell a batch effect from biology."""

import numpy as np

from ...arrays import Array
from ...validation import messages
from .integration import Joining

_ELSE = "If you know that they hold the same types, integrate them with Harmony or scVI instead."


def note_doubts(joining: Joining, names: list[str]) -> None:
    """Say which batches were left apart, or moved on little evidence."""
    alone = joining.matched < 0.1
    if alone.any():
        why = (
            "Each is a single population, as a sorted sample or one time point is, so a batch "
            "effect cannot be told from biology."
            if joining.pure[alone].all()
            else "That is right if no other batch has their types."
        )
        messages.warn(
            f"No counterpart was found for the cells of {_listed(alone, names)}, so they were not "
            f"joined to others. {why} {_ELSE}"
        )
    if joining.doubtful.any():
        messages.warn(
            f"The cells of {_listed(joining.doubtful, names)} were moved far to join one "
            "population to the one most like it, and nothing else bears that out. The two may be "
            "different types, and the other populations may have been left apart wrongly. Check "
            "their marker genes."
        )


def _listed(chosen: Array, names: list[str]) -> str:
    found = [repr(names[b]) for b in np.flatnonzero(chosen)]
    more = f" and {len(found) - 12} more" if len(found) > 12 else ""
    return f"batch{'es' if len(found) > 1 else ''} {', '.join(found[:12])}{more}"
