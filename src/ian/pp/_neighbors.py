"""`ian.pp.neighbors`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from anndata import AnnData

from .. import _runtime
from .._anndata import keys, resolve, samples, store
from .._anndata.changes import Changes, check_writable
from .._anndata.lazy import loaded, readable
from .._anndata.source import Source
from ..core.base import checks, messages
from ..core.neighborhoods import as_search
from ..core.options import Options
from ..core.step import Step

_NOT_NEEDED = {
    "method": "IAN's weights are its own Gaussian kernel, from the scales that it finds",
    "knn": "IAN finds each cell's neighbours from the data, and `mode` sets how far it looks",
}


def neighbors(
    adata: AnnData,
    n_neighbors: int | None = None,
    n_pcs: int | None = None,
    *,
    use_rep: str | None = None,
    distances_key: str | None = None,
    batch_key: str | Sequence[str] | None = None,
    library_key: str | Sequence[str] | None = None,
    metric: str | Callable[..., float] | None = "euclidean",
    metric_kwds: Mapping[str, Any] | None = None,
    transformer: Any = None,
    mode: Literal["auto", "exact", "local"] = "auto",
    solver: str = "auto",
    objective: Literal["sum", "weighted"] = "sum",
    c: float | None = None,
    n_stds: float = 4.5,
    prune: float = 0.1,
    max_iter: int = 2000,
    convergence: Literal["discrete", "multiscale"] = "discrete",
    keep_connected: bool = False,
    lazy: bool = False,
    callback: Callable[[Step], object] | None = None,
    key_added: str | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    copy: bool = False,
    **scanpy_kwds: Any,
) -> AnnData | None:
    """Infer each cell's neighbourhood from the data, in place of `scanpy.pp.neighbors`.

    Starts from the Gabriel graph, finds the smallest Gaussian scales that cover its edges, and
    prunes the edges of cells whose scale covers too many others, until none does
    (Dyballa and Zucker 2023). On an error or an interrupt, `adata` is left as it was.

    The input is the first of: `distances_key`; coordinates, if `use_rep`, `n_pcs` or `metric` is
    given; the input of the IAN run that holds the default slots; `obsp["distances"]`, or the
    coordinates of which that is scanpy's graph; `X` up to 50 variables, and otherwise its PCA.

    Parameters
    ----------
    adata
        The cells.
    n_neighbors
        In local mode, the candidates of each cell (20 by default). Where `"auto"` finds noisy
        high-dimensional data, the candidates that every cell keeps (15). It has no effect where
        the geometry limits the neighbourhoods.
    n_pcs
        Use this many columns of the PCA, or of `use_rep`.
    use_rep
        `"X"`, or a key of `obsm`. It may hold a Dask array.
    distances_key
        A key of `obsp` that holds distances. In a sparse matrix, a missing entry is unknown.
    batch_key
        A column of `obs`, or several, that says which batch each cell is from. Populations are
        joined to their counterparts in other batches, and one that has none keeps to itself.
    library_key
        The opposite: each slide or time frame in this column gets a graph of its own.
    metric, metric_kwds
        Any metric of :func:`sklearn.metrics.pairwise_distances`, and its options.
    transformer
        The search for candidates: `"sklearn"` (exact), `"pynndescent"`, or an object like
        :class:`sklearn.neighbors.KNeighborsTransformer`, whose neighbours and metric then serve
        for local mode. The built-in search is the default.
    mode
        `"exact"` considers all pairs of cells, as the paper does, and `"local"` the
        `n_neighbors` nearest. `"auto"` chooses from the data's size and dimension.
    solver
        `"auto"` solves the paper's linear program to a certified duality gap under 0.1%.
        `"greedy"` is its appendix's greedy splitting. Any other name is a cvxpy solver.
    objective
        Minimise the `"sum"` of the scales, or the `"weighted"` sum of the paper's footnote.
    c
        Fix the share of each edge that the scales must cover (the paper's C), in (0, 1].
        By default it is tuned.
    n_stds
        How many deviations above the mean a volume ratio must be to count as an outlier.
    prune
        The outliers that lose an edge in each iteration: a share (float) or a count (int). With
        the default, `mode="auto"` prunes all of them at once where that saves time.
    max_iter
        Stop, with a warning, after this many iterations.
    convergence
        Stop when the `"discrete"` volume ratio has no outlier, or as soon as the `"multiscale"`
        one has none.
    keep_connected
        Never remove an edge that would split the graph or open a curve, and join the parts that
        a limited search leaves apart.
    lazy
        Keep the graph on the Dask cluster that holds the representation. The matrices are then
        Dask arrays of CSR row blocks, which `write_zarr` streams to disk.
    callback
        Called with each :class:`ian.Step`. It may set the step's `threshold`.
    key_added
        Write under this prefix in place of `ian`, and leave scanpy's default graph alone.
    random_state
        Seeds the approximate search, which is used above 20,000 cells.
    n_jobs
        The threads to use, BLAS included. The default is `scanpy.settings.n_jobs`.
    copy
        Return a changed copy, and leave `adata` alone.
    **scanpy_kwds
        scanpy's `rng`, `use` and `distances` work. Its `method` and `knn` draw a warning.

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obsp["ian_distances"]`
            The edges between neighbours, with their lengths in the input's units.
        `obsp["ian_connectivities"]`
            The kernel `exp(-d² / (σᵢ σⱼ))`.
        `obsp["ian_pruned"]`
            The removed edges, with the iteration (from 1) that removed each.
        `obs["ian_scale"]`, `"ian_degree"`, `"ian_volume_ratio"`
            Each cell's σ, its number of neighbours, and its last volume ratio.
        `obs["ian_component"]`, `"ian_isolated"`
            Its connected component, largest first, and whether it has no edge.
        `obsm["X_ian_integrated"]`, `obs["ian_batch_match"]`
            With `batch_key`: the cells after their batches were joined, and how well each is
            matched in the others, from 0 (its own batch alone has such cells) to 1 (fully mixed).
        `uns["ian"]`
            The parameters and the convergence history.

        Without `key_added` this also becomes scanpy's default graph, and a graph that was there
        is kept under the neighbours key `"ian_previous"`.

    Examples
    --------
    >>> import ian
    >>> adata = ian.datasets.spiral()
    >>> ian.pp.neighbors(adata)
    >>> int(adata.obs["ian_degree"].max())
    2
    """
    check_writable(adata, copy)
    checks.flag("lazy", lazy)
    target, adata = adata, readable(adata, graphs=not lazy)
    use, matrix, rng = (scanpy_kwds.pop(name, None) for name in ("use", "distances", "rng"))
    _explain_the_rest(scanpy_kwds)
    key_added = None if key_added == keys.NEIGHBORS else key_added
    store.check_key(adata, keys.DEFAULT if key_added is None else key_added)
    metric = "euclidean" if metric is None else metric
    if hasattr(transformer, "fit_transform"):
        mode = "local" if mode == "auto" else mode
        if metric == "euclidean":
            metric, metric_kwds = _metric_of(transformer)
    seed = _runtime.seed_of(random_state if rng is None else rng)
    options = Options.among(locals(), seed=seed, search=as_search(transformer, seed))
    batches = samples.read(adata, "batch_key", batch_key)
    libraries = samples.read(adata, "library_key", library_key)
    if lazy:
        others = {"batch_key": batch_key, "library_key": library_key, "transformer": transformer}
        _check_lazy(options, others | {"distances": matrix, "distances_key": distances_key})
    joining = batches is not None and len(batches.names) > 1
    names = keys.Keys(key_added or keys.DEFAULT)

    changes = Changes()
    with _runtime.threads(n_jobs):
        if matrix is not None:
            source = Source.matrix(names["input"])
            data = _own_matrix(adata, matrix)
            changes.put("obsp", source.key, data)
        elif lazy:
            source = resolve.on_cluster(adata, use, use_rep, n_pcs, metric, metric_kwds)
            data = source.read(adata)
        else:
            source = resolve.choose(adata, distances_key, use, use_rep, n_pcs, metric, metric_kwds)
            if joining and source.slot == "obsp" and distances_key is None:
                source = resolve.from_coordinates(adata)
            if joining and (source.slot, source.key) == ("obsm", names.integrated):
                msg = f"{source} is already integrated. Pass the original cells as `use_rep`."
                raise ValueError(msg)
            data = resolve.read(adata, source, changes, n_jobs)
    _runtime.log(f"computing IAN neighbors from {source}")
    run = _runtime.Run(
        data,
        source.metric,
        source.metric_kwds,
        options,
        source.label(adata),
        n_jobs,
        batches and batches[1:],
        libraries and libraries.codes,
        lazy,
    )
    if source.slot == "obsm":
        source = replace(source, n_pcs=int(data.shape[1]), whole=source.n_pcs is None)
    result = run.complete(callback)
    given = result.settings.regime.name == "given" and not libraries
    if given and (unknown := int((result.connectivities.getnnz(axis=1) == 0).sum())):
        msg = f"{source} holds no distance for {unknown:,} cells, so they are joined to no other."
        messages.warn(msg)
    record = samples.put(adata, changes, names, libraries, batches, run, data)
    store.put_graph(adata, changes, result, source, options, key_added, record)
    return changes.apply(target, copy)


def _check_lazy(options: Options, others: Mapping[str, Any]) -> None:
    """Refuse the options that need the whole graph, or all the cells, in one place."""
    local = {
        "mode='exact'": options.mode == "exact",
        f"solver={options.solver!r}": options.solver != "auto",
        "objective='weighted'": options.objective == "weighted",
        "keep_connected=True": options.keep_connected,
    }
    for name, used in (local | {name: value is not None for name, value in others.items()}).items():
        if used:
            msg = f"`{name}` cannot be distributed. Leave out either that or `lazy=True`."
            raise ValueError(msg)


def _own_matrix(adata: AnnData, matrix: Any) -> Any:
    matrix = loaded(matrix)
    matrix = matrix if hasattr(matrix, "tocsr") else np.asarray(matrix)
    if matrix.shape != (adata.n_obs, adata.n_obs):
        msg = f"`distances` must be a square matrix over the {adata.n_obs:,} cells."
        raise ValueError(msg)
    return matrix.tocsr(copy=True) if hasattr(matrix, "tocsr") else matrix.copy()


def _metric_of(transformer: Any) -> tuple[Any, dict[str, Any]]:
    metric = getattr(transformer, "metric", "euclidean")
    keywords = getattr(transformer, "metric_params", None) or getattr(
        transformer, "metric_kwds", None
    )
    keywords = dict(keywords or {})
    if metric == "minkowski" and keywords.setdefault("p", getattr(transformer, "p", 2)) == 2:
        return "euclidean", {}
    return metric, keywords


def _explain_the_rest(keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        if name not in _NOT_NEEDED:
            hint = " Use `key_added` to choose where results go." if name == "out" else ""
            msg = f"neighbors() got an unexpected keyword argument {name!r}.{hint}"
            raise TypeError(msg)
        msg = f"scanpy's `{name}` does not apply, and is ignored: {_NOT_NEEDED[name]}."
        messages.warn(msg)
