"""Each kind of problem that the default of ``minimize`` has an answer to."""

import re

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, camel
from parglob import problems

SIZE = 8
BOX = [(-5, 5)] * SIZE
SHIFT = np.random.default_rng(0).uniform(-4, 4, SIZE)
ROTATION = np.linalg.qr(np.random.default_rng(1).standard_normal((SIZE, SIZE)))[0]


def ellipsoid(x):
    return 100 + np.logspace(0, 6, SIZE) @ (ROTATION @ (x - SHIFT)) ** 2


def separable(x):
    z = x - SHIFT
    return z @ z + 10 * (1 - np.cos(2 * np.pi * z)).sum()


def kinked(x):
    return np.abs(ROTATION @ (x - SHIFT)).sum()


def stepped(x):
    return (np.rint(3 * ROTATION @ (x - SHIFT)) ** 2).sum()


def funnel(x):
    z = 6 * ROTATION @ (x - SHIFT)
    return (
        20 + np.e - 20 * np.exp(-0.2 * np.sqrt(z @ z / SIZE)) - np.exp(np.cos(2 * np.pi * z).mean())
    )


@pytest.mark.parametrize(
    ("fun", "budget"),
    [(ellipsoid, 400), (separable, 1200), (kinked, 6000), (stepped, 6000), (funnel, 10000)],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_reaches_a_minimum_far_from_the_centre(fun, budget):
    result = parglob.minimize(fun, BOX, max_evals=budget, target=fun(SHIFT) + 1e-6, seed=1)

    assert result.details["stop"] == "target"


def test_a_minimum_in_a_corner_is_found_exactly():
    result = parglob.minimize(lambda x: x @ np.arange(1, SIZE + 1), BOX, max_evals=150, seed=1)

    assert result.minima[0].x.tolist() == [-5] * SIZE


@pytest.mark.parametrize("budget", [None, 3000])
def test_noise_gives_one_minimum_near_the_true_one(budget):
    rng = np.random.default_rng(0)

    def noisy(x):
        return ((x - 0.3) ** 2).sum() + 0.01 * rng.normal()

    result = parglob.minimize(noisy, [(-2, 2)] * 4, max_evals=budget, seed=1)

    assert result.nfev < 30_000
    assert result.x == pytest.approx([0.3] * 4, abs=0.1)
    assert [minimum.fun for minimum in result.minima] == [result.fun]


def test_good_runners_up_are_listed_too():
    result = parglob.minimize(camel, CAMEL_BOUNDS, seed=1)

    assert [each.fun for each in result.minima[:2]] == pytest.approx(CAMEL_VALUES[:2], abs=1e-6)


@pytest.mark.parametrize(
    "name",
    ["griewank", "langermann", "schaffler", "siam4", "bilinear_minlp", "power_law_minlp"],
)
def test_solves_ready_made_problems_before_it_would_stop(name):
    problem = getattr(problems, name)()

    result = parglob.minimize(problem, target=problem.known.fun + 1e-6, stop="stall", seed=1)

    assert result.details["stop"] == "target"


def test_fits_thurber_from_a_wide_box(shared_data):
    lines = (shared_data / "nist" / "Thurber.dat").read_text().splitlines()
    certified = np.array([float(each.split()[4]) for each in lines if re.match(r" +b\d =", each)])
    y, x = np.loadtxt(lines[60:]).T

    def squares(b):
        return ((y - np.polyval(b[3::-1], x) / np.polyval([*b[:3:-1], 1], x)) ** 2).sum()

    result = parglob.minimize(squares, np.c_[certified / 7, certified * 13], seed=1)

    assert result.x == pytest.approx(certified, rel=1e-4)


@pytest.mark.parametrize(("rule", "method"), [("bayesian", "mlsl"), ("observables", "multistart")])
def test_a_rule_that_counts_minima_gets_a_method_that_counts_them(rule, method):
    result = parglob.minimize(camel, CAMEL_BOUNDS, stop=rule, seed=1)

    assert (result.details["method"], result.details["stop"]) == (method, rule)


def test_a_small_space_of_integers_is_tried_point_by_point():
    seen = set()

    def needle(x):
        seen.add(tuple(x))
        return float(x.tolist() != [3, 0.5, -2])

    result = parglob.minimize(needle, [(0, 4), (0.5, 0.5), (-3, 3)], integrality=[1, 0, 1], seed=1)

    assert len(seen) == 35
    assert result.nfev < 60
    assert result.minima[0].x.tolist() == [3, 0.5, -2]


@pytest.mark.filterwarnings("error")
def test_a_huge_penalty_value_raises_no_warning():
    result = parglob.minimize(
        lambda x: 1e300 if x[0] > 0.5 else camel(x), CAMEL_BOUNDS, max_evals=1000, seed=1
    )

    assert result.fun == pytest.approx(CAMEL_VALUES[0], abs=1e-6)
