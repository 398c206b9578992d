"""Warnings for the batches in which the data cannot tell a batch effect from biology."""

import numpy as np

from ...arrays import Array
from ...validation import messages


def note_confounded(confounded: Array, names: list[str]) -> None:
    """Say which batches cannot be told from their conditions."""
    if confounded.any():
        messages.warn(
            f"No other batch has the condition of {_listed(confounded, names)}, so a batch effect "
            "cannot be told from the condition's, and those cells were not moved. What sets them "
            "apart may be technical. To join them all the same, leave out `condition_key`."
        )


def note_doubts(alone: Array, doubtful: Array, names: list[str], way_to_join: str) -> None:
    """Say which batches were left apart, or moved on little evidence."""
    if alone.any():
        messages.warn(
            f"No counterpart was found for the cells of {_listed(alone, names)}, so they are not "
            "joined to others. That is right if no other batch has their types, as with sorted "
            f"samples. If you know that they hold the same cells, {way_to_join}."
        )
    if (doubtful := doubtful & ~alone).any():
        messages.warn(
            f"The cells of {_listed(doubtful, names)} were moved far to join the cells most like "
            "them, and little else bears that out. They may be of different types. Check their "
            "marker genes."
        )


def _listed(chosen: Array, names: list[str]) -> str:
    found = [repr(names[b]) for b in np.flatnonzero(chosen)]
    more = f" and {len(found) - 12} more" if len(found) > 12 else ""
    return f"batch{'es' if len(found) > 1 else ''} {', '.join(found[:12])}{more}"
