"""Every bound ever reported is valid, and the answer is that of the undivided model."""

import itertools
import math

import numpy as np
import pytest

import parglob
from two_stage_cases import KINDS, random_case

DUALS = ("bundle", "subgradient", "incremental")
WAYS = {
    "auto": {},
    "extensive": {"method": "extensive"},
    "sieve": {"method": "decomposition"},
    **{
        dual: {"method": "decomposition", "options": {"dual": dual, "sieve": False}}
        for dual in DUALS
    },
}
SEEDS = range(5)


def solve_and_check(case, folder, **keywords):
    seen = []
    result = parglob.solve(case.write(folder), callback=seen.append, seed=0, **keywords)
    optimum = case.optimum()
    if optimum == math.inf:
        assert result.details["stop"] == "infeasible"
        culprits = [int(label[1:]) for label in result.details["culprits"]]
        assert culprits
        assert case.optimum(scenarios=culprits) == math.inf
        assert (result.success, result.certified) == (False, False)
        return result
    slack = 2e-5 * max(1, abs(optimum))  # What the subsolvers' feasibility tolerance is worth.
    assert seen
    for each in [*seen, result]:
        assert each.bound <= optimum + slack
        assert not each.fun < optimum - slack
    assert result.certified
    assert result.gap <= 1e-4
    assert result.fun == pytest.approx(optimum, rel=1e-4, abs=slack)
    assert case.optimum(x=result.x) <= result.fun + slack
    return result


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_are_valid_and_the_answer_is_the_extensive_forms(tmp_path, kind, way):
    for seed in SEEDS:
        result = solve_and_check(random_case(seed, kind, scenarios=3), tmp_path, **WAYS[way])
        assert way == "auto" or result.details["method"] == WAYS[way]["method"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_holds_when_results_arrive_in_any_order(tmp_path, process_pool, kind):
    for seed in range(6, 10):
        case = random_case(seed, kind, scenarios=2 + seed % 2)
        solve_and_check(case, tmp_path, workers=process_pool, **WAYS["bundle"])


def test_the_cases_include_duality_gaps_and_infeasible_recourse():
    from scipy.optimize import linprog

    gaps = vetoes = 0
    for seed in (0, 1, 3):
        case = random_case(seed, "integer")
        points = np.array(list(itertools.product(range(4), repeat=case.first)))
        losses = np.array([[case.optimum(x, [s]) for x in points] for s in range(4)])
        allowed = np.isfinite(losses)
        vetoes += allowed.all(axis=0).any() and not allowed.all()
        # The Lagrangian dual's value: each scenario mixes points, and the mixtures share a mean.
        sums, means = np.kron(np.eye(4), np.ones(64)), np.kron(np.diff(np.eye(4), axis=0), points.T)
        dual = linprog(
            np.where(allowed, losses, 1e6).ravel(),
            A_eq=np.vstack([sums, means]),
            b_eq=[1] * 4 + [0] * len(means),
        )
        gaps += dual.fun < case.optimum() - 0.01
    assert gaps
    assert vetoes


@pytest.mark.parametrize("seed", range(4))
def test_nonconvex_integer_programs_agree_with_enumeration(seed):
    pyo = pytest.importorskip("pyomo.environ")
    pytest.importorskip("pyscipopt")
    data = np.random.default_rng(seed).integers(-4, 5, (3, 5)).tolist()
    top = 1 if seed % 2 else 3

    def loss(c, a, b, y):
        return c[0] * a * y + c[1] * b * b + c[2] * a * b * y + c[3] * a + (y - c[4]) ** 2

    def build(c):
        model = pyo.ConcreteModel()
        model.x = pyo.Var([0, 1], within=pyo.Integers, bounds=(0, top))
        model.y = pyo.Var(within=pyo.Integers, bounds=(-3, 3))
        model.loss = pyo.Objective(expr=loss(c, model.x[0], model.x[1], model.y))
        model.need = pyo.Constraint(expr=model.x[0] * model.y + model.x[1] >= c[4] / 2)
        return model

    def recourse(c, a, b):
        return min(
            (loss(c, a, b, y) for y in range(-3, 4) if a * y + b >= c[4] / 2), default=math.inf
        )

    points = itertools.product(range(top + 1), repeat=2)
    optimum = min(np.mean([recourse(c, a, b) for c in data]) for a, b in points)

    for method in ("decomposition", "extensive"):
        result = parglob.solve(parglob.TwoStage(build, data, first_stage="x"), method=method)
        assert result.certified
        assert result.fun == pytest.approx(optimum, abs=1e-4)
        assert (result.details["history"]["bound"] <= optimum + 1e-5).all()
