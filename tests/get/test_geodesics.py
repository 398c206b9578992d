"""Geodesics between many pairs of cells."""

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

import ian
from helpers import fitted


def test_all_pairs_of_a_spiral_are_its_arc_lengths():
    adata = fitted(ian.datasets.spiral())
    along = adata.obsm["intrinsic"]
    np.testing.assert_allclose(ian.get.geodesics(adata), np.abs(along - along.T), atol=0.02)


def test_chosen_cells_keep_their_order_and_copies_their_place():
    X = ian.datasets.stingray().X
    adata = fitted(X := np.vstack([X, X[:3]]))
    truth = floyd_warshall(adata.obsp["ian_distances"])
    rows, columns = [201, 7, 1, 150], np.arange(len(X))[::-1]
    for found in (
        ian.get.geodesics(adata, list(adata.obs_names[rows]), columns),
        ian.get.geodesics(adata, columns, rows).T,
        ian.IAN().fit(X).geodesics(rows, columns),
    ):
        np.testing.assert_allclose(found, truth[rows][:, columns], atol=1e-12)
    assert ian.get.geodesics(adata, 201, 1) == pytest.approx(0)
