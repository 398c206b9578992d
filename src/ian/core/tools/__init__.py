"""The analyses as users get them, made to hold on real cells.

`estimates` and `lengths` run the paper's analyses under the `noise`, on new `links`, and with
`strays` set aside, and warn where a result may be wrong. `ordering` and `groups` are our own.
"""

from .estimates import dimension, mle
from .groups import SMALLEST_GROUP, compare_groups
from .lengths import diffmap, geodesic, isomap, tsne
from .ordering import pseudotime

__all__ = [
    "SMALLEST_GROUP",
    "compare_groups",
    "diffmap",
    "dimension",
    "geodesic",
    "isomap",
    "mle",
    "pseudotime",
    "tsne",
]
