"""One graph from several views, beside the better view alone and muon's WNN."""

from importlib.metadata import PackageNotFoundError, distribution

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.sparse import csr_matrix
from sklearn.decomposition import PCA, TruncatedSVD

import halves
import ian
import labelled
import scores

from . import HIGHER, Case, Score, drawn

SCORES = {
    "best ARI, real": Score(HIGHER, 0.02),
    "few labels, real": Score(HIGHER, 0.015),
    "best ARI, paired studies": Score(HIGHER, 0.03),
    "ARI gained, views that complete each other": Score(HIGHER, 0.01),
    "ARI gained, a view of noise or nuisance": Score(HIGHER, 0.015),
    "ARI gained, real cells with unrelated ATAC": Score(HIGHER, 0.03),
    "few labels, a third lack a view": Score(HIGHER, 0.02),
}
SECOND = {"cite_pbmc_inhouse": "protein", "multi_scicar_a549": "atac", "multi_snare_lines": "atac"}
#: Not cells, but real: descriptions of the same 2,000 handwritten digits, which mvlearn carries.
DIGITS = {"digits: kar, mor": ["kar", "mor"], "digits: fou, zer": ["fou", "zer"]}
DIGITS["digits: six views"] = ["fac", "fou", "kar", "mor", "pix", "zer"]
PAIRS = [("pbmc_facs", "hipc_tcell_flow"), ("zeisel15", "cbmc_rna")]
PAIRS += [("batch_panc8_500", "batch_cytof_multicenter"), ("pbmc3k", "batch_starmap_mpfc")]


def case(function, name, *more, data=None):
    half = halves.TUNING if name in halves.TUNING_VIEWS else halves.half_of(name)
    return Case(data or name, half, function, (name, *more))


def cases():
    yield from (case(measured, name) for name in [*SECOND, *DIGITS])
    yield from (case(paired, *pair, data=" with ".join(pair)) for pair in PAIRS)
    for name in ("paul15", "zeisel15", "pbmc3k", "batch_panc8_500", "batch_packer_neurons"):
        yield case(unrelated, name)
    yield from drawn(simulated, "views", 16)


def joint(methods, views):
    obsm = {f"view {place}": view for place, view in enumerate(views)}
    adata = ad.AnnData(obs=pd.DataFrame(index=np.arange(len(views[0])).astype(str)), obsm=obsm)
    ian.pp.neighbors(adata, use_rep=list(obsm), random_state=methods.seed)
    return adata.obsp["connectivities"]


def alone(methods, views):
    return [methods.ian(view).obsp["connectivities"] for view in views]


def wnn(views, transformer="sklearn"):
    """Return the weights of muon's graph, or `None` where muon does not import."""
    try:
        import muon
    except (ImportError, TypeError):
        return None
    modalities = {f"view {place}": ad.AnnData(view) for place, view in enumerate(views)}
    for each in modalities.values():
        sc.pp.neighbors(each, use_rep="X", transformer=transformer)
        # muon cannot read the rows of a sparse array.
        each.obsp["distances"] = csr_matrix(each.obsp["distances"])
    muon.pp.neighbors(mdata := muon.MuData(modalities))
    return mdata.obsp["connectivities"]


def load(name):
    if name in SECOND:
        data = labelled.shared(f"data/{name}.npz")
        return [data["X"], data[SECOND[name]]], data["labels"]
    try:
        folder = distribution("mvlearn").locate_file("mvlearn/datasets/UCImultifeature")
    except PackageNotFoundError:
        raise labelled.Absent("mvlearn, which holds the digits' views, is not installed") from None
    tables = [pd.read_csv(folder / f"mfeat-{view}.csv").to_numpy(float) for view in DIGITS[name]]
    scaled = [(t[:, :-1] - t[:, :-1].mean(axis=0)) / t[:, :-1].std(axis=0) for t in tables]
    reduced = [PCA(min(50, x.shape[1]), svd_solver="full").fit_transform(x) for x in scaled]
    return reduced, tables[0][:, -1].astype(int)


def measured(methods, name):
    views, labels = load(name)
    graphs = {"IAN": [joint(methods, views)]}
    if methods.peers:
        graphs["the better view"] = alone(methods, views)
        graphs |= {} if (theirs := wnn(views)) is None else {"WNN": [theirs]}
    for method, each in graphs.items():
        best = max(scores.best_ari(weights, labels, methods.seed, 3) for weights in each)
        yield "best ARI, real", method, best
        yield "few labels, real", method, max(scores.few_labels(w, labels) for w in each)
    if len(views) == 2:
        lacking = np.random.default_rng(0).random((len(labels), 1)) < 1 / 3
        found = joint(methods, [views[0], np.where(lacking, np.nan, views[1])])
        yield "few labels, a third lack a view", "IAN", scores.few_labels(found, labels)


def paired(methods, first, second):
    """Pair the cells of two studies, so that each type is one type of each, and shares both."""
    rng, views = np.random.default_rng(0), []
    kinds = np.repeat(np.arange(8), 150)
    for name, own in ((first, kinds // 2), (second, (kinds + 1) // 2 % 4)):
        data, rows = labelled.real(name), np.zeros(len(kinds), int)
        names, sizes = np.unique(data.labels, return_counts=True)
        for place, kind in enumerate(names[np.argsort(-sizes)[:4]]):
            cells = rng.permutation(np.flatnonzero(data.labels == kind))
            rows[own == place] = np.resize(cells, 300)
        views.append(data.X[rows])
    yield "best ARI, paired studies", "IAN", scores.best_ari(joint(methods, views), kinds)
    if methods.peers:
        best = max(scores.best_ari(weights, kinds) for weights in alone(methods, views))
        yield "best ARI, paired studies", "the better view", best


def gain(methods, views, labels):
    found = [scores.best_ari(w, labels, methods.seed, 3) for w in alone(methods, views)]
    return scores.best_ari(joint(methods, views), labels, methods.seed, 3) - max(found)


def unrelated(methods, name):
    """Add the LSI of sparse peaks whose depth varies tenfold, whatever the cell's type."""
    data, rng = labelled.sampled(name), np.random.default_rng(0)
    rates = rng.lognormal(0, 0.6, (len(data.X), 1)) * rng.lognormal(-3, 1, 3000)
    peaks = rng.poisson(rates) > 0
    weighted = peaks / peaks.sum(axis=1, keepdims=True) / peaks.mean(axis=0).clip(1e-9)
    lsi = TruncatedSVD(30, random_state=0).fit_transform(np.log1p(1e4 * weighted))
    found = gain(methods, [data.X, lsi], data.labels)
    yield "ARI gained, real cells with unrelated ATAC", "IAN", found


def simulated(methods, family, seed):
    description, views, labels = labelled.trial(family, seed)
    kind = (
        "views that complete each other" if "both" in description else "a view of noise or nuisance"
    )
    yield f"ARI gained, {kind}", "IAN", gain(methods, views, labels)
