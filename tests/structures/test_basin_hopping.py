"""The general methods that descend funnels, on ordinary functions."""

import numpy as np
import pytest

import parglob
from landscapes import bits
from parglob import EvaluationError, InputError, problems

BOX = [(-5.0, 5.5)] * 4


def stairs(x):
    """A funnel of minima at the integers, whose bottom is 0 at (1, 1, ...)."""
    return float(np.sum(0.1 * (x - 1) ** 2 + np.sin(np.pi * x) ** 2))


def counted(function):
    def wrapper(x):
        wrapper.points.append(x.copy())
        return function(x)

    wrapper.points = []
    return wrapper


def test_hopping_descends_a_funnel_of_ten_billion_minima():
    problem = problems.rastrigin(dimensions=10, half_width=2)

    result = parglob.minimize(
        problem, method="basin_hopping", seed=1, target=problem.known.fun + 1e-6, max_evals=50_000
    )

    assert result.details["stop"] == "target"
    assert result.nlocal < 1000


def test_hopping_ends_by_itself():
    result = parglob.minimize(problems.six_hump_camel(), method="basin_hopping", seed=1)

    assert (result.details["stop"], result.fun) == ("stall", pytest.approx(-1.0316284535))


@pytest.mark.parametrize("window", [1, 16])
@pytest.mark.parametrize("method", ["basin_hopping", "feature_mlsl"])
def test_the_budget_is_spent_exactly_and_inside_the_box(method, window):
    fun = counted(stairs)

    result = parglob.minimize(
        fun, BOX, method=method, features=np.sum, max_evals=1500, window=window, seed=2
    )

    assert result.nfev == len(fun.points) == 1500
    assert np.min(fun.points) >= -5
    assert np.max(fun.points) <= 5.5


def test_hops_start_from_x0_and_use_the_given_move():
    homes = []

    def step_down(x, rng):
        homes.append(np.round(x))
        return x - 1

    options = {"move": step_down, "patience": 1, "starts": 1}
    result = parglob.minimize(stairs, BOX, x0=[4.0] * 4, method="basin_hopping", options=options)

    assert [home[0] for home in homes] == [4, 3, 2, 1]
    assert result.nlocal == 5
    assert result.fun == pytest.approx(0, abs=1e-9)


def test_a_problem_can_bring_its_own_move():
    from parglob.problem.problem import Problem

    class Guided(Problem):
        def moves(self):
            return lambda x, rng: np.ones(4)

    options = {"patience": 1, "starts": 1}
    result = parglob.minimize(Guided(stairs, BOX), method="basin_hopping", options=options, seed=1)

    assert (result.nlocal, result.fun) == (3, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("move", [lambda x, rng: x[:2], lambda x, rng: 1 / 0, lambda x, rng: None])
def test_a_broken_move_is_explained(move):
    with pytest.raises(EvaluationError, match=r"move\(x, rng\) and returns 4 finite numbers"):
        parglob.minimize(stairs, BOX, method="basin_hopping", options={"move": move})


def test_hopping_copes_with_integers_constraints_and_failures():
    def fragile(x):
        return np.nan if x[1] < -3 else stairs(x)

    result = parglob.minimize(
        fragile,
        [(-5, 5)] * 2,
        integrality=[True, False],
        constraints={"type": "ineq", "fun": lambda x: x[0] - 2.5},
        method="basin_hopping",
        max_evals=3000,
        seed=1,
    )

    assert result.x == pytest.approx([3, 1], abs=1e-5)


@pytest.mark.parametrize("method", ["basin_hopping", "feature_mlsl"])
def test_any_workers_give_the_same_bits(method, workers):
    problem = problems.levy5()
    keywords = {"method": method, "features": np.abs, "max_evals": 600, "seed": 1, "window": 8}

    result = parglob.minimize(problem, workers=workers, **keywords)

    assert bits(result) == bits(parglob.minimize(problem, **keywords))


def mirrored(x):
    """Four copies of one funnel, one in each quadrant."""
    return stairs(np.abs(x) - 2)


def test_features_spare_the_descents_of_copies():
    keywords = {"bounds": [(-5, 5)] * 2, "seed": 1, "options": {"starts": 20, "patience": 12}}

    plain = parglob.minimize(mirrored, method="basin_hopping", **keywords)
    clustered = parglob.minimize(
        mirrored, method="feature_mlsl", features=lambda x: np.abs(x).sum(), **keywords
    )

    assert clustered.fun == pytest.approx(0, abs=1e-9)
    assert clustered.nlocal < 0.6 * plain.nlocal


def test_feature_mlsl_asks_for_features():
    with pytest.raises(InputError, match="needs features"):
        parglob.minimize(stairs, BOX, method="feature_mlsl")


@pytest.mark.parametrize(
    ("features", "message"), [(lambda x: x[9], "IndexError"), (lambda x: [np.nan], "finite")]
)
def test_broken_features_are_explained(features, message):
    with pytest.raises(EvaluationError, match=message):
        parglob.minimize(stairs, BOX, method="feature_mlsl", features=features)


def test_minima_with_equal_values_and_features_are_listed_once():
    def four_wells(x):
        return float(np.sum((x**2 - 1) ** 2))

    def find(**keywords):
        return parglob.find_minima(four_wells, [(-2, 2)] * 2, seed=1, **keywords).minima

    assert len(find()) == 4
    assert len(find(features=np.abs)) == 1
    assert len(find(features=np.sort)) == 3


def test_equal_features_do_not_merge_minima_of_different_values():
    result = parglob.find_minima(problems.six_hump_camel(), features=lambda x: 1.0, seed=1)

    assert [round(each.fun, 3) for each in result.minima] == [-1.032, -0.215, 2.104]
