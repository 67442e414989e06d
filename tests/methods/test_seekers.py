"""What every method that seeks the best minimum must do."""

import itertools

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, Logged, bits, camel, rastrigin
from parglob.errors import InputError

#: Small populations keep the tests quick.
OPTIONS = {
    "auto": {},
    "annealing": {"sweeps": 60},
    "cma_es": {},
    "crs": {},
    "genetic": {"population": 20},
    "memetic_de": {"population": 8},
    "particle_swarm": {},
    "vns": {},
}


@pytest.fixture(params=OPTIONS)
def minimize(request):
    def run(fun, bounds, **keywords):
        keywords = {"seed": 1, "options": OPTIONS[request.param]} | keywords
        return parglob.minimize(fun, bounds, method=request.param, **keywords)

    return run


class Recorded:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


def test_ends_by_itself_with_the_best_minimum_confirmed(minimize):
    result = minimize(camel, CAMEL_BOUNDS)

    assert result.details["stop"] in ("stall", "collapse")
    assert result.fun == pytest.approx(CAMEL_VALUES[0], abs=1e-7)
    assert result.minima[0].fun == result.fun
    for minimum in result.minima:
        assert min(abs(minimum.fun - value) for value in CAMEL_VALUES) < 1e-6


@pytest.mark.parametrize("window", [1, 24, 504])
@pytest.mark.parametrize("budget", [1, 2, 7, 45, 400])
def test_spends_exactly_its_budget_inside_the_box(minimize, budget, window):
    fun = Recorded(rastrigin)

    result = minimize(fun, [(-0.3, 1)] * 3, max_evals=budget, window=window)

    assert result.nfev == len(fun.points) == budget
    assert result.details["stop"] == "max_evals"
    assert np.min(fun.points) >= -0.3
    assert np.max(fun.points) <= 1


def test_holds_back_enough_of_a_budget_to_polish(minimize):
    result = minimize(lambda x: np.cosh(x - 0.3).sum(), [(-2, 3)] * 3, max_evals=300)

    assert result.fun == pytest.approx(3, abs=1e-9)
    assert result.minima[0].fun == result.fun


def test_gives_the_same_bits_on_workers(minimize, process_pool):
    keywords = {"max_evals": 500, "window": 16}
    state = np.random.get_state()[1].copy()  # noqa: NPY002

    alone = minimize(rastrigin, [(-1, 0.7)] * 3, **keywords)
    shared = minimize(rastrigin, [(-1, 0.7)] * 3, workers=process_pool, **keywords)

    assert bits(alone) == bits(shared)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_finds_the_lowest_point_of_a_disc(minimize):
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}

    result = minimize(lambda x: x[0] + x[1], [(-3, 5)] * 2, constraints=disc, max_evals=1000)

    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-6)


def test_matches_enumeration_on_integers(minimize):
    def rugged(x):
        return (x[0] - 3.4) ** 2 + (x[1] + x[0] - 1) ** 2 + 3 * np.cos(2 * x[1])

    fun = Recorded(lambda x: rugged(x) + (x[2] - 0.25) ** 2)

    result = minimize(fun, [(-6, 9), (-6, 9), (-1, 1)], integrality=[1, 1, 0], max_evals=1200)

    best = min(map(rugged, itertools.product(range(-6, 10), repeat=2)))
    assert result.fun == pytest.approx(best, abs=1e-8)
    assert (np.array(fun.points)[:, :2] % 1 == 0).all()


def test_works_round_a_region_of_failures(minimize):
    def fragile(x):
        if x[0] < -0.5:
            raise RuntimeError("no mesh")
        return np.nan if x[1] > 0.3 else camel(x)

    result = minimize(fragile, CAMEL_BOUNDS, max_evals=1000)

    assert result.nfailed > 0
    assert result.fun == pytest.approx(CAMEL_VALUES[0], abs=1e-6)


def test_scattered_failures_never_lead_outside_the_box(minimize):
    fun = Recorded(lambda x: np.nan if int(abs(x[0]) * 1e13) % 5 == 0 else camel(x))

    result = minimize(fun, CAMEL_BOUNDS, max_evals=1500)

    assert (np.abs(fun.points) <= [3, 2]).all()
    assert result.fun == pytest.approx(CAMEL_VALUES[0], abs=1e-4)


@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: (x[0] - 0.2) ** 2], ids=["flat", "bowl"])
def test_takes_one_variable_and_flat_functions(minimize, fun):
    result = minimize(fun, [(-1, 2)], max_evals=700)

    assert result.nfailed == 0
    assert result.fun == pytest.approx(fun([0.2]), abs=1e-10)


def test_a_larger_budget_goes_on_from_a_stored_run(minimize, tmp_path):
    fun = Logged(rastrigin, tmp_path / "calls")

    first = minimize(fun, [(-1, 0.7)] * 3, max_evals=200, output=tmp_path / "run")
    second = minimize(fun, [(-1, 0.7)] * 3, max_evals=500, output=tmp_path / "run")

    assert second.nfev == len(fun.points()) == 500
    assert second.fun <= first.fun


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("annealing", {"sweeps": 0}),
        ("cma_es", {"spread": 2}),
        ("cma_es", {"growth": 0.5}),
        ("crs", {"population": 2}),
        ("genetic", {"mutation": -1}),
        ("memetic_de", {"variant": "bold"}),
        ("particle_swarm", {"neighbours": 0.5}),
        ("vns", {"neighbourhoods": "many"}),
    ],
)
def test_a_bad_option_is_named(method, options):
    with pytest.raises(InputError, match=next(iter(options))):
        parglob.minimize(camel, CAMEL_BOUNDS, method=method, options=options)
