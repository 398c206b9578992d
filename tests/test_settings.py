"""No call leaves a setting of the process, or of another library, changed."""

import json
import multiprocessing
import os
import re
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsTransformer
from threadpoolctl import threadpool_info, threadpool_limits

import ian
from helpers import cloud, fitted, knn_matrix
from public import FUNCTIONS, call, study_once

#: What changes a setting for every thread at once.
SETTERS = re.compile(
    r"catch_warnings|simplefilter|filterwarnings|config\.set\(|set_config|seterr\(|random\.seed"
    r"|rc_context|rcParams\[.*\] =|environ\[.*\] =|set_num_threads|threadpool_limits|\.limit\b"
    r"|settings\.\w+ = |settings\.override|set_option|option_context|signal\.signal|chdir"
)
#: The files that do so, and why that is safe.
SAFE = {
    "_cli.py": "the command owns its process",
    "_files.py": "only the command and napari's one thread write files",
    "_runtime.py": "each thread has its own limits of numba and OpenMP",
    "core/execution/blas.py": "`SharedOverride`",
    "core/dask/tasks.py": "`SharedOverride`",
}


def test_only_known_files_change_a_setting():
    package = Path(ian.__file__).parent
    found = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if "napari" not in path.parts and SETTERS.search(path.read_text())
    }
    assert found == set(SAFE), (
        "Two threads that overlap would leave it changed. Use `SharedOverride`."
    )


def settings():
    import anndata
    import matplotlib
    import numba
    import pandas as pd
    import scanpy as sc
    import sklearn

    try:
        layer = numba.threading_layer()
    except ValueError:
        layer = None
    found = {
        "start method": multiprocessing.get_start_method(allow_none=True),
        "threads": sorted(thread.name for thread in threading.enumerate()),
        "numba's threads": layer,
        "thread limits": {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()},
        "warnings": warnings.filters,
        "numpy": (np.geterr(), np.get_printoptions()),
        "numpy's generator": np.random.get_state()[1:3],  # noqa: NPY002
        "environment": dict(os.environ),
        "matplotlib": dict(matplotlib.rcParams),
        "pandas": pd._config.config._global_config,
        "scikit-learn": sklearn.get_config(),
        "scanpy": (sc.settings.verbosity, sc.settings.n_jobs, sc.settings.logfile),
        "anndata": anndata.settings.remove_unused_categories,
    }
    return {name: repr(value) for name, value in found.items()}


def calls():
    """Return every public function, and the ways into other libraries that options open."""
    import scipy.sparse as sp

    wide, search = cloud(100, 60), SimpleNamespace(fit_transform=lambda X: knn_matrix(X, 9))
    return {
        **{name: lambda name=name: call(name, study_once().copy()) for name in FUNCTIONS},
        "a PCA": lambda: fitted(wide),
        "a sparse PCA": lambda: fitted(sp.csr_matrix(wide), n_pcs=5),
        "a metric of bits": lambda: fitted(wide > 0, use_rep="X", metric="jaccard", mode="local"),
        # scikit-learn's own search fixes the start method, through joblib.
        "a transformer": lambda: fitted(cloud(), transformer=search),
        "a solver": lambda: fitted(cloud(40), solver="CLARABEL"),
        "the estimator": lambda: ian.IAN().fit(cloud()).transform(cloud(9, seed=1)),
    }


def in_a_new_process():
    """Print the calls that changed a setting, and how a forked child ends that makes them all."""
    import cvxpy  # noqa: F401  # What a library does as it is imported is its own affair.
    import matplotlib.pyplot as plt
    import openTSNE  # noqa: F401
    import ripser  # noqa: F401
    import scanpy as sc

    plt.switch_backend("Agg")
    warnings.simplefilter("ignore")
    sc.settings.n_jobs, sys.stderr.isatty, changed = 1, lambda: True, []
    before = settings()
    for name, run in calls().items():
        run()
        after = settings()
        changed += [f"{name}: {key}" for key in before if before[key] != after[key]]
        before = after
    ending = 0
    if hasattr(os, "fork"):
        child = multiprocessing.get_context("fork").Process(
            target=lambda: [run() for run in calls().values()], daemon=True
        )
        child.start()
        child.join(600)
        ending = child.exitcode
    print(json.dumps([changed, ending]))


@pytest.mark.slow
def test_every_call_leaves_the_process_as_it_was_and_works_in_a_fork():
    pytest.importorskip("openTSNE")
    pytest.importorskip("ripser")
    path = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
    script = "import test_settings; test_settings.in_a_new_process()"
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": path}, capture_output=True
    )
    assert not done.returncode, done.stderr.decode()
    assert json.loads(done.stdout.splitlines()[-1]) == [[], 0]


@pytest.mark.parametrize("metric", ["canberra", "jaccard", "haversine", lambda u, v: abs(u - v)[0]])
@pytest.mark.doubtful
def test_our_threads_never_swap_the_warning_filters_at_once(metric, monkeypatch):
    inside, most, catch = [], [0], warnings.catch_warnings

    class Watched(catch):
        def __enter__(self):
            inside.append(threading.get_ident())
            # Give way to any other thread that could come in.
            threading.Event().wait(1e-4)
            most[0] = max(most[0], len(set(inside)))
            return super().__enter__()

        def __exit__(self, *error):
            super().__exit__(*error)
            inside.remove(threading.get_ident())

    X = cloud(40, 30) > 0 if metric == "jaccard" else 0.3 * cloud(40, 2)
    space = ian.IAN(metric=metric, keep_connected=True).fit(X)._space
    monkeypatch.setattr(warnings, "catch_warnings", Watched)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: space.distances(space.points, space.points[:5]), range(16)))
    assert most[0] <= 1


def test_dasks_configuration_after_calls_that_overlap():
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    from ian.core.dask.tasks import quiet

    key = "distributed.admin.large-graph-warning-threshold"
    before, first, second = dask.config.get(key), quiet(), quiet()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    during = dask.config.get(key)
    second.__exit__(None, None, None)
    assert (during, dask.config.get(key)) == ("1TB", before)


@pytest.mark.doubtful
def test_n_jobs_holds_the_openmp_of_a_transformer():
    def limits():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "openmp"}

    seen = []

    class Watched(KNeighborsTransformer):
        def fit_transform(self, X):
            seen.append(limits())
            return super().fit_transform(X)

    with threadpool_limits(4, "openmp"):
        fitted(cloud(), transformer=Watched(n_neighbors=9), n_jobs=1)
        assert (seen, limits()) == ([{1}], {4})
