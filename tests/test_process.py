"""Threads, processes, imports and installs."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import cvxpy  # noqa: F401  # It brings a BLAS, and only those loaded by the first call are held.
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info

import ian
from helpers import assert_same, blobs, cloud, contents, fitted
from ian.core.execution import parallel
from ian.core.search import nearest


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@pytest.fixture(params=["process", "thread"])
def blas(request, monkeypatch):
    """Give BLAS eight threads, under either kind of limit, whatever the build and the cores."""
    limit = threading.local() if request.param == "thread" else SimpleNamespace()
    kinds = {type(c) for c in ThreadpoolController().select(user_api="blas").lib_controllers}
    if not kinds:
        pytest.skip("threadpoolctl does not control this BLAS")
    for kind in kinds:
        monkeypatch.setattr(kind, "get_num_threads", lambda c: getattr(limit, c.filepath, 8))
        monkeypatch.setattr(kind, "set_num_threads", lambda c, n: setattr(limit, c.filepath, n))


def python(script, **environment):
    return subprocess.check_output(
        [sys.executable, "-c", script], text=True, env=os.environ | environment
    )


@pytest.mark.parametrize("X", [cloud(2500, 3), blobs(2500)[0]], ids=["exact", "adaptive"])
@pytest.mark.doubtful
@pytest.mark.quick_cases("adaptive")
def test_the_thread_count_changes_nothing(X):
    results = []
    for n_jobs in (1, 3):
        ian.tl.ncd(adata := fitted(X, n_jobs=n_jobs), n_jobs=n_jobs)
        results.append(contents(adata))
    assert_same(*results)


@pytest.mark.parametrize(
    ("n_jobs", "setting", "most"), [(1, 4, 1), (None, 1, 1), (None, 2, 2), (2, 1, 2)]
)
@pytest.mark.covering
def test_n_jobs_governs_kernels_and_blas(n_jobs, setting, most, monkeypatch, scanpy_settings, blas):
    before, seen, scan = blas_threads(), [], nearest._scan

    def watched(*arguments):
        helpers = sum(thread.name.startswith("ian") for thread in threading.enumerate())
        seen.append((1 + helpers, max(blas_threads())))
        scan(*arguments)

    monkeypatch.setattr(nearest, "_scan", watched)
    scanpy_settings.n_jobs = setting
    fitted(blobs(2000)[0], n_jobs=n_jobs)
    assert np.max(seen, axis=0).tolist() == [most, 1]
    assert blas_threads() == before


def test_overlapping_calls_keep_their_limit_and_then_lift_it(blas):
    both, first_done = threading.Barrier(2, timeout=60), threading.Event()

    def call(last):
        with parallel.threads(1):
            both.wait()
            assert not last or first_done.wait(60)
            inside = max(blas_threads())
        first_done.set()
        both.wait()
        return inside, min(blas_threads())

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(call, [False, True])) == [(1, 8), (1, 8)]


def test_calls_from_several_threads():
    inputs = [blobs(900, seed=seed)[0] if seed % 2 else cloud(900, seed=seed) for seed in range(4)]
    before = blas_threads()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda X: fitted(X, n_jobs=2), inputs))
    for X, adata in zip(inputs, together, strict=True):
        assert_same(contents(adata), contents(fitted(X)))
    assert blas_threads() == before


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
@pytest.mark.quick_cases("fork")
def test_calls_in_child_processes_after_one_in_the_parent(method):
    X = blobs(900)[0]
    here = ian.IAN(n_jobs=2).fit(X)
    with multiprocessing.get_context(method).Pool(1) as pool:
        there = pool.apply_async(ian.IAN(n_jobs=2).fit, [X]).get(timeout=300)
    assert_same(there.connectivities_, here.connectivities_)


def test_importing_loads_nothing_heavy():
    heavy = "{'cvxpy', 'matplotlib', 'scanpy', 'napari', 'qtpy', 'PyQt6', 'openTSNE', 'pyamg'}"
    assert python(f"import sys, ian; print(sorted({heavy} & set(sys.modules)))").strip() == "[]"


@pytest.mark.slow
def test_runs_where_no_cache_can_be_written():
    # Permissions do not bind root, so refuse the write that numba tries in each directory.
    script = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError
tempfile.TemporaryFile = refuse
import numpy as np, ian
from ian.core.lists import select
print(select(np.array([3.0, 1.0, 2.0]), 1), select.stats.cache_path)
"""
    assert python(script).split() == ["2.0", "None"]


@pytest.mark.slow
def test_dask_without_a_client_keeps_working():
    script = """
import dask.array as da, numpy as np, ian
print(ian.IAN().fit(da.from_array(np.arange(20.0)[:, None], 5)).degrees_.max())
print(da.ones(3).sum().compute())
"""
    assert python(script).split() == ["2", "3.0"]


@pytest.mark.slow
def test_a_change_in_one_file_recompiles_the_kernels_of_others(tmp_path):
    shutil.copytree(Path(ian.__file__).parent, tmp_path / "ian", ignore=lambda *_: ["__pycache__"])
    script = """
import numpy as np
from ian.core.spaces import Coordinates, space
print(Coordinates.plain(np.eye(3)).apart(np.array([0]), np.array([1]))[0])
print(sum(space._measure_lists.stats.cache_hits.values()))
"""
    place = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert [python(script, **place).split() for _ in range(2)] == [["2.0", "0"], ["2.0", "1"]]
    callee = tmp_path / "ian/core/spaces/distances.py"
    callee.write_text(callee.read_text().replace("= d, c, b, a", "= d, c, b, 2 * a"))
    assert python(script, **place).split() == ["4.0", "0"]
