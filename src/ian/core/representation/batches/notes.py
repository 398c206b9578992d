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
    if_same = f"If you know that they hold the same cells, {way_to_join}."
    if alone.any():
        messages.warn(
            f"No counterpart was found for the cells of {_listed(alone, names)}, so they are not "
            "joined to others. That is right if no other batch has their types, as with sorted "
            f"samples. {if_same}"
        )
    if (doubtful := doubtful & ~alone).any():
        messages.warn(
            f"The cells of {_listed(doubtful, names)} were moved toward those most like them, but "
            "little shows that they are the same. They may be other types or stages, so check "
            f"their marker genes, and compare with a run that joins no batches. {if_same}"
        )


def _listed(chosen: Array, names: list[str]) -> str:
    found = [repr(names[b]) for b in np.flatnonzero(chosen)]
    more = f" and {len(found) - 12} more" if len(found) > 12 else ""
    return f"batch{'es' if len(found) > 1 else ''} {', '.join(found[:12])}{more}"
