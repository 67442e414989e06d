"""Places where a solver halts though they are no minima."""

import numpy as np
import pytest
from scipy.optimize import rosen

import parglob


def descend(fun, x0, bounds=None, **keywords):
    result = parglob.minimize(fun, bounds, x0=x0, method="local", seed=1, **keywords)
    assert result.success
    return result


@pytest.mark.parametrize("tiny", [1e-8, 1e-17, 1e-100])
@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: 99 - x @ x}])
def test_a_start_that_is_nearly_zero_does_not_set_the_scale(tiny, constraints):
    result = descend(lambda x: 1 + rosen(x / [5, -3]), [tiny, 1], constraints=constraints)

    assert result.x == pytest.approx([5, -3], abs=1e-3)


def test_a_variable_that_is_truly_tiny_keeps_its_scale():
    assert descend(lambda x: rosen(1e12 * x), [3e-12, 2e-12]).x * 1e12 == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("ends", [(-1e12, 1e12), (0, 1e20), (-1e300, 1e300)])
def test_bounds_that_stand_for_infinity_cost_a_local_search_no_digits(ends):
    assert descend(rosen, [2, 3], [ends] * 2).x == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("local", ["TNC", "Powell", "COBYLA", "dogbox"])
@pytest.mark.parametrize("bounds", [None, [(-1e300, 1e300), (0, 1e20)]])
def test_other_solvers_descend_without_real_bounds(local, bounds):
    result = descend(lambda x: np.cosh(x - [3, 2]).sum(), [1, 1], bounds, local=local)

    assert result.x == pytest.approx([3, 2], abs=1e-4)


@pytest.mark.parametrize("x0", [[1, 1], [1e-15, 1]])
def test_a_fit_descends_within_bounds_that_stand_for_infinity(x0):
    times = np.linspace(0, 4, 9)

    def residuals(p):
        return p[0] * np.exp(-p[1] * times) - 3 * np.exp(-1.3 * times)

    result = parglob.least_squares(residuals, [(0, 1e20)] * 2, x0=x0, method="local")

    assert result.x == pytest.approx([3, 1.3])


def test_a_huge_range_that_is_meant_is_crossed():
    result = descend(lambda x: rosen(x / 1e14), [0, 0], [(-2e14, 2e14)] * 2)

    assert result.x == pytest.approx(1e14, rel=1e-4)


def test_a_global_search_says_when_a_range_leaves_too_few_digits():
    def message(end):
        return parglob.minimize(lambda x: abs(x[0] - 1), {"a": (-end, end)}, max_evals=300).message

    assert "range of 'a' is too wide" in message(1e15)
    assert "too wide" not in message(1e5)


@pytest.mark.parametrize("size", [12, 40])
def test_a_start_on_a_saddle_that_no_axis_shows_is_left(size):
    result = descend(lambda x: x @ x + 3 * x[0] * x[1], np.zeros(size), [(-1, 1)] * size)

    assert result.fun == pytest.approx(-1)


def test_a_ravine_in_many_variables_is_followed_to_its_end():
    rng = np.random.default_rng(0)
    rows = np.linalg.qr(rng.normal(size=(15, 15)))[0] * np.geomspace(1, 1e5, 15)[:, np.newaxis]

    result = descend(lambda x: np.square(rows @ x).sum(), rng.uniform(-2, 2, 15), [(-2, 2)] * 15)

    assert result.fun < 1e-6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outside", [1e300, np.finfo(float).max, np.ma.masked], ids=str)
def test_huge_penalties_and_masked_values_are_failures(outside):
    result = parglob.find_minima(
        lambda x: outside if x.sum() < 1 else x @ x, [(-2, 2)] * 2, seed=1, max_evals=3000
    )

    assert [each.fun for each in result.minima] == pytest.approx([0.5])
    assert result.nfailed


@pytest.mark.parametrize("seed", [1, 3])
def test_a_point_on_a_sloping_edge_of_the_domain_is_no_minimum(seed):
    result = parglob.minimize(lambda x: np.nan if x.sum() < 1 else x @ x, [(-2, 2)] * 2, seed=seed)

    assert [each.fun for each in result.minima] == pytest.approx([0.5])


def test_slopes_are_given_up_soon_at_the_edge_of_the_domain():
    def walled(x):
        return np.nan if x.sum() > 1.65 else x @ x - np.cos(18 * x).sum()

    result = parglob.find_minima(walled, [(-1, 1)] * 2, seed=1, window=64)

    assert min(abs(each.x.sum() - 1.65) for each in result.minima) < 1e-6
    assert result.nfailed < 900
