"""The functions of `ian.tl` and `ian.get`, as methods of a fitted estimator."""

from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.utils.validation import validate_data

from ..core import dimension, embeddings, lengths, loops
from ..core.arrays import Array
from ..core.manifold import Manifold, full_kernel
from ..core.mapping import Placement, as_new_batches, place
from ..core.validation import InputName, checks
from .fitting import GraphEstimator


class Analyses(GraphEstimator):
    """Analyses the fitted graph, and returns arrays."""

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
        self,
        n_neighbors: int | None = None,
        *,
        neighborhood: Literal["ball", "edges"] | None = None,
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

    def geodesics(
        self, source: Any = None, target: Any = None, *, denoise: bool | Literal["auto"] = "auto"
    ) -> Array:
        """Return the shortest paths between all points, or some, like :func:`ian.get.geodesics`."""
        with self._analysis() as (manifold, progress):
            owner = manifold.owner
            rows, columns = (
                owner
                if cells is None
                else owner[checks.cell_indices(name, cells, len(owner), ordered=True)]
                for name, cells in (("source", source), ("target", target))
            )
            return lengths.between(manifold, rows, columns, denoise, progress)

    def pseudotime(self, source: Any = None) -> Array:
        """Return the order from an index, a list or a mask, like :func:`ian.tl.pseudotime`."""
        with self._analysis() as (manifold, progress):
            sources = self._sources(manifold, source)
            found = lengths.pseudotime(manifold, sources, source is None, progress)
            return found.values[manifold.owner]

    def phase(
        self, *, zero: Any = None, toward: Any = None, loop: int = 0, force: bool = False
    ) -> Array:
        """Return each point's angle around a loop, like :func:`ian.tl.phase`."""
        with self._analysis() as (manifold, progress):
            marks = [
                None
                if cells is None
                else manifold.owner[checks.cell_indices(name, cells, len(self.scales_))]
                for name, cells in (("zero", zero), ("toward", toward))
            ]
            angles = loops.phase(manifold, loop, force, progress).angles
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

    def ingest(self, X: Any, *, new_batch: bool | None = None, spatial: Any = None) -> Placement:
        """Place new points on the fitted manifold, like :func:`ian.tl.ingest`.

        With `metric="precomputed"`, `X` holds their distances to the fitted points. After a fit on
        several views it is a list, in which `None` stands for a view that the new points lack.
        `spatial` holds their positions, on one slide.
        """
        with self._analysis(separated=False) as (manifold, _):
            if hasattr(X, "columns"):
                validate_data(self, X, skip_check_array=True, reset=False)
            X = self._combined(X, spatial)
            if new_batch is None:
                new_batch = self.integrated_ is not None or spatial is not None
            if new_batch:
                X = as_new_batches(manifold, X, None, InputName())
            return place(manifold, X, InputName())
