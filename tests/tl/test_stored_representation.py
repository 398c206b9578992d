"""New cells go through the representation that the reference's run has stored."""

from unittest import mock

import anndata as ad
import numpy as np
import pytest
from scipy.stats import ortho_group

import ian
from helpers import assert_same, fitted


def cells(n, seed):
    """Return three types that differ in two of thirty columns."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 30))
    X[:, :2] += 6 * np.eye(3, 2)[np.arange(n) % 3]
    return ad.AnnData(X, {"type": np.arange(n) % 3})


def novelty(reference, X):
    return ian.tl.ingest(ad.AnnData(X), reference, copy=True).obs["ian_novelty"].to_numpy()


@pytest.fixture(scope="module")
def reference():
    return fitted(cells(400, 0))


def test_the_stored_map_keeps_the_signal_and_shrinks_the_noise(reference):
    kept = np.linalg.norm(reference.uns["ian"]["shrinkage"]["matrix"], axis=1)
    assert kept[:2].min() > 0.8
    assert kept[2:].max() < 0.5


def test_nothing_is_fitted_again(reference, tmp_path):
    reference.write_h5ad(tmp_path / "reference.h5ad")
    X, back = cells(40, 1).X, ad.read_h5ad(tmp_path / "reference.h5ad")[::-1].copy()
    model, wanted = ian.IAN().fit(reference.X), novelty(reference, X)
    with mock.patch("ian.core.representation.shrinkage._fit", side_effect=AssertionError):
        np.testing.assert_allclose(novelty(back, X), wanted)
        np.testing.assert_allclose(model.ingest(X).novelty, wanted)
        assert_same(ian.get.kernel(reference), model.kernel())


@pytest.mark.parametrize("change", ["rotated", "an earlier format"])
def test_a_map_that_is_stale_or_absent_is_fitted_again(reference, change):
    X, changed = cells(40, 1).X, reference.copy()
    turn = ortho_group.rvs(30, random_state=0) if change == "rotated" else np.eye(30)
    changed.X = changed.X @ turn
    if change != "rotated":
        del changed.uns["ian"]["shrinkage"]
    np.testing.assert_allclose(novelty(changed, X @ turn), novelty(reference, X), rtol=0.02)
