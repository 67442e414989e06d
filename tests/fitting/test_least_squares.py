import json

import numpy as np
import pytest
from scipy import optimize

import parglob
from fitting_cases import LARGE_RESIDUALS, digits, network, read_nist

T = np.linspace(0, 5, 30)
Y = 3 * np.exp(-0.7 * T) + 0.5 + 0.02 * np.random.default_rng(0).standard_normal(len(T))
BOUNDS = {"a": (0, 10), "k": (0.01, 5), "c": (-2, 2)}
LOCAL = {"x0": [1, 1, 0], "method": "local"}


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - Y


def decay_jacobian(x):
    return np.column_stack([np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T), np.ones(len(T))])


X, COVARIANCE = optimize.curve_fit(
    lambda t, *x: decay(x) + Y, T, Y, [3, 1, 0], jac=lambda t, *x: decay_jacobian(x), ftol=1e-15
)
ERRORS = np.sqrt(COVARIANCE.diagonal())


def assert_is_the_decay(fit, accuracy=1e-6):
    assert fit.success
    assert fit.x == pytest.approx(X, rel=accuracy)
    assert fit.fun == pytest.approx(decay(X) @ decay(X), rel=accuracy)
    assert fit.details["standard_errors"] == pytest.approx(ERRORS, rel=10 * accuracy)


def test_a_global_fit_agrees_with_curve_fit():
    fit = parglob.least_squares(decay, BOUNDS, seed=1)

    assert_is_the_decay(fit)
    assert fit.details["covariance"] == pytest.approx(COVARIANCE, rel=1e-5)
    assert fit.details["correlations"] == pytest.approx(
        COVARIANCE / np.outer(ERRORS, ERRORS), rel=1e-5
    )
    assert fit.details["degrees_of_freedom"] == 27
    assert (fit.details["warnings"], fit.details["method"]) == ([], "redraw")


@pytest.mark.parametrize(
    "local", ["auto", "gauss-newton", "hybrid", "SLSQP", "dogbox", "Nelder-Mead"]
)
@pytest.mark.parametrize("jac", [None, "function", True])
def test_every_call_is_counted_and_in_bounds(local, jac):
    points, slopes = [], []

    def fun(x):
        points.append(x)
        return (decay(x), decay_jacobian(x)) if jac is True else decay(x)

    given = (lambda x: slopes.append(x) or decay_jacobian(x)) if jac == "function" else jac
    fit = parglob.least_squares(fun, BOUNDS, jac=given, local=local, **LOCAL)

    assert_is_the_decay(fit, 1e-5)
    assert fit.nfev == len(points)
    assert jac is True or fit.njev == len(slopes)
    lower, upper = np.array(list(BOUNDS.values())).T
    assert ((lower <= points) & (points <= upper)).all()


@pytest.mark.parametrize("method", ["mlsl", "multistart", "basin_hopping"])
def test_other_methods_fit_too(method):
    assert_is_the_decay(parglob.least_squares(decay, BOUNDS, method=method, max_evals=3000, seed=1))


@pytest.mark.parametrize("bounds", [None, [(0, np.inf), (None, None), (-np.inf, 9)]])
def test_a_local_fit_needs_no_finite_bounds(bounds):
    assert_is_the_decay(parglob.least_squares(decay, bounds, **LOCAL))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_units_of_residuals_and_parameters_do_not_matter(unit):
    fit = parglob.least_squares(
        lambda x: unit * decay(x * [unit, 1, 1]), x0=[1 / unit, 1, 0], method="local"
    )

    assert fit.x * [unit, 1, 1] == pytest.approx(X, rel=1e-6)
    assert fit.details["standard_errors"] * [unit, 1, 1] == pytest.approx(ERRORS, rel=1e-5)


def test_errors_of_a_log_scaled_parameter_are_in_its_own_units():
    bounds = BOUNDS | {"k": {"range": (1e-6, 1e3), "scale": "log"}}

    assert_is_the_decay(parglob.least_squares(decay, bounds, seed=1))


def test_a_vectorized_function_gets_a_point_a_column():
    def block(x):
        return x[0] * np.exp(-np.outer(T, x[1])) + x[2] - Y[:, np.newaxis]

    assert_is_the_decay(parglob.least_squares(block, BOUNDS, vectorized=True, seed=1))


