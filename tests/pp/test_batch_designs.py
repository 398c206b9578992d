"""What the user knows of a study: its conditions, its replicates, and an earlier join."""

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import assert_same, assert_sound, cloud, fitted, shared, warned
from ian._cli import main
from studies import share, study

#: A drug's effect on type 0, of length 4.
EFFECT = np.full(40, 4 / np.sqrt(40))


def trial(paired):
    """Treat half of each of four batches, or two of them as a whole."""
    adata = study([[0, 1, 2]] * 4, 180, 0.4)
    adata.obs["drug"] = np.arange(720) % 2 if paired else np.arange(720) // 360
    adata.X[(adata.obs["drug"] == 1) & (adata.obs["type"] == 0)] += EFFECT
    return adata


def difference(points, groups, cells):
    return points[cells & (groups == 1)].mean(axis=0) - points[cells & (groups == 0)].mean(axis=0)


@pytest.mark.parametrize("paired", [False, True])
def test_conditions_keep_their_difference_and_their_samples_mix(paired):
    adata = fitted(trial(paired), batch_key="batch", condition_key="drug")
    responds = adata.obs["type"] == 0
    before, after = (
        difference(points, adata.obs["drug"], responds) @ EFFECT / 16
        for points in (adata.X, adata.obsm["X_ian_integrated"])
    )
    assert after == pytest.approx(before, abs=0.1)
    assert share(adata, "type") > 0.99
    assert share(adata, "batch", responds) < (0.35 if paired else 0.6)


def test_batches_that_are_their_conditions_stay_and_are_named():
    adata = study([[0, 1]] * 3, 100)
    adata.obs["day"] = np.where(adata.obs["batch"] == "b2", 7, 0)
    with warned() as said:
        moved = fitted(adata, batch_key="batch", condition_key="day").obsm["X_ian_integrated"]
    (text,) = said
    assert "the condition of batch 'b2', so" in text
    assert_same(moved[200:], adata.X[200:])
    assert share(adata, "batch", adata.obs["day"] == 0) < 0.6


def test_a_state_of_a_few_patients_stays_where_there_is_no_batch_effect():
    rng = np.random.default_rng(0)
    patient, kind = rng.integers(10, size=1500), rng.integers(3, size=1500)
    state = (kind == 0) & (patient < 3) & (rng.random(1500) < 0.6)
    X = cloud(1500, 30, 1) + 12 * np.eye(30)[kind] + 5 * np.outer(state, np.eye(30)[5])
    moved = fitted(ad.AnnData(X, {"patient": patient}), batch_key="patient")
    assert difference(moved.obsm["X_ian_integrated"], state, kind == 0)[5] > 4.3


def replicates():
    return study([[0]] * 3, 120, 1.5)


def test_replicates_of_one_type_are_joined_on_the_users_word():
    with pytest.warns(UserWarning, match="No counterpart"):
        assert share(fitted(replicates(), batch_key="batch"), "batch") > 0.99
    adata = fitted(replicates(), batch_key="batch", join="all")
    assert share(adata, "batch") < 0.4
    assert (adata.obs["ian_batch_doubt"] == "none").all()


def test_a_subset_keeps_the_join_of_its_study_and_so_does_its_own_subset():
    cells = fitted(study([[0, 1, 2]] * 3, 240, 1.2), batch_key="batch")
    cells = cells[cells.obs["type"] == 0].copy()
    for _ in range(2):
        assert share(fitted(cells, use_rep="X", batch_key="batch"), "batch") < 0.4
    assert share(fitted(cells[::2].copy(), use_rep="X", batch_key="batch"), "batch") < 0.45


def test_a_subset_does_not_join_what_its_study_left_apart():
    cells = fitted(study([[0, 1, 6], [0, 1, 7]], shift=0.4), batch_key="batch")
    with pytest.warns(UserWarning, match="No counterpart"):
        cells = fitted(cells[cells.obs["type"] >= 6].copy(), use_rep="X", batch_key="batch")
    assert share(cells, "type") > 0.99


def test_every_front_end_takes_the_design(tmp_path):
    adata = replicates()
    adata.obs["drug"] = np.arange(360) % 2
    adata.write_h5ad(path := tmp_path / "in.h5ad")
    fitted(adata, batch_key="batch", condition_key="drug", join="all")
    model = ian.IAN(join="all").fit(adata.X, batch=adata.obs["batch"], condition=adata.obs["drug"])
    assert_same(model.integrated_, adata.obsm["X_ian_integrated"])
    assert_same(model.batch_doubt_, adata.obs["ian_batch_doubt"].to_numpy(str))
    flags = ["--batch-key=batch", "--condition-key=drug", "--join=all"]
    assert main(["run", str(path), "-o", str(tmp_path / "out.h5ad"), *flags]) == 0
    assert_same(ad.read_h5ad(tmp_path / "out.h5ad").obsm["X_ian_integrated"], model.integrated_)


@pytest.mark.doubtful
@pytest.mark.parametrize("join", ["auto", "all"])
@pytest.mark.parametrize("odd", ["a few cells", "copies", "wide", "one column", "constant batch"])
def test_odd_studies_give_a_sound_graph(odd, join):
    batch = np.arange(60) % 3
    X = {
        "a few cells": cloud(12, 20),
        "copies": np.repeat(cloud(20, 20), 3, axis=0),
        "wide": cloud(60, 300),
        "one column": cloud(60, 1),
        "constant batch": cloud(60, 20) * (batch > 0)[:, None],
    }[odd]
    obs = {"batch": batch[: len(X)], "drug": np.arange(len(X)) % 2}
    for condition_key in (None, "drug"):
        options = {"batch_key": "batch", "condition_key": condition_key, "join": join}
        adata = fitted(ad.AnnData(X, obs), use_rep="X", **options)
        assert_sound(adata)
        assert np.abs(adata.obsm["X_ian_integrated"]).max() < 3 * np.abs(X).max()


@pytest.mark.slow
@pytest.mark.doubtful
def test_joining_the_slices_of_glioblastomas_keeps_the_drugs_effect():
    file = np.load(shared("data/condition_glioblastoma.npz"))
    drug = np.unique(file["labels"], return_inverse=True)[1]
    adata = ad.AnnData(file["X"], {"drug": drug, "patient": file["batch"]})
    fitted(adata, batch_key="patient", condition_key="drug")
    before, after = (
        np.mean([difference(X, drug, file["batch"] == p) for p in np.unique(file["batch"])], axis=0)
        for X in (adata.X, adata.obsm["X_ian_integrated"])
    )
    assert before @ after > 0.9 * before @ before
    assert share(adata, "patient") < 0.5
