import numpy as np
import pytest
from scipy.spatial.distance import cdist

import ian
from helpers import assert_same, fitted, pairs


@pytest.mark.parametrize("name", ian.datasets.__all__)
def test_generators_are_seeded_and_sized(name):
    generate = getattr(ian.datasets, name)
    assert_same(generate(123).X, generate(123).X)
    assert not np.array_equal(generate(123).X, generate(123, random_state=1).X)
    assert [generate(n).n_obs for n in (20, 123)] == [20, 123]
    with pytest.raises(ValueError, match="`n_obs=5`"):
        generate(5)


@pytest.mark.parametrize("name", ["spiral", "bent_plane"])
def test_intrinsic_coordinates_keep_short_lengths(name):
    adata = getattr(ian.datasets, name)()
    flat, bent = cdist(*[adata.obsm["intrinsic"]] * 2), cdist(adata.X, adata.X)
    near = (flat > 0) & (flat <= np.sort(flat)[:, [1]])
    np.testing.assert_allclose(bent[near], flat[near], rtol=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_no_edge_crosses_a_hole_of_the_swiss_cheese(seed):
    adata = fitted(ian.datasets.swiss_cheese(random_state=seed))
    start, end = adata.X[np.array(sorted(pairs(adata))).T]
    along = start + np.linspace(0, 1, 9)[:, None, None] * (end - start)
    holes = adata.uns["holes"]
    # A chord between two cells on a rim cuts a sliver off the hole.
    assert (cdist(along.reshape(-1, 2), holes[:, :2]) > 0.9 * holes[:, 2]).all()


@pytest.mark.parametrize("seed", range(3))
def test_no_edge_joins_two_clusters(seed):
    adata = fitted(ian.datasets.three_clusters(random_state=seed))
    labels = adata.obs["cluster"].to_numpy()
    assert all(labels[i] == labels[j] for i, j in pairs(adata))
    assert any(labels[i] != labels[j] for i, j in pairs(adata.obsp["ian_pruned"]))


def test_no_edge_closes_the_horseshoe():
    adata = fitted(ian.datasets.horseshoe())
    angle = adata.obsm["intrinsic"][:, 0]
    assert max(abs(angle[i] - angle[j]) for i, j in pairs(adata)) < 0.5
