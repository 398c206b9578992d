import numpy as np
from sklearn.neighbors import kneighbors_graph

from ian.core.manifold import laplacian


def test_rough_modes_are_close_to_the_exact_ones(monkeypatch):
    graph = kneighbors_graph(np.random.default_rng(0).random((4000, 2)) * [1, 2.7], 15)
    graph = graph.maximum(graph.T).tocsr()
    masses = np.asarray(graph.sum(axis=1)).ravel()
    rates, modes = laplacian.slowest_modes(graph, masses, 3)
    monkeypatch.setattr(laplacian, "_COARSEST", 500)
    rough_rates, rough = laplacian.rough_modes(graph, masses, 3)
    assert (np.abs(masses @ (modes * rough)) / masses.sum() > 0.97).all()
    assert ((rates <= rough_rates) & (rough_rates < 1.4 * rates)).all()
