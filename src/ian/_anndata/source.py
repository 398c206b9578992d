"""Where in an AnnData a graph's input is, and how to read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from anndata import AnnData

from ..core.arrays import Array
from ..core.validation import InputName, checks, messages
from . import keys
from .lazy import loaded

#: Recorded in place of a metric that a file cannot hold.
UNSTORABLE = "callable"


@dataclass(frozen=True)
class Source:
    """`adata.X`, or an entry of `layers`, `obsm` or `obsp`, with the metric to use on it.

    The slot is `""` where a call names none, until `resolve.settle` has chosen it.
    """

    slot: str
    key: str = ""
    n_pcs: int | None = None
    metric: Any = "euclidean"
    metric_kwds: Mapping[str, Any] = field(default_factory=dict)
    #: Whether `n_pcs` is only the width that the array happened to have.
    whole: bool = False

    @classmethod
    def named(
        cls,
        *,
        use_rep: Any = None,
        use: Any = None,
        distances_key: str | None = None,
        n_pcs: int | None = None,
        metric: Any = None,
        metric_kwds: Mapping[str, Any] | None = None,
    ) -> Self:
        """Return the input that a call's arguments name."""
        metric = "euclidean" if metric is None else metric
        if use is not None and use_rep is not None:
            msg = "`use` and `use_rep` each name an input. Pass only one of them."
            raise ValueError(msg)
        if distances_key is not None:
            if use or use_rep or n_pcs or metric not in ("euclidean", "precomputed"):
                messages.warn("`use_rep`, `n_pcs` and `metric` are ignored beside `distances_key`.")
            return cls.matrix(distances_key)
        if n_pcs is not None:
            checks.whole_number("n_pcs", n_pcs, 0)
        slot, key = (
            ("obsm", use_rep)
            if isinstance(use_rep, str)
            else _accessed(use_rep if use is None else use)
        )
        return cls(slot, key, n_pcs and int(n_pcs), metric, dict(metric_kwds or {}))

    @classmethod
    def matrix(cls, key: str) -> Self:
        """Return the source for a matrix of distances."""
        return cls("obsp", key, metric="precomputed")

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read back what `to_record` stored."""
        n_pcs = int(record["n_pcs"]) if "n_pcs" in record else None
        slot, key, metric = (str(record[name]) for name in ("slot", "key", "metric"))
        return cls(
            slot,
            key,
            n_pcs,
            metric,
            dict(record.get("metric_kwds", {})),
            bool(record.get("whole", False)),
        )

    def to_record(self) -> dict[str, Any]:
        """Describe this source in types that `uns` can store."""
        record: dict[str, Any] = {"slot": self.slot, "key": self.key, "metric": UNSTORABLE}
        values = {name: np.array(value) for name, value in self.metric_kwds.items()}
        if isinstance(self.metric, str) and all(v.dtype.kind in "biuf" for v in values.values()):
            record["metric"] = self.metric
            if values:
                record["metric_kwds"] = {name: value[()] for name, value in values.items()}
        return record if self.n_pcs is None else record | {"n_pcs": self.n_pcs, "whole": self.whole}

    def __str__(self) -> str:
        return "X" if self.slot == "X" else f"{self.slot}[{self.key!r}]"

    def label(self, adata: AnnData) -> InputName:
        """Return what to call this source, and its cells, in errors."""
        return InputName(str(self), adata.obs_names)

    def exists(self, adata: AnnData) -> bool:
        """Tell whether `read` has something to return."""
        return has_x(adata) if self.slot == "X" else self.key in getattr(adata, self.slot)

    def read(self, adata: AnnData) -> Any:
        """Return the array, in memory unless it is a Dask array."""
        if not self.exists(adata):
            if self.slot == "X":
                there = ", ".join(map(repr, [*adata.obsm, *adata.obsp])) or "nothing else"
                msg = f"`X` is empty. Pass `use_rep` or `distances_key`; the AnnData holds {there}."
                raise ValueError(msg)
            raise keys.missing(self.slot, self.key, getattr(adata, self.slot))
        data = adata.X if self.slot == "X" else getattr(adata, self.slot)[self.key]
        if hasattr(data, "to_memory"):
            data = data.to_memory()
        elif type(data).__module__.startswith(("h5py", "zarr")):
            data = data[...]
        if self.n_pcs is None or len(data.shape) != 2:
            return data
        if self.n_pcs > data.shape[1]:
            msg = (
                f"`n_pcs={self.n_pcs}`, but {self} has only {data.shape[1]} columns. "
                "Lower `n_pcs`, or compute more components."
            )
            raise ValueError(msg)
        if self.n_pcs == data.shape[1]:
            return data
        return data.iloc[:, : self.n_pcs] if hasattr(data, "iloc") else data[:, : self.n_pcs]

    def read_rows(self, adata: AnnData, cells: Array) -> Any:
        """Return a few rows, in ascending order, without loading the others."""
        data = adata.X if self.slot == "X" else getattr(adata, self.slot)[self.key]
        return data.to_numpy()[cells] if hasattr(data, "iloc") else loaded(data[cells])


#: The input of a call that names none.
UNNAMED = Source("")


def _accessed(use: Any) -> tuple[str, str]:
    """Read scanpy's `use`: `"obsm.X_pca"`, `"layers.counts"`, `"X"`, or their accessors."""
    if use is None:
        return "", ""
    if isinstance(use, str):
        slot, _, key = use.partition(".")
    else:
        key = getattr(use, "k", None) or ""
        slots = {"MultiAcc": "obsm", "LayerAcc": "layers" if key else "X"}
        slot = slots.get(type(use).__name__, "") if getattr(use, "dim", "obs") == "obs" else "varm"
    checks.one_of("use", slot, ["X", "obsm", "layers"])
    return slot, key


def has_x(adata: AnnData) -> bool:
    """Tell whether there is an expression matrix."""
    return adata.n_vars > 0 and getattr(adata, "X", None) is not None
