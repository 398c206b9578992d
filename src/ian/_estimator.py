"""`ian.IAN`, for plain arrays."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from typing import Any, Literal, Self

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _runtime
from ._anndata.recipe import Recipe
from ._run import Run
from .core import dimension, embeddings, lengths, loops
from .core.arrays import Array
from .core.clock import as_clock
from .core.execution import Progress
from .core.inputs import Cells
from .core.labels import as_samples
from .core.manifold import Manifold, full_kernel, masked, nearest_along
from .core.mapping import Placement, as_new_batches, place
from .core.pipeline import Step
from .core.representation.batches import effect_size, follow, movable
from .core.spaces import duplicates
from .core.validation import InputName, checks

#: The default `n_neighbors`, which leaves the candidates to the mode. It cannot be `None`, as
#: scanpy reads a transformer's k from it. Its type tells it from a 15 that the user has chosen,
#: and unlike a class of our own, is one that scikit-learn allows and that an h5ad file can hold.
_UNSET: Any = np.int32(15)


class IAN(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Iterated Adaptive Neighborhoods on a plain array.

    The parameters are those of :func:`ian.pp.neighbors`. With `metric="precomputed"`, `X` is a
    dense or a sparse matrix of distances.

    As a transformer it stands in for :class:`sklearn.neighbors.KNeighborsTransformer`, with each
    point's `n_neighbors` nearest along the graph. Left at its default, that is 15 for `transform`
    alone, and each mode chooses its own number of candidates.

    As in scikit-learn, a pickled estimator is for the same release only. To keep a graph for
    longer, store it in an AnnData.

    Attributes
    ----------
    distances_ : scipy.sparse.csr_matrix
        The edges between neighbours, with their lengths.
    connectivities_ : scipy.sparse.csr_matrix
        The weighted graph.
    pruned_ : scipy.sparse.csr_matrix
        The removed edges, with the iteration (from 1) that removed each.
    scales_ : numpy.ndarray
        Each point's scale, in the input's units.
    degrees_ : numpy.ndarray
        Each point's number of neighbours.
    volume_ratios_ : numpy.ndarray
        Each point's normalised volume ratio in the last iteration.
    component_labels_ : numpy.ndarray
        Each point's connected component, with 0 the largest.
    isolated_ : numpy.ndarray
        Whether a point has no edge.
    small_groups_ : numpy.ndarray
        The small group that each point lies in, numbered from 0, or -1.
    integrated_ : numpy.ndarray or None
        The points after their batches were joined, if there were several.
    batch_match_ : numpy.ndarray or None
        With `batch`, how well each point is matched in the other batches, from 0 to 1.
    clock_window_ : float or None
        With `clock`, how long the points share their noise.
    regime_ : str
        How the candidate neighbours were found: `"exact"`, `"wide"`, `"local"`, `"adaptive"`,
        `"timed"` or `"given"`.
    c_ : float
        The coverage: the share of each edge's length that the scales span.
    duality_gap_ : float
        Their certified relative gap. NaN unless `solver="auto"`.
    converged_ : bool
        Whether no outlier was left.
    n_iter_ : int
        The number of iterations.
    history_ : dict
        One array for each figure, with one value for each iteration.

    Examples
    --------
    >>> import numpy as np
    >>> from ian import IAN
    >>> grid = np.indices((5, 5)).reshape(2, -1).T
    >>> model = IAN().fit(grid)
    >>> int(model.degrees_[12])
    4
    >>> float(model.geodesic(0, method="graph")[24])
    8.0
    """

    def __init__(
        self,
        n_neighbors: int | None = _UNSET,
        *,
        metric: str | Callable[..., float] = "euclidean",
        metric_kwds: Mapping[str, Any] | None = None,
        mode: Literal["auto", "exact", "local"] = "auto",
        solver: str = "auto",
        objective: Literal["sum", "weighted"] = "sum",
        c: float | None = None,
        n_stds: float = 4.5,
        prune: float | None = None,
        max_iter: int = 2000,
        convergence: Literal["discrete", "multiscale"] = "discrete",
        keep_connected: bool = False,
        clock_window: Any = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = _UNSET if n_neighbors is None else n_neighbors
        self.metric = metric
        self.metric_kwds = metric_kwds
        self.mode = mode
        self.solver = solver
        self.objective = objective
        self.c = c
        self.n_stds = n_stds
        self.prune = prune
        self.max_iter = max_iter
        self.convergence = convergence
        self.keep_connected = keep_connected
        self.clock_window = clock_window
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        batch: Any = None,
        library: Any = None,
        clock: Any = None,
        trial: Any = None,
    ) -> Self:
        """Infer the neighbourhoods of the rows of `X`.

        `batch`, `library` and `trial` have a label, or a row of labels, for each point, and `clock`
        a time. They act as `batch_key` and the other keys do in :func:`ian.pp.neighbors`.
        """
        for _ in self.steps(X, batch=batch, library=library, clock=clock, trial=trial):
            pass
        return self

    def steps(
        self,
        X: Any,
        *,
        batch: Any = None,
        library: Any = None,
        clock: Any = None,
        trial: Any = None,
    ) -> Iterator[Step]:
        """Fit one iteration at a time. The estimator is fitted once the last has been taken."""
        # Not `get_params`: a subclass may have further parameters, or fewer.
        arguments = {name: getattr(self, name) for name in signature(IAN).parameters}
        del arguments["n_jobs"]
        if type(self.n_neighbors) is type(_UNSET) and self.n_neighbors == _UNSET:
            arguments["n_neighbors"] = None
        recipe = Recipe.of(use_rep="X", **arguments)
        batches, libraries, trials = (
            None if labels is None else as_samples(labels, np.shape(X)[0], InputName(name))
            for name, labels in (("`batch`", batch), ("`library`", library), ("`trial`", trial))
        )
        n, window = 0 if clock is None else np.shape(X)[0], recipe.options.clock_window
        times = as_clock(clock, n, trials, [batches, libraries], window, InputName("`clock`"))
        source = recipe.source
        cells = Cells(X, source.metric, source.metric_kwds, InputName(), batches, libraries, times)
        run = Run(cells, recipe.options, self.n_jobs)
        space = run.space
        yield from run.steps()
        result, joining, shares, self._clock = run.outcome
        self.clock_window_ = self._clock and float(self._clock.window)
        settings = result.settings
        validate_data(self, X, skip_check_array=True)
        self.distances_, self.connectivities_ = result.distances, result.connectivities
        self.pruned_, self.scales_, self.degrees_ = result.pruned, result.scales, result.degrees
        self.volume_ratios_, self.component_labels_ = result.volume_ratios, result.components
        self.isolated_, self.regime_ = result.degrees == 0, settings.regime.name
        self.small_groups_, self.c_ = result.small_groups, settings.c
        self.duality_gap_, self.converged_ = result.duality_gap, result.converged
        self.history_, self.n_iter_ = result.history, len(result.history["c"])
        self.integrated_, self.batch_match_ = joining and joining.points, shares
        self._effect = joining and effect_size(joining.moved)
        self._unmoved = joining and np.array(movable(cells).data)
        self._space, self._settings, self._n_features_out = space, settings, space.n
        self._separated = space if libraries is None else space.separated(libraries.codes)

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        batch: Any = None,
        library: Any = None,
        clock: Any = None,
        trial: Any = None,
    ) -> csr_matrix:
        """Fit, and return the lengths of the paths from each point to itself and its nearest."""
        return self.fit(X, batch=batch, library=library, clock=clock, trial=trial)._nearest(None)

    def transform(self, X: Any) -> csr_matrix:
        """Return the lengths of the paths from new points (rows) to the nearest fitted ones.

        After a fit with `batch`, each point is first moved as the nearest fitted one was. To treat
        the points together as a new batch, use :meth:`ingest`.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", reset=False)
        with self._analysis(separated=False) as (manifold, _):
            if self._unmoved is not None and self.integrated_ is not None:
                X = follow(
                    checks.as_table(X, InputName()), self.metric, self._unmoved, self.integrated_
                )
            starts = place(manifold, X, InputName()).distances
        # A point that was fitted leaves by its own edges alone.
        same = starts.data <= duplicates.LINK
        rows = np.repeat(np.arange(starts.shape[0]), np.diff(starts.indptr))
        starts.data[same] = 0
        return self._nearest(masked(starts, same | ~np.isin(rows, rows[same])))

    def _nearest(self, starts: csr_matrix | None) -> csr_matrix:
        k = min(int(self.n_neighbors or _UNSET) + 1, n := len(self.scales_))
        with _runtime.threads(self.n_jobs):
            cells, paths = nearest_along(self.distances_, self._separated, k, starts)
        indptr = k * np.arange(len(cells) + 1)
        return csr_matrix((paths.ravel(), cells.ravel(), indptr), (len(cells), n))

    @contextmanager
    def _analysis(self, *, separated: bool = True) -> Iterator[tuple[Manifold, Progress]]:
        check_is_fitted(self)
        space = self._separated if separated else self._space
        with _runtime.working(self.n_jobs) as progress:
            graphs = self.distances_, self.connectivities_
            yield (
                Manifold.of(
                    *graphs, self.scales_, space, self._settings, self.small_groups_, self._clock
                ),
                progress,
            )

    def _sources(self, manifold: Manifold, source: Any) -> Array:
        if source is None:
            return np.array([lengths.extreme_cell(manifold)])
        return manifold.owner[checks.cell_indices("source", source, len(self.scales_))]

    def kernel(self, min_weight: float = 1e-4) -> csr_matrix:
        """Return the uncut kernel, like :func:`ian.get.kernel`."""
        with self._analysis() as (manifold, _):
            return full_kernel(manifold, min_weight)

    def ncd(
        self,
        *,
        hops: int = 3,
        max_cells: int | None = None,
        denoise: bool | Literal["auto"] = "auto",
    ) -> Array:
        """Return each point's dimension, like :func:`ian.tl.ncd`."""
        with self._analysis() as (manifold, progress):
            found = dimension.estimate_dimension(manifold, hops, max_cells, denoise, progress)
            return found.estimate.dimension[manifold.owner]

    def mle(
        self, n_neighbors: int | None = None, *, neighborhood: Literal["ball", "edges"] = "ball"
    ) -> Array:
        """Return each point's dimension, like :func:`ian.tl.mle`."""
        with self._analysis() as (manifold, progress):
            return dimension.mle(manifold, n_neighbors, neighborhood, progress)[manifold.owner]

    def geodesic(
        self,
        source: Any = None,
        *,
        method: Literal["auto", "heat", "graph"] = "auto",
        t: float | None = None,
        denoise: bool | Literal["auto"] = "auto",
    ) -> Array:
        """Return the distances from an index, a list or a mask, like :func:`ian.tl.geodesic`."""
        with self._analysis() as (manifold, progress):
            sources = self._sources(manifold, source)
            return lengths.geodesic(manifold, sources, method, t, denoise, progress)[0][
                manifold.owner
            ]

    def pseudotime(self, source: Any = None) -> Array:
        """Return the order from an index, a list or a mask, like :func:`ian.tl.pseudotime`."""
        with self._analysis() as (manifold, progress):
            sources = self._sources(manifold, source)
            found = lengths.pseudotime(manifold, sources, source is None, progress)
            return found.values[manifold.owner]

    def phase(self, *, zero: Any = None, toward: Any = None, loop: int = 0) -> Array:
        """Return each point's angle around a loop, like :func:`ian.tl.phase`."""
        with self._analysis() as (manifold, progress):
            marks = [
                None
                if cells is None
                else manifold.owner[checks.cell_indices(name, cells, len(self.scales_))]
                for name, cells in (("zero", zero), ("toward", toward))
            ]
            angles = loops.phase(manifold, loop, progress).angles
            return loops.oriented(manifold, angles, *marks)[manifold.owner]

    def diffmap(
        self,
        n_comps: int | None = None,
        *,
        alpha: float | None = None,
        t: float = 1.0,
        variable_bandwidth: bool = False,
    ) -> Array:
        """Return the diffusion map, like :func:`ian.tl.diffmap`."""
        with self._analysis() as (manifold, _):
            return embeddings.diffmap(manifold, n_comps, alpha, t, variable_bandwidth)[0][
                manifold.owner
            ]

    def isomap(
        self,
        n_comps: int = 2,
        *,
        n_landmarks: int | None = None,
        denoise: bool | Literal["auto"] = "auto",
    ) -> Array:
        """Return the Isomap embedding, like :func:`ian.tl.isomap`."""
        with self._analysis() as (manifold, progress):
            return embeddings.isomap(manifold, n_comps, n_landmarks, denoise, progress)[0][
                manifold.owner
            ]

    def tsne(self, n_comps: int = 2, *, n_iter: int = 500) -> Array:
        """Return the t-SNE embedding, like :func:`ian.tl.tsne`."""
        with self._analysis() as (manifold, _):
            return embeddings.tsne(manifold, n_comps, n_iter, manifold.settings.seed)[
                manifold.owner
            ]

    def ingest(self, X: Any, *, new_batch: bool | None = None) -> Placement:
        """Place new points on the fitted manifold, like :func:`ian.tl.ingest`.

        With `metric="precomputed"`, `X` holds their distances to the fitted points.
        """
        with self._analysis(separated=False) as (manifold, _):
            if hasattr(X, "columns"):
                validate_data(self, X, skip_check_array=True, reset=False)
            if self.integrated_ is not None if new_batch is None else new_batch:
                X = as_new_batches(manifold, X, None, self._effect, InputName())
            return place(manifold, X, InputName())
