import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

import parglob

CASES = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "derivatives_cases.py")
#: The digits that each family keeps on average, where its noise leaves fewer than 11.
NOISY = {
    "fast_oscillation": 9,
    "large_offset": 5,
    "rounded": 4.5,
    "single_precision": 6,
    "noisy": 5,
    "printed_and_scaled": 5,
    "cancellation": 6,
    "loose_solver": 4,
    "narrow_peak_on_a_slope": 9,
    "near_a_kink": 9,
}
#: Noise that is smooth between its jumps is sometimes taken for the function.
SAWTOOTH = ("cancellation", "loose_solver")


def adapt(fun, x, **keywords):
    return parglob.gradient(lambda x: fun(x[0]), [x], adaptive=True, full_output=True, **keywords)


@pytest.mark.parametrize("family", CASES["TUNED_ON"], ids=lambda family: family.__name__)
def test_hard_cases_keep_their_digits_and_know_their_error(family):
    cases = CASES["draw"](family, 8, seed=3)
    pairs = [(adapt(case.fun, case.x), case) for case in cases]

    digits = [CASES["digits"](result.value[0], case) for result, case in pairs]
    assert np.mean(digits) >= NOISY.get(family.__name__, 11)
    honest = [abs(result.value[0] - case.slope) <= 10 * result.error[0] for result, case in pairs]
    assert honest.count(False) <= (family.__name__ in SAWTOOTH)
    assert max(result.nfev for result, _ in pairs) <= 40


@pytest.mark.parametrize(
    ("fun", "x", "bounds", "slope", "tolerance"),
    [
        (math.sqrt, 1e-12, None, 5e5, 1e-4),
        (lambda x: float(x) ** 0.5, 1e-10, None, 5e4, 1e-5),
        (math.log, 1e-30, None, 1e30, 1e22),
        (math.sqrt, 1e-8, [(0, 1)], 5e3, 1e-8),
        (math.exp, 0.0, [(0, 1)], 1.0, 1e-12),
        (math.exp, 1.0, [(1 - 1e-6, 1 + 1e-7)], math.e, 1e-8),
        (lambda x: math.exp(x) if x >= 1 else math.nan, 1.0, None, math.e, 1e-11),
        (math.cos, 0.0, None, 0.0, 1e-14),
        (lambda x: max(x, 0.0), -1e-3, None, 0.0, 0.0),
        (lambda x: max(abs(x) - 1, 0.0) ** 2, 0.5, None, 0.0, 0.0),
        (lambda x: 5.0, 1.0, None, 0.0, 1e-14),
        (lambda x: 1 / (x - 1), 1 + 2**-40, None, -(2.0**80), 1e14),
        (math.sin, 1e12, None, math.cos(1e12), 1e-12),
        (lambda x: 1e200 * math.sin(x), 0.0, None, 1e200, 1e187),
    ],
)
def test_edges_bounds_and_flat_places(fun, x, bounds, slope, tolerance):
    result = adapt(fun, x, bounds=bounds)

    assert abs(result.value[0] - slope) <= min(tolerance, 10 * result.error[0])
    assert result.error[0] <= 10 * tolerance


def test_a_derivative_that_does_not_exist_has_a_large_error():
    result = adapt(math.sqrt, 0.0, bounds=[(0, 1)])

    assert result.error[0] > 0.1 * abs(result.value[0])


def test_each_variable_gets_its_own_step_in_five_shared_waves(recorded):
    scales = np.array([1e-7, 1.0, 1e7])
    fun = recorded(lambda x: np.sin(x.T / scales).sum(axis=1))
    result = parglob.gradient(fun, scales, adaptive=True, vectorized=True, full_output=True)

    assert result.value == pytest.approx(np.cos(1) / scales, rel=1e-12)
    assert np.log10(result.steps / scales) == pytest.approx(0, abs=2)
    assert len(fun.points) <= 5
    assert result.nfev == sum(block.shape[1] for block in fun.points) <= 120


def test_outputs_of_one_variable_may_need_different_steps():
    def fun(x):
        return [np.sin(1e5 * x[0]), np.exp(x[0] / 1e3), np.sqrt(x[0] - 0.4999), 7.0]

    exact = [1e5 * np.cos(5e4), np.exp(5e-4) / 1e3, 0.5 / np.sqrt(0.5 - 0.4999), 0]
    result = parglob.jacobian(fun, [0.5], adaptive=True, full_output=True)

    assert result.value[:, 0] == pytest.approx(exact, rel=1e-8)
    assert result.nfev <= 40


@pytest.mark.parametrize("grad", [None, rosen_der])
@pytest.mark.parametrize("bounds", [[(-9, 9)] * 3, [(-1.2, 0), (0, 1), (0.29, 0.5)]])
def test_hessians_stay_in_bounds_and_know_their_error(grad, bounds, recorded):
    x, fun, grad = np.array([-1.2, 1.0, 0.3]), recorded(rosen), grad and recorded(grad)
    result = parglob.hessian(fun, x, grad=grad, bounds=bounds, adaptive=True, full_output=True)

    assert (np.abs(result.value - rosen_hess(x)) <= 10 * result.error).all()
    assert result.error.max() < 1e-7
    assert (grad or fun).stayed_within(bounds)
    assert (grad or fun).repeated_none()


def test_a_badly_scaled_hessian_from_rounded_values(smooth):
    scales = np.array([1e-6, 1.0, 1e5])
    result = parglob.hessian(
        lambda x: round(smooth.fun(x / scales), 9),
        smooth.x * scales,
        adaptive=True,
        full_output=True,
    )

    exact = smooth.hess(smooth.x) / np.outer(scales, scales)
    assert result.value == pytest.approx(exact, rel=1e-5, abs=0)
    assert (np.abs(result.value - exact) <= 10 * result.error).all()


def test_a_mixed_derivative_that_neither_axis_shows():
    found = parglob.hessian(lambda x: np.sin(x[0] * x[1]), [0, 0], adaptive=True)

    assert found == pytest.approx(np.array([[0, 1], [1, 0]]), abs=1e-12)


@pytest.mark.parametrize("rate", [1e2, 1e4, 1e6])
def test_a_true_ripple_is_not_taken_for_noise_even_at_its_inflection(rate):
    assert adapt(lambda x: x + math.sin(rate * x) / rate, 0.0).value == pytest.approx(2, rel=1e-10)


def test_stated_noise_is_a_floor_for_the_error():
    assert adapt(math.exp, 0.0, noise=1e-6).error[0] > 1e-8
