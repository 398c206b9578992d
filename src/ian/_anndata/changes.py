"""Writing to an AnnData all at once, or not at all."""

import sys
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from anndata import AnnData

from ..core.validation import checks
from .lazy import load_tables

_ABSENT = object()


def check_annotated(adata: Any) -> None:
    """Refuse anything but an AnnData, or a MuData, which has the same slots."""
    mudata = getattr(sys.modules.get("mudata"), "MuData", AnnData)
    if not isinstance(adata, AnnData | mudata):
        msg = f"Expected an AnnData, not {type(adata).__name__}. For plain arrays use `ian.IAN`."
        raise TypeError(msg)


def check_writable(adata: Any, copy: bool = False) -> None:
    """Refuse, before any work, what could not take the results."""
    checks.flag("copy", copy)
    check_annotated(adata)
    if adata.is_view and adata.isbacked and not isinstance(adata, AnnData):
        msg = (
            "A view of a backed MuData cannot hold results. Read the file without `backed`, and "
            "call `.copy()` on the subset."
        )
        raise ValueError(msg)
    if adata.is_view and not isinstance(adata, AnnData) and not copy:
        msg = "A view of a MuData cannot hold results. Call `.copy()` on it first."
        raise ValueError(msg)
    if copy and adata.isbacked and not isinstance(adata, AnnData):
        msg = "A backed MuData cannot be copied. Leave `copy` out, or read it without `backed`."
        raise ValueError(msg)
    if adata.is_view and adata.isbacked and not copy:
        msg = "A view of a backed AnnData cannot hold results. Call `.to_memory()` on it first."
        raise ValueError(msg)


@dataclass
class Changes:
    """Entries to set or to delete, by slot and key."""

    entries: dict[tuple[str, str], Any] = field(default_factory=dict)

    def put(self, slot: str, key: str, value: Any) -> None:
        """Plan to set `adata.<slot>[key]`."""
        self.entries[slot, key] = value

    def drop(self, slot: str, key: str) -> None:
        """Plan to delete `adata.<slot>[key]`, if it is there."""
        self.entries[slot, key] = _ABSENT

    def apply(self, adata: AnnData, copy: bool = False) -> AnnData | None:
        """Make the changes, in a copy that is returned if `copy`. On any error, undo them."""
        if copy:
            adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
        elif adata.is_view:
            # Setting a whole slot detaches a view from its parent.
            adata.obs = adata.obs.copy()
        table = adata.obs
        if not isinstance(table, pd.DataFrame):
            # A lazy table cannot lose a column.
            adata.obs = table.to_memory()
        columns = list(adata.obs.columns)
        before = {(slot, key): getattr(adata, slot).get(key, _ABSENT) for slot, key in self.entries}
        try:
            _write(adata, self.entries)
        except BaseException:
            _write(adata, before)
            adata.obs = adata.obs[columns] if isinstance(table, pd.DataFrame) else table
            raise
        load_tables(adata)
        return adata if copy else None


def _write(adata: AnnData, entries: dict[tuple[str, str], Any]) -> None:
    for (slot, key), value in entries.items():
        container = getattr(adata, slot)
        if value is not _ABSENT:
            # Not by index: cell names may repeat.
            container[key] = value.array if slot == "obs" and hasattr(value, "iloc") else value
        elif key in container:
            del container[key]
