"""Joining batches without merging types or folding time."""

import numpy as np

import courses
import designs
import halves
import labelled
import scores

from . import HIGHER, LOWER, Score, drawn, real

SCORES = {
    "best ARI, real": Score(HIGHER, 0.023),
    "few labels, real": Score(HIGHER, 0.01),
    "mixing, real": Score(HIGHER, 0.02),
    "weight kept by a lone type, real": Score(HIGHER, 0.02),
    "best ARI, planted": Score(HIGHER, 0.032),
    "few labels, planted": Score(HIGHER, 0.01),
    "mixing, planted": Score(HIGHER, 0.02),
    "worst type's loss, planted": Score(LOWER, 0.02),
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


def cases():
    yield from (real(study, name) for name in STUDIES)
    yield from (real(lone, name) for name in LONE)
    for name in PLANTED:
        yield real(planted, name)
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


def planted(methods, name):
    data = labelled.sampled(name, most=2000)
    seed = halves.FIRST_SEED[halves.half_of(name)] + PLANTED.index(name)
    _, X, clean, batch, types = labelled.trial("planted_batches", data.X, data.labels, seed)
    best = methods.ian(clean).obsp["connectivities"]
    for method, adata in methods.joined(X, batch):
        weights = adata.obsp["connectivities"]
        found = against_labels(weights, types, batch, methods.seed)
        yield from ((f"{score}, planted", method, value) for score, value in found)
        yield "worst type's loss, planted", method, scores.worst_loss(weights, best, types)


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
