"""One run of the algorithm, as every front end drives it."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import _runtime
from .core.arrays import Array
from .core.backend import IN_MEMORY
from .core.candidates import note_if_in_time, with_window
from .core.clock import Clock
from .core.execution import Progress
from .core.inputs import Cells
from .core.options import Options
from .core.pipeline import Result, Step, fit, fit_each
from .core.representation import batches
from .core.spaces import Space


class Outcome(NamedTuple):
    """The graph, and what became of the batches."""

    graph: Result
    #: If there were several batches.
    joining: batches.Joining | None
    #: With batches, how well each cell is matched in the others.
    shares: Array | None
    #: With the window that was used.
    clock: Clock | None


class Run:
    """Checks the cells and joins their batches at once, and then takes the steps one by one."""

    #: Set once the last step has been taken.
    outcome: Outcome

    def __init__(self, cells: Cells, options: Options, n_jobs: int | None) -> None:
        self._options, self._n_jobs, self._joining = options, n_jobs, None
        with _runtime.working(n_jobs) as progress:
            data = cells.data
            if cells.batches is not None and len(cells.batches.names) > 1:
                progress.stage("batches")
                table = batches.movable(cells, options.lazy)
                self._joining, data = batches.integrate(table, cells.batches.codes, options.seed)
                batches.note_doubts(self._joining, cells.batches.names)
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
        self.outcome = Outcome(graph, self._joining, self._shares(graph), self._cells.clock)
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

    def _shares(self, graph: Result) -> Array | None:
        if (samples := self._cells.batches) is None:
            return None
        with _runtime.threads(self._n_jobs):
            return batches.match_share(graph.connectivities, samples.codes)
