import numpy as np
import pytest

import ian
from helpers import bent_cube, cloud, fitted, knn_matrix, with_matrix, with_noise


def grouped(parts):
    adata = fitted(np.vstack([part + 9 * place for place, part in enumerate(parts.values())]))
    adata.obs["kind"] = np.repeat(list(parts), [len(part) for part in parts.values()])
    return adata


@pytest.mark.parametrize("noise", [0, 0.03])
def test_groups_of_different_dimension_are_told_apart(noise):
    adata = grouped({f"d{d}": with_noise(bent_cube(150 * d, d)[0], noise) for d in (1, 2, 3)})
    table = ian.get.dimension_by_group(adata, "kind", n_draws=8)
    np.testing.assert_allclose(table["dimension"], [1, 2, 3], rtol=0.25)
    assert (table["high"].to_numpy()[:-1] < table["low"].to_numpy()[1:]).all()
    assert table[["size", "n_cells"]].to_numpy().tolist() == [[150, 75], [300, 75], [450, 75]]


@pytest.mark.filterwarnings("ignore:The dimension is not")
def test_the_size_of_a_group_does_not_set_its_standing():
    spread = 1 + 2.0 * 0.7 ** np.arange(40)
    adata = grouped({"few": cloud(130, 40) * spread, "many": cloud(1500, 40, seed=1) * spread})
    few, many = (row for _, row in ian.get.dimension_by_group(adata, "kind").iterrows())
    assert few["low"] < many["dimension"] < few["high"]
    assert many["high"] - many["low"] < few["high"] - few["low"]


def test_small_groups_and_missing_labels(noisy):
    noisy.obs["kind"] = ["a"] * 200 + ["b"] * 150 + ["few"] * 30 + ["rare"] * 10 + [None] * 10
    with pytest.warns(UserWarning, match="1 of the groups have fewer than the 20"):
        table = ian.get.dimension_by_group(noisy, "kind", n_draws=3)
    assert table["dimension"].isna().tolist() == [False, False, False, True]
    assert table["n_cells"].tolist()[:3] == [75, 75, 18]


def test_thirty_trials_a_condition_get_intervals_that_hold_the_truth():
    adata = grouped({f"d{d}": with_noise(cloud(30, d, seed=d), 0.05, 20) for d in (1, 3)})
    table = ian.get.dimension_by_group(adata, "kind")
    assert ((table["low"] <= [1, 3]) & (table["high"] >= [1, 3])).all()
    assert table["high"].iloc[0] < table["low"].iloc[1]


def test_refusals(noisy):
    noisy.obs["own"] = np.arange(noisy.n_obs)
    sparse = fitted(with_matrix(knn_matrix(noisy.X, 15)), distances_key="D")
    sparse.obs["label"] = "all"
    for adata, groupby, options, pattern in [
        (noisy, "none", {}, "does not exist"),
        (noisy, "own", {}, "No group has"),
        (noisy, "label", {"n_cells": 300}, "n_cells=300"),
        (sparse, "label", {}, "every pair"),
    ]:
        with pytest.raises(ValueError, match=pattern):
            ian.get.dimension_by_group(adata, groupby, **options)
