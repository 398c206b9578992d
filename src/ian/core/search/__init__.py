"""The Euclidean nearest-neighbour search, on plain arrays of points.

`partition` cuts the points into compact buckets, and `nearest` scans those, exactly or not.
`chunks` lets a search span several machines.
"""

from .chunks import indexes_wanted, merge, to_beat
from .nearest import SMALL, Found, Index, probes_needed, reach_of, scan, search
from .partition import Partition, assign, bucket_count, find_centres, sample_for_centres

__all__ = [
    "SMALL",
    "Found",
    "Index",
    "Partition",
    "assign",
    "bucket_count",
    "find_centres",
    "indexes_wanted",
    "merge",
    "probes_needed",
    "reach_of",
    "sample_for_centres",
    "scan",
    "search",
    "to_beat",
]
