"""A file with every optional key, as a release wrote it, opens whole and can be computed on."""

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import agreement, assert_same, contents, jaccard
from releases.every_key import GRAPHS, stored_keys
from releases.record import TESTS

pytestmark = pytest.mark.doubtful

OPTIONAL = """
    obs/ian_clock obs/ian_phase obs/ian_novelty obs/ian_noise obs/joined_small_group
    obs/joined_batch_match obs/searched_library obsm/X_joined_integrated obsp/given_input
    obsp/ian_previous_distances uns/ian/clock_key uns/ian/trial_key uns/ian/clock_window
    uns/ian_root/cell uns/ian_pseudotime/root uns/ian_phase/persistence uns/ian_angles
    uns/searched/search/n_neighbors uns/searched/search/transformer uns/searched/input/n_pcs
    uns/searched/input/metric_kwds/p uns/joined/batches/name uns/knn/along_ian_graph
"""


@pytest.fixture(
    scope="module", params=sorted(TESTS.glob("fixtures/*_every_key.h5ad")), ids=lambda p: p.stem
)
def stored(request):
    return ad.read_h5ad(request.param)


def test_the_file_holds_the_optional_keys_and_can_be_saved_again(stored, tmp_path):
    assert {f"/{path}" for path in OPTIONAL.split()} <= stored_keys(stored)
    stored.copy().write_h5ad(tmp_path / "again.h5ad")
    assert_same(contents(ad.read_h5ad(tmp_path / "again.h5ad")), contents(stored))


def test_the_tools_find_its_clock_and_its_root(stored):
    adata = stored.copy()
    ian.tl.phase(adata, zero=3, toward=8)
    ian.tl.pseudotime(adata)
    ian.tl.geodesic(adata, 0)
    ian.tl.ncd(adata)
    assert agreement(adata.obs["ian_phase"], stored.obs["ian_phase"]) > 0.99
    assert list(adata.uns["ian_pseudotime"]["root"]) == [stored.uns["ian_root"]["cell"]]
    for name in ("ian_pseudotime", "ian_geodesic", "ian_dimension"):
        old, new = stored.obs[name], adata.obs[name]
        assert np.linalg.norm(new - old) <= 0.2 * np.linalg.norm(old), name


def test_its_root_is_known_to_have_moved(stored):
    with pytest.warns(UserWarning, match="it was '5'"):
        ian.tl.pseudotime(stored[::-1].copy())


def test_its_phase_is_transferred_as_an_angle(stored):
    ian.tl.ingest(query := ad.AnnData(stored.X + 0.01), stored, obs="ian_phase")
    assert np.cos(query.obs["ian_phase"] - stored.obs["ian_phase"]).min() > 0.95


@pytest.mark.parametrize("key", ["ian", "searched", "joined", "given"])
def test_each_graph_can_be_analysed_and_drawn(stored, key):
    adata = stored.copy()
    ian.tl.geodesic(adata, 9, neighbors_key=key, key_added="length")
    assert adata.obs["length"].idxmin() == "9"
    assert ian.pl.graph(adata, "X", color="length", neighbors_key=key, show=False).collections
    assert len(ian.pl.convergence(adata, neighbors_key=key, show=False)) == 3


@pytest.mark.parametrize(
    ("key", "argument"), [(None, "clock_key"), ("searched", "transformer"), ("joined", "batch_key")]
)
def test_a_bare_call_names_what_its_run_was_given(stored, key, argument):
    with pytest.warns(UserWarning, match=f"{argument}={GRAPHS[key][argument]!r}"):
        ian.pp.neighbors(stored.copy(), key_added=key)


def test_its_graph_can_be_built_again(stored):
    assert jaccard(ian.pp.neighbors(stored, copy=True, **GRAPHS[None]), stored) > 0.9
