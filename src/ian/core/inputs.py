"""From the user's array and metric to a checked `Space`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import issparse

from .arrays import Array, is_dask
from .clock import Clock
from .execution import parallel
from .labels import Samples
from .options import Options
from .spaces import Coordinates, DenseMatrix, NativeMetric, Pairwise, Space, SparseMatrix, is_native
from .validation import InputName, checks, memory

#: The most cells for `mode="exact"`.
EXACT_LIMIT = 100_000
#: A cell more than this many times as far out as nearly all others is measured as if it lay here.
#: In its unit, their distances would round to nothing in single precision.
_FARTHEST = 1e12


class Named(NamedTuple):
    """An array as the user gave it, and what to call it."""

    data: Any
    label: InputName


class Places(NamedTuple):
    """The cells' positions in a tissue, and the slide that each lies on."""

    data: Any
    label: InputName
    slides: Samples | None


@dataclass(frozen=True)
class Cells:
    """The input of a run, as the user gave it."""

    data: Any
    metric: Any
    metric_kwds: Mapping[str, Any]
    label: InputName
    batches: Samples | None = None
    libraries: Samples | None = None
    clock: Clock | None = None
    conditions: Samples | None = None
    #: For each pair of batches, whether a larger study has shown that they share these cells.
    sharing: Array | None = None
    #: The arrays that are yet to be combined into `data`, with the places if there are any.
    views: Sequence[Named] = ()
    places: Places | None = None

    def in_tissue(self, positions: Named) -> Self:
        """Return the same cells, to be compared by their surroundings.

        Libraries then only bound the surroundings. They are joined as batches, unless those are
        named.
        """
        require_euclidean(self.metric)
        return replace(
            self,
            views=self.views or [Named(self.data, self.label)],
            places=Places(*positions, self.libraries or self.batches),
            batches=self.batches or self.libraries,
            libraries=None,
        )

    def space(self, options: Options) -> Space:
        """Check the input, starting with what takes no time."""
        data = self.data
        complete = getattr(data, "ndim", 0) and not (
            self.metric == "precomputed" and issparse(data)
        )
        if self.clock is not None:
            _check_timed(self.metric == "precomputed" and issparse(data), options)
            # A recording is small enough to load.
            data = data.compute() if is_dask(data) else data
        if complete and options.all_pairs:
            n = data.shape[0] if self.libraries is None else np.bincount(self.libraries.codes).max()
            if n > EXACT_LIMIT:
                msg = (
                    f"`mode={options.mode!r}` compares all pairs, and is limited to "
                    f"{EXACT_LIMIT:,} cells; there are {n:,}. Use `mode='auto'` or `mode='local'`."
                )
                raise ValueError(msg)
        return as_space(data, self.metric, self.metric_kwds, self.label)


def require_euclidean(metric: Any) -> None:
    """Refuse another metric where coordinates are to be weighed."""
    if metric != "euclidean":
        msg = (
            f"The metric {metric!r} cannot go with several views or with places, which give a "
            "distance of their own. Pass coordinates, and leave `metric` out."
        )
        raise ValueError(msg)


def _check_timed(sparse: bool, options: Options) -> None:
    """Refuse what cannot search among the rows of other times."""
    obstacles = {
        f"`mode={options.mode!r}`": options.mode != "auto",
        "`transformer`": options.transformer is not None,
        "a sparse matrix of distances": sparse,
    }
    for name, present in obstacles.items():
        if present:
            msg = (
                f"A clock needs a search of its own, so it cannot go with {name}. Pass coordinates "
                "as `use_rep`, and leave `mode` and `transformer` out."
            )
            raise ValueError(msg)


def as_space(data: Any, metric: Any, keywords: Mapping[str, Any] | None, label: InputName) -> Space:
    """Check `data`, and wrap a copy of it. The user's array is never written to."""
    keywords = dict(keywords or {})
    if metric == "precomputed":
        data = data.compute() if is_dask(data) else data
        return (SparseMatrix if issparse(data) else DenseMatrix).of(data, label)
    if is_dask(data):
        from .dask import DaskCoordinates

        return DaskCoordinates.of(data, metric, keywords, label)
    table = checks.as_table(data, label)
    checks.enough_cells(len(table), label)
    memory.require(20.0 * table.size, f"Working on {label}", "Use fewer columns, or a Dask array.")
    label.require_finite(table)
    if not is_native(metric, keywords):
        return Pairwise.of(table, metric, keywords)
    native = NativeMetric.of(metric, keywords, table)
    sizes = parallel.over(lambda span: native.inspect(table[span]), len(table), 16384)
    native.refuse_bad(sizes, label)
    limit = _FARTHEST * np.quantile(sizes, 0.98, method="lower") if sizes.max() < 1e200 else 0
    if not native.angular and 0 < limit < sizes.max():
        table, sizes = table * (limit / sizes.clip(limit))[:, None], sizes.clip(None, limit)
    native = native.fitted(sizes, checks.precision(table))
    points = native.points(table)
    return Coordinates(points, native, native.rounding(points))
