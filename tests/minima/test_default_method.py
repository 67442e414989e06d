"""What the default of find_minima must find, and the parts that let it."""

import itertools
import math

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, camel
from parglob import problems
from parglob.search.methods.hill_valley.guesses import Guesser


@pytest.mark.parametrize("window", [1, 16, 504])
@pytest.mark.parametrize("keywords", [{}, {"jac": None}], ids=["jac", "values"])
def test_the_camel_takes_at_most_eight_searches_with_any_window(window, keywords):
    for seed in range(3):
        problem = problems.six_hump_camel()
        result = parglob.find_minima(problem, seed=seed, window=window, **keywords)

        assert len(result.minima) == 6
        assert result.nlocal <= 8


@pytest.mark.parametrize(
    ("problem", "published_calls"),
    [
        pytest.param(problems.bohachevsky(), 41444, id="ripples in a bowl"),
        pytest.param(problems.m0(), 30672, id="many on the bounds"),
        pytest.param(problems.griewank(10, 3), 165658, id="ten variables"),
    ],
)
def test_all_minima_cost_under_half_of_the_published_calls(problem, published_calls):
    result = parglob.find_minima(problem, seed=1)

    assert len(result.minima) == problem.known.minima
    assert result.nfev + result.njev < published_calls / 2


def test_a_tight_budget_finds_the_lowest_minima_first():
    def stairs(x):
        return 0.5 * x[0] - math.cos(2 * math.pi * x[0]) + x[1] ** 2

    result = parglob.find_minima(stairs, [(-0.4, 29.5), (-1, 1)], max_evals=400, seed=1)

    steps = [round(minimum.x[0]) for minimum in result.minima]
    assert 3 < len(steps) < 20
    assert np.median(steps) < 10


def test_funnels_reach_both_bottoms_among_countless_ripples():
    centres = np.array([[-2.3, 1.9, -2.1, 2.2], [2.1, -1.7, 2.4, -1.8]])

    def two_funnels(x):
        offsets = x[np.newaxis] - centres[:, :, np.newaxis]
        squares = (offsets**2).sum(axis=1).min(axis=0)
        return squares * (2 + np.sin(40 * x * np.roll(x, 1, axis=0)).mean(axis=0)) + squares**0.25

    keywords = {"vectorized": True, "max_evals": 25_000, "seed": 1}
    result = parglob.find_minima(two_funnels, [(-5, 5)] * 4, **keywords)

    assert sum(minimum.fun < 1e-2 for minimum in result.minima) == 2


def test_an_equality_does_not_hide_minima():
    result = parglob.find_minima(
        lambda x: math.cos(2 * math.pi * x[0]),
        [(0, 3), (0, 3)],
        constraints={"type": "eq", "fun": lambda x: x[0] + x[1] - 3},
        seed=1,
    )

    assert sorted(each.x[0] for each in result.minima) == pytest.approx([0.5, 1.5, 2.5], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("blur", ["rounded", "noisy", "flaky"])
def test_the_camel_keeps_its_minima_when_its_values_are_poor(blur, seed):
    rng = np.random.default_rng(seed)
    function = {
        "rounded": lambda x: float(f"{camel(x):.6g}"),
        "noisy": lambda x: camel(x) + 1e-4 * rng.normal(),
        "flaky": lambda x: math.nan if rng.random() < 0.1 else camel(x),
    }[blur]

    result = parglob.find_minima(function, CAMEL_BOUNDS, seed=seed)

    assert [minimum.fun for minimum in result.minima] == pytest.approx(CAMEL_VALUES, abs=2e-3)


def test_the_first_guess_is_the_gap_in_an_uneven_grid():
    grid = np.array(list(itertools.product([0.1, 0.3, 0.55, 0.9], [0.15, 0.4, 0.6, 0.85])))
    guesser = Guesser(2, np.random.default_rng(0))
    known = np.delete(grid, 6, axis=0)

    first, second = (guesser.guess(known, among=15, most=1).points[0] for _ in range(2))

    assert first == pytest.approx(grid[6], abs=0.02)
    assert math.dist(first, second) > 0.04
