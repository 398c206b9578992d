"""The public calls of each release, as its users wrote them.

A program is never changed once its release is out. `record.py` records what they return.
"""

import tempfile

import anndata as ad
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

import ian
from ian._cli import main

#: The programs by name, each with the first release that it runs on.
PROGRAMS = {}


def since(release):
    def register(program):
        PROGRAMS[program.__name__] = release, program
        return program

    return register


def sheet(n=200, seed=0):
    """Return cells on a bent sheet, from a jittered grid, so that no edge is a close call."""
    rng = np.random.default_rng(seed)
    u, v = (np.indices((20, 10)).reshape(2, -1).T + rng.uniform(-0.25, 0.25, (200, 2)))[:n].T
    X = np.column_stack([12 * np.sin(u / 12), v, 12 * np.cos(u / 12)])
    obs = {"u": u, "side": np.where(u < 9.5, "left", "right"), "slide": (v > 4.5).astype(int)}
    return ad.AnnData(X, pd.DataFrame(obs, np.arange(n).astype(str)), obsm={"flat": np.c_[u, v]})


def laps(n=240, seed=0):
    """Return rows that circle a ring in two trials, with noise that successive rows share."""
    rng = np.random.default_rng(seed)
    angle = 2 * np.pi * (np.arange(n) * 7 % n + rng.uniform(-0.2, 0.2, n)) / n % (2 * np.pi)
    noise = gaussian_filter1d(rng.normal(0, 0.05, (n, 3)), 1, axis=0)
    X = np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle) / 4]) + noise
    trial, time = np.divmod(np.arange(n), n // 2)
    obs = {"angle": angle, "hour": angle * 12 / np.pi, "time": time / 10, "trial": trial}
    return ad.AnnData(X, pd.DataFrame(obs, np.arange(n).astype(str)))


def with_a_rare_type(n=240):
    """Return two common types and one of eight cells, in two shifted batches."""
    rng = np.random.default_rng(0)
    kinds, batch = np.where(np.arange(n) < 8, 2, np.arange(n) // 2 % 2), np.arange(n) % 2
    X = 14 * np.eye(30)[kinds] + rng.normal(size=(n, 30))
    obs = pd.DataFrame({"type": kinds, "batch": batch}, np.arange(n).astype(str))
    return ad.AnnData(X, obs.astype("category"), obsm={"shifted": X + batch[:, None]})


def ian_run(adata, flags):
    """Return the command's status, and the cells that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        adata.write_h5ad(source := f"{folder}/in.h5ad")
        status = main(["run", source, "-o", f"{folder}/out.h5ad", "--n-jobs", "1", *flags.split()])
        return status, ad.read_h5ad(f"{folder}/out.h5ad")


def graph(**options):
    ian.pp.neighbors(adata := sheet(), **options)
    return adata


def added(adata, function, *arguments, **options):
    """Return what a function adds to the cells."""
    after = function(adata, *arguments, copy=True, **options)
    slots = {slot: getattr(after, slot) for slot in ("obs", "obsm", "obsp", "uns")}
    return {
        slot: {key: values[key] for key in values if key not in getattr(adata, slot)}
        for slot, values in slots.items()
    }


@since("0.1")
def neighbors():
    return added(sheet(), ian.pp.neighbors)


@since("0.1")
def neighbors_with_every_option():
    options = {"solver": "auto", "objective": "weighted", "c": 0.9, "n_stds": 5.0, "prune": 2}
    options |= {"max_iter": 50, "convergence": "multiscale", "keep_connected": True}
    options |= {"use_rep": "flat", "mode": "local", "key_added": "x", "random_state": 3}
    return added(sheet(), ian.pp.neighbors, 12, 2, n_jobs=1, transformer="sklearn", **options)


@since("0.1")
def neighbors_under_a_metric():
    return added(sheet(), ian.pp.neighbors, metric="manhattan", solver="greedy")


@since("0.1")
def neighbors_from_a_matrix():
    adata = sheet()
    adata.obsp["D"] = cdist(adata.X, adata.X)
    return added(adata, ian.pp.neighbors, distances_key="D")


@since("0.1")
def neighbors_from_a_new_pca():
    X = sheet().X @ np.linalg.qr(np.random.default_rng(0).normal(size=(60, 3)))[0].T
    return added(ad.AnnData(X), ian.pp.neighbors, n_pcs=3)


@since("0.1")
def callback():
    steps = []
    names = ("iteration", "c", "duality_gap", "threshold", "scales", "volume_ratios", "pruned")
    graph(callback=lambda step: steps.append({n: getattr(step, n) for n in (*names, "graph")}))
    return steps[0]


@since("0.1")
def dimension():
    adata = graph()
    return {
        "ncd": added(adata, ian.tl.ncd, hops=3, max_cells=500, partial=True),
        "mle": added(adata, ian.tl.mle, 12, key_added="mine"),
    }


@since("0.1")
def geodesic():
    adata = graph()
    return {
        "heat": added(adata, ian.tl.geodesic, 0),
        "graph": added(adata, ian.tl.geodesic, ["0", "9"], method="graph"),
        "mask": added(adata, ian.tl.geodesic, adata.obs["u"] < 0.5, method="heat", t=1.0),
    }


@since("0.1")
def embeddings():
    adata = graph()
    return {
        "diffmap": added(adata, ian.tl.diffmap, 2, alpha=1.0, t=2.0, variable_bandwidth=False),
        "isomap": added(adata, ian.tl.isomap, 2, n_landmarks=200),
        "tsne": added(adata, ian.tl.tsne, 2, n_iter=10, random_state=1),
    }


@since("0.1")
def kernel():
    return ian.get.kernel(graph(key_added="x"), 0.01, neighbors_key="x", n_jobs=1)


@since("0.1")
def ingest():
    query = ad.AnnData(sheet(seed=1).X)
    return added(query, ian.tl.ingest, graph(), obs=["side", "u"], embedding="flat")


@since("0.1")
def estimator():
    model = ian.IAN(mode="exact", n_jobs=1).fit(sheet().X)
    placed = model.ingest(sheet(seed=1).X)
    return {
        "fitted": {k: v for k, v in vars(model).items() if k.endswith("_") and k[0] != "_"},
        "steps": len(list(ian.IAN().steps(sheet().X))),
        "kernel": model.kernel(0.01),
        "ncd": model.ncd(hops=3),
        "mle": model.mle(12),
        "geodesic": model.geodesic(0, method="graph"),
        "diffmap": model.diffmap(2),
        "isomap": model.isomap(2),
        "tsne": model.tsne(2, n_iter=10),
        "placed": {name: getattr(placed, name) for name in ("distances", "weights", "scales")},
        "novelty": placed.novelty,
        "transfer": placed.transfer(sheet().obs["side"]),
        "average": placed.average(sheet().obs["u"].to_numpy()),
        "embed": placed.embed(sheet().obsm["flat"]),
    }


@since("0.1")
def plots():
    ian.tl.ncd(adata := graph())
    ian.tl.geodesic(adata, 0)
    return {
        "graph": ian.pl.graph(adata, "flat", color="side", weighted=True, pruned=True, show=False),
        "scales": ian.pl.scales(adata, "flat", color="u", s=5, cmap="magma", show=False),
        "dimension": ian.pl.dimension(adata, "X", show=False),
        "by group": ian.pl.dimension(adata, groupby="side", show=False),
        "geodesic": ian.pl.geodesic(adata, "flat", show=False),
        "volume_ratios": ian.pl.volume_ratios(adata, bins=20, show=False),
        "convergence": ian.pl.convergence(adata, show=False),
    }


@since("0.1")
def datasets():
    names = "ball_with_spike bent_plane cylinder horseshoe spinning_top spiral stingray"
    names += " swiss_cheese three_clusters tiara"
    made = {name: getattr(ian.datasets, name)(100, random_state=1) for name in names.split()}
    return {
        name: {"X": adata.X, "obs": dict(adata.obs), "obsm": dict(adata.obsm)}
        for name, adata in made.items()
    }


@since("0.1")
def command():
    with tempfile.TemporaryDirectory() as folder:
        sheet().write_h5ad(source := f"{folder}/in.h5ad")
        flags = "--use-rep flat --metric euclidean --mode local --n-neighbors 12 --key-added x"
        status = main(["run", source, "-o", f"{folder}/out.h5ad", "--n-jobs", "1", *flags.split()])
        written = ad.read_h5ad(f"{folder}/out.h5ad")
    return {"status": status, "obs": dict(written.obs), "obsp": dict(written.obsp)}


@since("0.2")
def libraries():
    return added(sheet(), ian.pp.neighbors, use_rep="flat", library_key="slide")


@since("0.2")
def batches():
    rng = np.random.default_rng(0)
    kinds, batch = np.arange(360) % 3, np.arange(360) // 180
    X = 3 * rng.normal(size=(3, 20))[kinds] + rng.normal(size=(360, 20)) + batch[:, None]
    found = added(ad.AnnData(X, {"batch": batch}), ian.pp.neighbors, batch_key="batch")
    rows, columns = found["obsp"]["distances"].nonzero()
    return {
        "noisy": found,
        "edges within a type": np.mean(kinds[rows] == kinds[columns]),
        "batches mix": np.mean(batch[rows] != batch[columns]) > 0.4,
    }


@since("0.4")
def batches_of_a_design():
    adata = with_a_rare_type()
    adata.obs["drug"] = np.arange(adata.n_obs) // 4 % 2
    X, batch, drug = adata.obsm["shifted"], adata.obs["batch"], adata.obs["drug"]
    design = {"batch_key": "batch", "condition_key": "drug", "join": "all"}
    model = ian.IAN(join="all").fit(X, batch=batch, condition=drug)
    return {
        "noisy": added(adata, ian.pp.neighbors, use_rep="shifted", **design),
        "of the estimator": model.batch_doubt_.shape,
    }


@since("0.4")
def shortcuts_that_are_kept():
    adata = with_a_rare_type()
    return {
        "noisy": added(adata, ian.pp.neighbors, keep_shortcuts=True),
        "of the estimator": ian.IAN(keep_shortcuts=True).fit(adata.X).shortcuts_.shape,
    }


@since("0.2")
def to_knn():
    return added(graph(), ian.pp.to_knn, 8, "knn")


@since("0.2")
def denoise():
    X = np.pad(sheet().X, [(0, 0), (0, 27)]) + np.random.default_rng(0).normal(0, 0.2, (200, 30))
    return added(ad.AnnData(X), ian.pp.denoise, use_rep="X", random_state=1)


@since("0.2")
def later_tools():
    adata = graph()
    return {
        "pseudotime": added(adata, ian.tl.pseudotime, 0),
        "mle": added(adata, ian.tl.mle, neighborhood="ball"),
        "geodesic": added(adata, ian.tl.geodesic, 0, method="auto", denoise=False),
        "groups": dict(ian.get.dimension_by_group(adata, "side", n_cells=50, n_draws=10)),
    }


@since("0.2")
def transformer():
    model = ian.IAN(6)
    return {
        "fit_transform": model.fit_transform(sheet().X),
        "transform": model.transform(sheet(seed=1).X),
        "pseudotime": model.pseudotime(0),
        "n_neighbors": int(model.get_params()["n_neighbors"]),
    }


@since("0.3")
def clock():
    options = {"clock_key": "time", "trial_key": "trial"}
    return {
        "measured": added(laps(), ian.pp.neighbors, **options),
        "given": added(laps(), ian.pp.neighbors, clock_window=0.35, key_added="x", **options),
    }


@since("0.3")
def denoise_with_a_clock():
    adata = laps()
    X = np.pad(adata.X, [(0, 0), (0, 27)]) + np.random.default_rng(0).normal(0, 0.03, (240, 30))
    options = {"clock_key": "time", "trial_key": ["trial"], "clock_window": 0.35}
    return added(ad.AnnData(X, adata.obs), ian.pp.denoise, use_rep="X", **options)


@since("0.3")
def phase():
    ian.pp.neighbors(adata := laps(), clock_key="time", trial_key="trial")
    return {
        "default": added(adata, ian.tl.phase),
        "set": added(adata, ian.tl.phase, zero="3", toward=[0, 1], loop=0, key_added="mine"),
    }


@since("0.3")
def ingest_angles():
    ian.pp.neighbors(reference := laps(), keep_connected=True)
    ian.tl.phase(reference, zero=0, toward=8)
    query = ad.AnnData(laps(seed=1).X[4:])
    periods = {"angle": 2 * np.pi, "hour": 24}
    return {
        "each": added(query, ian.tl.ingest, reference, obs=list(periods), period=periods),
        "all": added(query, ian.tl.ingest, reference, obs="hour", period=24),
        "phase": added(query, ian.tl.ingest, reference, obs="ian_phase"),
    }


@since("0.3")
def estimator_with_a_clock():
    adata = laps()
    rows = {"clock": adata.obs["time"], "trial": adata.obs["trial"]}
    model = ian.IAN(clock_window=0.35).fit(adata.X, **rows)
    return {
        "fitted": {k: v for k, v in vars(model).items() if k.endswith("_") and k[0] != "_"},
        "first scales": next(ian.IAN().steps(adata.X, **rows)).scales,
        "phase": model.phase(zero=3, toward=8, loop=0),
        "average": model.ingest(laps(seed=1).X[4:]).average(adata.obs["hour"], period=24),
    }


@since("0.3")
def small_groups():
    found = added(adata := with_a_rare_type(), ian.pp.neighbors)
    marked = found["obs"]["ian_small_group"].notna()
    return {
        "noisy": found,
        "groups": found["uns"]["ian"]["n_small_groups"],
        "the rare type is marked": marked.equals(adata.obs["type"] == 2),
    }


@since("0.3")
def plot_of_batches():
    adata = with_a_rare_type()
    ian.pp.neighbors(adata, use_rep="shifted", batch_key="batch", key_added="x")
    options = {"neighbors_key": "x", "show": False}
    return {
        "batches": ian.pl.batches(adata, title="Batches", **options),
        "by group": ian.pl.batches(adata, "type", **options),
        "names": adata.uns["x"]["batches"]["name"],
        "sizes": adata.uns["x"]["batches"]["n_cells"],
    }


@since("0.3")
def pseudotime_from_scanpys_root():
    adata = graph()
    adata.uns["iroot"] = 5
    return added(adata, ian.tl.pseudotime)


@since("0.3")
def command_with_a_clock():
    status, written = ian_run(laps(), "--clock-key time --trial-key trial --clock-window 0.35")
    return {"status": status, "obs": dict(written.obs), "obsp": dict(written.obsp)}


@since("0.4")
def views_and_places():
    adata = with_a_rare_type()
    adata.obsm["first"], adata.obsm["second"] = adata.X[:, :15], adata.X[:, 15:]
    ian.pp.neighbors(adata, use_rep=["first", "second"])
    tissue, model = sheet(), ian.IAN().fit([adata.obsm["first"], adata.obsm["second"]])
    status, written = ian_run(tissue, "--spatial-key flat")
    return {
        "the shares sum to one": np.allclose(adata.obs.filter(like="ian_share_").sum(axis=1), 1),
        "shapes": [adata.obsm["X_ian_joint"].shape, model.joint_.shape, model.view_shares_.shape],
        "status": status,
        "in a tissue": written.obsm["X_ian_joint"].shape,
    }


@since("0.4")
def loops_geodesics_and_the_paper():
    ian.pp.neighbors(adata := laps(), mode="paper")
    ian.tl.phase(adata, force=True)
    return {
        "a loop": bool(adata.uns["ian_phase"]["strength"] > 1),
        "evidence": ian.pl.loops(adata, "ian_phase", show=False),
        "by scale": ian.pl.dimension(adata, by_scale=True, show=False),
        "pairs": ian.get.geodesics(graph(), [3, 1], [5, 8, 0]),
        "of arrays": ian.IAN().fit(sheet().X).geodesics([3, 1]).shape,
    }


@since("0.4")
def borders():
    ian.pp.neighbors(adata := with_a_rare_type())
    adata.obs["leiden"] = 2 * adata.obs["type"].astype(int) + adata.obs["batch"].astype(int)
    ian.tl.borders(adata, "leiden", covariates="batch", alpha=0.01, key_added="x")
    return {
        "states": list(adata.obs["x_states"].cat.categories),
        "columns": list(ian.get.borders(adata, "x")),
        "map": ian.pl.borders(adata, "X", key="x", show=False),
        "pair": ian.pl.borders(adata, pair=(0, 1), key="x", show=False),
    }
