import numpy as np
import pytest
from scipy import optimize

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, bits, camel

SCIPY = ["SLSQP", "L-BFGS-B", "TNC", "trust-constr", "Nelder-Mead", "Powell", "COBYLA", "COBYQA"]


@pytest.mark.parametrize("local", SCIPY)
def test_each_solver_reaches_a_minimum_on_a_bound_without_leaving_the_box(local):
    points = []

    def tilted(x):
        points.append(x)
        return (x[0] - 2) ** 2 + (x[1] - x[0] / 2) ** 2

    result = parglob.minimize(tilted, [(0.1, 0.7)] * 2, x0=[0.2, 0.6], method="local", local=local)

    assert [minimum.x for minimum in result.minima] == [pytest.approx([0.7, 0.35], abs=1e-5)]
    assert np.min(points) >= 0.1
    assert np.max(points) <= 0.7


@pytest.mark.parametrize("local", SCIPY)
def test_interleaved_solvers_do_not_disturb_each_other(local, monkeypatch, thread_executor):
    options = {"x0": [[1, 1], [-2, 0.3], [0.5, -1]], "method": "local", "local": local, "window": 3}
    alone = parglob.minimize(camel, CAMEL_BOUNDS, **options)
    monkeypatch.setattr("parglob_scheduler.pacing.Pacing.should_farm", lambda *_: True)

    farmed = parglob.minimize(camel, CAMEL_BOUNDS, workers=thread_executor, **options)

    assert bits(farmed) == bits(alone)


@pytest.mark.parametrize("local", ["SLSQP", "trust-constr", "COBYLA", "COBYQA"])
def test_constrained_solvers_find_the_lowest_point_of_a_disc(local):
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}

    result = parglob.minimize(
        np.sum, [(-2, 2)] * 2, x0=[0.1, 0.5], constraints=disc, method="local", local=local
    )

    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-5)


def test_the_users_own_solver_works_in_the_users_variables():
    starts = []

    def mine(fun, x0, jac, bounds, **_):
        starts.append(x0)
        assert fun(x0) == pytest.approx(camel(x0))
        assert jac(x0) == pytest.approx(optimize.approx_fprime(x0, camel), abs=1e-4)
        return optimize.minimize(fun, x0, jac=jac, bounds=bounds, method="L-BFGS-B")

    result = parglob.minimize(camel, CAMEL_BOUNDS, x0=[0.2, -0.6], method="local", local=mine)

    assert starts[0] == pytest.approx([0.2, -0.6])
    assert result.fun == pytest.approx(CAMEL_VALUES[0])


def test_an_error_in_the_users_solver_is_shown():
    with pytest.raises(parglob.ParglobError, match="ZeroDivisionError"):
        parglob.minimize(camel, CAMEL_BOUNDS, method="multistart", local=lambda fun, x0: 1 // 0)


@pytest.mark.parametrize("size", [2, 12, 70])
def test_a_local_search_needs_no_bounds(size):
    result = parglob.minimize(
        optimize.rosen, x0=np.full(size, 0.8), jac=optimize.rosen_der, method="local"
    )

    assert result.success
    assert result.x == pytest.approx(np.ones(size), abs=1e-4)


def test_integers_cross_a_wide_range_and_a_diagonal_valley():
    def valley(k):
        return 100 * (k[0] - k[1]) ** 2 + abs(k.sum() - 14_000)

    result = parglob.minimize(
        valley, [(0, 10_000)] * 2, integrality=True, x0=[3, 3], method="local", max_evals=1000
    )

    assert (result.x.tolist(), result.success) == ([7000, 7000], True)


def test_an_integer_move_is_judged_after_the_continuous_variables_follow():
    def coupled(x):
        return 50 * (x[0] - x[1]) ** 2 + (x[1] - 7) ** 2

    result = parglob.minimize(coupled, [(0, 10)] * 2, integrality=[0, 1], x0=[2, 2], method="local")

    assert result.x == pytest.approx([7, 7], abs=1e-5)


@pytest.mark.parametrize("jac", [None, optimize.rosen_der])
@pytest.mark.parametrize("bounds", [[(-2, 0.8)] * 4, [(-2, None), (None, None), (None, 0.8)]])
def test_the_bare_slsqp_kernel_takes_the_steps_of_scipys_minimize(bounds, jac, monkeypatch):
    def path():
        points = []

        def fenced(x):
            points.append(x.tobytes())
            return np.nan if x[0] + x[1] > 1.4 else optimize.rosen(x)

        starts = np.random.default_rng(0).uniform(-2, 0.6, (5, len(bounds)))
        parglob.minimize(fenced, bounds, x0=starts, jac=jac, method="local", local="SLSQP", seed=1)
        return points

    direct = path()
    monkeypatch.setattr("parglob.local.slsqp_kernel._kernel", lambda: None)

    assert len(direct) > 100
    assert direct == path()


@pytest.mark.parametrize(("scale", "offset"), [(1.0, 0.0), (1e-12, 0.0), (1e9, 0.0), (1.0, 1e4)])
def test_a_lone_search_in_many_variables_is_accurate_in_any_units(scale, offset):
    def chain(x):
        return offset + scale * (((x - 1) ** 2).sum() - 0.8 * x[1:] @ x[:-1])

    hessian = 2 * np.eye(20) - 0.8 * (np.eye(20, k=1) + np.eye(20, k=-1))

    result = parglob.minimize(chain, [(-9, 9)] * 20, x0=np.linspace(-1, 1, 20), method="local")

    assert result.success
    assert result.x == pytest.approx(np.linalg.solve(hessian, np.full(20, 2.0)), abs=2e-3)
