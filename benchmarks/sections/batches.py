"""Joining batches without merging types or folding time."""

import numpy as np
from sklearn.decomposition import PCA

import courses
import designs
import halves
import ian
import labelled
import scores

from . import HIGHER, LOWER, Case, Score, drawn, real

SCORES = {
    "best ARI, real": Score(HIGHER, 0.023),
    "few labels, real": Score(HIGHER, 0.01),
    "mixing, real": Score(HIGHER, 0.02),
    "weight kept by a lone type, real": Score(HIGHER, 0.02),
    "best ARI, planted": Score(HIGHER, 0.032),
    "few labels, planted": Score(HIGHER, 0.01),
    "mixing, planted": Score(HIGHER, 0.02),
    "worst type's loss, planted": Score(LOWER, 0.02),
    "best ARI, mostly private samples": Score(HIGHER, 0.04),
    "best ARI, sorted samples": Score(HIGHER, 0.04),
    "mixing of one type, subclustered": Score(HIGHER, 0.02),
    "drug's effect that is kept": Score(HIGHER, 0.02),
    "mixing, simulated": Score(HIGHER, 0.02),
    "worst type's loss, simulated": Score(LOWER, 0.02),
    "dpt, simulated courses": Score(HIGHER, 0.01),
}
STUDIES = ["batch_baron_species", "batch_cell_lines", "batch_cytof_multicenter", "rnamix_batch"]
STUDIES += ["batch_hipc_labs_flow", "batch_kang_ifnb_full", "batch_mixology_lines"]
STUDIES += ["batch_packer_neurons", "batch_panc8_500", "batch_starmap_mpfc", "batch_tal1_chimera"]
#: A set, and the type that is taken out of all its batches but the last.
LONE = {
    "batch_kang_ifnb_full": "CD16 Mono",
    "batch_baron_species": "macrophage",
    "rnamix_batch": "0.68/0.16/0.16",
}
#: Single samples, which are dealt into batches and distorted.
PLANTED = ["zeisel15", "pbmc_facs", "paul15", "pbmc3k", "multi_snare_lines", "traj_kouno_thp1"]
DRAWS = 4
SUBCLUSTERED = ["batch_kang_ifnb_full", "batch_mixology_lines", "batch_panc8_500"]
SUBCLUSTERED += ["batch_starmap_mpfc"]


def cases():
    yield from (real(study, name) for name in STUDIES)
    yield from (real(lone, name) for name in LONE)
    for name in PLANTED:
        yield from (real(planted, name, draw, data=f"{name}, draw {draw}") for draw in range(DRAWS))
        yield from (real(private, name), real(sorted_samples, name))
    yield from (real(subclustered, name) for name in SUBCLUSTERED)
    yield Case("condition_glioblastoma", halves.TUNING, treated, ())
    yield from drawn(simulated, "studies", 3)
    for kind in designs.KINDS:
        yield from drawn(simulated, kind, 1)
    yield from drawn(course, "courses", 3)


def against_labels(weights, labels, batch, seed):
    yield "best ARI", scores.best_ari(weights, labels, seed)
    yield "few labels", scores.few_labels(weights, labels)
    yield "mixing", scores.mixing(weights, labels, batch)


def study(methods, name):
    data = labelled.sampled(name)
    for method, adata in methods.joined(data.X, data.batch):
        found = against_labels(adata.obsp["connectivities"], data.labels, data.batch, methods.seed)
        yield from ((f"{score}, real", method, value) for score, value in found)


def lone(methods, name):
    data = labelled.sampled(name)
    keep = (data.labels != LONE[name]) | (data.batch == np.unique(data.batch)[-1])
    for method, adata in methods.joined(data.X[keep], data.batch[keep]):
        kept = scores.kept_weight(adata.obsp["connectivities"], data.labels[keep] == LONE[name])
        yield "weight kept by a lone type, real", method, kept


def seed_of(name):
    return halves.FIRST_SEED[halves.half_of(name)] + PLANTED.index(name)


def planted(methods, name, draw):
    data = labelled.sampled(name, most=2000)
    drawn = labelled.trial("planted_batches", data.X, data.labels, seed_of(name), draw=draw)
    _, X, clean, batch, types = drawn
    best = methods.ian(clean).obsp["connectivities"]
    for method, adata in methods.joined(X, batch):
        weights = adata.obsp["connectivities"]
        found = against_labels(weights, types, batch, methods.seed)
        yield from ((f"{score}, planted", method, value) for score, value in found)
        yield "worst type's loss, planted", method, scores.worst_loss(weights, best, types)


