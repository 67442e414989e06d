import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, rosen, rosen_der, rosen_hess

import parglob

TABLE_6_1 = runpy.run_path(Path(__file__).parents[2] / "benchmarks/derivatives_cases.py")[
    "TABLE_6_1"
]
SIDES = {
    "central": lambda x: [(-9, 9)] * 3,
    "forward": lambda x: [(each, 9) for each in x],
    "backward": lambda x: [(-9, each) for each in x],
    "mixed": lambda x: [(x[0], 9), (-9, 9), (-9, x[2])],
}
#: Each formula with its derivative's degree, its order, and its cost inside the box at n = 3.
FORMULAS = [
    ("gradient", 1, 1, 4),
    ("gradient", 1, 2, 6),
    ("gradient", 1, 4, 12),
    ("jacobian", 1, 1, 4),
    ("jacobian", 1, 2, 6),
    ("jacobian", 1, 4, 12),
    ("hessian of grad", 1, 1, 4),
    ("hessian of grad", 1, 2, 6),
    ("hessian", 2, 1, 10),
    ("hessian", 2, 2, 13),
]
every_formula = pytest.mark.parametrize(("formula", "degree", "order", "cost"), FORMULAS)


def apply(formula, smooth, wrap=lambda fun: fun, **keywords):
    """Return the full output, the exact answer and the function that was evaluated."""
    fun = wrap(smooth.fun if formula in ("gradient", "hessian") else smooth.grad)
    if formula == "hessian of grad":
        keywords["grad"] = fun
    call = getattr(parglob, formula.split()[0])
    exact = smooth.grad if formula == "gradient" else smooth.hess
    return call(fun, smooth.x, full_output=True, **keywords), exact(smooth.x), fun


@every_formula
@pytest.mark.parametrize("side", SIDES)
def test_every_entry_converges_at_its_order(formula, degree, order, cost, side, smooth):
    errors = []
    for step in (0.02, 0.01):
        noise, bounds = step ** (degree + order), SIDES[side](smooth.x)
        result, exact, _ = apply(formula, smooth, order=order, noise=noise, bounds=bounds)
        assert result.steps == pytest.approx(step)
        errors.append(np.abs(result.value - exact))

    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@every_formula
def test_no_formula_spends_more_than_it_must(formula, degree, order, cost, smooth, recorded):
    result, _, fun = apply(formula, smooth, recorded, order=order)

    assert result.nfev == len(fun.points) == cost
    assert fun.repeated_none()


@every_formula
@pytest.mark.parametrize("side", SIDES)
def test_the_error_estimate_is_safe_and_not_vacuous(formula, degree, order, cost, side, smooth):
    result, exact, _ = apply(formula, smooth, order=order, bounds=SIDES[side](smooth.x))

    assert (np.abs(result.value - exact) <= result.error).all()
    assert (result.error < 300 * 2.2e-16 ** (order / (order + degree))).all()


@every_formula
def test_narrow_boxes_are_never_left(formula, degree, order, cost, smooth, recorded):
    rng = np.random.default_rng(order)
    for _ in range(30):
        room = 10 ** rng.uniform(-6, -2, (2, 3)) * (rng.random((2, 3)) < [[0.7], [1]])
        room = rng.permuted(room, axis=0)
        bounds = np.c_[smooth.x - room[0], smooth.x + room[1]]
        result, exact, fun = apply(formula, smooth, recorded, order=order, bounds=bounds)

        assert fun.stayed_within(bounds)
        assert fun.repeated_none()
        assert (np.abs(result.value - exact) <= np.minimum(result.error, 0.05)).all()


@every_formula
@pytest.mark.parametrize("adaptive", [False, True])
def test_a_fixed_variable_never_moves(formula, degree, order, cost, adaptive, smooth, recorded):
    bounds = [(-9, 9), (-0.2, -0.2), (-9, 9)]
    result, exact, fun = apply(
        formula, smooth, recorded, order=order, bounds=bounds, adaptive=adaptive
    )

    exact[..., 1] = 0
    if "hessian" in formula:
        exact[1] = 0
    assert result.value == pytest.approx(exact, rel=1e-3, abs=0)
    assert fun.stayed_within(bounds)
    assert (result.steps > 0).tolist() == [True, False, True]


