"""What a call takes from its surroundings: threads, seeds, logging and the progress bar."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cache
from typing import Any

import joblib
import numpy as np

from .core.execution import Progress, compiling, parallel
from .core.validation import checks

#: The seconds before a progress bar appears.
DELAY = 2
_COMPILING = "compiling for this machine; later calls are quicker"


def job_count(n_jobs: int | None) -> int:
    """Resolve `n_jobs`. `None` is `scanpy.settings.n_jobs`; -1 is every core, as in joblib."""
    if n_jobs is None:
        from scanpy import settings

        n_jobs = settings.n_jobs
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        msg = f"`n_jobs={n_jobs!r}` is out of range. Pass a positive integer, or -1 for every core."
        raise ValueError(msg)
    # The default backend would answer 1 in a child process.
    with joblib.parallel_config(backend="threading"):
        return joblib.effective_n_jobs(int(n_jobs))


def threads(n_jobs: int | None) -> AbstractContextManager[None]:
    """Limit the kernels and BLAS, together, to `n_jobs` threads."""
    return parallel.threads(job_count(n_jobs))


@contextmanager
def library_threads(n_jobs: int | None) -> Iterator[None]:
    """Limit another library's BLAS, OpenMP and numba threads to `n_jobs`."""
    from threadpoolctl import ThreadpoolController

    count = job_count(n_jobs)
    # Each thread has its own limits of OpenMP and numba, so calls that overlap do not meet here.
    openmp = ThreadpoolController().select(user_api="openmp")
    with openmp.limit(limits=count), _numba_threads(count), parallel.threads(count):
        yield


@contextmanager
def _numba_threads(count: int) -> Iterator[None]:
    """Limit numba's threads if they run. To start them would make every later fork unsafe."""
    import numba

    try:
        numba.threading_layer()
    except ValueError:
        before = None
    else:
        before = numba.get_num_threads()
        numba.set_num_threads(min(count, numba.config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        if before is not None:
            numba.set_num_threads(before)


def seed_of(random_state: Any) -> int:
    """Turn any of NumPy's ways to give randomness into one seed."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    large = isinstance(random_state, int | np.integer) and random_state >= 2**32
    kinds = np.random.Generator | np.random.BitGenerator | np.random.SeedSequence
    if random_state is None or large or isinstance(random_state, kinds | list | tuple | np.ndarray):
        return int(np.random.default_rng(random_state).integers(2**31 - 1))
    checks.whole_number("random_state", random_state, 0, 2**32 - 1)
    return int(random_state)


def log(message: str, level: str = "info") -> None:
    """Log through scanpy, and so at `scanpy.settings.verbosity`."""
    from scanpy import logging

    getattr(logging, level)(message)


@cache
def _tqdm(process: int) -> Any:
    """Return a tqdm without its thread, and its lock, which fixes how processes are started.

    Each process gets its own: a fork would copy a lock that another thread holds.
    """
    from tqdm.auto import tqdm

    own: Any = type("tqdm", (tqdm,), {"monitor_interval": 0})
    own.set_lock(threading.RLock())
    return own


class Bar(Progress):
    """A bar for long runs, in a terminal or a notebook."""

    def __init__(self) -> None:
        from scanpy import settings

        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._bar = _tqdm(os.getpid())(
            bar_format="IAN: {desc} [{elapsed}]",
            desc="working",
            delay=DELAY,
            leave=False,
            miniters=0,
            disable=not watched or settings.verbosity < 1,
        )
        self._first = 0
        self._stage, self._since = "", time.perf_counter()
        self._text, self._compiled = "", False

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Hear the work within, and tell when it has to compile."""
        with super().listening(), compiling.reported_to(self._note_compiling):
            yield

    def stage(self, name: str) -> None:
        """Note that a stage begins."""
        now = time.perf_counter()
        if self._stage:
            log(f"    {self._stage}: {now - self._since:.2f} s", "debug")
        self._stage, self._since = name, now
        self._show(name)

    def iteration(self, number: int, outliers: int) -> None:
        """Show an iteration. The outliers that are left tell how far there is to go."""
        self._first = outliers if not number else max(self._first, outliers)
        share = 1 - np.log1p(outliers) / np.log1p(max(self._first, 1))
        self.advance(f"iteration {number}, {outliers:,} outliers left", share)

    def advance(self, task: str, share: float) -> None:
        """Show what share of a task is done."""
        self._show(f"|{'█' * int(20 * share):<20}| {task}")

    def alive(self) -> None:
        """Let the bar appear, and its clock run, within a long step."""
        self._bar.update()

    def _note_compiling(self) -> None:
        if not self._compiled:
            self._compiled = True
            log(f"    {_COMPILING}")
        self._show(self._text, f" ({_COMPILING})")

    def _show(self, text: str, note: str = "") -> None:
        self._text = text
        self._bar.set_description_str(text + note, refresh=False)
        self._bar.update()

    def close(self) -> None:
        """Remove the bar."""
        self.stage("")
        self._bar.close()


@contextmanager
def working(n_jobs: int | None) -> Iterator[Progress]:
    """Limit the threads, and show a bar if the work is long."""
    with threads(n_jobs), closing(Bar()) as bar, bar.listening():
        yield bar
