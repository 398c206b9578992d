"""Time IAN beside `sc.pp.neighbors` on the same seeded data: `python benchmarks/speed.py`.

Each large measurement has a process of its own, so that its peak memory is its own. Run nothing
else meanwhile. It needs Linux, and for the comparison of searches `faiss-cpu`.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from sklearn.datasets import make_swiss_roll

import ian
import labelled
import rings
import shapes
from ian import _runtime
from ian.core.execution import parallel
from ian.core.inputs import as_space
from ian.core.validation import InputName
from report import machine, write_table, write_text
from sections.views import wnn

STAGES = ["duplicates", "regime", "representation", "search", "gabriel", "iterations", "kernel"]


def mixture(n):
    """Twenty clusters, each of rank 8 within 50 noisy dimensions."""
    rng = np.random.default_rng(0)
    labels, X = rng.integers(20, size=n), np.empty((n, 50), np.float32)
    for label in range(20):
        size = int((labels == label).sum())
        signal = rng.normal(size=(size, 8)) @ rng.normal(0, 0.6, (8, 50))
        X[labels == label] = rng.normal(0, 3, 50) + signal + rng.normal(0, 0.7, (size, 50))
    return X


#: The real sets of 5,000 cells or more.
REAL = [
    "neuro_place_wmaze",
    "batch_cytof_multicenter",
    "cbmc_rna",
    "head_direction",
    "flow_gvhd",
    "batch_kang_ifnb_full",
    "hipc_tcell_flow",
]
LARGE = "large_cytof_multicenter"
CASES = {
    "mixture, 100,000 × 50": lambda: mixture(100_000),
    "mixture, 1,000,000 × 50": lambda: mixture(1_000_000),
    "Swiss roll, 100,000 × 3": lambda: make_swiss_roll(100_000, random_state=0)[0],
    f"{LARGE}, 231,215 × 8": lambda: labelled.real(LARGE).X[::3].copy(),
    f"{LARGE}, 693,643 × 8": lambda: labelled.real(LARGE).X,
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
    neighbors(ad.AnnData(X[:25_000].copy()))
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
        row["chosen"] = adata.uns["ian"]["regime"]
        row["n_iter"] = len(adata.uns["ian"]["history"]["c"])
    if library == "ian" and case.startswith("Swiss"):
        turn = np.hypot(X[:, 0], X[:, 2])[np.array(adata.obsp["ian_connectivities"].nonzero())]
        assert np.abs(turn[0] - turn[1]).max() < np.pi, "a short circuit is left"
    return row


def child(function, *arguments, **environment):
    """Call a function of this file in a new process."""
    command = [sys.executable, __file__, "--child", function.__name__, *arguments]
    return json.loads(
        subprocess.check_output(command, env=os.environ | environment).splitlines()[-1]
    )


def warm(library):
    return timed({"ian": ian, "scanpy": sc}[library].pp.neighbors, ad.AnnData(mixture(25_000)))


def compare(cases):
    # Compiling takes memory, so another process fills the caches first.
    for library in ("ian", "scanpy"):
        child(warm, library)
    ours, theirs = (
        pd.DataFrame(
            [child(measure, case, library) for case in cases], pd.Index(cases, name="data")
        )
        for library in ("ian", "scanpy")
    )
    columns = {
        "regime": ours["chosen"],
        "IAN, s": ours["time"],
        "scanpy, s": theirs["time"],
        "ratio": ours["time"] / theirs["time"],
        "IAN, MiB": ours["memory"].astype(int),
        "scanpy, MiB": theirs["memory"].astype(int),
    }
    write_table("speed", pd.DataFrame(columns), 2)
    stages = ours[STAGES].assign(other=ours["time"] - ours[STAGES].sum(axis=1))
    write_table("speed_stages", stages.assign(**{"number of iterations": ours["n_iter"]}), 2)
    write_text("speed_machine", machine())


def side_by_side(X, *more):
    """Time both libraries in turn, three times over, with any `more` steps. Return the medians."""

    def pipeline(neighbors):
        neighbors(adata := ad.AnnData(X))
        for step in more:
            step(adata)

    runs = [[timed(pipeline, f) for f in (ian.pp.neighbors, sc.pp.neighbors)] for _ in range(3)]
    return np.median(runs, axis=0)


def on_real_sets():
    rows = {}
    side_by_side(labelled.real("flow_gvhd").X[:9000])
    for name in REAL:
        X = labelled.real(name).X
        row = rows[f"{name}, {len(X):,} × {X.shape[1]}"] = {}
        ours, theirs = side_by_side(X)
        row |= {"IAN, s": ours, "scanpy, s": theirs, "ratio": ours / theirs}
        for width in (5, 8, 10):
            if width < X.shape[1]:
                row[f"first {width} columns"] = np.divide(*side_by_side(X[:, :width].copy()))
    write_table("speed_real", pd.DataFrame.from_dict(rows, orient="index").rename_axis("data"), 2)


def pipelines():
    steps, rows = (partial(sc.tl.leiden, flavor="igraph", n_iterations=2), sc.tl.umap), {}
    for name in ("flow_gvhd", "batch_kang_ifnb_full"):
        ours, theirs = side_by_side(labelled.real(name).X, *steps)
        rows[name] = {"IAN, s": ours, "scanpy, s": theirs, "ratio": ours / theirs}
    write_table(
        "speed_pipeline", pd.DataFrame.from_dict(rows, orient="index").rename_axis("data"), 2
    )


def growth():
    """Time samples of one set, on both sides of each size at which the method changes."""
    X = np.random.default_rng(0).permutation(labelled.real(LARGE).X)
    sizes, rows = (1200, 1300, 8000, 8400, 20_000, 60_000, 70_000), {}
    for width in (5, 8):
        rows[width] = {
            f"{n:,}": min(timed(ian.IAN().fit, X[:n, :width]) for _ in range(2)) for n in sizes
        }
    write_table(
        "speed_growth", pd.DataFrame.from_dict(rows, orient="index").rename_axis("columns"), 2
    )


def searches(n, k=60):
    """Compare our search with an HNSW index, set to find about as many true neighbours."""
    import faiss

    X, step = mixture(n), n // 1000
    jobs, truth = os.cpu_count(), faiss.knn(X[::step], X, k + 1)[1]

    def ours():
        with parallel.threads(jobs):
            space, place = as_space(X, "euclidean", None, InputName()).distinct(0)
            cells = np.argsort(place)[space.pool(k, exact=False).cells].reshape(-1, k)[place]
        return np.column_stack([np.arange(len(X)), cells])

    def hnsw():
        (index := faiss.IndexHNSWFlat(50, 16)).add(X)
        index.hnsw.efSearch = k + 1
        return index.search(X, k + 1)[1]

    rows = {}
    for name, search in {"ours": ours, "faiss, HNSW": hnsw}.items():
        start, found = time.perf_counter(), search()[::step]
        recall = np.mean(list(map(np.isin, truth, found)))
        rows[name] = {"s": time.perf_counter() - start, "recall": recall}
    write_table(
        "speed_search", pd.DataFrame.from_dict(rows, orient="index").rename_axis(f"{n:,} × 50"), 2
    )


def measure_first_call():
    return timed(ian.pp.neighbors, ad.AnnData(mixture(3000)))


def first_calls():
    with tempfile.TemporaryDirectory() as cache:
        times = [child(measure_first_call, NUMBA_CACHE_DIR=cache) for _ in range(2)]
    index = pd.Index(["first ever", "in a later process"], name="first call, 3,000 × 50")
    write_table("speed_first_call", pd.DataFrame({"s": times}, index), 1)


def cycle(n):
    """A thick ring in 50 noisy dimensions: one piece, with a loop for `phase` to find."""
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2 * np.pi, n)
    signal = np.column_stack([8 * np.cos(angle), 8 * np.sin(angle), rng.normal(size=(n, 3))])
    X = signal @ np.linalg.qr(rng.normal(size=(50, 5)))[0].T + rng.normal(0, 0.3, (n, 50))
    return X.astype(np.float32)


#: The tools that are timed on many cells, and their arguments.
TOOLS = {"ncd": (), "pseudotime": (0,), "phase": ()}


def measure_tool(name, folder):
    tool = getattr(ian.tl, name)
    tool(ad.read_h5ad(f"{folder}/warm.h5ad"), *TOOLS[name])
    adata = ad.read_h5ad(f"{folder}/cells.h5ad")
    # This resets the high-water mark.
    Path("/proc/self/clear_refs").write_text("5")
    before, seconds = peak_mb(), timed(tool, adata, *TOOLS[name])
    return {"s": seconds, "MiB before": int(before), "MiB at the peak": int(peak_mb())}


def tools(n):
    """Time the tools that follow `neighbors`, each in a process that has read the graph."""
    with tempfile.TemporaryDirectory() as folder:
        for name, size in (("warm", min(n, 25_000)), ("cells", n)):
            ian.pp.neighbors(adata := ad.AnnData(cycle(size)))
            adata.write_h5ad(f"{folder}/{name}.h5ad")
        del adata
        rows = {f"`ian.tl.{name}`": child(measure_tool, name, folder) for name in TOOLS}
    table = pd.DataFrame.from_dict(rows, orient="index")
    write_table("speed_tools", table.rename_axis(f"{n:,} × 50"), 1)


def with_batches(n=100_000):
    X, rows = mixture(n), {}
    # Not the seed of the mixture: that would make each batch one of its types.
    rng = np.random.default_rng(1)
    for count in (2, 20, 200):
        batch = rng.integers(count, size=n)
        shifted = X + rng.normal(0, 0.7, (count, 50)).astype("f4")[batch]
        adata = ad.AnnData(shifted, obs={"batch": batch})
        ian.pp.neighbors(adata[:25_000].copy(), batch_key="batch")
        plain, joined = (
            min(timed(ian.pp.neighbors, adata, batch_key=key) for _ in range(2))
            for key in (None, "batch")
        )
        rows[count] = {
            "plain, s": plain,
            "`batch_key`, s": joined,
            "ratio": joined / plain,
            "mean `ian_batch_match`": adata.obs["ian_batch_match"].mean(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    write_table("batches_times", table.rename_axis("batches"), 2)


def with_views(n=50_000):
    """Time one view, two, and the regions of a tissue. WNN is timed where muon imports."""
    rng = np.random.default_rng(0)
    # These are the types of `mixture`.
    protein = np.random.default_rng(1).normal(size=(20, 30))[rng.integers(20, size=n)]
    obsm = {"rna": mixture(n), "protein": (protein + rng.normal(size=(n, 30))).astype("f4")}
    obsm["spatial"] = rng.random((n, 2)) + [[0.3, 0]] * protein[:, :1]
    calls = {
        "one view": {"use_rep": "rna"},
        "two views": {"use_rep": ["rna", "protein"]},
        "`spatial_key`": {"use_rep": "rna", "spatial_key": "spatial"},
    }
    adata = ad.AnnData(shape=(n, 0), obsm=obsm)
    rows = {
        name: min(timed(ian.pp.neighbors, adata, **options) for _ in range(3))
        for name, options in calls.items()
    }
    start = time.perf_counter()
    if wnn([obsm["rna"], obsm["protein"]], None) is not None:
        rows["muon's WNN"] = time.perf_counter() - start
    write_table("speed_views", pd.DataFrame({"s": rows}).rename_axis(f"{n:,} cells"), 1)


def with_noise():
    rng = np.random.default_rng(0)
    cases = {
        "mixture": mixture(100_000),
        "noisy sheet": shapes.with_noise(shapes.cube(rng, 100_000, 2), rng).X,
    }
    calls = {
        "neighbors": lambda adata: ian.pp.neighbors(adata),
        "ncd": lambda adata: ian.tl.ncd(adata, denoise=True),
        "geodesic": lambda adata: ian.tl.geodesic(adata, 0, denoise=True),
        "pseudotime": lambda adata: ian.tl.pseudotime(adata, 0),
    }
    rows = {}
    for name, X in cases.items():
        for adata in (ad.AnnData(X[:25_000]), ad.AnnData(X)):
            seconds = {f"`{tool}`, s": timed(call, adata) for tool, call in calls.items()}
        rows[f"{name}, 100,000 × 50"] = seconds
    write_table("noise_times", pd.DataFrame(rows).T.rename_axis("data"), 1)


def with_a_clock():
    X = rings.uneven_neurons(np.random.default_rng(1000), 200_000, 100)[0].astype(np.float32)
    calls = {
        "`neighbors`": partial(ian.pp.neighbors, use_rep="X"),
        "with `clock_key`": partial(ian.pp.neighbors, use_rep="X", clock_key="time"),
        "`phase`": ian.tl.phase,
    }
    rows = {}
    for part in (X[:25_000], X):
        for name, call in calls.items():
            if call is not ian.tl.phase:
                adata = ad.AnnData(part, {"time": np.arange(len(part))})
            rows[name] = {"seconds": timed(call, adata)}
            tracemalloc.start()
            call(adata)
            rows[name]["peak memory, GB"] = tracemalloc.get_traced_memory()[1] / 1e9
            tracemalloc.stop()
    write_table("recordings_times", pd.DataFrame(rows).T.rename_axis("200,000 × 100"), 1)


def main():
    parts = {
        "real": on_real_sets,
        "pipeline": pipelines,
        "growth": growth,
        "large": lambda: compare([c for c in CASES if labelled.SHARED.exists() or LARGE not in c]),
        "search": lambda: searches(arguments.cells),
        "first": first_calls,
        "tools": lambda: tools(arguments.cells),
        "batches": with_batches,
        "views": with_views,
        "noise": with_noise,
        "recordings": with_a_clock,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--cells", type=int, default=1_000_000, help="for `tools` and `search`")
    parser.add_argument("--child", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    sc.settings.n_jobs = os.cpu_count()
    if arguments.child:
        name, *rest = arguments.child
        return print(json.dumps(globals()[name](*rest)))
    for name in arguments.only:
        if name in ("real", "pipeline", "growth") and not labelled.SHARED.exists():
            print(f"skipping {name}: {labelled.SHARED} is absent")
        else:
            parts[name]()


if __name__ == "__main__":
    main()
