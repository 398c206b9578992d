import gc
import io
from contextlib import closing

import numba
import pytest

from ian import _runtime
from ian.core.execution import compiling


def fresh(module="ian.core.trial"):
    """Return a kernel that has not been compiled."""

    def double(x):
        return 2 * x

    double.__module__ = module
    return numba.njit(double)


def test_only_our_own_compiling_is_reported(monkeypatch):
    seen = []
    monkeypatch.setattr(compiling, "watchers", {lambda: seen.append(1)})
    ours = fresh()
    assert [fresh("json")(1), ours(1), ours(2)] == [2, 2, 4]
    assert len(seen) == 1


def test_the_collector_is_left_as_it_was():
    with pytest.raises(numba.TypingError):
        fresh()(None)
    assert gc.isenabled()
    gc.disable()
    try:
        fresh()(1)
        assert not gc.isenabled()
    finally:
        gc.enable()


def test_the_bar_and_the_log_say_so(monkeypatch, scanpy_settings):
    terminal, lines = io.StringIO(), []
    terminal.isatty = lambda: True
    scanpy_settings.verbosity = 1
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(_runtime, "DELAY", 0)
    monkeypatch.setattr(_runtime, "log", lambda line, level="info": lines.append(line))
    with closing(_runtime.Bar()) as bar:
        bar._bar.mininterval = 0
        bar.stage("search")
        fresh()(1), fresh()(1)
    assert "search (compiling" in terminal.getvalue()
    assert sum("compiling" in line for line in lines) == 1
    assert not compiling.watchers
