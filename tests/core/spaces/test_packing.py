import numpy as np
import pytest

from helpers import assert_same, cloud, contents, fitted
from ian.core.spaces import Coordinates, packed


@pytest.fixture
def pack_all(monkeypatch):
    return lambda: monkeypatch.setattr("ian.core.spaces.packing._LEAST", 0)


def test_points_that_would_be_rounded_are_left_alone(pack_all):
    pack_all()
    points = cloud(5000).astype("f4").astype(float)
    assert not isinstance(packed(Coordinates.plain(points)), Coordinates)
    points[-1, 0] = np.pi
    assert isinstance(packed(Coordinates.plain(points)), Coordinates)


@pytest.mark.doubtful
@pytest.mark.parametrize("keep_connected", [False, True])
def test_packing_changes_no_result(pack_all, keep_connected):
    X = np.vstack([cloud(1400, 2), [[30, 0], [30, 0.1]]], dtype="f4")
    before = fitted(X, keep_connected=keep_connected)
    assert before.obsp["ian_pruned"].nnz
    pack_all()
    assert_same(contents(fitted(X, keep_connected=keep_connected)), contents(before))
