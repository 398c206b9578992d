import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import ian
from helpers import (
    assert_same,
    assert_sound,
    blobs,
    cloud,
    contents,
    fitted,
    jaccard,
    pairs,
    shared,
    with_matrix,
)
from studies import share, study


@pytest.mark.parametrize(
    "plan",
    [
        [[0, 1, 2], [0, 1, 2, 7]],
        [[0, 1, 2, 6], [0, 1, 2, 7]],
        [[0, 6], [0, 7]],
        [[0, 1, 7], [0], [1]],
        [[0, 1], [0, 1], [7]],
        [[0, 1, 2], [1, 2, 3], [2, 3, 0], [3, 0, 1, 7]],
    ],
)
@pytest.mark.filterwarnings("ignore:No counterpart", "ignore:The cells of .* were moved toward")
def test_shared_types_mix_and_the_others_keep_to_themselves(plan):
    adata = fitted(study(plan, shift=0.5), batch_key="batch")
    assert_sound(adata)
    alone = adata.obs["type"] >= 6
    assert share(adata, "type", alone) > 0.99
    assert share(adata, "type", ~alone) > 0.99
    assert share(adata, "batch", ~alone) < 0.7
    assert adata.obs["ian_batch_match"][alone].max() < 0.05
    assert adata.obs["ian_batch_match"][~alone].mean() > 0.5


def test_a_batch_without_any_counterpart_is_named():
    with pytest.warns(UserWarning, match="No counterpart.*'b2'"):
        fitted(study([[0, 1], [0, 1], [7]], shift=0.3), batch_key="batch")


def test_sorted_samples_stay_where_they_are_and_are_named():
    adata = study([[0], [1], [2]], shift=0.3)
    with pytest.warns(UserWarning, match="batches 'b0', 'b1', 'b2'.*sorted samples.*join='all'"):
        fitted(adata, batch_key="batch")
    assert_same(adata.obsm["X_ian_integrated"], adata.X)
    assert not adata.uns["ian"]["batches"]["matched"].any()
    assert (adata.obs["ian_batch_doubt"] == "no counterpart").all()


def test_sorted_samples_join_their_own_types_in_a_study_that_shows_the_effect():
    adata = fitted(study([[0, 1, 2], [0, 1, 2], [0], [1], [2]], shift=0.4), batch_key="batch")
    assert share(adata, "type") > 0.99
    # Fully mixed, a type's weight within batches would be 0.44.
    assert share(adata, "batch") < 0.55
    assert pd.crosstab(adata.obs["type"], adata.obs["ian_batch_population"]).gt(0).sum().eq(1).all()


@pytest.mark.filterwarnings("ignore:No counterpart")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick_cases("0")
def test_many_batches_that_each_hold_a_few_types(seed):
    rng = np.random.default_rng(seed)
    plan = [[0, *rng.choice(np.arange(1, 8), rng.integers(3), replace=False)] for _ in range(14)]
    adata = fitted(study(plan, 70, 0.15 * seed, seed), batch_key="batch")
    assert (
        min(share(adata, "type", adata.obs["type"] == t) for t in adata.obs["type"].unique()) > 0.95
    )


