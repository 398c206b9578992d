"""Stage 2: from coordinates, and an exclusion, to each cell's candidates for neighbours.

A `Regime` names the way. The `search` follows it, by the `adaptive` rule on noisy cells, and among
those also finds the `small_groups`, and the `shortcuts` along the `chords` between `states`. In a
recording, the `exclusion` keeps rows within one `window` of time apart. The result is a
`CandidateGraph`, over which the later stages take their `sums`.
"""

from . import adaptive, small_groups
from .exclusion import nearest_at_other_times
from .far_field import FarField
from .graph import AllPairs, CandidateGraph, CandidateLists, MemoryCandidates
from .regime import CLEAN_DEGREE, Regime
from .search import MemorySearch, Search, check_searchable
from .shortcuts import Barrier, Shortcuts, find_shortcuts
from .sums import Volumes, strongest_in, volumes_in
from .transformers import metric_of
from .window import note_if_in_time, with_window

__all__ = [
    "CLEAN_DEGREE",
    "AllPairs",
    "Barrier",
    "CandidateGraph",
    "CandidateLists",
    "FarField",
    "MemoryCandidates",
    "MemorySearch",
    "Regime",
    "Search",
    "Shortcuts",
    "Volumes",
    "adaptive",
    "check_searchable",
    "find_shortcuts",
    "metric_of",
    "nearest_at_other_times",
    "note_if_in_time",
    "small_groups",
    "strongest_in",
    "volumes_in",
    "with_window",
]
