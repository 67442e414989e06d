"""What every search promises, whatever its method."""

import signal
import time

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, Logged, bits, camel, rastrigin

METHODS = ["auto", "multistart", "mlsl"]
SEARCHES = [parglob.minimize, parglob.find_minima]


def bowl(x, centre=0.3):
    return ((x - centre) ** 2).sum()


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("method", METHODS)
def test_seed_and_window_fix_every_bit_on_any_workers(workers, search, method):
    options = {"seed": 5, "window": 6, "method": method, "max_evals": 1500}

    result = search(rastrigin, [(-1, 1)] * 2, workers=workers, **options)

    assert bits(result) == bits(search(rastrigin, [(-1, 1)] * 2, **options))
    assert bits(result) != bits(search(rastrigin, [(-1, 1)] * 2, **options | {"seed": 6}))


def test_an_unseeded_run_can_be_repeated_from_its_result(process_pool):
    first = parglob.find_minima(camel, CAMEL_BOUNDS, workers=process_pool)

    again = parglob.find_minima(camel, CAMEL_BOUNDS, seed=first.seed, window=first.window)

    assert bits(first) == bits(again)


@pytest.mark.parametrize("local", ["auto", "L-BFGS-B", "Nelder-Mead"])
def test_farming_the_evaluations_changes_no_bit(thread_executor, local):
    overlaps, running = [], set()

    def slow(x):
        running.add(key := object())
        time.sleep(0.002)
        overlaps.append(len(running))
        running.remove(key)
        return camel(x)

    options = {"x0": [1, 1], "method": "local", "local": local, "window": 2}
    farmed = parglob.minimize(slow, CAMEL_BOUNDS, workers=thread_executor, **options)

    assert bits(farmed) == bits(parglob.minimize(camel, CAMEL_BOUNDS, **options))
    assert max(overlaps) == 2


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("max_evals", [1, 7, 333])
@pytest.mark.parametrize("window", [1, 16])
def test_max_evals_is_a_hard_cap_and_nfev_is_true(search, method, max_evals, window):
    values = []

    def counted(x):
        values.append(rastrigin(x))
        return values[-1]

    result = search(
        counted, [(-1, 1)] * 4, method=method, max_evals=max_evals, window=window, seed=1
    )

    assert result.nfev == len(values) <= max_evals
    assert result.fun == min(values) == rastrigin(result.x)
    assert result.details["stop"] == "max_evals"


def test_nfev_is_true_when_a_target_abandons_work(workers, tmp_path):
    function = Logged(rastrigin, tmp_path / "calls")

    result = parglob.minimize(function, [(-1, 1)] * 2, target=-1.99, workers=workers, seed=1)

    assert result.fun <= -1.99
    assert result.details["stop"] == "target"
    assert result.nfev == len(function.points())


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("method", METHODS)
def test_defaults_end_by_themselves_and_name_the_rule(search, method):
    result = search(camel, CAMEL_BOUNDS, method=method, seed=1)

    assert result.success
    assert result.fun == pytest.approx(CAMEL_VALUES[0])
    assert result.fun == result.minima[0].fun
    assert "rule" in result.message


def test_max_time_ends_a_run():
    result = parglob.minimize(camel, CAMEL_BOUNDS, max_time=0.3)

    assert result.details["stop"] == "max_time"


def raise_stop(result):
    if result.nfev > 100:
        raise StopIteration


@pytest.mark.parametrize("callback", [lambda result: result.nfev > 100, raise_stop])
def test_a_callback_can_stop_the_run(callback):
    result = parglob.minimize(rastrigin, [(-1, 1)] * 3, callback=callback, max_evals=10**6, seed=1)

    assert result.details["stop"] == "callback"
    assert 100 < result.nfev < 2000


def test_a_callback_written_for_scipy_gets_the_point():
    points = []

    result = parglob.minimize(bowl, [(0, 1)], callback=lambda xk: points.append(xk), seed=1)

    assert points[-1] == result.x


