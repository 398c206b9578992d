"""`ian.pp.neighbors`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from anndata import AnnData

from .._anndata.accessors import takes_accessors
from .._anndata.cells import read_cells
from .._anndata.changes import check_writable
from .._anndata.graph import write_graph
from .._anndata.recipe import Default, Recipe
from .._run import Run
from ..core.pipeline import Step
from ..core.validation import messages

_NOT_NEEDED = {
    "method": "IAN's weights are its own Gaussian kernel, from the scales that it finds",
    "knn": "IAN finds each cell's neighbours from the data, and `mode` sets how far it looks",
}


@takes_accessors
def neighbors(
    adata: AnnData,
    n_neighbors: int | None = None,
    n_pcs: int | None = None,
    *,
    use_rep: str | Sequence[str] | None = None,
    distances_key: str | None = None,
    spatial_key: str | None = None,
    batch_key: str | Sequence[str] | None = None,
    condition_key: str | Sequence[str] | None = None,
    join: Literal["auto", "all"] | None = None,
    library_key: str | Sequence[str] | None = None,
    clock_key: str | None = None,
    trial_key: str | Sequence[str] | None = None,
    clock_window: Any = None,
    metric: str | Callable[..., float] | None = None,
    metric_kwds: Mapping[str, Any] | None = None,
    transformer: Any = None,
    mode: Literal["auto", "exact", "local", "paper"] | None = None,
    solver: str | None = None,
    objective: Literal["sum", "weighted"] | None = None,
    c: float | None = None,
    n_stds: float | None = None,
    prune: float | None = None,
    max_iter: int | None = None,
    convergence: Literal["discrete", "multiscale"] | None = None,
    keep_connected: bool | None = None,
    keep_shortcuts: bool | None = None,
    lazy: bool = False,
    callback: Callable[[Step], object] | None = None,
    key_added: str | None = None,
    random_state: Any = Default.SEED,
    n_jobs: int | None = None,
    copy: bool = False,
    **scanpy_kwds: Any,
) -> AnnData | None:
    """Infer each cell's neighbourhood from the data, in place of `scanpy.pp.neighbors`.

    Starts from the Gabriel graph, finds the smallest Gaussian scales that cover its edges, and
    prunes the edges of cells whose scale covers too many others, until none does
    (Dyballa and Zucker 2023). Among noisy cells it also prunes the outer edges of small groups that
    lie apart, such as rare types. On an error or an interrupt, `adata` is left as it was.

    The input is the first of: `distances_key`; coordinates, if `use_rep`, `n_pcs` or a `metric`
    other than the Euclidean is given; the input of the IAN run that holds the default slots;
    `obsp["distances"]`, or the coordinates of which that is scanpy's graph; `X` up to 50 variables,
    and otherwise its PCA; or every modality of a MuData. A call that names no input warns of
    everything that it leaves out of the last run. An option at `None` is not given, and has the
    default that is stated below.

    Most analyses need only the first group of parameters. In the second, those from `mode` on are
    the paper's.

    Parameters
    ----------
    adata
        The cells.
    use_rep
        `"X"`, or a key of `obsm`. It may hold a Dask array. A list names several views of the
        cells, such as RNA and protein, each of which counts as far as it holds signal. A cell that
        lacks one has a row of NaN there. In a MuData, `"rna"` stands for that modality's own
        representation, and `"rna:X_scVI"` for another.
    n_pcs
        Use this many columns of the PCA, or of `use_rep`. Of several views, only a PCA is cut.
    spatial_key
        The key of `obsm` that holds the cells' positions in a tissue. Cells are then compared by
        their surroundings, so that clusters are regions, such as layers, and not cell types.
    batch_key
        A column of `obs`, or several, that says which batch each cell is from. Each batch's effect
        is taken from its cells, so that the types that batches share are joined, and no others.
        Cells that were taken from a larger study follow what that showed of these batches.
    condition_key
        With `batch_key`: a column, or several, that says what differs on purpose, such as a
        treatment or a day. Batches are compared only within a condition, so conditions keep their
        differences.
    join
        With `batch_key`: `"auto"`, the default, joins what the data bear out. `"all"` states that
        the batches hold the same cells, as replicates of one type do, and needs no evidence.
    library_key
        The opposite of `batch_key`: each slide or time frame in it gets a graph of its own. With
        `spatial_key`, surroundings stay within a slide, and the slides are joined as batches
        unless `batch_key` names others.
    clock_key
        For a recording: the column of `obs` that holds each row's time, as numbers in any unit,
        timedeltas or dates. Rows that share their noise because they are close in time are then no
        evidence of each other: in the graph, in the dimension and in denoising.
    trial_key
        A column, or several, that tells apart the trials or sessions in which the clock starts
        again. Batches and libraries count as such too.
    clock_window
        How long rows share their noise: a timedelta, or a number in the clock's unit (seconds, if
        it holds timedeltas or dates). By default it is measured.
    keep_connected
        Never remove an edge that would split the graph or open a curve, and join the parts that
        a limited search leaves apart. Off by default.
    keep_shortcuts
        Mark the thin bridges that look like doublets, but do not cut them. Use it if you know such
        a bridge to be a true route. Off by default.
    key_added
        Write under this prefix in place of `ian`, and leave scanpy's default graph alone.
    n_jobs
        The threads to use, BLAS included. The default is `scanpy.settings.n_jobs`.
    copy
        Return a changed copy, and leave `adata` alone.

    Other Parameters
    ----------------
    n_neighbors
        In local mode, the candidates of each cell (20 by default). Where `"auto"` finds noisy
        high-dimensional data, the candidates that every cell keeps (15). It has no effect where
        the geometry limits the neighbourhoods.
    distances_key
        A key of `obsp` that holds distances. In a sparse matrix, a missing entry is unknown.
    metric, metric_kwds
        Any metric of :func:`sklearn.metrics.pairwise_distances`, and its options. The default is
        that of the `transformer`, or of the graph whose input is taken, and otherwise Euclidean.
    transformer
        The search for candidates: `"sklearn"` (exact), `"pynndescent"`, or an object like
        :class:`sklearn.neighbors.KNeighborsTransformer`, whose neighbours and metric then serve
        for local mode. The built-in search is the default.
    lazy
        Keep the graph on the Dask cluster that holds the representation. The matrices are then
        Dask arrays of CSR row blocks, which `write_zarr` streams to disk. With `batch_key`, the
        integrated coordinates are a Dask array too.
    random_state
        Seeds what is drawn at random: the approximate search above 8,192 cells, the cells that
        join batches, the rows that stand for a moment of a recording, and the tools' samples of
        cells. The default is 0, and `None` draws a fresh seed.
    callback
        Called with each :class:`ian.Step`. It may set the step's `threshold`.
    **scanpy_kwds
        scanpy's `rng`, `use` and `distances` work. Its `method` and `knn` draw a warning.
    mode
        `"exact"` considers all pairs of cells, as the paper does, and `"local"` the
        `n_neighbors` nearest. `"auto"`, the default, chooses from the data's size and dimension,
        and is local if `transformer` is an object. `"paper"` is exact, and every tool then follows
        the paper too: none removes noise or sets outliers aside, and `mle` reads the edges.
    solver
        `"auto"`, the default, solves the paper's linear program to a certified duality gap under
        0.1%. `"greedy"` is its appendix's greedy splitting. Any other name is a cvxpy solver.
    objective
        Minimise the `"sum"` of the scales (the default), or the `"weighted"` sum of the paper's
        footnote.
    c
        Fix the share of each edge that the scales must cover (the paper's C), in (0, 1].
        By default it is tuned.
    n_stds
        How many deviations above the mean a volume ratio must be to count as an outlier (4.5).
    prune
        The outliers that lose an edge in each iteration: a share (float) or a count (int). By
        default a tenth do, but `mode="auto"` prunes all of them at once where that saves time. Any
        value that is given, 0.1 included, holds in every iteration.
    max_iter
        Stop, with a warning, after this many iterations (2,000).
    convergence
        Stop when the `"discrete"` volume ratio has no outlier (the default), or as soon as the
        `"multiscale"` one has none.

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
        `obs["ian_small_group"]`
            The small group that it lies in. The column is there only if some were found.
        `obs["ian_shortcut"]`
            Whether it lies in a thin, straight bridge between distant parts of the graph, as
            doublets do.
        `obsm["X_ian_joint"]`
            With several views or `spatial_key`: the coordinates that were made of them.
        `obs["ian_share_<view>"]`
            With several views: how much each says about the cell beyond the others. They sum to 1.
        `obsm["X_ian_integrated"]`, `obs["ian_batch_match"]`, `obs["ian_batch_population"]`
            With `batch_key`: the cells after their batches were joined, how well each is matched in
            the others, from 0 (its own batch alone has such cells) to 1 (fully mixed), and its
            population. See :func:`ian.pl.batches`.
        `obs["ian_batch_doubt"]`
            With `batch_key`: `"moved far"` for cells that were joined across a large difference,
            `"no counterpart"` for those that stay among their own batch, and else `"none"`.
        `obs["ian_clock"]`
            With `clock_key`: each row's time, with the trials laid one after another.
        `uns["ian"]`
            The parameters, the convergence history, and the `clock_window` that was used.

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
    recipe = Recipe.of(
        use_rep=use_rep,
        n_pcs=n_pcs,
        distances_key=distances_key,
        metric=metric,
        metric_kwds=metric_kwds,
        spatial_key=spatial_key,
        batch_key=batch_key,
        condition_key=condition_key,
        join=join,
        library_key=library_key,
        clock_key=clock_key,
        trial_key=trial_key,
        clock_window=clock_window,
        key_added=key_added,
        n_neighbors=n_neighbors,
        transformer=transformer,
        lazy=lazy,
        mode=mode,
        solver=solver,
        objective=objective,
        c=c,
        n_stds=n_stds,
        prune=prune,
        max_iter=max_iter,
        convergence=convergence,
        keep_connected=keep_connected,
        keep_shortcuts=keep_shortcuts,
        **_in_our_words(scanpy_kwds, random_state),
    )
    return add_graph(adata, recipe, callback=callback, n_jobs=n_jobs, copy=copy)


def add_graph(
    adata: AnnData,
    recipe: Recipe,
    *,
    callback: Callable[[Step], object] | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Follow a recipe: read the cells, compute their graph, and write all of it or nothing."""
    check_writable(adata, copy)
    reading = read_cells(adata, recipe, n_jobs)
    outcome = Run(reading.cells, recipe.options, n_jobs).complete(callback)
    return write_graph(reading, outcome).apply(adata, copy)


def _in_our_words(keywords: Mapping[str, Any], random_state: Any) -> dict[str, Any]:
    """Translate the further arguments of scanpy's function, and explain those that do not apply."""
    for name in keywords:
        if name in _NOT_NEEDED:
            messages.warn(f"scanpy's `{name}` does not apply, and is ignored: {_NOT_NEEDED[name]}.")
        elif name not in ("use", "distances", "rng"):
            hint = " Use `key_added` to choose where results go." if name == "out" else ""
            msg = f"neighbors() got an unexpected keyword argument {name!r}.{hint}"
            raise TypeError(msg)
    return {
        "use": keywords.get("use"),
        "distances": keywords.get("distances"),
        "random_state": random_state if keywords.get("rng") is None else keywords["rng"],
    }
