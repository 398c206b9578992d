"""`ian.IAN`, for plain arrays."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, Self

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _runtime
from .core import analysis, tools
from .core.analysis import Manifold
from .core.base import Array, Progress, checks
from .core.mapping import Placement, place
from .core.options import Options
from .core.step import Step


class IAN(BaseEstimator):
    """Iterated Adaptive Neighborhoods on a plain array.

    The parameters are those of :func:`ian.pp.neighbors`. With `metric="precomputed"`, `X` is a
    dense or a sparse matrix of distances.

    As in scikit-learn, a pickled estimator is for the same release only. To keep a graph for
    longer, store it in an AnnData.

    Attributes
    ----------
    distances_ : scipy.sparse.csr_matrix
        The graph G*, with edge lengths.
    connectivities_ : scipy.sparse.csr_matrix
        The weighted graph.
    pruned_ : scipy.sparse.csr_matrix
        The removed edges, with the iteration (from 1) that removed each.
    scales_ : numpy.ndarray
        Each point's scale, in the input's units.
    degrees_ : numpy.ndarray
        Each point's degree in G*.
    volume_ratios_ : numpy.ndarray
        Each point's normalised volume ratio in the last iteration.
    component_labels_ : numpy.ndarray
        Each point's component of G*, with 0 the largest.
    isolated_ : numpy.ndarray
        Whether a point has no edge in G*.
    regime_ : str
        `"exact"`, `"wide"`, `"local"`, `"adaptive"` or `"given"`.
    c_ : float
        The covering constant of the scales.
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
        n_neighbors: int | None = None,
        *,
        metric: str | Callable[..., float] = "euclidean",
        metric_kwds: Mapping[str, Any] | None = None,
        mode: Literal["auto", "exact", "local"] = "auto",
        solver: str = "auto",
        objective: Literal["sum", "weighted"] = "sum",
        c: float | None = None,
        n_stds: float = 4.5,
        prune: float = 0.1,
        max_iter: int = 2000,
        convergence: Literal["discrete", "multiscale"] = "discrete",
        keep_connected: bool = False,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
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
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags

    def fit(self, X: Any, y: None = None) -> Self:
        """Infer the neighbourhoods of the rows of `X`."""
        for _ in self.steps(X):
            pass
        return self

    def steps(self, X: Any) -> Iterator[Step]:
        """Fit one iteration at a time. The estimator is fitted once the last has been taken."""
        options = Options.among(self.get_params(), seed=_runtime.seed_of(self.random_state))
        run = _runtime.Run(X, self.metric, self.metric_kwds, options, checks.Label(), self.n_jobs)
        space = run.space
        yield from run.steps()
        result, settings = run.result, run.result.settings
        validate_data(self, X, skip_check_array=True)
        self.distances_, self.connectivities_ = result.distances, result.connectivities
        self.pruned_, self.scales_, self.degrees_ = result.pruned, result.scales, result.degrees
        self.volume_ratios_, self.component_labels_ = result.volume_ratios, result.components
        self.isolated_, self.regime_ = result.degrees == 0, settings.regime.name
        self.c_ = settings.c
        self.duality_gap_, self.converged_ = result.duality_gap, result.converged
        self.history_, self.n_iter_ = result.history, len(result.history["c"])
        self._space, self._settings = space, settings

    @contextmanager
    def _analysis(self) -> Iterator[tuple[Manifold, Progress]]:
        check_is_fitted(self)
        with _runtime.working(self.n_jobs) as progress:
            graphs = self.distances_, self.connectivities_
            yield Manifold.of(*graphs, self.scales_, self._space, self._settings), progress

    def _sources(self, manifold: Manifold, source: Any) -> Array:
        if source is None:
            return np.array([analysis.extreme_cell(manifold)])
        return manifold.owner[checks.cell_indices("source", source, len(self.scales_))]

    def kernel(self, min_weight: float = 1e-4) -> csr_matrix:
        """Return the uncut kernel, like :func:`ian.get.kernel`."""
        with self._analysis() as (manifold, _):
            return analysis.full_kernel(manifold, min_weight)

    def ncd(
        self,
        *,
        hops: int = 3,
        max_cells: int | None = None,
        denoise: bool | Literal["auto"] = "auto",
    ) -> Array:
        """Return each point's dimension, like :func:`ian.tl.ncd`."""
        with self._analysis() as (manifold, progress):
            found = tools.dimension(manifold, hops, max_cells, denoise, progress)
            return found.estimate.dimension[manifold.owner]

    def mle(
        self, n_neighbors: int | None = None, *, neighborhood: Literal["ball", "edges"] = "ball"
    ) -> Array:
        """Return each point's dimension, like :func:`ian.tl.mle`."""
        with self._analysis() as (manifold, progress):
            return tools.mle(manifold, n_neighbors, neighborhood, progress)[manifold.owner]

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
            return tools.geodesic(manifold, sources, method, t, denoise, progress)[0][
                manifold.owner
            ]

    def pseudotime(self, source: Any = None) -> Array:
        """Return the order from an index, a list or a mask, like :func:`ian.tl.pseudotime`."""
        with self._analysis() as (manifold, progress):
            sources = self._sources(manifold, source)
            return tools.pseudotime(manifold, sources, progress)[0][manifold.owner]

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
            return tools.diffmap(manifold, n_comps, alpha, t, variable_bandwidth)[0][manifold.owner]

    def isomap(
        self,
        n_comps: int = 2,
        *,
        n_landmarks: int | None = None,
        denoise: bool | Literal["auto"] = "auto",
    ) -> Array:
        """Return the Isomap embedding, like :func:`ian.tl.isomap`."""
        with self._analysis() as (manifold, progress):
            return tools.isomap(manifold, n_comps, n_landmarks, denoise, progress)[0][
                manifold.owner
            ]

    def tsne(self, n_comps: int = 2, *, n_iter: int = 500) -> Array:
        """Return the t-SNE embedding, like :func:`ian.tl.tsne`."""
        with self._analysis() as (manifold, _):
            return tools.tsne(manifold, n_comps, n_iter, manifold.settings.seed)[manifold.owner]

    def ingest(self, X: Any) -> Placement:
        """Place new points on the fitted manifold, like :func:`ian.tl.ingest`.

        With `metric="precomputed"`, `X` holds their distances to the fitted points.
        """
        with self._analysis() as (manifold, _):
            if hasattr(X, "columns"):
                validate_data(self, X, skip_check_array=True, reset=False)
            return place(manifold, X, checks.Label())
