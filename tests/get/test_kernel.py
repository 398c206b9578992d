import numpy as np
import pytest
from scipy.spatial.distance import cdist

import ian
from helpers import cloud, fitted, pairs


@pytest.mark.parametrize("min_weight", [1e-9, 0.005, 0.3])
def test_is_the_formula_on_all_pairs(min_weight):
    adata = fitted(X := cloud(300, 5), mode="exact")
    scales = adata.obs["ian_scale"].to_numpy()
    truth = np.exp(-cdist(X, X, "sqeuclidean") / np.outer(scales, scales)) - np.eye(len(X))
    found = ian.get.kernel(adata, min_weight=min_weight).toarray()
    np.testing.assert_allclose(found, truth * (truth >= min_weight), rtol=1e-5)


def test_holds_the_stored_weights_under_limited_candidates(noisy):
    stored, found = noisy.obsp["ian_connectivities"], ian.get.kernel(noisy[::-1], 0)[::-1, ::-1]
    assert pairs(stored) <= pairs(found)
    np.testing.assert_allclose(found[stored.nonzero()].A1, stored.data, rtol=1e-5)


def test_says_when_its_input_is_gone():
    adata = fitted(cloud(60), metric=lambda a, b: np.abs(a - b).sum())
    with pytest.raises(ValueError, match="needs the input of the graph"):
        ian.get.kernel(adata)
