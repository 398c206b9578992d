"""The scoreboard's scores against closed forms, and its comparison with earlier figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import block_diag, csr_matrix

import comparison
import halves
import scores
import sections
from sections import HIGHER, LOWER, Score

SCORES = {"s": {"ari": Score(HIGHER, 0.02), "error": Score(LOWER, 0.02)}}


def rows(values, score="ari", method="IAN", half="tuning"):
    found = [("s", f"set {i}", half, score, method, value) for i, value in enumerate(values)]
    return pd.DataFrame(found, columns=comparison.COLUMNS)


def cliques(*sizes):
    return csr_matrix(block_diag([csr_matrix(1 - np.eye(size)) for size in sizes]))


@pytest.mark.parametrize(
    ("score", "change", "worse"),
    [
        ("ari", -0.029, False),
        ("ari", -0.031, True),
        ("ari", 0.3, False),
        ("error", 0.031, True),
        ("error", -0.3, False),
        ("ari", np.nan, True),
    ],
)
def test_a_mean_of_four_sets_may_fall_by_three_standard_errors(score, change, worse):
    now = rows([0.5, 0.5, 0.5 + 4 * change, 0.5], score)
    found = comparison.compare(now, rows([0.5] * 4, score), SCORES)
    assert found["allowance"].tolist() == pytest.approx([0.03])
    assert found["worse"].tolist() == [worse]


def test_only_our_methods_and_the_sets_of_both_runs_are_compared():
    now = pd.concat([rows([0.9, 0.8, 0.0]), rows([0.0, 0.0], method="scanpy")])
    earlier = pd.concat([rows([0.9, 0.8]), rows([0.9, 0.8], method="scanpy")])
    assert comparison.compare(now, earlier, SCORES)[["gain", "worse"]].values.tolist() == [[0, 0]]


def test_a_gain_in_one_half_does_not_hide_a_loss_in_the_other():
    now, earlier = (pd.concat([rows([a]), rows([b], half="held-out")]) for a, b in [(1, 0), (0, 1)])
    assert comparison.compare(now, earlier, SCORES)["worse"].tolist() == [False, True]


def test_an_update_keeps_the_peers_and_drops_the_sets_that_are_gone():
    earlier = pd.concat([rows([0.1, 0.2]), rows([0.3], method="scanpy")])
    found = comparison.updated(earlier, rows([0.5]))
    assert found[["method", "value"]].values.tolist() == [["IAN", 0.5], ["scanpy", 0.3]]


def test_the_worst_set_follows_the_direction_of_the_score():
    both = pd.concat([rows([0.2, 0.6]), rows([0.2, 0.6], "error")])
    table = comparison.side_by_side(both, "s", SCORES)
    assert table["IAN"].to_dict() == {"ari ↑": "0.400 (0.20)", "error ↓": "0.400 (0.60)"}


def test_every_section_has_cases_in_both_halves():
    for section in sections.load().values():
        assert {case.half for case in section.cases()} == set(halves.HALVES)


def test_separate_cliques_get_perfect_scores():
    weights, labels = cliques(10, 20, 30), np.repeat([0, 1, 2], [10, 20, 30])
    assert scores.best_ari(weights, labels) == scores.few_labels(weights, labels) == 1
    assert scores.kept_weight(weights, labels == 0) == 1


def test_weight_that_is_kept_lost_and_mixed():
    whole, halved, types = cliques(60), cliques(30, 30), np.repeat([0, 1], 30)
    assert scores.kept_weight(whole, types == 0) == pytest.approx(29 / 59)
    assert scores.worst_loss(whole, halved, types) == pytest.approx(30 / 59)
    assert [scores.mixing(each, np.zeros(60), types) for each in (whole, halved)] == [1, 0]


def test_f1_and_stray_clusters():
    clusters, rare = np.repeat([0, 1, 2], [6, 5, 50]), np.arange(61) < 4
    assert scores.f1(clusters, rare) == pytest.approx(2 * 4 / (6 + 4))
    assert scores.stray_clusters(clusters, rare) == 1


def test_an_outlier_does_not_tear_a_layout_and_a_gap_does():
    line = np.column_stack([np.linspace(0, 1, 100), np.zeros(100)])
    assert not scores.is_torn(np.vstack([line, [[2, 0]]]))
    assert scores.is_torn(np.delete(line, range(40, 55), axis=0))


def test_errors_of_dimension_length_and_angle():
    assert scores.dimension_error([1, 1, 1, 3], np.array([1, 1, 1, 2])) == 0.5
    assert scores.length_error(np.array([1.5, np.inf]), np.array([1.0, 3.0])) == 3.5 / 4
    angle = np.arange(12) * np.pi / 6
    assert scores.agreement(1 - angle, angle) == pytest.approx(1)
    assert scores.agreement(np.where(angle < 3, angle, np.nan), angle) == pytest.approx(0.5)
    assert scores.agreement(2 * angle, angle) == pytest.approx(0, abs=1e-12)
