import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import parglob
from fitting_cases import steepest_descent
from parglob.local.probe import Probe, Rules
from parglob.local.quasi_newton import Model
from parglob.local.trust_box import dogleg
from parglob.problem.problem import Problem

solvers = pytest.mark.parametrize("local", ["dogbox", "exact-box", "monotonic"])


@solvers
@pytest.mark.parametrize("jac", [None, rosen_der])
@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_rosenbrock_is_solved_in_any_units(local, jac, unit):
    result = parglob.minimize(
        lambda x: unit * rosen(x),
        [(-2, 2)] * 3,
        jac=jac and (lambda x: unit * jac(x)),
        x0=[-1.2, 1, 1],
        method="local",
        local=local,
    )

    assert result.x == pytest.approx(1, abs=1e-5)
    assert result.nfev < 1000


@solvers
def test_a_bound_is_met_exactly_and_never_crossed(local):
    seen = []

    result = parglob.minimize(
        lambda x: seen.append(x) or rosen(x),
        [(-2, 0.5), (-1, 2)],
        x0=[-1.2, 1],
        method="local",
        local=local,
    )

    assert result.x[0] == 0.5
    assert result.x[1] == pytest.approx(0.25, abs=1e-6)
    assert np.max(seen, axis=0)[0] <= 0.5
    assert result.nfev == len(seen)


@solvers
def test_failed_evaluations_are_stepped_back_from(local):
    result = parglob.minimize(
        lambda x: rosen(x) if x[1] > -0.01 else np.nan,
        [(-2, 2)] * 2,
        x0=[-1.2, 1],
        method="local",
        local=local,
    )

    assert result.x == pytest.approx(1, abs=1e-4)


@solvers
def test_the_six_minima_of_the_camel_are_found_on_any_workers(local, process_pool):
    keywords = {
        "local": local,
        "method": "multistart",
        "options": {"starts": 80},
        "seed": 1,
        "window": 4,
    }

    serial = parglob.find_minima(parglob.problems.six_hump_camel(), **keywords)
    pooled = parglob.find_minima(
        parglob.problems.six_hump_camel(), workers=process_pool, **keywords
    )

    assert len(serial.minima) == 6
    assert (pooled.x.tobytes(), pooled.nfev) == (serial.x.tobytes(), serial.nfev)


@solvers
def test_constraints_are_refused(local):
    limit = {"type": "ineq", "fun": lambda x: x[0]}
    with pytest.raises(parglob.InputError, match="cannot handle constraints"):
        parglob.minimize(rosen, [(-2, 2)] * 2, constraints=limit, local=local)


def test_a_point_that_is_not_finite_fails_without_a_call():
    probe = Probe(Problem(rosen, [(0, 1)] * 2), Rules())
    asking = probe.values(np.array([[np.nan, 0.5], [0.25, 0.5], [0.5, np.inf]]))

    (request,) = next(asking)
    with pytest.raises(StopIteration) as end:
        asking.send([7.0])

    assert np.frombuffer(request[1]).tolist() == [0.25, 0.5]
    assert end.value.value.values.tolist() == [np.inf, 7, np.inf]
    assert probe.tally.nfev == 1


def test_a_solver_of_residuals_is_refused_for_a_value():
    with pytest.raises(parglob.InputError, match="least_squares"):
        parglob.minimize(rosen, [(-2, 2)] * 2, local="hybrid")


def test_the_dogleg_turns_towards_newton_where_the_slope_meets_the_box():
    # Newton's step is (4, 0.4). The slope (1, 1) meets the box at (0.5, 0.5), short of Cauchy's.
    wide = np.full(2, 9.0)
    model = Model(None, np.array([-4.0, -4.0]), np.diag([1.0, 10.0]), -wide, wide)

    step = dogleg(model, -wide, np.array([2.25, 0.5]))

    assert step == pytest.approx([2.25, 0.45])


def test_the_monotonic_search_keeps_to_the_basin_of_steepest_descent():
    problem, lower, upper = parglob.problems.levy5(), np.full(2, -10.0), np.full(2, 10.0)
    kept = 0
    for start in np.random.default_rng(1).uniform(lower, upper, (40, 2)):
        end = parglob.minimize(problem, x0=start, method="local", local="monotonic").x
        kept += np.abs(end - steepest_descent(problem, start, lower, upper)).max() < 0.01

    assert kept >= 34


def test_the_monotonic_trial_steps_are_one_wave():
    waves = []

    def bowl(x):
        waves.append(x.shape[1])
        return (x**2).sum(axis=0)

    parglob.minimize(
        bowl, [(-1, 2)] * 2, x0=[1, 1], method="local", local="monotonic", vectorized=True
    )

    assert waves[:3] == [3, 4, 2]
