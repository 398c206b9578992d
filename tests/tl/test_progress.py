import io

import pytest

import ian
from ian import _runtime
from public import call, study_once

pytestmark = pytest.mark.doubtful


@pytest.mark.parametrize("name", ["pp.neighbors", "tl.ncd", "tl.pseudotime", "tl.phase"])
def test_the_bar_appears_and_is_redrawn_within_a_step(name, monkeypatch, scanpy_settings):
    adata, terminal, signs = study_once().copy(), io.StringIO(), []
    terminal.isatty = lambda: True
    scanpy_settings.verbosity = 1
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(_runtime, "DELAY", 0)

    def alive(bar, own=_runtime.Bar.alive):
        bar._bar.mininterval, before = 0, terminal.tell()
        own(bar)
        signs.append(terminal.tell() > before)

    monkeypatch.setattr(_runtime.Bar, "alive", alive)
    call(name, adata)
    assert "IAN: " in terminal.getvalue()
    assert signs
    assert all(signs)


def test_a_suspended_run_hears_nothing_of_other_work(plane, monkeypatch):
    heard = []
    monkeypatch.setattr(_runtime.Bar, "alive", lambda bar: heard.append(bar))
    next(steps := ian.IAN().steps(plane.X))
    first = set(heard)
    heard.clear()
    ian.get.kernel(plane)
    ian.tl.mle(plane)
    assert first
    assert not first & set(heard)
    steps.close()
