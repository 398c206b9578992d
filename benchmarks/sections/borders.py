"""Judging the borders of Leiden's clusters, against keeping them all."""

import pandas as pd
from sklearn.metrics import adjusted_rand_score

import halves
import ian
import labelled
import scores

from . import HIGHER, Case, Score, real

SCORES = {
    "ARI at the default resolution, real": Score(HIGHER, 0.06),
    "truth told, simulated": Score(HIGHER, 0.15),
}


def cases():
    yield from (real(of_real, name) for name in labelled.names() if name != "shape_isomap_faces")
    for seed, half in halves.seeds(12):
        yield Case(f"populations, seed {seed}", half, of_trial, (seed,))


def judged(methods, X):
    adata = methods.ian(X)
    adata.obs["leiden"] = pd.Categorical(scores.leiden(adata.obsp["connectivities"], methods.seed))
    ian.tl.borders(adata)
    return adata.obs


def of_real(methods, name):
    obs = judged(methods, (data := labelled.sampled(name)).X)
    for method, column in ("IAN", "ian_states"), ("Leiden", "leiden"):
        score = adjusted_rand_score(data.labels, obs[column])
        yield "ARI at the default resolution, real", method, score


def of_trial(methods, seed):
    truth, X, kind = labelled.trial("populations", seed, draw=seed % 3)
    obs = judged(methods, X)
    states = obs["ian_states"].nunique()
    right = adjusted_rand_score(kind, obs["ian_populations"]) > 0.9
    yield (
        "truth told, simulated",
        "IAN",
        right and {"one": states <= 2, "gradient": states > 1}.get(truth, True),
    )
