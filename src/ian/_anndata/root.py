"""Noticing that `uns["iroot"]`, which is a position, no longer points at the cell that it meant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from ..core.arrays import Array
from ..core.validation import messages
from . import keys
from .changes import Changes
from .digests import Digest
from .keys import Keys


def order_mark(scales: Array) -> float:
    """Return a number that changes with the order of the cells."""
    return float(np.asarray(scales, float) @ np.cos(np.arange(len(scales))))


def remember(adata: AnnData, names: Keys, changes: Changes) -> Mapping[str, Any]:
    """Return which cell the root was when first seen, and plan to store that.

    The name is empty if the cells had moved by then, as the root may have been set before.
    """
    position, note = adata.uns.get(keys.ROOT), adata.uns.get(keys.ROOT_NOTE, {})
    if not isinstance(position, int | np.integer) or not 0 <= position < adata.n_obs:
        return {}
    if note.get("position") != position:
        name = "" if _have_moved(adata, names) else str(adata.obs_names[position])
        changes.put("uns", keys.ROOT_NOTE, note := {"position": int(position), "cell": name})
    return note


def check(adata: AnnData, names: Keys, changes: Changes) -> None:
    """Warn if the root may be another cell than was meant."""
    if not (note := remember(adata, names, changes)):
        return
    before, now = str(note["cell"]), str(adata.obs_names[note["position"]])
    if before != now:
        was = f"it was {before!r}" if before else "the cells have been subset or reordered"
        messages.warn(
            f"`uns[{keys.ROOT!r}]` is a position, and may no longer be the cell that you chose: "
            f"{was}, and it is now {now!r}. Pass the root's name as `source`."
        )


def _have_moved(adata: AnnData, names: Keys) -> bool:
    record, scales = adata.uns.get(names.key), adata.obs.get(names["scale"])
    if not keys.is_graph(record) or scales is None:
        return False
    now = order_mark(scales)
    return Digest(*record["digest"]).n_cells != adata.n_obs or not np.isclose(
        record.get("order", now), now, atol=0
    )
