"""The public calls of each release, as its users wrote them.

A program is never changed once its release is out. To record a new release, add its programs, and
run `python tests/releases/programs.py` with that release installed. Give the number as an argument
if the source on `PYTHONPATH` is not that of the installed release.
"""

import inspect
import json
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.axes import Axes
from scipy.spatial.distance import cdist

import ian
from ian._cli import main

HERE = Path(__file__).parent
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


def signatures():
    """Return the name, the kind and the default of each parameter of all that is public."""
    found = {"IAN": ian.IAN}
    for module in ("pp", "tl", "pl", "get", "datasets"):
        names = getattr(ian, module).__all__
        found |= {f"{module}.{name}": getattr(getattr(ian, module), name) for name in names}
    for kind in (ian.IAN, ian.Placement):
        methods = {k: v for k, v in vars(kind).items() if inspect.isfunction(v) and k[0] != "_"}
        found |= {f"{kind.__name__}.{name}": method for name, method in methods.items()}
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in found.items()
    }


def described(value, path=""):
    """Flatten a result to the type, the shape and a few numbers of each of its parts."""
    if isinstance(value, tuple):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        parts = (described(part, f"{path}/{key}") for key, part in value.items())
        return {where: part for each in parts for where, part in each.items()}
    if sp.issparse(value):
        sums = np.asarray(value.sum(axis=1)).ravel()
        return {path: [f"{type(value).__name__} {value.dtype.kind}", list(value.shape), _few(sums)]}
    table = np.asarray(value)
    if any(isinstance(each, Axes) for each in table.flat[:1]):
        return {path: ["axes", list(table.shape), []]}
    kind = "text" if table.dtype.kind in "OUT" and value is not None else table.dtype.kind
    kind = "category" if getattr(value, "dtype", None) == "category" else kind
    if table.ndim == 2 and table.size:
        # The signs of an embedding's axes are free.
        table = np.linalg.norm(table - table[0], axis=1)
    return {path: [kind, list(np.shape(value)), _few(table.ravel())]}


def _few(values):
    values = values[:: 1 + len(values) // 12].tolist()
    return [float(f"{v:.4g}") if isinstance(v, float) else v for v in values]


def record(release):
    results = {
        name: described(program())
        for name, (first, program) in PROGRAMS.items()
        if first <= release
    }
    lines = [[name, path, *part] for name, parts in results.items() for path, part in parts.items()]
    lines += [["signatures", name, parameters] for name, parameters in signatures().items()]
    (HERE / f"{release}.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(sys.argv[1] if sys.argv[1:] else ian.__version__.rpartition(".")[0])