def test_a_function_may_fill_one_array_again():
    out = np.empty(len(T))

    assert_is_the_decay(parglob.least_squares(lambda x: np.add(decay(x), 0, out=out), **LOCAL))


@pytest.mark.parametrize("places", [8, 6, 4])
def test_residuals_printed_to_few_digits_are_fitted(places):
    fit = parglob.least_squares(lambda x: (decay(x) + Y).round(places) - Y, BOUNDS, **LOCAL)

    assert fit.success
    assert (np.abs(fit.x - X) < 0.2 * ERRORS).all()
    assert fit.details["standard_errors"] == pytest.approx(ERRORS, rel=0.05)


def test_noise_does_not_multiply_the_fits():
    fit = parglob.least_squares(lambda x: (decay(x) + Y).round(5) - Y, BOUNDS, seed=1)

    assert sum(each.fun < 1.1 * fit.fun for each in fit.minima) == 1


@pytest.mark.parametrize("epoch", [1e5, 1.7e9])
def test_a_narrow_peak_far_from_zero_gets_the_errors_of_one_near_it(epoch):
    y = np.exp(-((T - 2.2) ** 2)) + 0.01 * np.cos(50 * T)

    far, near = (
        parglob.least_squares(
            lambda x, t=T + shift: x[1] * np.exp(-((t - x[0]) ** 2)) - y,
            x0=[shift + 2, 1.2],
            method="local",
        )
        for shift in (epoch, 0)
    )

    assert far.x - [epoch, 0] == pytest.approx(near.x, abs=1e-4)
    assert far.details["standard_errors"] == pytest.approx(
        near.details["standard_errors"], rel=1e-3
    )


def test_residuals_that_differ_at_each_call_are_fitted_cheaply():
    rng = np.random.default_rng(0)

    fit = parglob.least_squares(lambda x: decay(x) + 1e-4 * rng.standard_normal(30), BOUNDS, seed=1)

    assert (np.abs(fit.x - X) < 0.5 * ERRORS).all()
    assert fit.nfev < 6000


def test_a_region_of_failures_is_recorded_and_left():
    fit = parglob.least_squares(lambda x: decay(x) * (1 if x[0] < 5 else np.nan), BOUNDS, seed=1)

    assert_is_the_decay(fit)
    assert "nan or inf" in fit.details["failures"][0]["cause"]


@pytest.mark.parametrize("budget", [1, 3, 17, 100, 333])
@pytest.mark.parametrize("keep", [None, 25])
def test_max_evals_covers_the_standard_errors(budget, keep):
    calls = []

    fit = parglob.least_squares(
        lambda x: calls.append(x) or decay(x), BOUNDS, keep=keep, max_evals=budget, seed=1
    )

    assert fit.nfev == len(calls) <= budget
    if budget < 20:
        assert np.isnan(fit.details["standard_errors"]).all()
        assert "not a converged fit" in fit.details["warnings"][0]


def test_a_fit_that_meets_its_target_has_errors():
    fit = parglob.least_squares(decay, BOUNDS, target=0.5, seed=1)

    assert fit.details["stop"] == "target"
    assert_is_the_decay(fit)


def test_every_distinct_fit_has_its_own_errors():
    # x^2 is measured twice, so x = 2 and x = -2 both fit; a third reading favours the first.
    fit = parglob.least_squares(
        lambda x: [x[0] ** 2 - 3.9, x[0] ** 2 - 4.1, 0.1 * (x[0] - 2)], [(-5, 5)], seed=1
    )

    assert [each.x[0] for each in fit.minima] == pytest.approx([2, -2], abs=0.01)
    for minimum, details in zip(fit.minima, fit.details["fits"], strict=True):
        expected = np.sqrt(minimum.fun / 2 / (8 * minimum.x[0] ** 2 + 0.01))
        assert details["standard_errors"] == pytest.approx([expected], rel=1e-6)


