"""Joining batches. The paper has no such step.

`integration` moves batches together, along the `matches` between their `anchors`.
"""

from .inputs import movable, note_unmatched
from .integration import integrate, match_share, onto_reference

__all__ = ["integrate", "match_share", "movable", "note_unmatched", "onto_reference"]
