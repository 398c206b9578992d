"""Invariants, on seeded random inputs."""

import io

import anndata as ad
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from helpers import assert_same, assert_sound, brute_gabriel, contents, fitted, pairs

# Random points have chance gaps.
pytestmark = pytest.mark.filterwarnings("ignore:Pruning has cut")
seeds = st.integers(0, 2**32 - 1)
options = st.fixed_dictionaries(
    {
        "mode": st.sampled_from(["auto", "exact", "local"]),
        "solver": st.sampled_from(["auto", "greedy"]),
        "keep_connected": st.booleans(),
    }
)


@st.composite
def clouds(draw, ties=False):
    """Clusters of very different sizes and widths."""
    rng = np.random.default_rng(draw(seeds))
    n, d, k = draw(st.integers(3, 90)), draw(st.integers(1, 6)), draw(st.integers(1, 4))
    labels = rng.integers(k, size=n)
    X = (
        rng.normal(0, 5, (k, d))[labels]
        + rng.normal(size=(n, d)) * rng.lognormal(0, 1, (k, 1))[labels]
    )
    if ties and draw(st.booleans()):
        return np.vstack([np.rint(X), np.outer([1, 2, 3], np.ones(d))])
    return X


@given(clouds(ties=True), options)
def test_graphs_are_symmetric_and_scales_cover_their_edges(X, options):
    assert_sound(adata := fitted(X, **options))
    graph, scales = adata.obsp["ian_distances"].tocoo(), adata.obs["ian_scale"].to_numpy()
    needed = (adata.uns["ian"]["c"] * graph.data) ** 2
    assert (scales[graph.row] * scales[graph.col] >= needed * (1 - 1e-9)).all()
    assert not options["keep_connected"] or adata.obs["ian_component"].nunique() == 1


@given(clouds(), options)
def test_the_graph_lies_within_the_gabriel_graph(X, options):
    assert pairs(fitted(X, **options)) <= brute_gabriel(cdist(X, X))


@given(clouds())
def test_kept_and_pruned_edges_hold_the_minimum_spanning_tree(X):
    adata = fitted(X)
    assert pairs(minimum_spanning_tree(cdist(X, X))) <= pairs(adata) | pairs(
        adata.obsp["ian_pruned"]
    )


@given(clouds(), options, seeds)
def test_the_order_of_cells_changes_nothing(X, options, seed):
    order = np.random.default_rng(seed).permutation(len(X))
    plain, shuffled = fitted(X, **options)[order], fitted(X[order], **options)
    for name in ("ian_distances", "ian_connectivities"):
        assert_same(shuffled.obsp[name], plain.obsp[name])


@given(clouds(), options, st.floats(-30, 30))
def test_the_unit_scales_the_lengths_and_nothing_else(X, options, exponent):
    plain, scaled = fitted(X, **options), fitted(X * 10**exponent, **options)
    assert pairs(scaled) == pairs(plain)
    np.testing.assert_allclose(
        scaled.obs["ian_scale"] / 10**exponent, plain.obs["ian_scale"], rtol=1e-2
    )


@given(clouds(ties=True), options)
@pytest.mark.slow
def test_a_round_trip_through_a_file_changes_nothing(X, options):
    adata = fitted(X, **options)
    with h5py.File(io.BytesIO(), "w") as file:
        ad.io.write_elem(file, "cells", adata)
        back = ad.io.read_elem(file["cells"])
    assert_same(contents(back), contents(adata))
    assert_same(contents(fitted(back, **options)), contents(adata))