@pytest.mark.parametrize("local", ["auto", "SLSQP"])
def test_parameters_that_only_appear_as_a_product_are_undetermined(local):
    bounds = {"a": (0.5, 10), "b": (0.5, 10), "k": (0.01, 5), "c": (-2, 2), "unused": (0, 1)}

    with pytest.warns(UserWarning, match="do not determine a, b, unused"):
        fit = parglob.least_squares(
            lambda x: decay([x[0] * x[1], x[2], x[3]]), bounds, seed=1, local=local, max_evals=3000
        )

    assert fit.details["undetermined"] == ["a", "b", "unused"]
    assert fit.details["standard_errors"] == pytest.approx(
        [np.inf, np.inf, *ERRORS[1:], np.inf], rel=1e-4
    )
    assert sum(each.fun < 1.001 * fit.fun for each in fit.minima) == 1


def test_two_equal_terms_are_pulled_apart():
    y = np.exp(-0.3 * T) + np.exp(-3 * T)

    fit = parglob.least_squares(
        lambda k: np.exp(-k[0] * T) + np.exp(-k[1] * T) - y, x0=[1, 1], method="local"
    )

    assert sorted(fit.x) == pytest.approx([0.3, 3])


def test_a_fixed_parameter_has_no_error_and_takes_no_freedom():
    fit = parglob.least_squares(decay, BOUNDS | {"c": (0.5, 0.5)}, seed=1)

    _, covariance = optimize.curve_fit(lambda t, a, k: a * np.exp(-k * t) + 0.5, T, Y)
    assert fit.details["standard_errors"] == pytest.approx(
        [*covariance.diagonal() ** 0.5, 0], rel=1e-4
    )


def test_a_fit_on_a_bound_says_so():
    fit = parglob.least_squares(decay, BOUNDS | {"k": (1, 5)}, seed=1)

    assert fit.x[1] == 1
    assert fit.x[::2] == pytest.approx(np.linalg.lstsq(decay_jacobian(fit.x)[:, ::2], Y)[0])
    assert "bound of k" in fit.details["warnings"][0]


def test_an_equality_determines_what_the_data_do_not():
    even = optimize.LinearConstraint([[1, -1, 0, 0]], 0, 0)
    bounds = [(0, 5), (0, 5), (0.01, 5), (-2, 2)]

    fit = parglob.least_squares(
        lambda x: decay([x[0] + x[1], *x[2:]]), bounds, constraints=even, seed=1, max_evals=2000
    )

    assert fit.x == pytest.approx([X[0] / 2, X[0] / 2, *X[1:]], rel=1e-4)
    assert fit.details["standard_errors"] == pytest.approx(
        [ERRORS[0] / 2] * 2 + [*ERRORS[1:]], rel=1e-3
    )


def test_an_integer_parameter_is_searched_and_has_no_error():
    y = 2 * T**3 + np.cos(40 * T)

    fit = parglob.least_squares(
        lambda x: x[0] * T ** x[1] - y, [(0, 9), (1, 6)], integrality=[0, 1], seed=1
    )

    assert fit.x == pytest.approx([y @ T**3 / (T**6).sum(), 3])
    expected = np.sqrt(fit.fun / 28 / (T**6).sum())
    assert fit.details["standard_errors"] == pytest.approx([expected, np.nan], nan_ok=True)


def test_any_workers_give_the_same_bits(workers):
    serial = parglob.least_squares(decay, BOUNDS, seed=3, window=4, max_evals=600)

    fit = parglob.least_squares(decay, BOUNDS, seed=3, window=4, max_evals=600, workers=workers)

    assert (fit.x.tobytes(), fit.nfev) == (serial.x.tobytes(), serial.nfev)
    assert fit.details["covariance"].tobytes() == serial.details["covariance"].tobytes()


def test_a_stored_fit_goes_on_and_keeps_its_errors(tmp_path):
    first = parglob.least_squares(decay, BOUNDS, seed=1, max_evals=300, output=tmp_path)
    second = parglob.least_squares(decay, BOUNDS, seed=1, max_evals=600, output=tmp_path)

    assert second.nfev > first.nfev
    assert_is_the_decay(parglob.load(tmp_path))
    written = json.loads((tmp_path / "result.json").read_text())
    assert written["details"]["standard_errors"] == pytest.approx(ERRORS, rel=1e-5)
    with pytest.raises(parglob.InputError, match="keep"):
        parglob.least_squares(decay, BOUNDS, keep=20, output=tmp_path)


