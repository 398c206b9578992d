"""The Euclidean nearest-neighbour search, on plain arrays of points.

`partition` cuts the points into compact buckets, and `nearest` scans those, exactly or not.
"""

from .nearest import SMALL, Found, Index, buckets_wanted, probes_needed, reach_of, scan, search
from .partition import Partition, assign, bucket_count, find_centres, sample_for_centres

__all__ = [
    "SMALL",
    "Found",
    "Index",
    "Partition",
    "assign",
    "bucket_count",
    "buckets_wanted",
    "find_centres",
    "probes_needed",
    "reach_of",
    "sample_for_centres",
    "scan",
    "search",
]
