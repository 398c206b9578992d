import io
import os
import subprocess
import sys
from contextlib import closing

import numba
import pytest

from ian import _runtime
from ian.core.execution import compiling, jit


def fresh(module="ian.core.trial"):
    """Return a kernel that has not been compiled."""

    def double(x):
        return 2 * x

    double.__module__ = module
    return numba.njit(double)


def test_only_our_own_compiling_is_reported_and_only_meanwhile():
    seen, ours = [], fresh()
    with compiling.reported_to(lambda: seen.append(1)):
        assert [fresh("json")(1), ours(1), ours(2)] == [2, 2, 4]
    fresh()(1)
    assert len(seen) == 1


def test_kernels_do_without_numbas_private_option(monkeypatch):
    monkeypatch.setattr("numba.core.cpu.CPUTargetOptions", object)
    assert jit._reference_counts(False) == {}


@pytest.mark.slow
def test_the_package_runs_without_compiling():
    script = "import ian, numpy; print(ian.IAN().fit(numpy.arange(9.0)[:, None]).degrees_.max())"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"2"


def test_the_bar_and_the_log_say_so(monkeypatch, scanpy_settings):
    terminal, lines = io.StringIO(), []
    terminal.isatty = lambda: True
    scanpy_settings.verbosity = 1
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(_runtime, "DELAY", 0)
    monkeypatch.setattr(_runtime, "log", lambda line, level="info": lines.append(line))
    with closing(_runtime.Bar()) as bar, bar.listening():
        bar._bar.mininterval = 0
        bar.stage("search")
        fresh()(1), fresh()(1)
    assert "search (compiling" in terminal.getvalue()
    assert sum("compiling" in line for line in lines) == 1
