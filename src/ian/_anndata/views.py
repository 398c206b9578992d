"""Reading several views of the cells, and their places, from an AnnData or a MuData."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.sparse import issparse

from ..core.arrays import Array
from ..core.inputs import Named
from ..core.validation import InputName, checks
from . import keys
from .lazy import loaded, readable
from .source import Source


def read_views(adata: AnnData, source: Source) -> list[Named]:
    """Read each array that `source` stands for, with a row for each cell."""
    return [read_view(adata, part) for part in source.parts or [source]]


def read_view(adata: AnnData, part: Source) -> Named:
    """Read one of them."""
    holder, plain = holder_of(adata, part)
    if part.slot == "obsm" and not plain.exists(holder):
        slot = f"mod[{part.modality!r}].obsm" if part.modality else "obsm"
        raise keys.missing(slot, part.key, holder.obsm, "Name only such views in `use_rep`.")
    return Named(aligned(adata, part, plain.read(holder)), part.label(adata))


def holder_of(adata: AnnData, part: Source) -> tuple[AnnData, Source]:
    """Return the object that holds a view, and the view's place in that."""
    if not part.modality:
        return adata, part
    if part.modality not in (modalities := getattr(adata, "mod", {})):
        raise keys.missing("mod", part.modality, modalities, "Name only those in `use_rep`.")
    return readable(modalities[part.modality], graphs=False), replace(part, modality="")


def aligned(adata: AnnData, part: Source, data: Any) -> Any:
    """Put a modality's rows in the order of the MuData's cells, with NaN for those it lacks."""
    if not part.modality or (names := adata.mod[part.modality].obs_names).equals(adata.obs_names):
        return data
    if not (names.is_unique and names.isin(adata.obs_names).all()):
        msg = (
            f"The cells of `mod[{part.modality!r}]` cannot be matched to those of the MuData. Call "
            "`obs_names_make_unique()` on each modality, and then `update()` on the MuData."
        )
        raise ValueError(msg)
    rows, data = names.get_indexer(adata.obs_names), loaded(data)
    if issparse(data) and rows.min() >= 0:
        return data.tocsr()[rows]
    table = checks.as_table(data, InputName(str(part)))
    return np.where(rows[:, None] >= 0, table[rows], np.float32(np.nan))


def read_places(adata: AnnData, key: str, owner: str = "") -> Named:
    """Read the positions that `spatial_key` names."""
    if key not in adata.obsm:
        raise keys.missing(f"{owner}obsm", key, adata.obsm, "Put the cells' positions there.")
    source = Source("obsm", key)
    return Named(source.read(adata), InputName(f"{owner}{source}", adata.obs_names))


def fingerprints(views: Sequence[Named], points: Any) -> Array:
    """Return a number for each view that changes with it, but not with the order of the cells."""

    def heights(data: Any) -> Array:
        table = data if issparse(data) else checks.as_table(data, InputName())
        return np.nan_to_num(table @ np.sin(np.arange(1.0, 1 + table.shape[1])))

    joint = heights(loaded(points))
    return np.array([heights(loaded(view.data)) @ joint for view in views])
