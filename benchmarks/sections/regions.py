"""The regions of a tissue, beside expression alone, a plain blend with near cells, and BANKSY."""

import contextlib
import io

import anndata as ad
import numpy as np
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors

import halves
import ian
import labelled
import scores

from . import HIGHER, Case, Score

SCORES = {
    "best ARI, real": Score(HIGHER, 0.04),
    "few labels, real": Score(HIGHER, 0.01),
    "best ARI, planted": Score(HIGHER, 0.04),
    "few labels, planted": Score(HIGHER, 0.01),
}
#: BANKSY's weight of the surroundings for regions, and its number of near cells.
WEIGHT, NEAR = 0.8, 18


def cases():
    yield Case("batch_starmap_mpfc", halves.TUNING, measured, ("batch_starmap_mpfc",))
    yield Case("tissue_dlpfc_151510", halves.TUNING, measured, ("tissue_dlpfc_151510",))
    for name in ("zeisel15", "pbmc_facs", "batch_panc8_500", "batch_packer_neurons", "pbmc3k"):
        yield Case(name, halves.half_of(name), planted, (name,))


def ours(methods, X, places, slides):
    adata = ad.AnnData(X, obs={"slide": slides}, obsm={"spatial": places})
    keys = {"spatial_key": "spatial", "library_key": "slide"}
    ian.pp.neighbors(adata, use_rep="X", random_state=methods.seed, **keys)
    return adata


def near_means(X, places, slides):
    means = np.empty_like(X)
    for cells in (slides == slide for slide in np.unique(slides)):
        near = NearestNeighbors(n_neighbors=NEAR).fit(places[cells]).kneighbors()[1]
        means[cells] = X[cells][near].mean(axis=1)
    return means


def banksy(X, places, slides):
    """Return 20 components of pybanksy's matrix, or `None` if that is not installed."""
    try:
        from banksy.embed_banksy import generate_banksy_matrix
        from banksy.initialize_banksy import initialize_banksy
    except ImportError:
        return None
    # Its tutorials set several slides side by side.
    shifts = 2.0 * np.ptp(places) * np.unique(slides, return_inverse=True)[1]
    adata = ad.AnnData(X, obsm={"xy": places + shifts[:, None]})
    adata.obs[["x", "y"]] = adata.obsm["xy"]
    plots = dict.fromkeys(
        ["plt_edge_hist", "plt_nbr_weights", "plt_agf_angles", "plt_theta"], False
    )
    with contextlib.redirect_stdout(io.StringIO()):
        weights = initialize_banksy(adata, ("x", "y", "xy"), NEAR, max_m=1, **plots)
        matrix = generate_banksy_matrix(adata, weights, [WEIGHT], 1)[1].X
    return PCA(20, svd_solver="full").fit_transform(np.asarray(matrix))


def compared(methods, kind, X, places, slides, regions):
    graphs = {"IAN": ours(methods, X, places, slides)}
    if methods.peers:
        means = near_means(X, places, slides)
        graphs["expression alone"] = methods.ian(X)
        graphs["blend, summed"] = methods.ian((1 - WEIGHT) * X + WEIGHT * means)
        both = np.hstack([np.sqrt(1 - WEIGHT) * X, np.sqrt(WEIGHT) * means])
        graphs["blend, side by side"] = methods.ian(both)
        if (theirs := banksy(X, places, slides)) is not None:
            graphs["BANKSY"] = methods.scanpy(theirs)
    for method, adata in graphs.items():
        weights = adata.obsp["connectivities"]
        yield f"best ARI, {kind}", method, scores.best_ari(weights, regions, methods.seed, 3)
        yield f"few labels, {kind}", method, scores.few_labels(weights, regions)


def measured(methods, name):
    data = labelled.shared(f"data/{name}.npz")
    slides, regions = (
        data.get("batch", np.zeros(len(data["X"]))),
        data.get("domain", data["labels"]),
    )
    yield from compared(methods, "real", data["X"], data["spatial"], slides, regions)


def planted(methods, name):
    """Lay real cells in rings around three centres, on two slides that each have an effect.

    Each of the five regions has its own mix of types.
    """
    data, rng, n = labelled.real(name), np.random.default_rng(0), 4000
    places, slides = rng.random((n, 2)), np.arange(n) % 2
    radii = np.linalg.norm(places[:, None] - rng.random((2, 3, 2))[slides], axis=2).min(axis=1)
    regions = np.searchsorted(np.quantile(radii, [0.15, 0.35, 0.55, 0.75]), radii)
    kinds = np.unique(data.labels, return_inverse=True)[1]
    rows, largest = np.zeros(n, int), np.resize(np.argsort(-np.bincount(kinds)), 5)
    for region, kind in enumerate(largest):
        odds = 1 / len(kinds) + (kinds == kind) / (kinds == kind).sum()
        rows[regions == region] = rng.choice(len(kinds), (regions == region).sum(), p=odds / 2)
    noise = rng.normal(size=(n, data.X.shape[1])) + rng.normal(size=(2, data.X.shape[1]))[slides]
    X = data.X[rows] + 0.3 * np.median(data.X.std(axis=0)) * noise
    yield from compared(methods, "planted", X, places, slides, regions)
