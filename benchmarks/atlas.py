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


def drive(folder, limit):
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
            assert main(["run", *paths, "--scheduler", client.scheduler.address]) == 0
        row = {"graph, s": marks[-1] - start, "writing, s": time.perf_counter() - marks[-1]}
        status = client.run(lambda: Path("/proc/self/status").read_text()).values()
    workers = max(int(text.split("VmHWM:")[1].split()[0]) for text in status) / 1024
    print(json.dumps(row | {"driver, MiB": int(peak_mb()), "worker, MiB": int(workers)}))


def measure(n, limit, compare):
    X = mixture(n)
    with tempfile.TemporaryDirectory() as folder:
        for name, cells in (("warm", X[:25_000]), ("cells", X)):
            ad.AnnData(obsm={"X_pca": cells}, shape=(len(cells), 0)).write_zarr(
                f"{folder}/{name}.zarr"
            )
        output = subprocess.check_output([sys.executable, __file__, "--drive", folder, limit])
        row = json.loads(output.splitlines()[-1])
        stored = ad.experimental.read_lazy(f"{folder}/cells_out.zarr")
        row["gap, %"] = 100 * float(np.asarray(stored.uns["ian"]["duality_gap"]))
        if compare:
            ian.pp.neighbors(ad.AnnData(X[:25_000]))
            row["in memory, s"] = timed(
                ian.pp.neighbors, adata := ad.AnnData(X), n_jobs=os.cpu_count()
            )
            ours, theirs = stored.obsp["distances"].compute(), adata.obsp["distances"]
            both = ours.multiply(theirs > 0).nnz
            row["edge Jaccard"] = both / (ours.nnz + theirs.nnz - both)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drive", nargs=2, help=argparse.SUPPRESS)
    if arguments := parser.parse_args().drive:
        return drive(*arguments)
    runs = [(250_000, "8GB", True), (1_000_000, "8GB", True), (2_000_000, "2GB", False)]
    index = pd.Index([f"{n:,} × 50, workers of {limit}" for n, limit, _ in runs], name="cells")
    table = pd.DataFrame([measure(*run) for run in runs], index)
    write_table("atlas", table, 2)
    each = np.diff(table["driver, MiB"].iloc[[0, -1]])[0] * 2**20 / (runs[-1][0] - runs[0][0])
    sizes = np.array([1e7, 1e8])
    estimates = {
        "driver, bytes a cell": round(each),
        "driver, GB": (table["driver, MiB"].iloc[0] * 2**20 + each * sizes) / 1e9,
        "core hours, at least": 2 * table["graph, s"].iloc[1] * sizes / runs[1][0] / 3600,
        "tasks in each shuffle": [f"{int(np.ceil(n / 2**16)) ** 2:,}" for n in sizes],
    }
    index = pd.Index(["10 million", "100 million"], name="cells (estimates)")
    write_table("atlas_estimates", pd.DataFrame(estimates, index), 1)


if __name__ == "__main__":
    main()
