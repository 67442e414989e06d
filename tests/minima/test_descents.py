"""Searches that end early, keep to their basin, or confirm a minimum by gradients."""

import numpy as np
import pytest

import parglob
from parglob import problems
from parglob.local.bowl import Bowl, Lookout
from parglob.local.tally import Spot


def test_ending_early_saves_evaluations_and_loses_no_minimum():
    plain, early = (
        parglob.find_minima(
            problems.six_hump_camel(),
            jac=None,
            method="multistart",
            options={"starts": 120, "early_stop": early_stop},
            seed=1,
        )
        for early_stop in (False, True)
    )

    assert len(early.minima) == len(plain.minima) == 6
    assert sum(minimum.hits for minimum in early.minima) == 120
    assert early.nfev < 0.75 * plain.nfev


def follow(path):
    """Tell whether a path of (x, value) is taken to head into the bowl x^2."""
    lookout = Lookout([Bowl(Spot(np.zeros(1), 0.0), np.zeros(1), np.array([[2.0]]))])
    return any(lookout(Spot(np.array([x]), value)) for x, value in path)


def test_a_path_down_the_bowl_is_recognised():
    assert follow([(0.4, 0.17), (0.2, 0.04)])


def test_a_path_that_crosses_the_bowl_by_chance_or_levels_off_beside_it_is_not():
    assert not follow([(0.4, 0.5), (0.3, 0.09), (0.35, 0.01)])
    assert not follow([(0.31, 0.1), (0.3, 0.09), (0.29, 0.089)])


def test_gradients_confirm_a_minimum_for_a_few_values():
    def search(jac):
        return parglob.find_minima(
            lambda x: x @ x, [(-1, 2)] * 20, jac=jac, method="multistart", options={"starts": 1}
        )

    result = search(lambda x: 2 * x)

    assert [minimum.fun for minimum in result.minima] == [pytest.approx(0, abs=1e-12)]
    assert result.nfev + result.njev < 20 * 19 / 2


@pytest.mark.parametrize(
    ("fun", "jac", "values"),
    [
        pytest.param(
            lambda x: x[0] * x[1] + (x @ x) ** 2 / 8,
            lambda x: x[::-1] + x * (x @ x) / 2,
            [-0.5, -0.5],
            id="saddle",
        ),
        pytest.param(
            lambda x: x[0] ** 3 + x[1] ** 2, lambda x: [3 * x[0] ** 2, 2 * x[1]], [-8], id="cubic"
        ),
        pytest.param(lambda x: np.abs(x - 0.3).sum(), lambda x: np.sign(x - 0.3), [0], id="kink"),
        pytest.param(lambda x: (x @ x - 1) ** 2, lambda x: 4 * x * (x @ x - 1), [0], id="ring"),
    ],
)
def test_gradients_confirm_no_false_minimum(fun, jac, values):
    result = parglob.find_minima(fun, [(-2, 2)] * 2, jac=jac, x0=[0, 0], seed=1)

    assert [minimum.fun for minimum in result.minima] == pytest.approx(values, abs=1e-6)


def test_gradients_confirm_maxima_on_a_log_scale():
    result = parglob.find_minima(
        lambda x: np.cos(np.log(x[0])),
        {"rate": {"range": (1e-4, 1e4), "scale": "log"}},
        jac=lambda x: -np.sin(np.log(x)) / x,
        maximize=True,
        seed=1,
    )

    found = sorted(np.log(minimum.x[0]) for minimum in result.minima)
    assert found == pytest.approx([-2 * np.pi, 0, 2 * np.pi], abs=1e-6)


def test_rough_ground_is_not_taken_for_one_valley():
    powers = np.arange(20)

    def weierstrass(x):
        return -(0.5**powers @ np.cos(np.outer(3.0**powers, x))).sum()

    options = {"starts": 12}
    result = parglob.find_minima(
        weierstrass, [(1, 5)] * 2, method="multistart", options=options, seed=1
    )

    assert len(result.minima) >= 10


def test_a_valley_with_a_kink_is_one_minimum():
    result = parglob.find_minima(lambda x: abs(x[0] - 0.7 * x[1]), [(-2, 2)] * 2, seed=1)

    assert [minimum.fun for minimum in result.minima] == [pytest.approx(0, abs=1e-7)]


@pytest.mark.parametrize(
    ("fun", "values"), [(np.sum, [-(2**0.5)]), (np.prod, [-0.5, -0.5])], ids=["sum", "product"]
)
def test_where_a_constraint_touches_a_bound_is_no_minimum(fun, values):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    starts = [[-1, 0], [1, 0], [0, 1], [0, -1]]

    result = parglob.find_minima(
        fun, [(-1, 1)] * 2, constraints=circle, x0=starts, max_evals=2500, seed=1
    )

    assert [minimum.fun for minimum in result.minima] == pytest.approx(values)


@pytest.mark.parametrize("fun", [lambda x: x[0], lambda x: -x @ x], ids=["line", "dome"])
def test_an_endless_descent_is_no_minimum(fun):
    result = parglob.minimize(fun, x0=[0.5], method="local")

    assert (result.success, result.minima) == (False, [])
    assert "unbounded" in result.message
