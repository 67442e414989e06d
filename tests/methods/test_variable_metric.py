import numpy as np
import pytest
from scipy import optimize

from parglob.local.contract import Leg
from parglob.local.probe import Probe, Rules
from parglob.local.variable_metric import variable_metric
from parglob.problem.problem import Problem


def descend(fun, size, **keywords):
    """Return the end of one run in the unit box, and its cost."""
    problem = Problem(fun, [(0, 1)] * size, **keywords)
    probe, answer = Probe(problem, Rules()), problem.evaluator()
    run = variable_metric(probe, Leg(np.full(size, 0.9), 0.1))
    try:
        wave = next(run)
        while True:
            wave = run.send(list(map(answer, wave)))
    except StopIteration as end:
        return end.value, probe.tally


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_bounded_linear_least_squares(seed):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.standard_normal((9, 7)), 3 * rng.standard_normal(9)

    end, _ = descend(lambda x: ((matrix @ x - wanted) ** 2).sum(), 7)

    exact = optimize.lsq_linear(matrix, wanted, bounds=(0, 1), method="bvls").x
    assert end.point == pytest.approx(exact, abs=1e-6)


def test_needs_few_gradients_on_an_ill_conditioned_quadratic():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((10, 10)))[0]
    hessian = rotation * np.logspace(0, 6, 10) @ rotation.T

    end, tally = descend(
        lambda x: 1 + (x - 0.4) @ hessian @ (x - 0.4), 10, jac=lambda x: 2 * hessian @ (x - 0.4)
    )

    assert end.point == pytest.approx([0.4] * 10, abs=1e-6)
    assert tally.njev <= 25


def test_stops_at_the_edge_of_a_region_of_failures():
    end, _ = descend(lambda x: np.nan if x[0] < 0.5 else x[0] ** 2, 1)

    assert end.point == pytest.approx([0.5], abs=1e-4)
