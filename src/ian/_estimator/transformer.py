"""The estimator as a transformer, for scikit-learn's pipelines and for `sc.pp.neighbors`."""

from inspect import signature
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _runtime
from ..core.manifold import masked, nearest_along
from ..core.mapping import place
from ..core.representation.batches import follow
from ..core.spaces import duplicates
from ..core.validation import InputName, checks
from .fitting import GraphEstimator

#: The neighbours that `transform` gives, unless `n_neighbors` says otherwise. It is scanpy's k.
_DEFAULT_K = 15


class _ParamsWithoutK(dict[str, Any]):
    """Parameters that do not list `n_neighbors`, but answer a look-up of it with the default k.

    scanpy reads `get_params()["n_neighbors"]`, and fails on `None`. A listed 15 would be passed on
    by `clone` and by `**`, as if it had been chosen, and so change the graph.
    """

    def __missing__(self, name: str) -> int:
        if name != "n_neighbors":
            raise KeyError(name)
        return _DEFAULT_K

    def __contains__(self, name: object) -> bool:
        # `set_params` asks this of each name.
        return name == "n_neighbors" or super().__contains__(name)


class NeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):
    """Gives each point's nearest along the fitted graph."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters.

        An `n_neighbors` of `None` is not listed. Looking it up gives 15, the k of
        :meth:`transform`, as scanpy requires of a transformer.
        """
        params = super().get_params(deep)
        parameter = signature(type(self)).parameters.get("n_neighbors")
        # Under a subclass's other default, leaving it out would change it in a clone.
        if parameter is None or parameter.default is not None or self.n_neighbors is not None:
            return params
        del params["n_neighbors"]
        return _ParamsWithoutK(params)

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        batch: Any = None,
        condition: Any = None,
        library: Any = None,
        clock: Any = None,
        trial: Any = None,
        spatial: Any = None,
    ) -> csr_matrix:
        """Fit, and return the lengths of the paths from each point to itself and its nearest."""
        self.fit(
            X,
            batch=batch,
            condition=condition,
            library=library,
            clock=clock,
            trial=trial,
            spatial=spatial,
        )
        return self._nearest(None)

    def transform(self, X: Any) -> csr_matrix:
        """Return the lengths of the paths from new points (rows) to the nearest fitted ones.

        After a fit with `batch`, each point is first moved as the nearest fitted one was. To treat
        the points together as a new batch, or to give their positions, use :meth:`ingest`.
        """
        check_is_fitted(self)
        if self._joint_map is None:
            X = validate_data(self, X, accept_sparse="csr", reset=False)
        with self._analysis(separated=False) as (manifold, _):
            X = self._combined(X)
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
        k = min(int(self.n_neighbors or _DEFAULT_K) + 1, n := len(self.scales_))
        with _runtime.threads(self.n_jobs):
            cells, paths = nearest_along(self.distances_, self._separated, k, starts)
        indptr = k * np.arange(len(cells) + 1)
        return csr_matrix((paths.ravel(), cells.ravel(), indptr), (len(cells), n))
