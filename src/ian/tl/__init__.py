"""Tools that work on a stored IAN graph."""

from ._dimension import mle, ncd
from ._embedding import diffmap, isomap, tsne
from ._geodesic import geodesic, pseudotime
from ._ingest import ingest

__all__ = ["diffmap", "geodesic", "ingest", "isomap", "mle", "ncd", "pseudotime", "tsne"]