def test_ctrl_c_leaves_the_best_so_far():
    values = []

    def interrupted(x):
        if len(values) == 40:
            signal.raise_signal(signal.SIGINT)
        values.append(camel(x))
        return values[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        parglob.minimize(interrupted, CAMEL_BOUNDS, seed=1)

    assert (caught.value.result.fun, caught.value.result.nfev) == (min(values), 40)


@pytest.mark.parametrize("method", METHODS)
def test_every_kind_of_variable_is_respected(method):
    points = []

    def model(x):
        points.append(x.copy())
        rate, count, held, edge = x
        x[:] = np.nan  # The function may do as it likes with its argument.
        return np.log10(rate / 3e-5) ** 2 + (count - 6.3) ** 2 + held - edge

    bounds = {
        "rate": {"range": (1e-9, 1), "scale": "log"},
        "count": {"range": (0.5, 20), "integer": True},
        "held": (2, 2),
        "edge": (0.1, 0.7),
    }
    result = parglob.minimize(model, bounds, method=method, seed=1, max_evals=3000)

    assert result.names == ("rate", "count", "held", "edge")
    assert result.x.tolist() == [pytest.approx(3e-5, rel=1e-4), 6, 2, 0.7]
    points = np.array(points)
    assert (points >= [1e-9, 1, 2, 0.1]).all()
    assert (points <= [1, 20, 2, 0.7]).all()
    assert (points[:, 1] % 1 == 0).all()


def test_all_variables_may_be_fixed():
    result = parglob.minimize(bowl, Bounds([1, 2], [1, 2]))

    assert (result.x.tolist(), result.nfev) == ([1, 2], 1)


@pytest.mark.parametrize("style", ["function", "pair"])
def test_jac_and_args_are_used_and_counted(style):
    calls = {"fun": 0, "jac": 0}

    def jac(x, centre):
        calls["jac"] += 1
        return -2 * (x - centre)

    def fun(x, centre):
        calls["fun"] += 1
        return -bowl(x, centre) if style == "function" else (-bowl(x, centre), -2 * (x - centre))

    bounds = {"a": (0, 5), "b": (2, 2), "c": {"range": (0.1, 100), "scale": "log"}}
    result = parglob.minimize(
        fun, bounds, args=(1.5,), jac=jac if style == "function" else True, maximize=True, seed=1
    )

    assert result.x == pytest.approx([1.5, 2, 1.5], abs=1e-6)
    assert result.fun == pytest.approx(-0.25)
    assert result.nfev == calls["fun"]
    assert result.njev == calls["jac"] > 0 if style == "function" else result.njev > 0


def test_a_vectorized_function_gets_columns_and_the_same_points():
    shapes = []

    def columns(x):
        shapes.append(x.shape)
        return np.array([camel(column) for column in x.T])

    result = parglob.find_minima(columns, CAMEL_BOUNDS, vectorized=True, seed=1)

    assert bits(result) == bits(parglob.find_minima(camel, CAMEL_BOUNDS, seed=1))
    assert sum(count for _, count in shapes) == result.nfev > 2 * len(shapes)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, limit: limit - x.sum(), "args": (1,)},
        {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": lambda x: np.ones(2)},
        LinearConstraint([[1, 1], [1, -1]], [-np.inf, -9], [1, 9]),
        [NonlinearConstraint(lambda x: [x.sum(), x[0]], [1, -4], [1, 4])],
    ],
)
@pytest.mark.parametrize("jac", [None, lambda x, centre: 2 * (x - centre)])
def test_both_forms_of_constraint_give_the_projection(constraints, jac):
    centre = np.array([3.0, 2.0])

    result = parglob.find_minima(
        bowl,
        [(-5, 5)] * 2,
        args=(centre,),
        jac=jac,
        constraints=constraints,
        seed=1,
        max_evals=1500,
    )

    assert [minimum.x for minimum in result.minima] == [pytest.approx([1, 0], abs=1e-5)]


def test_an_infeasible_problem_has_no_minima_and_no_success():
    impossible = {"type": "ineq", "fun": lambda x: -1 - x @ x}

    result = parglob.minimize(bowl, [(-1, 1)] * 2, constraints=impossible, seed=1)

    assert (result.success, result.minima) == (False, [])
    assert "No feasible point" in result.message


@pytest.mark.parametrize("name", ["bilinear_minlp", "power_law_minlp", "quadratic_minlp"])
def test_mixed_integer_problems_reach_their_published_optima(name):
    published = {"bilinear_minlp": -1, "power_law_minlp": 7.6672, "quadratic_minlp": 4.5796}

    result = parglob.minimize(getattr(parglob.problems, name)(), jac=None, seed=1, max_evals=4000)

    assert result.fun == pytest.approx(published[name], abs=1e-4)


