"""How well the graph keeps known classes together."""

import labelled
import scores

from . import HIGHER, Score, drawn, real

SCORES = {
    "best ARI, real": Score(HIGHER, 0.012),
    "few labels, real": Score(HIGHER, 0.005),
    "best ARI, simulated": Score(HIGHER, 0.018),
    "few labels, simulated": Score(HIGHER, 0.005),
}


def cases():
    # The faces have no classes.
    yield from (real(of_real, name) for name in labelled.names() if name != "shape_isomap_faces")
    for name in labelled.SIMULATED:
        yield from drawn(of_simulated, name, 1)
        yield from drawn(of_simulated, f"{name}_counts", 1)


def of_real(methods, name):
    return measure(methods, labelled.sampled(name), "real", runs=2)


def of_simulated(methods, name, seed):
    return measure(methods, labelled.simulated(name, seed), "simulated", runs=1)


def measure(methods, data, kind, runs):
    for method, adata in methods.graphs(data.X):
        weights = adata.obsp["connectivities"]
        yield f"best ARI, {kind}", method, scores.best_ari(weights, data.labels, methods.seed, runs)
        yield f"few labels, {kind}", method, scores.few_labels(weights, data.labels)
