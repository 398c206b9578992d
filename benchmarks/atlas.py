"""Measure `ian run` on a local Dask cluster, from zarr to zarr: `python benchmarks/atlas.py`.

Each run has a process of its own, the driver and scheduler. Run nothing else meanwhile.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd

import ian
from ian._files import Writer
from report import write_table
from speed import mixture, peak_mb, timed


def drive(folder, limit, *more):
    """Warm two workers, and then time the command, with its writing."""
    from distributed import Client

    from ian._cli import main

    marks, amend = [], Writer.amend
    Writer.amend = lambda *arguments: (marks.append(time.perf_counter()), amend(*arguments))
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "memory_limit": limit}
    with Client(dashboard_address="127.0.0.1:0", **options) as client:
        for name in ("warm", "cells"):
            paths = [f"{folder}/{name}.zarr", "-o", f"{folder}/{name}_out.zarr", "--overwrite"]
            start = time.perf_counter()
            assert main(["run", *paths, "--scheduler", client.scheduler.address, *more]) == 0
        row = {"graph, s": marks[-1] - start, "writing, s": time.perf_counter() - marks[-1]}
        status = client.run(lambda: Path("/proc/self/status").read_text()).values()
    workers = max(int(text.split("VmHWM:")[1].split()[0]) for text in status) / 1024
    print(json.dumps(row | {"driver, MiB": int(peak_mb()), "worker, MiB": int(workers)}))


def measure(n, limit="8GB", compare=True, batches=0):
    X, rng = mixture(n), np.random.default_rng(1)
    batch, key = rng.integers(max(1, batches), size=n), "batch" if batches else None
    X += rng.normal(0, 0.7, (batches, 50)).astype("f4")[batch] if batches else 0
    small, adata = (
        ad.AnnData(obs={"batch": batch[:size]}, obsm={"X_pca": X[:size]}) for size in (25_000, n)
    )
    with tempfile.TemporaryDirectory() as folder:
        small.write_zarr(f"{folder}/warm.zarr")
        adata.write_zarr(f"{folder}/cells.zarr")
        command = [sys.executable, __file__, "--drive", folder, limit]
        output = subprocess.check_output(command + ["--batch-key", "batch"] * bool(batches))
        row = json.loads(output.splitlines()[-1])
        stored = ad.experimental.read_lazy(f"{folder}/cells_out.zarr")
        row["gap, %"] = 100 * float(np.asarray(stored.uns["ian"]["duality_gap"]))
        if compare:
            options = {"use_rep": "X_pca", "batch_key": key, "n_jobs": os.cpu_count()}
            ian.pp.neighbors(small, **options)
            row["in memory, s"] = timed(ian.pp.neighbors, adata, **options)
            ours, theirs = stored.obsp["distances"].compute(), adata.obsp["distances"]
            both = ours.multiply(theirs > 0).nnz
            row["edge Jaccard"] = both / (ours.nnz + theirs.nnz - both)
        if batches:
            moved = stored.obsm["X_ian_integrated"].compute()
            assert np.array_equal(moved, adata.obsm["X_ian_integrated"]), (
                "the cells moved otherwise"
            )
    return row


def against_memory():
    runs = {
        "100,000 × 50, 20 batches": measure(100_000, batches=20),
        "400,000 × 50, 20 batches": measure(400_000, batches=20),
        "1,000,000 × 50": measure(1_000_000),
    }
    table = pd.DataFrame.from_dict(runs, orient="index").rename_axis("cells")
    write_table("atlas", table, 2)
    small, large = table["driver, MiB"].iloc[:2] * 2**20
    each, sizes = (large - small) / 300_000, np.array([1e7, 1e8])
    estimates = {
        "driver, bytes a cell": round(each),
        "driver, GB": (small + each * sizes) / 1e9,
        "core hours, at least": 2 * table["graph, s"].iloc[-1] * sizes / 1e6 / 3600,
        "tasks in each shuffle": [f"{int(np.ceil(n / 2**16)) ** 2:,}" for n in sizes],
    }
    index = pd.Index(["10 million", "100 million"], name="cells (estimates)")
    write_table("atlas_estimates", pd.DataFrame(estimates, index), 1)


def spilling():
    index = pd.Index(["2,000,000 × 50, workers of 2GB"], name="cells")
    write_table("atlas_spilling", pd.DataFrame([measure(2_000_000, "2GB", False)], index), 2)


def main():
    if sys.argv[1:2] == ["--drive"]:
        return drive(*sys.argv[2:])
    parts = {"memory": against_memory, "spilling": spilling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
