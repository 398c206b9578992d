"""Tools that work on a stored IAN graph."""

from ._borders import borders
from ._dimension import mle, ncd
from ._embedding import diffmap, isomap, tsne
from ._geodesic import geodesic, pseudotime
from ._ingest import ingest
from ._phase import phase

__all__ = [
    "borders",
    "diffmap",
    "geodesic",
    "ingest",
    "isomap",
    "mle",
    "ncd",
    "phase",
    "pseudotime",
    "tsne",
]
