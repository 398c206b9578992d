"""Where in an AnnData a graph's input is, and how to read it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import h5py
import numpy as np
import zarr
from anndata import AnnData

from ..core.arrays import Array
from ..core.validation import InputName, checks, messages
from . import keys
from .lazy import loaded

#: Recorded in place of a metric that a file cannot hold.
UNSTORABLE = "callable"
#: The slot of a source that has parts.
VIEWS = "views"


@dataclass(frozen=True)
class Source:
    """`adata.X`, or an entry of `layers`, `obsm` or `obsp`, with the metric to use on it.

    Until `precedence.choose` has settled it, the slot is `""` where a call names none, and the
    metric may then be `None`. The slot `"views"` stands for several arrays, its `parts`.
    """

    slot: str
    key: str = ""
    n_pcs: int | None = None
    metric: Any = "euclidean"
    metric_kwds: Mapping[str, Any] = field(default_factory=dict)
    #: Whether `n_pcs` is only the width that the array happened to have.
    whole: bool = False
    parts: tuple["Source", ...] = ()
    #: For a part, the modality of a MuData that holds it.
    modality: str = ""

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
        if use is not None and use_rep is not None:
            msg = "`use` and `use_rep` each name an input. Pass only one of them."
            raise ValueError(msg)
        if distances_key is not None:
            given = any(value is not None for value in (use, use_rep, n_pcs))
            if given or metric not in (None, "precomputed"):
                messages.warn("`use_rep`, `n_pcs` and `metric` are ignored beside `distances_key`.")
            return cls.matrix(distances_key)
        if n_pcs is not None:
            checks.whole_number("n_pcs", n_pcs, 0)
        argument, value = ("use_rep", use_rep) if use is None else ("use", use)
        places = _places(argument, value)
        if places[1:]:
            parts = tuple(cls(*place) for place in places)
            return cls(VIEWS, "", n_pcs and int(n_pcs), metric or "euclidean", parts=parts)
        slot, key = places[0]
        if not slot and n_pcs == 0 and metric != "precomputed":
            # scanpy's way to ask for X.
            slot = "X"
        metric = "euclidean" if slot and metric is None else metric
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
        keywords, whole = dict(record.get("metric_kwds", {})), bool(record.get("whole", False))
        stored = record.get("parts", {})
        parts = tuple(cls.from_record(stored[str(place)]) for place in range(len(stored)))
        return cls(
            slot, key, n_pcs, metric, keywords, whole, parts, str(record.get("modality", ""))
        )

    def to_record(self) -> dict[str, Any]:
        """Describe this source in types that `uns` can store."""
        record: dict[str, Any] = {"slot": self.slot, "key": self.key, "metric": UNSTORABLE}
        values = {name: np.array(value) for name, value in self.metric_kwds.items()}
        if isinstance(self.metric, str) and all(v.dtype.kind in "biuf" for v in values.values()):
            record["metric"] = self.metric
            if values:
                record["metric_kwds"] = {name: value[()] for name, value in values.items()}
        if self.parts:
            record["parts"] = {str(at): part.to_record() for at, part in enumerate(self.parts)}
        if self.modality:
            record["modality"] = self.modality
        return record if self.n_pcs is None else record | {"n_pcs": self.n_pcs, "whole": self.whole}

    def euclidean(self) -> Self:
        """Return the same input under the Euclidean metric, unless it holds distances already."""
        if self.metric == "precomputed":
            return self
        return replace(self, metric="euclidean", metric_kwds={})

    def __str__(self) -> str:
        if self.parts:
            return " with ".join(map(str, self.parts))
        holder = f"mod[{self.modality!r}]." if self.modality else ""
        return holder + ("X" if self.slot == "X" else f"{self.slot}[{self.key!r}]")

    @property
    def name(self) -> str:
        """What `use_rep` calls one array of coordinates."""
        return (f"{self.modality}:" if self.modality else "") + (self.key or "X")

    def label(self, adata: AnnData) -> InputName:
        """Return what to call this source, and its cells, in errors."""
        return InputName(str(self), adata.obs_names)

    def exists(self, adata: AnnData) -> bool:
        """Tell whether `read` has something to return."""
        if self.parts:
            return all(part.exists(adata) for part in self.parts)
        if self.modality:
            holder = getattr(adata, "mod", {}).get(self.modality)
            return holder is not None and replace(self, modality="").exists(holder)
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
        elif isinstance(data, h5py.Dataset | zarr.Array):
            data = data[...]
        if self.n_pcs is None or len(data.shape) != 2 or self.n_pcs == data.shape[1]:
            return data
        self.check_width(data.shape[1])
        return data.iloc[:, : self.n_pcs] if hasattr(data, "iloc") else data[:, : self.n_pcs]

    def check_width(self, width: int) -> None:
        """Refuse an array with fewer columns than were asked for."""
        if self.n_pcs is not None and self.n_pcs > width:
            msg = (
                f"`n_pcs={self.n_pcs}`, but {self} has only {width} columns. "
                "Lower `n_pcs`, or compute more components."
            )
            raise ValueError(msg)

    def read_rows(self, adata: AnnData, cells: Array) -> Any:
        """Return a few rows, in ascending order, without loading the others."""
        data = adata.X if self.slot == "X" else getattr(adata, self.slot)[self.key]
        return data.to_numpy()[cells] if hasattr(data, "iloc") else loaded(data[cells])


#: The input of a call that names none.
UNNAMED = Source("", metric=None)
#: A call that gives only this metric leaves the choice of the array to the context too.
EUCLIDEAN_ALONE = Source("", metric="euclidean")
DEFAULT_MATRIX = Source.matrix(keys.DISTANCES)


def _places(argument: str, value: Any) -> list[tuple[str, str]]:
    """Return the slot and the key of each array that is named."""
    if not isinstance(value, list | tuple):
        return [_place(argument, value)]
    places = [_place(argument, each) for each in value]
    if not places or len(set(places)) < len(places):
        msg = f"`{argument}={value!r}` must name at least one array, and each only once."
        raise ValueError(msg)
    if places[1:] and not {slot for slot, _ in places} <= {"X", "obsm"}:
        msg = f"Each view in `{argument}={value!r}` must be 'X' or in `obsm`. Put it there."
        raise ValueError(msg)
    return places


def _place(argument: str, value: Any) -> tuple[str, str]:
    """Return the slot and the key that `use_rep`, or scanpy's `use`, names."""
    if value is None:
        return "", ""
    if isinstance(value, str):
        slot, key = ("obsm", value) if argument == "use_rep" else value.partition(".")[::2]
    else:
        slot, key = _accessed(argument, value)
    checks.one_of(argument, slot, ["X", "obsm", "layers"])
    return slot, key


def _accessed(argument: str, value: Any) -> tuple[str, str]:
    # Accessors came with anndata 0.13.
    with suppress(ImportError):
        from anndata.acc import LayerAcc, MultiAcc

        if isinstance(value, MultiAcc):
            return f"{value.dim}m", value.k
        if isinstance(value, LayerAcc):
            return ("layers", value.k) if value.k else ("X", "")
    msg = f"`{argument}` must hold names, and has a {type(value).__name__}. Pass a name or a list."
    raise ValueError(msg)


def has_x(adata: AnnData) -> bool:
    """Tell whether there is an expression matrix."""
    return adata.n_vars > 0 and getattr(adata, "X", None) is not None
