"""Threads, processes, imports and installs."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import ian
from helpers import assert_same, blobs, cloud, contents, fitted
from ian.core.search import nearest


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def python(script, **environment):
    return subprocess.check_output(
        [sys.executable, "-c", script], text=True, env=os.environ | environment
    )


@pytest.mark.parametrize("X", [cloud(2500, 3), blobs(2500)[0]], ids=["exact", "adaptive"])
@pytest.mark.filterwarnings("ignore:The dimension is only")
def test_the_thread_count_changes_nothing(X):
    results = []
    for n_jobs in (1, 3):
        ian.tl.ncd(adata := fitted(X, n_jobs=n_jobs), n_jobs=n_jobs)
        results.append(contents(adata))
    assert_same(*results)


@pytest.mark.parametrize(
    ("n_jobs", "setting", "most"), [(1, 4, 1), (None, 1, 1), (None, 2, 2), (2, 1, 2)]
)
def test_n_jobs_governs_kernels_and_blas(n_jobs, setting, most, monkeypatch, scanpy_settings):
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
def test_calls_in_child_processes_after_one_in_the_parent(method):
    X = blobs(900)[0]
    here = ian.IAN(n_jobs=2).fit(X)
    with multiprocessing.get_context(method).Pool(1) as pool:
        there = pool.apply_async(ian.IAN(n_jobs=2).fit, [X]).get(timeout=300)
    assert_same(there.connectivities_, here.connectivities_)


def test_importing_loads_nothing_heavy():
    heavy = "{'cvxpy', 'matplotlib', 'scanpy', 'napari', 'qtpy', 'PyQt6', 'openTSNE', 'pyamg'}"
    assert python(f"import sys, ian; print(sorted({heavy} & set(sys.modules)))").strip() == "[]"


def test_runs_where_no_cache_can_be_written():
    # Permissions do not bind root, so refuse the write that numba tries in each directory.
    script = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError
tempfile.TemporaryFile = refuse
import numpy as np, ian
from ian.core.base import select
print(select(np.array([3.0, 1.0, 2.0]), 1), type(select._cache).__name__)
"""
    assert python(script).split() == ["2.0", "NullCache"]
