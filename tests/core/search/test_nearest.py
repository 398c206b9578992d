import numpy as np
import pytest
from scipy.spatial import KDTree

from helpers import blobs, cloud
from ian.core.inputs import as_space
from ian.core.validation import InputName


def search(X, k, exact=True):
    space = as_space(X, "euclidean", None, InputName()).distinct(0)[0]
    truth = KDTree(space.points).query(space.points, k + 1)
    return space.nearest(k, exact=exact), truth[0][:, 1:].ravel(), truth[1][:, 1:]


@pytest.mark.parametrize(
    "X",
    [
        cloud(3000, 2),
        cloud(1500, 40),
        np.indices((40, 40)).reshape(2, -1).T,
        np.vstack([cloud(700, 3) * 1e-7, cloud(700, 3) + 1e7, [[1e25, 0, 0]]]),
    ],
    ids=["flat", "wide", "ties", "beyond float32"],
)
def test_exact_search_equals_a_tree(X):
    found, lengths, _ = search(X, 12)
    np.testing.assert_allclose(np.sqrt(found.squared), lengths, rtol=1e-9)


def test_approximate_search_finds_most_neighbours_and_their_true_distances(monkeypatch):
    monkeypatch.setattr("ian.core.search.SMALL", 0)
    found, lengths, cells = search(blobs(8000, 12, spread=1.0)[0], 15, exact=False)
    recall = (found.cells.reshape(-1, 15, 1) == cells[:, None]).any(axis=2).mean()
    assert 0.95 <= recall < 1
    assert (np.sqrt(found.squared) >= lengths * (1 - 1e-12)).all()
