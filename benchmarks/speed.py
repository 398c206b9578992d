"""Time IAN beside `sc.pp.neighbors` on the same seeded data: `python benchmarks/speed.py`.

Every measurement has a process of its own, so that its peak memory is its own. Run nothing else
meanwhile. It needs Linux, and the `dask` extra.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from sklearn.datasets import make_swiss_roll

import ian
import labelled
from ian import _runtime
from ian.core.base import checks, parallel
from ian.core.neighborhoods import regimes
from ian.core.spaces import as_space
from report import machine, write_table, write_text

STAGES = ["duplicates", "regime", "search", "gabriel", "iterations", "kernel"]


def mixture(n):
    """Twenty clusters, each of rank 8 within 50 noisy dimensions."""
    rng = np.random.default_rng(0)
    labels, X = rng.integers(20, size=n), np.empty((n, 50), np.float32)
    for label in range(20):
        size = int((labels == label).sum())
        signal = rng.normal(size=(size, 8)) @ rng.normal(0, 0.6, (8, 50))
        X[labels == label] = rng.normal(0, 3, 50) + signal + rng.normal(0, 0.7, (size, 50))
    return X


CASES = {
    "mixture, 100,000 × 50": lambda: mixture(100_000),
    "mixture, 1,000,000 × 50": lambda: mixture(1_000_000),
    "Swiss roll, 100,000 × 3": lambda: make_swiss_roll(100_000, random_state=0)[0],
    "Swiss roll, 1,000,000 × 3": lambda: make_swiss_roll(1_000_000, random_state=0)[0],
    "hipc_tcell_flow, 30,427 × 7": lambda: labelled.real("hipc_tcell_flow").X,
    "cylinder, 8,403 × 6": lambda: ian.datasets.cylinder().X,
}


def timed(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def peak_mb():
    """Read the high-water mark, which unlike `ru_maxrss` is not inherited from the parent."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(case, library):
    """Take the median of three runs, or a single one on a million cells."""
    X = CASES[case]()
    neighbors = ian.pp.neighbors if library == "ian" else sc.pp.neighbors
    neighbors(ad.AnnData(X[: 25_000 if len(X) > 50_000 or library != "ian" else 1000].copy()))
    runs, marks = [], []
    _runtime.Bar.stage = lambda _, name: marks.append((name, time.perf_counter()))
    for _ in range(1 if len(X) > 500_000 else 3):
        marks.clear()
        run = Counter(time=timed(neighbors, adata := ad.AnnData(X)))
        for (name, start), (_, stop) in itertools.pairwise(marks):
            run[name] += stop - start
        runs.append(run)
    row = dict(sorted(runs, key=lambda run: run["time"])[len(runs) // 2], memory=peak_mb())
    if library == "ian":
        row["horizon"] = adata.uns["ian"]["regime"]
        row["n_iter"] = len(adata.uns["ian"]["history"]["c"])
    if library == "ian" and case.startswith("Swiss"):
        turn = np.hypot(X[:, 0], X[:, 2])[np.array(adata.obsp["ian_connectivities"].nonzero())]
        assert np.abs(turn[0] - turn[1]).max() < np.pi, "a short circuit is left"
    if library == "ian" and len(X) == 100_000:
        row["ncd"] = min(timed(ian.tl.ncd, adata) for _ in range(2))
        row["geodesic"] = min(timed(ian.tl.geodesic, adata, 0) for _ in range(2))
    return row


def child(function, *arguments, **environment):
    """Call a function of this file in a new process."""
    command = [sys.executable, __file__, "--child", function.__name__, *arguments]
    return json.loads(
        subprocess.check_output(command, env=os.environ | environment).splitlines()[-1]
    )


def compare(cases):
    ours, theirs = (
        pd.DataFrame(
            [child(measure, case, library) for case in cases], pd.Index(cases, name="data")
        )
        for library in ("ian", "scanpy")
    )
    columns = {
        "horizon": ours["horizon"],
        "IAN, s": ours["time"],
        "scanpy, s": theirs["time"],
        "ratio": ours["time"] / theirs["time"],
        "IAN, MiB": ours["memory"].astype(int),
        "scanpy, MiB": theirs["memory"].astype(int),
    }
    write_table("speed", pd.DataFrame(columns), 2)
    stages = ours[STAGES].assign(other=ours["time"] - ours[STAGES].sum(axis=1))
    write_table("speed_stages", stages.assign(**{"number of iterations": ours["n_iter"]}), 2)
    if "ncd" in ours:
        tools = ours[["ncd", "geodesic"]].dropna()
        ratios = tools.div(ours["time"].loc[tools.index], axis=0).add_suffix(" / neighbors")
        write_table("speed_tools", tools.add_suffix(", s").join(ratios), 2)
    write_text("speed_machine", machine())


def measure_first_call():
    return timed(ian.pp.neighbors, ad.AnnData(mixture(3000)))


def first_calls():
    with tempfile.TemporaryDirectory() as cache:
        times = [child(measure_first_call, NUMBA_CACHE_DIR=cache) for _ in range(2)]
    index = pd.Index(["first ever", "in a later process"], name="first call, 3,000 × 50")
    write_table("speed_first_call", pd.DataFrame({"s": times}, index), 1)


def measure_on_dask(path):
    """Run on two worker processes. This process is the driver, and never loads the array."""
    import dask.array as da
    from dask.distributed import Client

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with Client(dashboard_address="127.0.0.1:0", **options):
        X = da.from_zarr(path)
        ian.pp.neighbors(ad.AnnData(X[:25_000]))
        return {"s": timed(ian.pp.neighbors, ad.AnnData(X)), "driver, MiB": int(peak_mb())}


def on_dask(sizes):
    import dask.array as da

    rows = {}
    for n in sizes:
        with tempfile.TemporaryDirectory() as path:
            da.from_array(mixture(n), chunks=(100_000, -1)).to_zarr(path)
            rows[f"mixture, {n:,} × 50"] = child(measure_on_dask, path)
    write_table("speed_dask", pd.DataFrame.from_dict(rows, orient="index").rename_axis("data"), 1)


def fidelity(shared):
    """Compare each shortcut with the exact answer, on sets small enough to have one."""
    flat = {
        "Swiss roll, 20,000": make_swiss_roll(20_000, random_state=0)[0],
        "Gaussian in 3-D, 20,000": np.random.default_rng(0).normal(size=(20_000, 3)),
        "cylinder, 8,403": ian.datasets.cylinder().X,
    }
    noisy = {
        "mixture, 20,000": mixture(20_000),
        "branching, 3,000": labelled.simulated("branching").X,
    }
    if shared:
        flat["hipc_tcell_flow, 15,214"] = labelled.real("hipc_tcell_flow").X[::2]
        noisy |= {name: labelled.real(name).X for name in ("pbmc_facs", "head_direction")}
    regimes.SMALL, rows = 0, {}
    for name, X in flat.items():
        exact, wide = ian.IAN(mode="exact").fit(X), ian.IAN().fit(X)
        assert wide.regime_ == "wide"
        both = exact.distances_.multiply(wide.distances_).nnz
        rows[name] = {
            "edge Jaccard": both / (exact.distances_.nnz + wide.distances_.nnz - both),
            "median scale ratio": np.median(wide.scales_ / exact.scales_),
        }
    write_table("speed_wide", pd.DataFrame.from_dict(rows, orient="index").rename_axis("data"))
    rows = {}
    for name, X in noisy.items():
        with parallel.threads(os.cpu_count()):
            space = as_space(X, "euclidean", None, checks.Label()).distinct(0)[0]
            for k in (20, 60):
                exact, rough = (
                    space.nearest(k, exact=flag).squared.reshape(-1, k) for flag in (True, False)
                )
                rows.setdefault(name, {})[f"recall of {k}"] = (rough <= exact[:, -1:]).mean()
    write_table("speed_recall", pd.DataFrame.from_dict(rows, orient="index").rename_axis("data"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["compare", "first", "fidelity", "dask"])
    parser.add_argument("--skip-million", action="store_true")
    parser.add_argument("--child", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    sc.settings.n_jobs = os.cpu_count()
    if arguments.child:
        name, *rest = arguments.child
        return print(json.dumps(globals()[name](*rest)))
    if not (shared := labelled.SHARED.exists()):
        print(f"skipping the real data: {labelled.SHARED} is absent")
    skipped = ["hipc"] * (not shared) + ["1,000,000"] * arguments.skip_million
    if arguments.only in (None, "compare"):
        compare([case for case in CASES if not any(word in case for word in skipped)])
    if arguments.only in (None, "first"):
        first_calls()
    if arguments.only in (None, "fidelity"):
        fidelity(shared)
    if arguments.only in (None, "dask"):
        on_dask([100_000] + [1_000_000] * (not arguments.skip_million))


if __name__ == "__main__":
    main()