@pytest.mark.filterwarnings("ignore:No counterpart", "ignore:The cells of .* were moved toward")
@pytest.mark.parametrize(
    ("days", "shift", "static"), [(3, 0.6, 0), (6, 0.3, 0), (16, 0, 0), (6, 0.3, 80)]
)
@pytest.mark.quick_cases("6-0.3-0")
def test_a_time_course_is_joined_where_it_overlaps_and_not_folded(days, shift, static):
    rng = np.random.default_rng(days)
    day = np.repeat(np.arange(days), 1200 // days)
    time = (day + 2 * rng.random(len(day))) / (days + 1)
    X, moving = rng.normal(size=(len(day), 30)), np.arange(len(day)) % (1200 // days) >= static
    X[moving, :2] += 20 * np.column_stack([np.cos(2.5 * time), np.sin(2.5 * time)])[moving]
    X[~moving, 2] += 25
    adata = ad.AnnData(X + rng.normal(0, shift, (days, 30))[day], obs={"batch": day})
    points = fitted(adata, batch_key="batch").obsm["X_ian_integrated"]
    first, last = (points[moving & end].mean(axis=0) for end in (time < 0.1, time > 0.9))
    assert np.linalg.norm(first - last) > 0.85 * 40 * np.sin(2.5 * 0.9 / 2)
    assert share(adata, "batch", moving & (np.abs(time - 0.5) < 0.2)) < 0.7


@pytest.mark.parametrize("count", [2, 10])
def test_random_labels_move_the_cells_no_more_than_their_means_differ(count):
    adata = study([range(5)], 1000)
    adata.obs["batch"] = np.random.default_rng(0).integers(count, size=1000)
    moves = fitted(adata, batch_key="batch").obsm["X_ian_integrated"] - adata.X
    # The standard error of one type's mean in one batch.
    assert np.sqrt(np.mean(moves**2)) < 0.6 / np.sqrt(1000 / 5 / count)
    assert (adata.obs["ian_batch_doubt"] == "none").all()


def test_types_too_close_for_a_gap_still_show_the_batch_effect():
    X, types = blobs(300, 80, 3, spread=0.7)
    batch = np.arange(300) % 2
    counts = np.random.default_rng(0).poisson(
        5 * np.exp(0.5 * X + np.outer(batch, cloud(80, 1) / 3))
    )
    X = np.log1p(500 * counts / counts.sum(axis=1, keepdims=True))
    adata = fitted(ad.AnnData(X, obs={"batch": batch, "type": types}), batch_key="batch")
    assert share(adata, "type") > 0.97
    assert share(adata, "batch") < 0.6


def test_the_record_and_the_doubts_of_two_batches_that_share_one_type():
    adata = study([[0, 1], [0, 2]], shift=0)
    adata.X[adata.obs["batch"] == "b1"] += 0.65
    record = fitted(adata, batch_key="batch").uns["ian"]["batches"]
    np.testing.assert_allclose(record["matched"], 0.5)
    assert record["moved"].sum() == pytest.approx(0.65 * np.sqrt(40), rel=0.2)
    expected = np.where(adata.obs["type"] == 0, "none", "no counterpart")
    assert_same(adata.obs["ian_batch_doubt"].to_numpy(str), expected)


def test_single_populations_that_are_joined_on_little_evidence_are_named():
    adata = ad.AnnData(cloud(400, 30) + 0.4 * (half := np.arange(400) % 2)[:, None], {"half": half})
    with pytest.warns(UserWarning, match="'0', '1' were moved toward"):
        assert fitted(adata, batch_key="half").uns["ian"]["batches"]["doubtful"].all()
    assert (adata.obs["ian_batch_doubt"] == "moved far").all()


def test_a_query_of_a_new_type_is_not_moved_onto_a_known_one():
    cells = study([[0, 1, 2], [0, 1, 2], [7]], shift=0.3)
    reference = fitted(cells[cells.obs["batch"] != "b2"].copy(), batch_key="batch")
    with pytest.warns(UserWarning, match="No counterpart|far off"):
        ian.tl.ingest(query := cells[cells.obs["batch"] == "b2"].copy(), reference)
    assert query.obs["ian_novelty"].median() > 1.5


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_transform_treats_each_row_alone(metric):
    adata, model = study([[0, 1, 2]] * 2), ian.IAN(metric=metric)
    whole = model.fit_transform(adata.X, batch=adata.obs["batch"])
    assert jaccard(model.transform(adata.X), whole) > 0.99
    new = adata.X[::9] + np.random.default_rng(0).normal(0, 0.3, (67, 40))
    together = model.transform(new)
    for rows in (slice(1), slice(40, 50)):
        np.testing.assert_allclose(model.transform(new[rows]).toarray(), together[rows].toarray())


def test_the_plot_shows_who_was_joined_through_what():
    adata = fitted(study([[0, 1], [0, 1, 7], [0, 1]], shift=0.4), batch_key="batch")
    ax = ian.pl.batches(adata, "type", show=False)
    columns = [label.get_text() for label in ax.get_xticklabels()]
    dots = {(columns[int(x)], int(y)) for x, y in ax.collections[0].get_offsets()}
    assert dots == {(kind, row) for kind in "01" for row in range(3)} | {("7", 1)}
    assert ax.child_axes[0].get_yticklabels()[1].get_text().startswith("67% matched")
    with pytest.raises(ValueError, match="`batch_key`"):
        ian.pl.batches(fitted(adata.X))


def test_the_plot_has_room_for_long_names():
    adata = study([[0, 1], [0, 1, 7]], shift=0.4)
    adata.obs["type"] = [
        f"CD4-positive, CD25-positive regulatory T cell {t}" for t in adata.obs["type"]
    ]
    adata.obs["batch"] = [
        f"peripheral blood of donor {b}, second visit" for b in adata.obs["batch"]
    ]
    ax = ian.pl.batches(fitted(adata, batch_key="batch"), "type", show=False)
    ax.figure.canvas.draw()
    assert min(ax.get_window_extent().size / ax.figure.dpi) > 0.6


def test_many_batches_of_many_types_mix():
    adata = fitted(study([range(8)] * 20, 160, 0.5), batch_key="batch")
    assert share(adata, "type") > 0.99
    assert adata.obs["ian_batch_match"].mean() > 0.9


@pytest.mark.parametrize("sizes", [[40] * 30, [1500, 60, 6], [600, 600, 1]])
@pytest.mark.quick_cases("sizes1")
def test_many_and_unequal_batches(sizes):
    adata = fitted(study([[0, 1, 2]] * len(sizes), sizes, 0.5), batch_key="batch")
    last = adata.obs["batch"] == adata.obs["batch"].iloc[-1]
    assert share(adata, "type", last) > 0.95
    points, types = adata.obsm["X_ian_integrated"], adata.obs["type"].to_numpy()
    middles = np.array([points[~last & (types == kind)].mean(axis=0) for kind in range(3)])
    # The noise alone is 3.8.
    assert np.linalg.norm(points[last] - middles[types[last]], axis=1).mean() < 4.3


def test_neither_order_nor_names_nor_threads_matter():
    adata = fitted(study([[0, 1, 2]] * 11, 50), batch_key="batch", n_jobs=1)
    order = np.random.default_rng(0).permutation(adata.n_obs)
    other = ad.AnnData(adata.X[order], obs={"b": [hash(b) for b in adata.obs["batch"].iloc[order]]})
    fitted(other, batch_key="b", n_jobs=2)
    np.testing.assert_allclose(
        other.obsm["X_ian_integrated"], adata.obsm["X_ian_integrated"][order], atol=1e-4
    )
    assert pairs(order[np.array(list(pairs(other)))]) == pairs(adata)


def test_several_keys_count_as_their_combinations():
    adata = study([[0, 1]] * 4, 100)
    adata.obs["donor"], adata.obs["day"] = np.divmod(np.arange(400) // 100, 2)
    both = fitted(adata.copy(), batch_key=["donor", "day"])
    assert pairs(both) == pairs(fitted(adata, batch_key="batch"))


def test_a_single_batch_gives_the_plain_graph():
    adata = fitted(study([[0, 1]]), batch_key="batch")
    assert_same(adata.obsp["connectivities"], fitted(adata.X).obsp["connectivities"])


@pytest.mark.parametrize("metric", ["cosine", "manhattan"])
@pytest.mark.quick_cases("cosine")
def test_other_metrics(metric):
    adata = fitted(study([[0, 1, 2]] * 2), batch_key="batch", metric=metric)
    assert share(adata, "batch") < 0.7


def test_bad_labels_are_refused_and_nothing_is_written():
    adata = study([[0, 1]] * 2, 50)
    adata.obs["gappy"] = adata.obs["batch"].where(np.arange(100) != 3)
    adata.obs["depth"] = adata.X[:, 0]
    adata.obsp["D"] = cdist(adata.X, adata.X)
    before = contents(adata)
    for options, message in [
        ({"batch_key": "gappy"}, r"obs\['gappy'\] has no label in 1 cell \('3'\)"),
        ({"library_key": "gappy"}, "no label"),
        ({"batch_key": "donor"}, "does not exist"),
        ({"batch_key": "depth"}, "does not name samples"),
        ({"batch_key": "batch", "distances_key": "D"}, "needs coordinates"),
    ]:
        with pytest.raises(ValueError, match=message):
            fitted(adata, **options)
    assert set(contents(adata)["obs"]) == set(before["obs"])
    assert not adata.uns


@pytest.mark.slow
def test_the_tools_follow_a_trajectory_through_its_batches(tmp_path):
    rng = np.random.default_rng(0)
    time, batch = rng.random(900), np.arange(900) % 3
    X = np.pad(4 * np.column_stack([np.cos(4 * time), np.sin(4 * time)]), [(0, 0), (0, 28)])
    X += rng.normal(0, 0.5, (3, 30))[batch] + rng.normal(0, 0.15, X.shape)
    fitted(ad.AnnData(X, obs={"batch": batch}), batch_key="batch").write_h5ad(tmp_path / "a.h5ad")
    adata = ad.read_h5ad(tmp_path / "a.h5ad")
    for tool in (ian.tl.geodesic, ian.tl.pseudotime):
        tool(adata, int(time.argmin()))
    ian.tl.ncd(adata)
    ian.tl.isomap(adata)
    assert abs(np.corrcoef(adata.obsm["X_ian_isomap"][:, 0], time)[0, 1]) > 0.99
    assert np.corrcoef(adata.obs["ian_pseudotime"], time)[0, 1] > 0.99
    assert np.abs(adata.obs["ian_geodesic"] - 16 * time).mean() < 0.8
    assert abs(adata.obs["ian_dimension"].median() - 1) < 0.3
    with pytest.warns(UserWarning, match="the last run's `batch_key='batch'`"):
        assert pairs(fitted(adata)) == pairs(fitted(X))
    assert "ian_batch_match" not in adata.obs


@pytest.mark.parametrize("batch_key", [None, "batch"])
def test_a_query_is_mapped_as_a_new_batch(batch_key):
    cells = study([[0, 1, 2], [0, 1, 2], [0, 1, 2, 7]], shift=1.2)
    used = ["b0", "b1"] if batch_key else ["b0"]
    reference = fitted(cells[cells.obs["batch"].isin(used)].copy(), batch_key=batch_key)
    query = cells[cells.obs["batch"] == "b2"].copy()
    truth = query.obs.pop("type")
    ian.tl.ingest(query, reference, obs="type", new_batch=None if batch_key else True)
    assert (query.obs["type"] == truth)[truth < 7].all()
    novelty = query.obs["ian_novelty"]
    assert novelty[truth < 7].median() < 1.15 < 1.5 < novelty[truth == 7].median()
    reference.X[:, 0] *= 2
    with pytest.raises(ValueError, match="has changed"):
        ian.tl.ingest(query, reference)


def test_the_estimator_gives_the_same():
    adata = fitted(study([[0, 1]] * 2, 100), batch_key="batch")
    model = ian.IAN().fit(adata.X, batch=list(adata.obs["batch"]))
    assert_same(model.connectivities_, adata.obsp["connectivities"])
    assert_same(model.batch_match_, adata.obs["ian_batch_match"].to_numpy())


@pytest.mark.slow
def test_the_type_that_the_tal1_mutants_lack_keeps_to_itself():
    file = np.load(shared("data/batch_tal1_chimera.npz"))
    obs = {"type": file["labels"], "batch": file["batch"]}
    adata = fitted(ad.AnnData(file["X"], obs=obs), batch_key="batch")
    blood = adata.obs["type"].str.startswith("Blood")
    assert share(adata, "type", blood) > 0.95
    assert share(adata, "batch", ~blood) < 0.4


def slides():
    """Return the same spots twice, then others, then frames of two cells and of one."""
    rng = np.random.default_rng(0)
    spots = rng.random((200, 2))
    parts = [spots, spots, rng.random((150, 2)), spots[:2], spots[:1]]
    order = rng.permutation(553)
    return np.vstack(parts)[order], np.repeat(list("abcde"), list(map(len, parts)))[order]


@pytest.mark.filterwarnings("ignore:No path in the graph")
@pytest.mark.filterwarnings("ignore:No other cell shares the library")
@pytest.mark.parametrize("as_matrix", [False, True])
def test_each_library_gets_the_graph_that_it_would_alone(as_matrix):
    X, slide = slides()
    adata = with_matrix(cdist(X, X), "distances") if as_matrix else ad.AnnData(X)
    adata.obs["slide"], steps = slide, []
    fitted(adata, library_key="slide", callback=steps.append)
    assert share(adata, "slide", slide != "") == 1
    ian.tl.ncd(adata)
    for name in "abc":
        ian.tl.ncd(alone := fitted(X[slide == name]))
        part = adata[slide == name]
        assert pairs(part) == pairs(alone)
        for column in ("ian_scale", "ian_dimension"):
            np.testing.assert_allclose(part.obs[column], alone.obs[column], rtol=0.05)
    assert adata.obs["ian_degree"][slide > "c"].sort_values().tolist() == [0, 1, 1]
    assert pairs(np.vstack([step.pruned for step in steps])) == pairs(adata.obsp["ian_pruned"])
    ian.tl.geodesic(adata, int(np.flatnonzero(slide == "a")[0]))
    assert np.isinf(adata.obs["ian_geodesic"][slide != "a"]).all()
    assert_same(*slide[np.array(ian.get.kernel(adata).nonzero())])
    assert pd.crosstab(adata.obs["ian_component"], slide).gt(0).sum(axis=1).eq(1).all()
