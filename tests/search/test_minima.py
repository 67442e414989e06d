"""Which points count as minima, and how many there are."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, camel, rastrigin
from parglob.search.neighbours import GrowingIndex

BOX = [(-2, 2)] * 2


@pytest.mark.parametrize("method", ["auto", "mlsl"])
@pytest.mark.parametrize("seed", range(5))
def test_the_camel_gives_six_minima_from_at_most_eight_searches(method, seed):
    result = parglob.find_minima(camel, CAMEL_BOUNDS, method=method, seed=seed)

    assert [minimum.fun for minimum in result.minima] == pytest.approx(CAMEL_VALUES, abs=1e-6)
    assert sum(minimum.hits for minimum in result.minima) <= result.nlocal <= 8


@pytest.mark.parametrize(
    "keywords",
    [{}, {"method": "multistart", "options": {"starts": 1000}}]
    + [{"method": "mlsl", "sampler": name} for name in ["sobol", "halton", "lhs", "random"]],
    ids=str,
)
def test_rastrigin_has_49_minima_counting_those_on_the_bounds(keywords):
    inner = [brentq(lambda t: 2 * t + 18 * np.sin(18 * t), c - 0.05, c + 0.05) for c in (0.35, 0.7)]
    along = sorted([0, 1, -1, *inner, *(-t for t in inner)])

    result = parglob.find_minima(rastrigin, [(-1, 1)] * 2, seed=1, **keywords)

    found = sorted(
        (minimum.x.tolist() for minimum in result.minima), key=lambda x: list(np.round(x, 3))
    )
    assert np.array(found) == pytest.approx(
        np.array(list(itertools.product(along, along))), abs=1e-5
    )


def test_the_bayesian_rule_stops_a_multistart_at_its_known_count():
    result = parglob.find_minima(camel, CAMEL_BOUNDS, method="multistart", stop="bayesian", seed=1)

    # With w minima the estimate first falls below w + 1/2 after 2 w^2 + 3 w + 3 searches.
    assert (len(result.minima), result.nlocal) == (6, 93)
    assert result.details["stop"] == "bayesian"


def test_searches_from_x0_do_not_count_towards_a_rule():
    starts = [[0.1, -0.7]] * 30

    result = parglob.find_minima(
        camel, CAMEL_BOUNDS, x0=starts, method="multistart", stop="bayesian", seed=1
    )

    assert (len(result.minima), result.nlocal) == (6, 93 + 30)


@pytest.mark.parametrize(
    ("function", "count"),
    [
        pytest.param(lambda x: (x @ x - 1) ** 2, 1, id="ring"),
        pytest.param(lambda x: (x[0] - x[1]) ** 2, 1, id="line"),
        pytest.param(lambda x: (x[0] ** 2 - 1) ** 2, 2, id="two lines"),
        pytest.param(lambda x: max(x @ x - 1, 0) ** 2, 1, id="flat disc"),
        pytest.param(lambda x: 1 + ((x * x - 1) ** 4).sum(), 4, id="quartic wells"),
        pytest.param(lambda x: 10 * abs(x[0] - x[1]) + (x.sum() - 1) ** 2, 1, id="kink"),
        pytest.param(lambda x: x[0] ** 2 - x[1] ** 2, 2, id="saddle"),
        pytest.param(lambda x: x[0] ** 3 + x[1] ** 2, 1, id="inflection"),
        pytest.param(lambda x: -np.exp(-50 * ((x - 0.5) ** 2).sum()), 1, id="pit in a plain"),
        pytest.param(lambda x: np.nan if x.sum() < 1 else x @ x, 1, id="undefined half"),
        pytest.param(lambda x: 1e-20 * ((x * x - 1) ** 2).sum(), 4, id="tiny values"),
        pytest.param(lambda x: 1e8 + ((x * x - 1) ** 2).sum(), 4, id="large offset"),
    ],
)
def test_awkward_landscapes_have_the_right_number_of_minima(function, count):
    result = parglob.find_minima(function, BOX, seed=1, max_evals=20_000)

    assert len(result.minima) == count


@pytest.mark.parametrize("start", [[0, 0], [1, 1], [1, 0]])
def test_a_search_that_starts_on_or_slides_into_a_saddle_goes_on(start):
    def twisted(x):
        return x[0] * x[1] + (x @ x) ** 2 / 8

    result = parglob.minimize(twisted, BOX, x0=start, method="local")

    assert [minimum.fun for minimum in result.minima] == [pytest.approx(-0.5)]


def test_an_unconverged_search_is_no_minimum():
    result = parglob.minimize(camel, CAMEL_BOUNDS, x0=[2.5, 1.5], method="local", max_evals=8)

    assert (result.minima, result.success) == ([], False)
    assert result.fun < camel([2.5, 1.5])


def test_minima_are_told_apart_in_scaled_coordinates():
    def wells(x):
        return ((x[0] * 1e9) ** 2 - 1) ** 2 + (x[1] / 1e6 - 1) ** 2

    result = parglob.find_minima(wells, [(-2e-9, 2e-9), (0, 3e6)], seed=1)

    assert sorted(minimum.x[0] for minimum in result.minima) == pytest.approx(
        [-1e-9, 1e-9], abs=1e-14
    )


def test_the_growing_index_agrees_with_brute_force():
    points = np.random.default_rng(0).random((900, 3))
    index = GrowingIndex(3)

    for count, point in enumerate(points):
        expected = np.argsort(np.abs(points[:count] - point).max(axis=1))[:3]
        assert [found for _, found in index.nearest(point, 3)] == expected.tolist()
        index.add(point)