def private(methods, name):
    """Two samples each hold one type that the other lacks, as tumours do, and 15% of the rest."""
    data, rng = labelled.sampled(name), np.random.default_rng(seed_of(name))
    kinds, types, sizes = np.unique(data.labels, return_inverse=True, return_counts=True)
    own = [np.flatnonzero(types == kind) for kind in np.argsort(-sizes, kind="stable")[:2]]
    rest = rng.permutation(np.setdiff1d(np.arange(len(types)), np.concatenate(own)))
    parts = [np.append(cells, rest[b::2][: len(cells) * 15 // 85]) for b, cells in enumerate(own)]
    cells, batch = np.concatenate(parts), np.repeat([0, 1], list(map(len, parts)))
    X = data.X[cells] + (rng.normal(size=(2, data.X.shape[1])) * data.X.std(axis=0) / 3)[batch]
    for method, adata in methods.joined(X, batch):
        found = scores.best_ari(adata.obsp["connectivities"], kinds[types[cells]], methods.seed)
        yield "best ARI, mostly private samples", method, found


def sorted_samples(methods, name):
    """Each of the four largest types is a batch, with no effect. Nothing should be joined."""
    data = labelled.sampled(name, most=2000)
    kinds, sizes = np.unique(data.labels, return_counts=True)
    cells = np.isin(data.labels, kinds[np.argsort(-sizes, kind="stable")[:4]])
    for method, adata in methods.joined(data.X[cells], data.labels[cells]):
        found = scores.best_ari(adata.obsp["connectivities"], data.labels[cells], methods.seed)
        yield "best ARI, sorted samples", method, found


def subclustered(methods, name):
    """Take each of the three largest types from the joined study, and compute its graph again."""
    data, found = labelled.sampled(name), []
    study = methods.ian(data.X, batch=data.batch)
    kinds, sizes = np.unique(data.labels, return_counts=True)
    for cells in (data.labels == kind for kind in kinds[np.argsort(-sizes, kind="stable")[:3]]):
        subset = study[cells].copy()
        subset.obsm["X_pca"] = PCA(30, svd_solver="full").fit_transform(subset.X)
        ian.pp.neighbors(subset, use_rep="X_pca", batch_key="batch", random_state=methods.seed)
        weights = subset.obsp["connectivities"]
        found.append(scores.mixing(weights, data.labels[cells], data.batch[cells]))
    yield "mixing of one type, subclustered", "IAN", np.nanmean(found)


def treated(methods):
    """Join the slices, and project the drug's mean effect within a patient on what it was."""
    file = labelled.shared("data/condition_glioblastoma.npz")
    drug, patients = file["labels"] == file["labels"][0], file["batch"]
    adata = methods.ian(file["X"], batch=file["sample"], condition=drug)

    def effect(X):
        each = (patients == patient for patient in np.unique(patients))
        return sum(X[own & drug].mean(axis=0) - X[own & ~drug].mean(axis=0) for own in each)

    before, after = effect(file["X"]), effect(adata.obsm["X_ian_integrated"])
    yield "drug's effect that is kept", "IAN", before @ after / (before @ before)


def simulated(methods, kind, seed):
    if kind == "studies":
        _, X, clean, batch, types = labelled.trial(kind, seed)
    else:
        X, clean, batch, types = designs.study(kind, [seed, designs.KINDS.index(kind)])
    best = methods.ian(clean).obsp["connectivities"]
    for method, adata in methods.joined(X, batch):
        weights = adata.obsp["connectivities"]
        yield "worst type's loss, simulated", method, scores.worst_loss(weights, best, types)
        # It has no value where the batches share no type.
        if np.isfinite(mixing := scores.mixing(weights, types, batch)):
            yield "mixing, simulated", method, mixing


def course(methods, kind, seed):
    _, X, batch, time = labelled.trial(kind, seed)
    truth = courses.Course("simulated", X, time, [time.argmin()])
    for method, adata in methods.joined(X, batch):
        yield "dpt, simulated courses", method, truth.score(courses.dpt(adata, truth.roots))
