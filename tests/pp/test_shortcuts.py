"""A bridge of doublets is cut, and a true route is not."""

import anndata as ad
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import ian
from helpers import (
    assert_sound,
    course_with_doublets,
    fitted,
    pairs,
    two_thin_routes,
    with_matrix,
    with_noise,
)


def is_bridged(adata, time, matrix="connectivities"):
    """Tell whether the two ends are joined without the middle of the course."""
    kept = np.flatnonzero(~(abs(time - 0.5) < 0.2))
    parts = connected_components(adata.obsp[matrix][kept][:, kept], directed=False)[1]
    return bool(np.intersect1d(parts[time[kept] < 0.1], parts[time[kept] > 0.9]).size)


@pytest.mark.parametrize(("seed", "columns"), [(0, 40), (1, 40), (2, 8)])
@pytest.mark.quick_cases("0-40", "2-8")
def test_a_bridge_of_doublets_is_cut_and_marked(seed, columns):
    X, time = course_with_doublets(seed, columns=columns)
    real, adata, kept = np.isfinite(time), fitted(X), fitted(X, keep_shortcuts=True)
    assert_sound(adata)
    assert is_bridged(kept, time)
    assert not is_bridged(adata, time)
    assert not is_bridged(adata, time, "distances")
    assert adata.obs["ian_component"][real].nunique() == 1
    assert pairs(adata.obsp["ian_pruned"]) & pairs(kept)
    marked = adata.obs["ian_shortcut"]
    assert marked.equals(kept.obs["ian_shortcut"])
    assert marked[~real].mean() > 0.7
    assert marked[real].sum() <= 5


def test_the_tools_follow_the_course_and_give_the_doublets_a_value():
    X, time = course_with_doublets()
    real, adata = np.isfinite(time), fitted(X)
    for tool in ("geodesic", "pseudotime"):
        getattr(ian.tl, tool)(adata, int(np.nanargmin(time)))
        found = adata.obs[f"ian_{tool}"].to_numpy()
        assert np.isfinite(found).all()
        assert spearmanr(found[real], time[real])[0] > 0.98


def test_one_doublet_is_enough():
    X, time = course_with_doublets(doublets=0, noise=0.08)
    X, time = np.vstack([X, X[abs(time - 0.5) > 0.45].mean(axis=0)]), np.append(time, np.nan)
    assert is_bridged(fitted(X, keep_shortcuts=True), time)
    assert not is_bridged(adata := fitted(X), time)
    assert np.flatnonzero(adata.obs["ian_shortcut"]).tolist() == [900]


def test_half_the_noise_gives_away_a_thick_bridge():
    X, time = course_with_doublets(doublets=0)
    rng = np.random.default_rng(0)
    share, time = rng.uniform(0.15, 0.85, (80, 1)), np.append(time, np.full(80, np.nan))
    # The parents are other cells than those of the study, as they are in a droplet.
    parents, when = course_with_doublets(n=9000, doublets=0)
    early, late = (rng.choice(parents[stage], 80) for stage in (when < 0.1, when > 0.9))
    assert not is_bridged(fitted(np.vstack([X, share * early + (1 - share) * late])), time)


@pytest.mark.parametrize("span", [1.0, 2.0, np.pi])
def test_a_ring_with_a_thin_part_stays_closed(span):
    rng = np.random.default_rng(0)
    angle = np.append(rng.uniform(span, 2 * np.pi, 800), np.linspace(0, span, int(12 * span)))
    adata = fitted(with_noise(np.column_stack([np.cos(angle), np.sin(angle)])))
    assert not adata.obs["ian_shortcut"].any()
    assert dijkstra(adata.obsp["distances"] > 0, indices=800)[-1] < 5 * span + 2


def test_the_only_way_through_is_left_alone():
    along = np.concatenate([np.zeros(300), np.ones(300), np.linspace(0, 1, 20)])
    adata = fitted(with_noise(2 * along[:, None]))
    assert not adata.obs["ian_shortcut"].any()
    assert adata.obs["ian_component"].nunique() == 1


def test_a_bridge_whose_way_round_is_as_thin_is_kept_and_marked():
    X, thin = two_thin_routes()
    adata = fitted(X)
    assert adata.obs["ian_shortcut"].sum() == adata.obs["ian_shortcut"][thin].sum() > 10
    assert pairs(adata) == pairs(fitted(X, keep_shortcuts=True))


def test_the_other_modes_stay_as_they_are():
    X, _ = course_with_doublets(n=300, doublets=8, columns=8)
    assert fitted(X).obs["ian_shortcut"].any()
    for mode in ("exact", "local"):
        assert not fitted(X, mode=mode, keep_connected=True).obs["ian_shortcut"].any()


@pytest.mark.parametrize("way", ["connected", "batches", "clock", "libraries", "distances"])
@pytest.mark.doubtful
@pytest.mark.quick_cases("connected")
def test_with_other_options(way):
    X, time = course_with_doublets()
    index = np.arange(len(X))
    obs = {"half": index % 2, "row": index, "slide": np.zeros(len(X), int)}
    options = {
        "connected": {"keep_connected": True},
        "batches": {"batch_key": "half"},
        "clock": {"clock_key": "row", "clock_window": 3},
        "libraries": {"library_key": "slide"},
        "distances": {"distances_key": "D"},
    }[way]
    X = X + 0.1 * (way == "batches") * (index % 2)[:, None]
    cells = with_matrix(cdist(X, X)) if way == "distances" else ad.AnnData(X, obs)
    adata = fitted(cells, **options)
    assert not is_bridged(adata, time)
    assert adata.obs["ian_shortcut"][np.isnan(time)].mean() > 0.7


def test_the_order_of_the_rows_plays_no_part():
    X, _ = course_with_doublets()
    order = np.random.default_rng(0).permutation(len(X))
    first, second = ian.IAN().fit(X), ian.IAN().fit(X[order])
    assert (first.shortcuts_[order] == second.shortcuts_).all()
    assert pairs(first.pruned_[order][:, order]) == pairs(second.pruned_)


def test_primed_cells_do_not_draw_the_root_onto_their_branch():
    rng = np.random.default_rng(0)
    day = rng.integers(3, size=900)
    stem = rng.random(900) < np.array([0.7, 0.3, 0.15])[day]
    time = np.where(stem, rng.uniform(0, 0.15, 900), rng.uniform(0.15, 1, 900))
    branch = (day > 0) & (rng.random(900) < 0.8)
    adata = fitted(with_noise(2 * np.column_stack([1 - time, time * branch, time * ~branch])))
    ian.tl.pseudotime(adata, day == 0)
    assert stem[adata.obs["ian_pseudotime"].to_numpy().argmin()]
    assert spearmanr(adata.obs["ian_pseudotime"][~stem], time[~stem])[0] > 0.7
