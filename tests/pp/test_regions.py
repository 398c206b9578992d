"""The regions of a tissue, from expression and place."""

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import assert_sound, fitted, jaccard, kept_within, layered, pairs
from ian._cli import main


@pytest.fixture(scope="module")
def _tissue():
    return fitted(layered(), spatial_key="spatial")


@pytest.fixture
def tissue(_tissue):
    return _tissue.copy()


def slides(shift=1.0):
    """Return two slides with the same coordinates, whose layers cross, and a shift between them."""
    first, second = layered(), layered(seed=1)
    second.obsm["spatial"], second.X = second.obsm["spatial"][:, ::-1].copy(), second.X + shift
    return ad.concat([first, second], label="slide", index_unique="-")


def test_layers_that_no_single_cell_shows_are_found(tissue):
    assert_sound(tissue)
    assert kept_within(tissue, "layer") > 0.92
    assert kept_within(fitted(layered()), "layer") < 0.75


def test_like_regions_are_joined_though_they_lie_apart(tissue):
    outer = np.asarray(tissue.obs["layer"]) == 0
    tissue.obs["side"] = tissue.obsm["spatial"][:, 0] < 15
    assert kept_within(tissue, "side", outer) < 0.9


def test_a_border_stays_sharper_than_under_plain_averaging():
    adata = fitted(layered(60), spatial_key="spatial")
    steps = adata.uns["ian"]["joint"]["map"]["regions"]["steps"]
    places = ian.IAN().fit(adata.obsm["spatial"]).distances_.sign()
    walk, plain = 1 / (1 + places.getnnz(axis=1)), adata.X[:, :3].sum(axis=1)
    for _ in range(2 * steps):
        plain = walk * (places @ plain + plain)
    truth = np.asarray(adata.obs["layer"], float)
    ours = np.linalg.svd(adata.obsm["X_ian_joint"], full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(ours, truth)[0, 1]) > np.corrcoef(plain, truth)[0, 1]


@pytest.mark.parametrize("key", ["library_key", "batch_key"])
def test_surroundings_stay_within_a_slide_and_regions_are_shared(key):
    adata = fitted(slides(), spatial_key="spatial", **{key: "slide"})
    assert kept_within(adata, "layer") > 0.9
    assert kept_within(adata, "slide") < 0.8
    assert "ian_library" not in adata.obs
    ian.tl.geodesic(adata, 0)
    assert np.isfinite(adata.obs["ian_geodesic"]).mean() > 0.99
    assert ian.pl.batches(adata, show=False) is not None


@pytest.mark.doubtful
def test_slides_that_are_conditions_keep_their_difference():
    adata = fitted(slides(3), spatial_key="spatial", library_key="slide", condition_key="slide")
    assert kept_within(adata, "slide") > kept_within(
        fitted(slides(3), spatial_key="spatial", library_key="slide"), "slide"
    )


def test_the_order_of_the_rows_and_the_unit_of_the_places_change_nothing(tissue):
    adata = layered()[np.random.default_rng(0).permutation(900)].copy()
    adata.obsm["spatial"] = 64 * adata.obsm["spatial"]
    assert jaccard(fitted(adata, spatial_key="spatial")[tissue.obs_names].copy(), tissue) > 0.99


def test_places_go_with_several_views():
    adata = layered()
    adata.obsm["a"], adata.obsm["b"] = adata.X[:, ::2], 500 * adata.X[:, 1::2]
    assert kept_within(fitted(adata, use_rep=["a", "b"], spatial_key="spatial"), "layer") > 0.85


def test_after_a_graph_of_places_the_expression_is_found_again(tissue):
    adata = fitted(layered(), use_rep="spatial")
    with pytest.warns(UserWarning, match="leaves out the last run's `use_rep='spatial'`"):
        assert pairs(fitted(adata, spatial_key="spatial")) == pairs(tissue)


def test_another_slide_gets_its_regions_from_a_file(tissue, tmp_path):
    tissue.write_h5ad(tmp_path / "tissue.h5ad")
    query = layered(seed=2)
    found = ian.tl.ingest(query, ad.read_h5ad(tmp_path / "tissue.h5ad"), obs="layer", copy=True)
    assert (found.obs["layer"] == query.obs["layer"]).mean() > 0.9


def test_the_estimator_and_the_command_give_the_same_graph(tissue, tmp_path):
    model, query = ian.IAN().fit(tissue.X, spatial=tissue.obsm["spatial"]), layered(seed=2)
    assert pairs(model) == pairs(tissue)
    labels = model.ingest(query.X, spatial=query.obsm["spatial"]).transfer(tissue.obs["layer"])[0]
    assert (np.asarray(labels) == np.asarray(query.obs["layer"])).mean() > 0.9
    layered().write_h5ad(tmp_path / "in.h5ad")
    assert main(f"run {tmp_path}/in.h5ad -o {tmp_path}/out.h5ad --spatial-key spatial".split()) == 0
    assert pairs(ad.read_h5ad(tmp_path / "out.h5ad")) == pairs(tissue)


def test_a_lazy_run_is_refused_at_once():
    for options in ({"spatial_key": "spatial"}, {"use_rep": ["X", "spatial"]}):
        with pytest.raises(ValueError, match="cannot be distributed"):
            fitted(layered(), lazy=True, **options)
