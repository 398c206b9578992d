"""Reading the `source` of a geodesic or a pseudotime."""

from typing import Any

import numpy as np
from anndata import AnnData

from .. import _runtime
from .._anndata import keys
from ..core.analysis import Manifold, extreme_cell
from ..core.base import Array, checks


def find_sources(adata: AnnData, manifold: Manifold, source: Any) -> tuple[Array, dict[str, Any]]:
    """Return the distinct cells to start from, and a record of them."""
    root = f"uns[{keys.ROOT!r}]"
    if source is not None:
        origin, cells = "source", _positions(adata, source)
    elif keys.ROOT in adata.uns:
        origin, cells = keys.ROOT, checks.cell_indices(root, adata.uns[keys.ROOT], adata.n_obs)
    else:
        origin, cells = "extreme", manifold.cells[[extreme_cell(manifold)]]
    names = np.array(adata.obs_names[cells], dtype=object)
    if source is None:
        why = root if origin == keys.ROOT else "an end of the largest component"
        level = "info" if origin == keys.ROOT else "warning"
        _runtime.log(f"no `source` given: measuring from cell {names[0]!r}, {why}", level)
    return manifold.owner[cells], {"source": names, "source_from": origin}


def _positions(adata: AnnData, source: Any) -> Array:
    if (
        hasattr(source, "reindex")
        and source.dtype == bool
        and not source.index.equals(adata.obs_names)
    ):
        aligned = adata.obs_names.is_unique and set(source.index) == set(adata.obs_names)
        source = source.reindex(adata.obs_names) if aligned else source
    wanted = np.atleast_1d(np.asarray(list(source) if isinstance(source, set) else source))
    if not wanted.size or not isinstance(wanted.flat[0], str):
        return checks.cell_indices("source", source, adata.n_obs)
    names = adata.obs_names
    if unknown := [str(name) for name in wanted[~np.isin(wanted, names)]]:
        msg = f"`source` names {unknown[:3]}, which are not in `obs_names` (such as {names[0]!r})."
        raise keys.UnknownKeyError(msg)
    found = names.isin(wanted)
    if len(repeated := names[found & names.duplicated()]):
        msg = (
            f"Several cells are named {repeated[0]!r}. Pass an index as `source`, or call "
            "`adata.obs_names_make_unique()`."
        )
        raise ValueError(msg)
    return np.flatnonzero(found)
