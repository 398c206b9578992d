"""Rows in time, and the angle of a loop, beside kNN: `python benchmarks/recordings.py`.

Sets that need the `shared` directory beside the checkout are skipped where it is absent.
"""

import argparse
import runpy
import time
import tracemalloc
import warnings

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.ndimage import gaussian_filter1d

import ian
import labelled
from report import write_table

SEED = 1000


def agreement(found, angle):
    """Return 1 if two angles are equal but for a turn and a mirror. NaN counts as a miss."""
    known = np.isfinite(angle)
    turns = (np.exp(1j * (np.asarray(found) - way * angle)[known]) for way in (1, -1))
    return max(abs(np.nan_to_num(each).mean()) for each in turns)


def angle_of(points):
    return np.arctan2(*((points[:, :2] - points[:, :2].mean(axis=0)) / points[:, :2].std(axis=0)).T)


def by_knn(X):
    sc.pp.neighbors(adata := ad.AnnData(X), use_rep="X", transformer="sklearn")
    sc.tl.diffmap(adata)
    return angle_of(adata.obsm["X_diffmap"][:, 1:])


def fitted(X, clock=None, **options):
    adata = ad.AnnData(X)
    if clock is not None:
        adata.obs["time"], options["clock_key"] = clock, "time"
    ian.pp.neighbors(adata, use_rep="X", **options)
    return adata


def uneven_neurons(rng, n, count):
    """A ring of neurons that differ in rate and width, under a gain that drifts."""
    angle = np.cumsum(gaussian_filter1d(rng.normal(0, 0.2, n), 3))
    tuning = rng.uniform(1, 5, count) * (np.cos(angle[:, None] - rng.uniform(0, 7, count)) - 1)
    gain = np.exp(gaussian_filter1d(rng.normal(0, 1, (n, 1)), 30, axis=0))
    counts = rng.poisson(gain * (0.03 + rng.lognormal(-0.3, 0.6, count) * np.exp(tuning)))
    return np.sqrt(gaussian_filter1d(counts.astype(float), rng.choice([2, 4, 6]), axis=0)), angle


def recorded():
    """Yield the family of each recording, its rows, their times and the true angle."""
    rng = np.random.default_rng(SEED)
    for _ in range(12):
        X, angle = uneven_neurons(rng, rng.choice([3000, 6000]), rng.choice([25, 80]))
        yield "simulated, uneven neurons", X, np.arange(len(X)), angle
    if labelled.SHARED.exists():
        trials = runpy.run_path(labelled.SHARED.parent / "trials.py")
        for _, X, angle in trials["recordings"](SEED):
            yield "simulated, even neurons", X, np.arange(len(X)), angle
        data = np.load(labelled.SHARED / "head_direction.npz")
        for start in (0, 3000, 6000, 7600):
            rows = slice(start, start + 3000)
            X = gaussian_filter1d(data["counts"][rows].astype(float), 5, axis=0)
            for name, values in ("counts", X), ("square roots", np.sqrt(X)):
                yield f"head direction, {name}", values, data["time"][rows], data["angle"][rows]


def clocks():
    rows = []
    for family, X, clock, angle in recorded():
        timed, plain = fitted(X, clock), fitted(X)
        row = {"data": family, "kNN": agreement(by_knn(X), angle)}
        for name, adata in ("no clock", plain), ("`clock_key`", timed):
            ian.tl.diffmap(adata, 2)
            row[name] = agreement(angle_of(adata.obsm["X_ian_diffmap"]), angle)
        ian.tl.ncd(timed)
        ian.tl.phase(timed)
        row["`phase`"] = agreement(timed.obs["ian_phase"], angle) or np.nan
        rows.append(row | {"dimension": timed.obs["ian_dimension"].median()})
    print((each := pd.DataFrame(rows)).round(2).to_string())
    groups = each.assign(gain=each["`clock_key`"] - each["kNN"]).groupby("data")
    table = groups[["kNN", "no clock", "`clock_key`"]].mean()
    table["least gain"] = groups["gain"].min()
    table["dimension, median"], table["highest"] = (
        groups["dimension"].median(),
        groups["dimension"].max(),
    )
    table["loops found"] = groups["`phase`"].apply(lambda c: f"{c.count()} of {len(c)}")
    table["their `phase`"] = groups["`phase`"].mean()
    write_table("recordings_clock", table, 2)