def test_long_residual_vectors_stay_out_of_the_stored_run(tmp_path):
    t = np.linspace(0, 1, 200_000)

    fit = parglob.least_squares(
        lambda x: x[0] * t + x[1] - t**2, x0=[0, 0], method="local", output=tmp_path
    )

    assert fit.x == pytest.approx([1, -1 / 6], rel=1e-4)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 200_000


@pytest.mark.filterwarnings("ignore:The data do not determine")
@pytest.mark.parametrize("problem", [*LARGE_RESIDUALS.values(), network(0)])
def test_the_hybrids_take_fewer_iterations_on_large_residuals(problem):
    plain, *hybrids = (
        parglob.least_squares(problem[0], x0=problem[1], method="local", local=local)
        for local in ("gauss-newton", "hybrid", "hybrid-secant")
    )

    for hybrid in hybrids:
        assert hybrid.fun == pytest.approx(plain.fun)
        assert hybrid.details["iterations"] < plain.details["iterations"]


def test_nist_problems_are_solved_from_both_starts(shared_data):
    cases = [read_nist(path) for path in sorted((shared_data / "nist").glob("*.dat"))]

    assert len(cases) == 27
    for case in cases:
        for start in case.starts:
            fit = parglob.least_squares(case.residuals, x0=start, method="local")
            assert digits(fit.x, case.x) >= 6, case.name
            # The residuals of Lanczos1 are only a few hundred times their own rounding error.
            wanted = 2.5 if case.name == "Lanczos1" else 3
            assert digits(fit.details["standard_errors"], case.errors) >= wanted, case.name


def test_two_peaks_are_found_from_wide_ranges():
    def peaks(x):
        return sum(h * np.exp(-(((T - c) / w) ** 2)) for h, c, w in np.reshape(x, (2, 3)))

    y = peaks([2, 1.2, 0.4, 1, 3.5, 0.6])

    fit = parglob.least_squares(
        lambda x: peaks(x) - y,
        [(0.2, 20), (0.5, 50), (0.1, 10)] * 2,
        target=1e-20,
        max_evals=20_000,
        seed=1,
    )

    assert fit.fun < 1e-20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"maximize": True}, "Remove maximize"),
        ({"keep": 0.5}, "whole number"),
        ({"keep": []}, "keep is empty"),
        ({"bounds": None, "x0": [1, 1, 1]}, "method='local'"),
        ({"local": "hybrid", "constraints": {"type": "ineq", "fun": sum}}, "cannot handle"),
        ({"max_eval": 5}, "Did you mean 'max_evals'"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(parglob.InputError, match=message):
        parglob.least_squares(decay, **{"bounds": BOUNDS} | keywords)


@pytest.mark.parametrize(
    ("fun", "keywords", "message"),
    [
        (lambda x: None, {}, "no vector of real residuals"),
        (lambda x: x * 1j, {}, "no vector of real residuals"),
        (decay, {"keep": 31}, "30 residuals, but keep is 31"),
        (decay, {"jac": lambda x: np.ones((7, 3))}, r"shape \(7, 3\) for 30 residuals"),
        (decay, {"jac": lambda x: decay_jacobian(x).T}, r"shape \(3, 30\)"),
        (lambda x: decay(x)[: 10 + (x[0] > 1)], {}, "same number everywhere"),
    ],
)
def test_bad_functions_are_named(fun, keywords, message):
    with pytest.raises(parglob.EvaluationError, match=message):
        parglob.least_squares(fun, on_error="raise", **LOCAL, **keywords)


@pytest.mark.parametrize("x0", [[1e-15, 1], [1, 1e-14], [1e-30, 1e-12]])
def test_a_start_that_is_zero_but_for_rounding_does_not_hold_a_parameter_there(x0):
    t = np.linspace(0, 2, 20)

    fit = parglob.least_squares(
        lambda b: b[0] * np.exp(-b[1] * t) - 3 * np.exp(-0.7 * t), x0=x0, method="local"
    )

    assert fit.x == pytest.approx([3, 0.7])
