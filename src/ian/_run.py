"""One run of the algorithm, as every front end drives it."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import _runtime
from .core.backend import IN_MEMORY
from .core.candidates import note_if_in_time, with_window
from .core.clock import Clock
from .core.execution import Progress
from .core.inputs import Cells
from .core.options import Options
from .core.pipeline import Joint, Result, Step, combine, fit, fit_each
from .core.representation import batches
from .core.spaces import Space


class Outcome(NamedTuple):
    """The graph, and what became of the batches and the views."""

    graph: Result
    #: If there were several batches.
    joining: batches.Joining | None
    #: With batches, how the graph has joined them.
    mixing: batches.Mixing | None
    #: With the window that was used.
    clock: Clock | None
    #: With several views, or with places.
    joint: Joint | None


class Run:
    """Checks the cells, and joins their views and batches, at once. Then it takes the steps."""

    #: Set once the last step has been taken.
    outcome: Outcome

    def __init__(self, cells: Cells, options: Options, n_jobs: int | None) -> None:
        self._options, self._n_jobs, self._joining = options, n_jobs, None
        _check_design(cells, options)
        with _runtime.working(n_jobs) as progress:
            self._joint = combine(cells.views, cells.places, progress) if cells.views else None
            if self._joint is not None:
                cells = replace(cells, data=self._joint.points)
            data = cells.data
            if cells.batches is not None and len(cells.batches.names) > 1:
                progress.stage("batches")
                table = batches.movable(cells, options.lazy)
                design = batches.Design.of(
                    cells.batches.codes, cells.conditions and cells.conditions.codes
                )
                design = replace(design, same_cells=options.join == "all", sharing=cells.sharing)
                self._joining, data = batches.integrate(table, design, options.seed)
                self._confounded = design.confounded
            elif options.lazy:
                from .core.dask import held

                data = held(data)
            #: The checked input. `steps` lets go of it, to save memory.
            self.space = replace(cells, data=data).space(options)
            if cells.clock is None:
                note_if_in_time(self.space)
            else:
                cells = replace(cells, clock=with_window(self.space, cells.clock))
        self._cells = cells

    def steps(self) -> Generator[Step]:
        """Yield the iterations. The thread limit holds only between yields."""
        own = self._options.transformer is None
        limit = _runtime.threads if own else _runtime.library_threads
        with closing(_runtime.Bar()) as bar:
            steps = self._fit(self.space, bar)
            del self.space
            try:
                while True:
                    with limit(self._n_jobs), bar.listening():
                        step = next(steps)
                    yield step
            except StopIteration as end:
                graph = end.value
        self.outcome = Outcome(
            graph, self._joining, self._mixing(graph), self._cells.clock, self._joint
        )
        _runtime.log(f"    {graph.settings.regime}")
        _runtime.log(
            f"    iterations: {len(graph.history['c'])}, edges pruned: "
            f"{graph.history['n_pruned'].sum():,}, typical neighbours: "
            f"{np.median(graph.degrees):.0f}, components: {graph.components.max() + 1}"
        )

    def complete(self, callback: Callable[[Step], object] | None = None) -> Outcome:
        """Take every step, and pass each to `callback`."""
        with closing(self.steps()) as steps:
            for step in steps:
                if callback is not None:
                    callback(step)
        return self.outcome

    def _fit(self, space: Space, progress: Progress) -> Generator[Step, None, Result]:
        cells, options = self._cells, self._options
        clock = cells.clock if cells.clock and cells.clock.window else None
        if cells.libraries is not None:
            return fit_each(space, cells.libraries.codes, options, cells.label, progress, clock)
        if options.lazy:
            from .core.dask import ON_DASK

            return fit(space, options, cells.label, progress, ON_DASK)
        return fit(space, options, cells.label, progress, IN_MEMORY, clock=clock)

    def _mixing(self, graph: Result) -> batches.Mixing | None:
        """Score the graph, and say which batches it leaves in doubt."""
        if (samples := self._cells.batches) is None:
            return None
        with _runtime.threads(self._n_jobs):
            mixing = batches.Mixing.of(graph.connectivities, samples.codes, self._joining)
        if (joining := self._joining) is not None:
            # No edge joins two libraries, so their graph cannot tell.
            alone = mixing.alone if self._cells.libraries is None else ~joining.linked
            batches.note_confounded(self._confounded, samples.names)
            way = "pass `join='all'`" if self._options.join == "auto" else _SAME_FEATURES
            batches.note_doubts(alone & ~self._confounded, joining.doubtful, samples.names, way)
        return mixing


_SAME_FEATURES = "check that every batch has measured the same genes or neurons"


def _check_design(cells: Cells, options: Options) -> None:
    """Refuse what is said of batches where there are none."""
    if cells.batches is None and (cells.conditions is not None or options.join != "auto"):
        said = "`join='all'`" if cells.conditions is None else "A condition"
        msg = (
            f"{said} says how to join batches, and none were named. Pass the samples as "
            "`batch_key`, or to the estimator's `fit` as `batch`."
        )
        raise ValueError(msg)
