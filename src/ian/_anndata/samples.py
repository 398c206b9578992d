"""Reading the columns that say which sample each cell is from, and storing what came of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .._runtime import Run
from ..core.base import Array, Label, checks
from ..core.samples import as_codes
from . import keys
from .changes import Changes
from .keys import Keys
from .lazy import loaded


class Samples(NamedTuple):
    """The columns of `obs` that were named, each cell's sample, and the samples' names."""

    columns: list[str]
    codes: Array
    names: list[str]


def read(adata: AnnData, argument: str, key: str | Sequence[str] | None) -> Samples | None:
    """Resolve `batch_key` or `library_key`."""
    if key is None:
        return None
    columns: list[Any] = list(key) if isinstance(key, list | tuple) else [key]
    if not columns or not all(isinstance(column, str) for column in columns):
        msg = f"`{argument}` must be the name of a column of `obs`, or a list of such names."
        raise TypeError(msg)
    for column in columns:
        if column not in adata.obs:
            raise keys.missing("obs", column, adata.obs.columns, f"Pass one as `{argument}`.")
    label = Label(f"obs[{key!r}]", adata.obs_names)
    return Samples(columns, *as_codes(adata.obs[columns], adata.n_obs, label))


def fingerprint(original: Any, integrated: Any) -> float:
    """Return a number that changes with either array, but not with the order of the cells."""
    tables = [checks.as_table(loaded(array), Label()) for array in (original, integrated)]
    if tables[0].shape != tables[1].shape:
        return np.nan
    return float(np.einsum("ij,ij->", *tables, dtype=float))


def put(
    adata: AnnData,
    changes: Changes,
    names: Keys,
    libraries: Samples | None,
    batches: Samples | None,
    run: Run,
    original: Any,
) -> dict[str, Any]:
    """Plan the writes, in place of an earlier run's, and return the entries for the record."""
    record: dict[str, Any] = {}
    earlier = adata.uns.get(names.key, {})
    changes.drop("obs", names[keys.MATCH])
    if "library_key" in earlier:
        changes.drop("obs", names[keys.LIBRARY])
    if libraries is not None:
        record["library_key"] = np.array(libraries.columns, dtype=object)
        changes.put("obs", names[keys.LIBRARY], pd.Categorical(libraries.codes))
    if batches is not None:
        record["batch_key"] = np.array(batches.columns, dtype=object)
        changes.put("obs", names[keys.MATCH], run.shares)
    if run.integrated is not None:
        mark = fingerprint(original, run.integrated)
        record["integrated"] = {"key": names.integrated, "fingerprint": mark}
        changes.put("obsm", names.integrated, run.integrated)
    return record
