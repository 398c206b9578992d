"""The cells from which a geodesic or a pseudotime starts."""

from typing import Any

import numpy as np

from .. import _runtime
from .._anndata import keys, root
from .._anndata.positions import positions
from ..core.arrays import Array
from ..core.lengths import extreme_cell
from ..core.validation import checks
from ._tool import Tool


def find_sources(run: Tool, source: Any) -> tuple[Array, dict[str, Any]]:
    """Return the distinct cells to start from, and a record of them."""
    adata, manifold, place = run.adata, run.manifold, f"uns[{keys.ROOT!r}]"
    if source is not None:
        origin, cells = "source", positions(adata, source, "source")
    elif keys.ROOT in adata.uns:
        origin, cells = keys.ROOT, checks.cell_indices(place, adata.uns[keys.ROOT], adata.n_obs)
        root.check(adata, keys.Keys(run.graph_key), run.changes)
    else:
        origin, cells = "extreme", manifold.cells[[extreme_cell(manifold)]]
    names = np.array(adata.obs_names[cells], dtype=object)
    if source is None:
        why = place if origin == keys.ROOT else "an end of the largest component"
        level = "info" if origin == keys.ROOT else "warning"
        _runtime.log(f"no `source` given: measuring from cell {names[0]!r}, {why}", level)
    return manifold.owner[cells], {"source": names, "source_from": origin}
