"""``TwoStage``: Pyomo scenarios, plain functions, and problems without an optimum."""

import itertools
import math
import os
import time
from collections import Counter

import numpy as np
import pytest

import parglob
from parglob import TwoStage

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("pyscipopt")

METHODS = ["auto", "decomposition", "extensive"]


def within(limits, slope=1.0, kind=None):
    """The first stage must lie within the limits, and the recourse costs ``slope`` a unit."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=kind or pyo.Reals, bounds=(0, 10))
    model.y = pyo.Var(within=pyo.NonNegativeIntegers)
    model.low = pyo.Constraint(expr=model.x >= limits[0])
    model.high = pyo.Constraint(expr=model.x <= limits[1])
    model.cover = pyo.Constraint(expr=model.y >= model.x)
    model.cost = pyo.Objective(expr=model.x + slope * model.y)
    return model


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["Reals", "Integers"])
def test_an_infeasible_scenario_is_named(method, kind):
    scenarios = {"wet": (0, 9), "dry": (5, 4), "mild": (1, 8)}
    problem = TwoStage(lambda each: within(each, kind=getattr(pyo, kind)), scenarios, None, "x")

    result = parglob.solve(problem, method=method)

    assert result.message.endswith("infeasible: no first stage at all is feasible in scenario dry.")
    assert (result.success, result.certified, result.bound) == (False, False, math.inf)
    assert np.isnan(result.x).all()


@pytest.mark.parametrize("method", METHODS)
def test_scenarios_that_no_one_decision_serves_are_named(method):
    scenarios = [(0, 9), (0, 3), (1, 8), (2, 9), (4, 9), (0, 7)]

    result = parglob.solve(TwoStage(within, scenarios, None, "x"), method=method)

    assert result.details["culprits"] == ["1", "4"]
    assert "no one first stage is feasible in all of scenario 1, scenario 4" in result.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["Reals", "Integers"])
def test_an_unbounded_scenario_is_named(method, kind):
    slopes = {"fair": 1, "windfall": -1}
    problem = TwoStage(lambda slope: within((0, 9), slope, getattr(pyo, kind)), slopes, None, "x")

    result = parglob.solve(problem, method=method)

    assert result.message.endswith("improves without limit in scenario windfall.")
    assert (result.success, result.details["stop"]) == (False, "unbounded")


@pytest.mark.parametrize("method", METHODS)
def test_an_unbounded_scenario_does_not_hide_an_infeasible_one(method):
    problem = TwoStage(lambda each: within(*each), [((0, 9), -1), ((5, 4), 1)], None, "x")

    result = parglob.solve(problem, method=method)

    assert (result.details["stop"], result.details["culprits"]) == ("infeasible", ["1"])


def stock(demand, price=3.0):
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.buy = pyo.Var(within=pyo.NonNegativeReals)
    model.sell = pyo.Var(bounds=(0, demand))
    model.held = pyo.Constraint(expr=model.sell <= model.buy)
    model.profit = pyo.Objective(expr=price * model.sell - model.buy, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("dual", ["bundle", "subgradient", "incremental"])
def test_a_first_stage_without_bounds_is_decomposed_and_maximised(dual):
    problem = TwoStage(stock, [10, 20, 40], [0.5, 0.3, 0.2], ["buy"])

    result = parglob.solve(problem, method="decomposition", options={"dual": dual}, seed=0)

    assert result.fun == pytest.approx(3 * 15 - 20, rel=1e-4)
    assert result.bound >= 25 - 1e-6
    assert (result.certified, result.details["method"]) == (True, "decomposition")


def test_a_scenario_that_is_unbounded_only_by_itself_leaves_the_problem_bounded():
    problem = TwoStage(stock, [10, None], [0.8, 0.2], ["buy"])

    result = parglob.solve(problem, method="decomposition")

    assert (result.certified, result.fun) == (True, pytest.approx(20))


def test_each_scenario_is_built_once():
    builds = Counter()

    def build(demand):
        builds[demand] += 1
        return stock(demand)

    result = parglob.solve(TwoStage(build, [10, 20, 40], None, "buy"), method="decomposition")

    assert result.details["rounds"] > 2
    assert builds == {10: 1, 20: 1, 40: 1}


def test_a_nonconvex_continuous_first_stage_is_branched_on():
    def wave(shift):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, 6))
        model.y = pyo.Var(bounds=(-1, 1))
        model.cost = pyo.Objective(expr=pyo.sin(2 * model.x + shift) + 0.1 * model.x * model.y)
        return model

    grid = np.linspace(0, 6, 600001)
    optimum = (np.mean([np.sin(2 * grid + shift) for shift in (0, 2.5)], axis=0) - 0.1 * grid).min()

    result = parglob.solve(TwoStage(wave, [0, 2.5], None, "x"), method="decomposition", gap=1e-3)

    assert result.certified
    assert result.details["nodes"] > 1
    assert result.bound - 1e-6 <= optimum <= result.fun + 1e-5


def test_trim_loss_agrees_with_enumeration(workers):
    problem = parglob.problems.trim_loss(products=2, scenarios=6, seed=3)
    cuts = [(a, 5 - a) for a in range(6) if 1700 <= 330 * a + 360 * (5 - a) <= 1900]

    def rolls(orders, patterns):
        plans = itertools.product(itertools.product(cuts, (1, 2, 3)), repeat=patterns)
        enough = (p for p in plans if (sum(np.multiply(*each) for each in p) >= orders).all())
        return min((sum(repeats for _, repeats in plan) for plan in enough), default=math.inf)

    optimum = min(
        setup + np.mean([rolls(orders, patterns) for orders in problem.scenarios])
        for patterns, setup in ((1, 0.1), (2, 0.3))
    )

    result = parglob.solve(problem, workers=workers)

    assert result.certified
    assert result.fun == pytest.approx(optimum)


def test_plain_functions_are_searched_and_never_certified():
    def build(target):
        def loss(v):
            return (v[1] - target) ** 2 + (v[0] - v[1]) ** 2 if v[1] != 2 else math.nan

        return loss, {"later": (-9, 9), "now": {"range": (1, 4), "integer": True}}

    result = parglob.solve(TwoStage(build, [1, 5], None, ["now"]), seed=0, max_time=100)

    assert result.x.tolist() == [3]
    assert result.fun == pytest.approx(4)
    assert result.success
    assert not result.certified
    assert "Nothing is proven" in result.message


def test_plain_functions_may_have_constraints_and_be_maximised():
    def build(demand):
        return {
            "fun": lambda v: 3 * v[1] - v[0],
            "jac": lambda v: np.array([-1.0, 3.0]),
            "bounds": [(0, 30), (0, demand)],
            "constraints": {"type": "ineq", "fun": lambda v: v[0] - v[1]},
            "maximize": True,
        }

    result = parglob.solve(TwoStage(build, [10, 20], None, [0]), seed=0, gap=1e-2)

    assert result.fun == pytest.approx(25, rel=1e-2)


def test_an_error_in_build_names_the_scenario_and_shows_its_traceback(workers):
    def build(demand):
        return stock(100 / demand)

    with pytest.raises(parglob.EvaluationError, match=r"(?s)scenario 2.*in build.*ZeroDiv"):
        parglob.solve(TwoStage(build, [1, 2, 0], None, "buy"), workers=workers)


@pytest.mark.parametrize(
    "mishap", [lambda: os._exit(3), lambda: time.sleep(60)], ids=["dies", "hangs"]
)
def test_a_scenario_that_never_answers_gives_no_bound_and_is_named(process_pool, mishap):
    def build(demand):
        return stock(demand) if demand < 20 else mishap()

    seen, problem = [], TwoStage(build, [10, 20], None, "buy")
    with pytest.raises(parglob.EvaluationError, match="In scenario 1"):
        parglob.solve(
            problem, method="decomposition", workers=process_pool, timeout=3, callback=seen.append
        )
    assert not seen


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((stock, [1, 2], [0.5, 0.4], "buy"), "sum to 0.9,"),
        ((stock, [1, 2], [1.0], "buy"), "2 scenarios but 1 probabilities"),
        ((stock, [1, 2], [1.5, -0.5], "buy"), "Scenario 0 has probability 1.5"),
        ((stock, {"a": 1}, {"b": 1.0}, "buy"), "Scenario a has no probability"),
        ((stock, [], None, "buy"), "scenarios is empty"),
        ((stock, 5, None, "buy"), "such as range"),
        ((stock, [1, 2]), "first_stage must list"),
        ((stock, [1, 2], None, "by"), "In scenario 0: .* no variable 'by'. Did you mean 'buy'"),
        ((lambda each: None, [1], None, "buy"), "must return a Pyomo model.*not NoneType"),
        (
            (lambda each: stock(1, each), [1, math.nan], None, "buy"),
            "scenario 1: profit .* not finite",
        ),
        ((lambda each: (sum, [(0, None)]), [1], None, 0), "needs finite bounds"),
        (
            (lambda kind: within((0, 1), kind=kind), [pyo.Reals, pyo.Integers], None, "x"),
            "scenario 1 differs .* integers",
        ),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(parglob.InputError, match=message):
        parglob.solve(TwoStage(*arguments))


def test_a_missing_extra_comes_with_its_install_command(monkeypatch):
    monkeypatch.setattr("parglob.scenarios.subsolvers.find_spec", lambda name: None)

    with pytest.raises(parglob.InputError, match=r"pip install 'parglob\[minlp\]'"):
        parglob.solve(parglob.problems.trim_loss())
