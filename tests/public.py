"""One call of every public function, for the tests that no new function may escape."""

import warnings
from functools import cache
from inspect import signature

import anndata as ad
import numpy as np
import pandas as pd

import ian

#: Every function that takes annotated cells, by its name under `ian`.
FUNCTIONS = {
    f"{module}.{name}": getattr(getattr(ian, module), name)
    for module in ("pp", "tl", "get", "pl")
    for name in getattr(ian, module).__all__
}


def study(n=120):
    """Return cells on a sheet in two batches, with a graph and all that the plots need."""
    rng = np.random.default_rng(0)
    flat = np.indices((n // 8, 8)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (n, 2))
    X = np.column_stack([flat, np.sin(flat / 5)])
    obs = {
        "side": pd.Categorical(np.where(flat[:, 0] < n / 16 - 0.5, "left", "right")),
        "sample": pd.Categorical(rng.choice(["a", "b"], n)),
    }
    adata = ad.AnnData(
        X,
        pd.DataFrame(obs, [f"cell{i}" for i in range(n)]),
        pd.DataFrame({"symbol": list("PQRS")}, list("pqrs")),
        layers={"doubled": 2 * X},
        uns={"markers": {"shares": pd.DataFrame({"share": [0.1, 0.9]}, ["p", "q"])}},
        obsm={"X_latent": X.copy(), "X_flat": flat},
    )
    with warnings.catch_warnings(action="ignore"):
        ian.pp.neighbors(adata, use_rep="X_latent", batch_key="sample", key_added="joined")
        ian.pp.neighbors(adata, use_rep="X_latent", keep_connected=True)
        ian.tl.ncd(adata)
        ian.tl.geodesic(adata, 0)
        ian.tl.phase(adata, force=True)
        ian.tl.borders(adata, "side")
    return adata


@cache
def study_once():
    """Return the same `study` to all who only read it."""
    return study()


_DRAW = {"basis": "flat", "show": False}
#: What to pass beside the cells. A function that needs nothing else need not be here.
OPTIONS = {
    "pp.neighbors": {"use_rep": "X_flat", "library_key": "side", "keep_connected": True},
    "pp.denoise": {"use_rep": "X_latent"},
    "tl.geodesic": {"source": "cell7"},
    "tl.pseudotime": {"source": "cell7"},
    "tl.borders": {"groupby": "side"},
    "pl.borders": _DRAW,
    "tl.diffmap": {"n_comps": 2},
    "tl.tsne": {"n_iter": 0},
    "get.dimension_by_group": {"groupby": "side", "n_draws": 3},
    "pl.graph": _DRAW | {"color": ["q", "side"]},
    "pl.scales": _DRAW | {"color": "q"},
    "pl.geodesic": _DRAW,
    "pl.dimension": _DRAW,
    "pl.batches": {"groupby": "side", "neighbors_key": "joined"},
}


def call(name, cells, **more):
    """Call a public function on cells like those of `study`."""
    options = {"show": False} if name.startswith("pl.") else {}
    if name == "tl.ingest":
        options = {"reference": study_once(), "obs": "side", "embedding": "flat"}
    return FUNCTIONS[name](cells, **options | OPTIONS.get(name, {}) | more)


def takes(name, argument):
    return argument in signature(FUNCTIONS[name]).parameters