@every_formula
@pytest.mark.parametrize("more", [{}, {"adaptive": True}, {"noise": "auto"}], ids=str)
def test_every_variable_may_be_fixed(formula, degree, order, cost, more, smooth):
    result, exact, _ = apply(formula, smooth, order=order, bounds=np.c_[smooth.x, smooth.x], **more)

    assert np.array_equal(result.value, np.zeros_like(exact))
    assert result.nfev == 1


@pytest.mark.parametrize("name", TABLE_6_1)
def test_errors_match_table_6_1_of_voglis(name):
    fun, first, second, published = TABLE_6_1[name]
    formulas = [(parglob.gradient, first, order) for order in (1, 2, 4)]
    formulas += [(parglob.hessian, second, order) for order in (1, 2)]
    points = np.linspace(-1, 1, 11)
    for (call, exact, order), figure in zip(formulas, published, strict=True):
        found = np.array([call(fun, x, order=order).item() for x in points])
        errors = np.abs(found - exact(points)) / np.maximum(1, np.abs(exact(points)))
        assert errors.max() <= 5 * figure


def test_hessians_are_exactly_symmetric():
    x = np.array([-1.2, 1.0, 30.0, 0.01])
    for found in (parglob.hessian(rosen, x), parglob.hessian(None, x, grad=rosen_der)):
        assert np.array_equal(found, found.T)
        assert found == pytest.approx(rosen_hess(x), rel=1e-4, abs=10)


def test_a_log_scale_makes_the_step_relative():
    bounds = {"rate": {"range": (1e-12, 1), "scale": "log"}}

    assert parglob.gradient(np.log, {"rate": 1e-9}, bounds=bounds) == pytest.approx(1e9, rel=1e-8)


def test_scipy_bounds_broadcast(recorded):
    fun = recorded(rosen)

    assert parglob.gradient(fun, [0, 1], bounds=Bounds(0, 1)) == pytest.approx([-2, 200])
    assert fun.stayed_within([(0, 1)] * 2)


def test_a_hessian_holds_no_dense_array_of_its_points():
    size = 300
    tracemalloc.start()
    result = parglob.hessian(
        lambda x: (x * x).sum(axis=0), np.zeros(size), vectorized=True, full_output=True
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert np.allclose(result.value, 2 * np.eye(size))
    assert peak < result.nfev * size * 8 / 4


@pytest.mark.parametrize("level", [1e-10, 1e-7, 1e-4])
@pytest.mark.parametrize("stated", [True, False])
def test_steps_follow_the_noise(level, stated, smooth):
    rng = np.random.default_rng(1)

    def noisy(x):
        return smooth.fun(x) * (1 + level * rng.uniform(-1, 1))

    noise = level if stated else "auto"
    result = parglob.gradient(noisy, smooth.x, noise=noise, full_output=True)

    wrong = np.abs(result.value - smooth.grad(smooth.x))
    assert wrong.max() < 10 * level ** (2 / 3)
    assert (wrong < 2 * result.error).all()
    assert result.nfev == (6 if stated else 16)


@pytest.mark.parametrize(
    "spoil",
    [lambda value: round(value, 4), np.float32, lambda value: 1e10 + value],
    ids=["rounded", "single", "offset"],
)
def test_measured_noise_sees_rounding(spoil, smooth, recorded):
    fun, bounds = recorded(lambda x: spoil(smooth.fun(x))), SIDES["mixed"](smooth.x)
    result = parglob.gradient(fun, smooth.x, noise="auto", bounds=bounds, full_output=True)

    assert result.value == pytest.approx(smooth.grad(smooth.x), rel=0.02)
    assert (np.abs(result.value - smooth.grad(smooth.x)) < result.error).all()
    assert fun.stayed_within(bounds)


@pytest.mark.parametrize("x", [[1.0, 1.0], [-1.2, 1.0], [0.0, 0.0]])
def test_measuring_noise_costs_a_clean_function_no_accuracy(x):
    assert parglob.gradient(rosen, x, noise="auto") == pytest.approx(rosen_der(x), abs=1e-6)


@pytest.mark.parametrize("formula", ["gradient", "jacobian", "hessian of grad"])
def test_the_complex_step_is_exact_to_rounding(formula, smooth):
    result, exact, _ = apply(formula, smooth, complex_step=True)

    assert result.value == pytest.approx(exact, rel=1e-15)
    assert result.nfev == 3