def shape(rng, name, n):
    """Return points, and their angle: NaN if there is no loop."""
    t, u, none = rng.uniform(0, 2 * np.pi, n), rng.random(n), np.full(n, np.nan)
    ring = np.column_stack([np.cos(t), np.sin(t)])
    return {
        "ellipse": (ring * [2, 0.7], t),
        "knot": (np.column_stack([ring * 0.7, np.cos(2 * t), np.sin(3 * t)]), t),
        "wide band": (ring * (0.8 + u[:, None]), t),
        "ring and a cluster": (np.where(u[:, None] < 0.7, ring, 3), np.where(u < 0.7, t, np.nan)),
        "disc": (1.5 * ring * np.sqrt(u[:, None]), none),
        "open spiral": (np.column_stack([np.cos(1.5 * t), np.sin(1.5 * t), t / 2]), none),
        "star": (np.eye(4)[rng.integers(4, size=n)] * 3 * u[:, None], none),
        "five clusters in a circle": (
            np.column_stack([np.cos(u // 0.2 * 1.26), np.sin(u // 0.2 * 1.26)]),
            none,
        ),
    }[name]


def looped():
    rng = np.random.default_rng(SEED)
    names = "ellipse", "knot", "wide band", "ring and a cluster", "disc", "open spiral", "star"
    for name in 5 * (*names, "five clusters in a circle"):
        points, angle = shape(rng, name, rng.choice([600, 2000]))
        X = np.pad(points, [(0, 0), (0, rng.choice([6, 40]))])
        yield "other shapes", name, X + rng.choice([0.03, 0.12]) * rng.normal(size=X.shape), angle
    if labelled.SHARED.exists():
        trials = runpy.run_path(labelled.SHARED.parent / "trials.py")
        for drawn in trials["loops"](SEED, 72):
            yield "rings, tubes, arcs, sheets and clouds", *drawn


def loops():
    rows = []
    for family, name, X, angle in looped():
        ian.tl.phase(adata := fitted(X))
        phase, row = adata.obs["ian_phase"], {"family": family}
        if np.isnan(angle).all():
            row["invented, `phase`"], row["invented, kNN"] = phase.notna().any(), True
        else:
            row["found, `phase`"] = agreement(phase, angle) > 0.9
            row["found, kNN"] = agreement(by_knn(X), angle) > 0.9
        if row.get("invented, `phase`") or not row.get("found, `phase`", True):
            print(name, row, adata.uns["ian_phase"]["best_persistence"])
        rows.append(row)
    groups = pd.DataFrame(rows).set_index("family").astype(float).groupby("family")
    write_table("recordings_loops", groups.agg(lambda c: f"{c.sum():.0f} of {c.count()}"))
    if labelled.SHARED.exists():
        real = {}
        for name in ("head_direction", "fucci_cellcycle", "neuro_m1_chewie"):
            data = labelled.real(name)
            ian.tl.phase(adata := fitted(data.X))
            real[name] = {
                "persistence": adata.uns["ian_phase"]["best_persistence"],
                "`phase`": agreement(adata.obs["ian_phase"], data.angle) or "no loop",
                "kNN": float(agreement(by_knn(data.X), data.angle)),
            }
        write_table("recordings_real", pd.DataFrame(real).T.rename_axis("data"))


def times():
    X, rows = uneven_neurons(np.random.default_rng(SEED), 200_000, 100)[0].astype(np.float32), {}
    for part in (X[:25_000], X):
        timed = fitted(part, np.arange(len(part)))
        calls = {
            "`neighbors`": lambda part=part: fitted(part),
            "with `clock_key`": lambda part=part: fitted(part, np.arange(len(part))),
            "`phase`": lambda timed=timed: ian.tl.phase(timed),
        }
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            rows[name] = {"seconds": time.perf_counter() - start}
            tracemalloc.start()
            call()
            rows[name]["peak memory, GB"] = tracemalloc.get_traced_memory()[1] / 1e9
            tracemalloc.stop()
    write_table("recordings_times", pd.DataFrame(rows).T.rename_axis("200,000 × 100"), 1)


def main():
    parts = {part.__name__: part for part in (clocks, loops, times)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    sc.settings.n_jobs = -1
    for name, part in parts.items():
        if only in (None, name):
            part()


if __name__ == "__main__":
    main()
