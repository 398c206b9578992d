"""Labels and novelty of cells that are mapped onto a reference."""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

import ian
import labelled

from . import HIGHER, Score, real

SCORES = {"right labels": Score(HIGHER, 0.005), "novelty AUROC": Score(HIGHER, 0.01)}
SETS = ["pbmc68k_reduced", "digits", "pbmc_facs", "paul15", "rnamix_batch", "hipc_tcell_flow"]
SETS += ["pbmc3k", "batch_packer_neurons", "batch_panc8_500", "batch_starmap_mpfc", "flow_gvhd"]


def cases():
    yield from (real(mapped, name) for name in SETS)


def mapped(methods, name):
    """Map a random 30% onto the rest. Then leave each of the three largest types out in turn."""
    data = labelled.sampled(name)
    X, labels, new = data.X, data.labels, np.random.default_rng(0).random(len(data.X)) < 0.3

    def ours(known):
        placed = ian.IAN(random_state=methods.seed).fit(X[known]).ingest(X[new])
        return placed.transfer(labels[known])[0], placed.novelty

    def nearest(known):
        vote = KNeighborsClassifier(15).fit(X[known], labels[known])
        return vote.predict(X[new]), vote.kneighbors(X[new])[0].mean(axis=1)

    largest = pd.Series(labels).value_counts().index[:3]
    for method, place in (
        {"IAN": ours, "kNN": nearest} if methods.peers else {"IAN": ours}
    ).items():
        yield "right labels", method, np.mean(place(~new)[0] == labels[new])
        areas = [roc_auc_score(labels[new] == k, place(~new & (labels != k))[1]) for k in largest]
        yield "novelty AUROC", method, np.mean(areas)