def test_failed_evaluations_are_counted_and_the_search_goes_on():
    failed = []

    def partly_defined(x):
        if x[0] < -1:
            failed.append(x)
            raise ValueError("negative density")
        if x[1] > 1.5:
            failed.append(x)
            return -np.inf
        return camel(x)

    result = parglob.minimize(partly_defined, CAMEL_BOUNDS, seed=1)

    assert result.fun == pytest.approx(CAMEL_VALUES[0])
    assert result.nfailed == len(failed) > 0
    assert any("negative density" in failure["detail"] for failure in result.details["failures"])


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda x: x[5], "IndexError"),
        (lambda x: np.nan, "returned nan"),
        (lambda x: x, r"array of shape \(2,\)"),
        (lambda x: None, "NoneType"),
        (lambda x: 1j, "complex"),
    ],
)
def test_a_function_that_never_works_stops_the_run_early(function, complaint, tmp_path):
    function = Logged(function, tmp_path / "calls")

    with pytest.raises(parglob.EvaluationError, match=complaint) as caught:
        parglob.minimize(function, CAMEL_BOUNDS, max_evals=10**6)

    assert len(function.points()) < (2400 if "nan" in complaint else 400)
    assert "parglob/problem" not in str(caught.value)


def test_on_error_raise_stops_at_the_first_exception(workers):
    def fussy(x):
        assert x[0] < 2, "too far right"
        return camel(x)

    with pytest.raises(parglob.EvaluationError, match="too far right"):
        parglob.minimize(fussy, CAMEL_BOUNDS, on_error="raise", workers=workers, seed=1)


def test_a_method_of_the_users_own_runs_on_the_engine(process_pool):
    class GridThenDescend:
        def begin(self, search):
            self.search, self.next = search, search.evaluate(np.linspace(0, 1, 41)[:, None])

        def propose(self):
            task, self.next = self.next, None
            return task

        def absorb(self, task, result):
            if hasattr(task, "points"):
                self.next = self.search.descend(task.points[result.values.argmin()])

    result = parglob.minimize(
        rastrigin, [(-0.9, 1)], method=GridThenDescend(), workers=process_pool
    )

    assert (result.fun, result.nlocal) == (pytest.approx(-1), 1)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"max_eval": 5}, "Did you mean 'max_evals'"),
        ({"method": "mlls"}, "Did you mean 'mlsl'"),
        ({"method": "mlsl", "options": {"sigam": 2}}, "Did you mean 'sigma'"),
        ({"method": "local"}, "give x0"),
        ({"max_evals": 2.5}, "whole number"),
        ({"timeout": -1}, "above 0"),
        ({"ordered": "no"}, "true or false"),
        ({"x0": [9, 0]}, "outside its bounds"),
        ({"x0": [0, 0, 0]}, "3 values"),
        ({"integrality": [1, 0, 1]}, "each of the 2"),
        ({"bounds": [(1, 0)]}, "Swap them"),
        ({"bounds": [(0, None)]}, "finite bounds"),
        ({"bounds": [0, 1]}, "range of two numbers"),
        ({"bounds": None}, "bounds must be"),
        ({"bounds": {"k": {"range": (0, 1), "scale": "log"}}}, "above 0"),
        ({"bounds": {"k": {"range": (0.2, 0.8), "integer": True}}}, "holds none"),
        ({"constraints": [len]}, "NonlinearConstraint"),
        ({"constraints": LinearConstraint([[1, 2, 3]], 0, 1)}, "3 columns"),
        ({"constraints": {"type": "eq", "fun": len}, "local": "L-BFGS-B"}, "cannot handle"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, complaint):
    calls = []

    with pytest.raises(ValueError, match=complaint) as caught:
        parglob.minimize(calls.append, **{"bounds": CAMEL_BOUNDS} | keywords)

    assert isinstance(caught.value, parglob.ParglobError)
    assert not calls


@pytest.mark.parametrize(
    ("method", "remedy"),
    [("l-bfgs-b", "local: L-BFGS-B"), ("differential_evolution", "'memetic_de'")],
)
def test_a_method_of_scipys_is_pointed_to_its_counterpart(method, remedy):
    with pytest.raises(parglob.InputError, match=remedy):
        parglob.minimize(np.sum, [(0, 1)], method=method)


def test_a_function_of_several_arguments_is_told_that_it_gets_one_vector():
    def inner(x, y):
        return x + y

    with pytest.raises(parglob.EvaluationError, match="one vector"):
        parglob.minimize(inner, [(0, 1)] * 2)
    with pytest.raises(parglob.EvaluationError) as mistake_inside:
        parglob.minimize(lambda x: inner(x), [(0, 1)] * 2)
    assert "one vector" not in str(mistake_inside.value)


def test_a_structure_refuses_bounds_of_another_size():
    with pytest.raises(parglob.InputError, match="but bounds has 1"):
        parglob.minimize(parglob.problems.lennard_jones(5), [(0, 1)])
