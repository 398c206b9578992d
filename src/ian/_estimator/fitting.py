"""The estimator's parameters, and fitting its graph."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from inspect import signature
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _runtime
from .._anndata.recipe import Recipe
from .._run import Run
from ..core.clock import as_clock
from ..core.execution import Progress
from ..core.inputs import Cells, Named, Places, require_euclidean
from ..core.labels import as_samples
from ..core.manifold import Manifold
from ..core.pipeline import Step
from ..core.representation.batches import DOUBTS, movable
from ..core.validation import InputName


def as_views(X: Any) -> list[Named]:
    """Return the tables in a list of them, and nothing for one table, even as a list of rows."""
    if isinstance(X, list | tuple) and any(getattr(each, "ndim", 0) > 1 for each in X[:10]):
        return [Named(each, InputName(f"X[{place}]")) for place, each in enumerate(X)]
    return []


class GraphEstimator(BaseEstimator):
    """Holds the parameters, and fits the graph."""

    def __init__(
        self,
        n_neighbors: int | None = None,
        *,
        metric: str | Callable[..., float] = "euclidean",
        metric_kwds: Mapping[str, Any] | None = None,
        mode: Literal["auto", "exact", "local", "paper"] = "auto",
        solver: str = "auto",
        objective: Literal["sum", "weighted"] = "sum",
        c: float | None = None,
        n_stds: float = 4.5,
        prune: float | None = None,
        max_iter: int = 2000,
        convergence: Literal["discrete", "multiscale"] = "discrete",
        keep_connected: bool = False,
        keep_shortcuts: bool = False,
        clock_window: Any = None,
        join: Literal["auto", "all"] = "auto",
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
        self.keep_shortcuts = keep_shortcuts
        self.clock_window = clock_window
        self.join = join
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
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
    ) -> Self:
        """Infer the neighbourhoods of the rows of `X`.

        `batch`, `condition`, `library` and `trial` have a label, or a row of labels, for each
        point, `clock` a time, and `spatial` a position. They act as `batch_key` and the other keys
        do in :func:`ian.pp.neighbors`. `X` may be a list of arrays, which are views of the points.
        """
        for _ in self.steps(
            X,
            batch=batch,
            condition=condition,
            library=library,
            clock=clock,
            trial=trial,
            spatial=spatial,
        ):
            pass
        return self

    def steps(
        self,
        X: Any,
        *,
        batch: Any = None,
        condition: Any = None,
        library: Any = None,
        clock: Any = None,
        trial: Any = None,
        spatial: Any = None,
    ) -> Iterator[Step]:
        """Fit one iteration at a time. The estimator is fitted once the last has been taken."""
        # Not `get_params`: a subclass may have further parameters, or fewer.
        arguments = {name: getattr(self, name) for name in signature(GraphEstimator).parameters}
        del arguments["n_jobs"]
        recipe, views = Recipe.of(use_rep="X", **arguments), as_views(X)
        first = views[0].data if views else X
        labelled = {"batch": batch, "condition": condition, "library": library, "trial": trial}
        batches, conditions, libraries, trials = (
            None
            if labels is None
            else as_samples(labels, np.shape(first)[0], InputName(f"`{name}`"))
            for name, labels in labelled.items()
        )
        n, window = 0 if clock is None else np.shape(first)[0], recipe.options.clock_window
        times = as_clock(clock, n, trials, [batches, libraries], window, InputName("`clock`"))
        source = recipe.source
        cells = Cells(
            X, source.metric, source.metric_kwds, InputName(), batches, libraries, times, conditions
        )
        if views:
            require_euclidean(source.metric)
            cells = replace(cells, views=views)
        if spatial is not None:
            cells = cells.in_tissue(Named(spatial, InputName("`spatial`")))
        run = Run(cells, recipe.options, self.n_jobs)
        space = run.space
        yield from run.steps()
        result, joining, mixing, self._clock, joint = run.outcome
        self.clock_window_ = self._clock and float(self._clock.window)
        settings = result.settings
        if views:
            self.n_features_in_ = sum(np.shape(view.data)[1] for view in views)
            self.__dict__.pop("feature_names_in_", None)
        else:
            validate_data(self, X, skip_check_array=True)
        self._joint_map = joint.map if joint else None
        self.joint_, self.view_shares_ = joint and joint.points, joint and joint.shares
        if joint is not None:
            cells = replace(cells, data=joint.points)
        self.distances_, self.connectivities_ = result.distances, result.connectivities
        self.pruned_, self.scales_, self.degrees_ = result.pruned, result.scales, result.degrees
        self.volume_ratios_, self.component_labels_ = result.volume_ratios, result.components
        self.isolated_, self.regime_ = result.degrees == 0, settings.regime.name
        self.small_groups_, self.c_ = result.small_groups, settings.c
        self.shortcuts_ = result.shortcuts
        self.duality_gap_, self.converged_ = result.duality_gap, result.converged
        self.history_, self.n_iter_ = result.history, len(result.history["c"])
        self.integrated_, self.batch_match_ = joining and joining.points, mixing and mixing.shares
        self.batch_doubt_ = mixing and np.array(DOUBTS)[mixing.doubts]
        self._unmoved = joining and np.array(movable(cells).data)
        self._space, self._settings, self._n_features_out = space, settings, space.n
        self._separated = space.separated(cells.libraries.codes) if cells.libraries else space

    def _combined(self, X: Any, spatial: Any = None) -> Any:
        """Return new points in the coordinates that the fit made of its views and places."""
        fitted, views = self._joint_map, as_views(X)
        count = len(fitted.modalities.weights) if fitted and fitted.modalities else 1
        in_tissue = fitted is not None and fitted.regions is not None
        if in_tissue != (spatial is not None):
            msg = (
                "New points need positions exactly if the fit had them. Pass `spatial` to both "
                "`fit` and `ingest`, or to neither."
            )
            raise ValueError(msg)
        if max(1, len(views)) != count:
            msg = (
                f"The fit had {count} views, and X has {max(1, len(views))}. Pass as many, with "
                "`None` for one that the new points lack."
            )
            raise ValueError(msg)
        if fitted is None:
            return X
        places = Places(spatial, InputName("`spatial`"), None) if in_tissue else None
        return fitted.apply(views or [Named(X, InputName())], places)

    @contextmanager
    def _analysis(self, *, separated: bool = True) -> Iterator[tuple[Manifold, Progress]]:
        check_is_fitted(self)
        space = self._separated if separated else self._space
        with _runtime.working(self.n_jobs) as progress:
            graph = self.distances_, self.connectivities_, self.scales_
            marks = self.small_groups_, self.shortcuts_
            yield Manifold.of(*graph, space, self._settings, *marks, self._clock), progress
