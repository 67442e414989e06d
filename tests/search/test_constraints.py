"""Constraints that are large, redundant or wrongly written."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import parglob

BOX = [(-2, 2)] * 2


def square(x):
    return x @ x


@pytest.mark.parametrize("scale", [1e6, 1e8, 1e13])
@pytest.mark.parametrize("seed", range(3))
def test_equalities_with_large_terms_are_met_to_rounding(scale, seed):
    rng = np.random.default_rng(seed)
    matrix, limits, goal = rng.normal(size=(2, 4)), rng.normal(size=2), rng.normal(size=4)
    balance = LinearConstraint(scale * matrix, scale * limits, scale * limits)

    result = parglob.minimize(
        lambda x: square(x - goal), [(-9, 9)] * 4, x0=[0] * 4, constraints=balance, method="local"
    )

    assert result.success
    assert result.x == pytest.approx(goal + np.linalg.pinv(matrix) @ (limits - matrix @ goal))
    assert matrix @ result.x == pytest.approx(limits, abs=1e-12)


def test_a_curved_equality_with_large_terms_has_one_minimum():
    ellipse = NonlinearConstraint(lambda x: 1e8 * (x[0] ** 2 + 3 * x[1] ** 2), 1.2345e8, 1.2345e8)

    result = parglob.minimize(sum, BOX, constraints=ellipse, seed=1, max_evals=1000)

    assert [each.fun for each in result.minima] == pytest.approx([-((1.2345 * 4 / 3) ** 0.5)])


def test_a_jump_in_an_equality_is_not_taken_for_rounding():
    jump = {"type": "eq", "fun": lambda x: 1.0 if x[0] <= 0.5 else -1e30}

    result = parglob.minimize(square, BOX, x0=[0.5, 0], constraints=jump, method="local")

    assert not result.success
    assert result.details["violation"] == 1


def test_a_transport_problem_is_solved_though_one_balance_is_redundant():
    costs, totals = np.array([1, 2, 3, 1.5, 2, 0.5]), [5, 7, 3, 4, 5]
    sums = np.vstack([np.kron(np.eye(2), np.ones(3)), np.tile(np.eye(3), 2)])
    balances = LinearConstraint(sums, totals, totals)

    result = parglob.minimize(
        lambda x: costs @ x, [(0, 10)] * 6, constraints=balances, seed=1, max_evals=500
    )

    assert result.minima[0].fun == pytest.approx(linprog(costs, A_eq=sums, b_eq=totals).fun)


@pytest.mark.parametrize("third", [(1, 1), {"range": (0, 3), "integer": True}])
def test_an_equality_of_fixed_or_integer_variables_leaves_the_others_free(third):
    constraints = [{"type": "eq", "fun": lambda x: x[2] - 1}, LinearConstraint([1, 0, 0], 0.5)]

    result = parglob.minimize(
        square, [*BOX, third], x0=[1, 1, 1], constraints=constraints, method="local"
    )

    assert result.success
    assert result.x == pytest.approx([0.5, 0, 1], abs=1e-6)


def test_equalities_that_contradict_each_other_are_not_met():
    both = LinearConstraint([[1, 1], [2, 2]], [1, 3], [1, 3])

    assert not parglob.minimize(square, BOX, constraints=both, seed=1, max_evals=300).success


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_constraint_that_returns_a_truth_value_is_refused(vectorized):
    comparison = {"type": "ineq", "fun": lambda x: x[0] >= 1}

    with pytest.raises(parglob.EvaluationError, match="true or false"):
        parglob.minimize(lambda x: x[0], BOX, constraints=comparison, vectorized=vectorized)


def test_a_complex_constraint_value_is_a_failure():
    root = {"type": "ineq", "fun": lambda x: np.emath.sqrt(x[0] - 1)}

    result = parglob.minimize(square, BOX, constraints=root, seed=1, max_evals=300)

    assert result.x[0] >= 1


def test_a_constraint_of_changing_length_is_refused():
    with pytest.raises(parglob.EvaluationError, match="as many values"):
        parglob.minimize(square, BOX, constraints={"type": "ineq", "fun": lambda x: x[x > 0]})


@pytest.mark.parametrize(
    "constraint", [NonlinearConstraint(sum, np.inf, np.inf), LinearConstraint([np.nan, 1], 0, 1)]
)
def test_a_constraint_that_nothing_can_meet_is_bad_input(constraint):
    with pytest.raises(parglob.InputError, match="finite"):
        parglob.minimize(square, BOX, constraints=constraint)
