import warnings

import cvxpy
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

import ian
from helpers import cloud, first_step, fitted
from ian.core.paper.cover import row_action, sweeps


def optimum(step, costs=1.0):
    """Solve the program as the paper draws it: secants through each hyperbola's vertex."""
    graph = step.graph.tocoo()
    bounds = step.graph.max(axis=1).toarray().ravel()
    vertex, far = step.c * graph.data, bounds[graph.row]
    slopes = np.divide(
        vertex**2 / far - vertex, far - vertex, out=-np.ones(graph.nnz), where=far > vertex
    )
    scales = cvxpy.Variable(len(bounds))
    secants = scales[graph.col] >= vertex + cvxpy.multiply(slopes, scales[graph.row] - vertex)
    objective = cvxpy.Minimize(cvxpy.sum(cvxpy.multiply(costs, scales)))
    return cvxpy.Problem(objective, [secants, scales >= 0, scales <= bounds]).solve("HIGHS")


@pytest.mark.parametrize("solver", ["auto", "greedy", "CLARABEL", "highs"])
def test_scales_cover_every_edge_at_every_iteration(solver):
    for step in ian.IAN(solver=solver).steps(ian.datasets.three_clusters(150).X):
        graph, scales = step.graph.tocoo(), step.scales
        assert (
            scales[graph.row] * scales[graph.col] >= (step.c * graph.data) ** 2 * (1 - 1e-9)
        ).all()
        assert (scales <= step.graph.max(axis=1).toarray().ravel() * (1 + 1e-9)).all()
    assert step.iteration > 0


@pytest.mark.parametrize(
    ("d", "options"),
    [(2, {}), (2, {"c": 1.0}), (3, {"c": 0.5}), (6, {}), (30, {}), (30, {"mode": "local"})],
)
def test_default_solver_is_within_its_certificate_of_cvxpy(d, options):
    *_, step = ian.IAN(**options).steps(cloud(700, d))
    excess = step.scales.sum() / optimum(step) - 1
    assert -1e-7 < excess <= step.duality_gap * 1.01 + 1e-7
    assert step.duality_gap < 1e-3


def test_the_certificate_holds_after_each_local_solve():
    steps = list(ian.IAN(prune=2).steps(cloud(1500, 2)))
    assert len(steps) > 8
    for step in steps[1::4]:
        assert -1e-7 < 1 - optimum(step) / step.scales.sum() <= step.duality_gap + 1e-7


def test_the_listed_rows_are_those_that_are_tight_or_have_a_multiplier(monkeypatch):
    tight, wholes = row_action.RowAction._tight, set()

    def checked(self, program, cells, margin):
        rows, scales, bounds = tight(self, program, cells, margin), program.scales, program.bounds
        a, b, w = program.cells[program.twins], program.cells, program.c * program.lengths
        slack = (w * scales[a] + bounds[a] * scales[b]) / (w * (bounds[a] + w)) - 1 - margin
        own = (np.isin(a, cells) | np.isin(b, cells)) & (program.removed_in == 0)
        times, loaded = np.bincount(rows[:, 0], minlength=len(a)), program.multipliers > 0
        assert (times >= own & (loaded | (slack < -1e-9))).all()
        assert (times <= own & (loaded | (slack < 1e-9))).all()
        np.testing.assert_array_equal(rows[:, 1:].T, [a[rows[:, 0]], b[rows[:, 0]]])
        wholes.add(len(cells) == len(scales))
        return rows

    monkeypatch.setattr(row_action.RowAction, "_tight", checked)
    ian.IAN().fit(np.random.default_rng(0).standard_t(3, (1500, 3)))
    assert wholes == {True, False}


def test_rows_that_leave_and_return_in_turn_do_not_stall_the_solver():
    adata = fitted(cloud(1500, 3), mode="local", c=0.7, n_stds=100)
    assert adata.uns["ian"]["duality_gap"] < 1e-3


@pytest.mark.parametrize("seed", [181, 571, 1327])
def test_the_solver_does_not_circle_the_optimum(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 5)) * rng.lognormal(size=(3, 1)).repeat(20, axis=0)
    assert ian.IAN(objective="weighted").fit(X).duality_gap_ < 1e-3


def test_a_solve_that_stops_short_says_by_how_much(monkeypatch):
    monkeypatch.setattr(row_action, "_ROUNDS", 1)
    monkeypatch.setattr(sweeps, "_SWEEPS", 2)
    X = cloud(200, 8)
    with pytest.warns(ConvergenceWarning, match="stopped early") as caught:
        short = ian.IAN(c=0.7).fit(X)
    assert f"{short.duality_gap_:.2%}" in str(caught[0].message)
    monkeypatch.undo()
    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        assert ian.IAN(c=0.7).fit(X).duality_gap_ < 1e-3 < short.duality_gap_
        assert ian.IAN(c=0.7, solver="HIGHS").fit(X).converged_


def test_a_dense_cluster_beside_a_sparse_one_is_solved_as_well():
    X = np.vstack([cloud(200, 2) * 1e-3, cloud(200, 2, seed=1) + 20])
    ours, exact = (first_step(X, c=0.7, solver=s).scales[:200] for s in ("auto", "HIGHS"))
    assert np.median(np.abs(ours / exact - 1)) < 0.01


def test_cvxpy_solver_reaches_the_optimum():
    step = first_step(cloud(), solver="CLARABEL")
    assert step.scales.sum() == pytest.approx(optimum(step), rel=1e-5)


@pytest.mark.parametrize("solver", ["auto", "HIGHS"])
def test_weighted_objective_is_the_footnotes(solver):
    X = cloud(120, 2)
    step = first_step(X, objective="weighted", solver=solver)
    strangers = np.where(step.graph.toarray() + np.eye(len(X)) > 0, np.inf, cdist(X, X))
    costs = strangers.min(axis=1) / step.graph.toarray().max(axis=1)
    assert costs @ step.scales == pytest.approx(optimum(step, costs), rel=1e-3)
    assert costs @ first_step(X, c=step.c).scales > 1.002 * costs @ step.scales


def test_greedy_splitting_by_hand():
    # Edges of 4, 2 and 1: an even split, then the least scale that covers, then the same again.
    step = first_step(np.array([[0.0], [4], [6], [7]]), solver="greedy", c=0.9)
    np.testing.assert_allclose(step.scales, [3.6, 3.6, 0.9, 0.9])


def test_greedy_splitting_passes_on_what_a_bound_refuses():
    # The second edge would need 1.9² / 0.25 at an end whose bound is 1.9.
    step = first_step(np.array([[0.0], [16], [18], [19.9]]), solver="greedy", c=1.0)
    np.testing.assert_allclose(step.scales, [16, 16, 1.9, 1.9])
