"""The box-bounded problems, against their published formulas written for whole grids."""

import itertools
import pickle

import numpy as np
import pytest
from numpy import cos, cosh, exp, pi, sin, sqrt
from scipy import optimize

from parglob import InputError, problems

FIVE = range(1, 6)


def ackley(*xs):
    n = len(xs)
    funnel = exp(-0.2 * sqrt(sum(x**2 for x in xs) / n))
    return 20 + np.e - 20 * funnel - exp(sum(cos(2 * pi * x) for x in xs) / n)


def griewank(*xs, divisor=200):
    waves = 1
    for i, x in enumerate(xs, 1):
        waves = waves * cos(x / sqrt(i))
    return 1 + sum(x**2 for x in xs) / divisor - waves


def giunta(*xs):
    angles = [16 * x / 15 - 1 for x in xs]
    return 0.6 + sum(sin(t) + sin(t) ** 2 + sin(4 * t) / 50 for t in angles)


def langermann(x, y):
    squares = [(x - a) ** 2 + (y - a) ** 2 for a in (3, 5, 2, 1, 7)]
    terms = zip((1, 2, 5, 2, 3), squares, strict=True)
    return sum(c * exp(-s / pi) * cos(pi * s) for c, s in terms)


def levy3(x, y):
    first = sum(k * cos((k - 1) * x + k) for k in FIVE)
    return first * sum(k * cos((k + 1) * y + k) for k in FIVE)


def penalized1(*xs):
    ys = [1 + (x + 1) / 4 for x in xs]
    links = sum((a - 1) ** 2 * (1 + 10 * sin(pi * b) ** 2) for a, b in itertools.pairwise(ys))
    return pi / len(xs) * (10 * sin(pi * ys[0]) ** 2 + links + (ys[-1] - 1) ** 2)


def penalized2(*xs):
    links = sum((a - 1) ** 2 * (1 + sin(3 * pi * b) ** 2) for a, b in itertools.pairwise(xs))
    last = (xs[-1] - 1) ** 2 * (1 + sin(2 * pi * xs[-1]) ** 2)
    return 0.1 * (sin(3 * pi * xs[0]) ** 2 + links + last)


def schaffler(*xs):
    links = sum((b - a) ** 2 for a, b in itertools.pairwise(xs))
    return 1 + 590 * links + 6 * xs[0] ** 2 - cos(12 * xs[0])


FORMULAS = {
    "ackley": ackley,
    "bird": lambda x, y: (
        sin(x) * exp((1 - cos(y)) ** 2) + cos(y) * exp((1 - sin(x)) ** 2) + (x - y) ** 2
    ),
    "bohachevsky": lambda x, y: (
        x**2 + 2 * y**2 - 0.3 * cos(3 * pi * x) - 0.4 * cos(4 * pi * y) + 0.7
    ),
    "carrom_table": lambda x, y: -((cos(x) * cos(y) * exp(1 - sqrt(x**2 + y**2) / pi)) ** 2) / 30,
    "giunta": giunta,
    "griewank": griewank,
    "guillin_hills": lambda *xs: (
        3 + sum(2 * (x + 9) / (x + 10) * sin(pi / (1 - x + 1 / 10)) for x in xs)
    ),
    "holder": lambda x, y: -cos(x) * cos(y) * exp(1 - sqrt(x**2 + y**2) / pi),
    "langermann": langermann,
    "levy3": levy3,
    "levy5": lambda x, y: levy3(x, y) + (x + 1.42513) ** 2 + (y + 0.80032) ** 2,
    "liang": lambda x, y: (
        -((x * sin(20 * y) + y * sin(20 * x)) ** 2) * cosh(sin(10 * x) * x)
        - (x * cos(10 * y) - y * sin(10 * x)) ** 2 * cosh(cos(20 * y) * y)
    ),
    "m0": lambda x, y: (
        (sin(2.2 * pi * x + pi / 2) + sin(pi / 2 * y**2 + pi / 2)) * (2 - y) / 2 * (3 - x) / 2
    ),
    "m3": lambda x, y: (
        -(y**2 - 4.5 * y**2) * x * y
        - 4.7 * cos(3 * x - y**2 * (2 + x)) * sin(2.5 * pi * x)
        + (0.3 * x) ** 2
    ),
    "penalized1": penalized1,
    "penalized2": penalized2,
    "piccioni": lambda x, y: (
        -10 * sin(pi * x) ** 2 - (x - 1) ** 2 * (1 + 10 * sin(pi * y)) - (y - 1) ** 2
    ),
    "rastrigin": lambda *xs: sum(x**2 - cos(18 * x) for x in xs),
    "schaffer": lambda x, y: (
        0.5
        + (sin(x**2 + y**2) ** 2 - 0.5) / (1 + 0.001 * (x**2 + y**2)) ** 2
        + 0.1 * sin(10 * x)
        + 0.1 * sin(10 * y)
    ),
    "schaffler": schaffler,
    "shubert": lambda *xs: -sum(sum(j * sin((j + 1) * x + j) for j in FIVE) for x in xs),
    "siam4": lambda x, y: (
        exp(sin(x))
        + sin(60 * exp(y))
        + sin(70 * sin(x))
        + sin(sin(80 * y))
        - sin(10 * (x + y))
        + (x**2 + y**2) / 4
    ),
    "six_hump_camel": lambda x, y: 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4,
}
SCALABLE = ["ackley", "griewank", "penalized1", "penalized2", "rastrigin", "schaffler", "shubert"]
CASES = [(name, {}) for name in FORMULAS] + [
    (name, {"dimensions": n}) for name in SCALABLE for n in (1, 7)
]


def build(name, **arguments):
    return getattr(problems, name)(**arguments)


def in_the_plane(name):
    return build(name, dimensions=2) if name in SCALABLE else build(name)


def grid_minima(formula, bounds, points):
    """Return the grid points that no neighbour undercuts, and the grid's spacing."""
    axes = [np.linspace(lower, upper, points) for lower, upper in bounds]
    values = formula(*np.meshgrid(*axes, indexing="ij", sparse=True))
    padded = np.pad(values, 1, constant_values=np.inf)
    lowest = np.ones(values.shape, dtype=bool)
    for shift in itertools.product(range(3), repeat=len(axes)):
        lowest &= values <= padded[tuple(slice(s, s + points) for s in shift)]
    found = [axis[index] for axis, index in zip(axes, np.nonzero(lowest), strict=True)]
    return np.column_stack(found), np.ptp(bounds, axis=1) / (points - 1)


def descend(problem, start, spacing):
    """Polish in units of the grid, so that the first step stays in the basin."""

    def value_and_slope(steps):
        x = steps * spacing
        return problem.fun(x, *problem.args), problem.jac(x, *problem.args) * spacing

    box = np.array(problem.bounds) / spacing[:, None]
    steps = start / spacing
    for _ in range(2):  # L-BFGS-B can stall in a curved valley; a restart gets it going.
        steps, value, _ = optimize.fmin_l_bfgs_b(
            value_and_slope, steps, bounds=box, factr=1, pgtol=1e-14
        )
    return steps, value


def count_distinct(points, radius):
    near = np.linalg.norm(points[:, None] - points, axis=2) < radius
    return int((~np.tril(near, -1).any(axis=1)).sum())


@pytest.mark.parametrize(("name", "arguments"), CASES)
def test_value_and_gradient_match_the_formula_and_its_complex_step(name, arguments):
    problem = pickle.loads(pickle.dumps(build(name, **arguments)))
    lower, upper = np.transpose(problem.bounds)
    inside = np.random.default_rng(1).uniform(lower, upper, (20, len(lower)))

    for x in [lower, upper, *inside]:
        slopes = FORMULAS[name](*(x[:, None] + 1e-30j * np.eye(len(x)))).imag / 1e-30
        assert problem.fun(x, *problem.args) == pytest.approx(FORMULAS[name](*x), rel=1e-10)
        assert problem.jac(x, *problem.args) == pytest.approx(slopes, rel=1e-9, abs=1e-10)


def test_griewank_takes_its_divisor():
    problem = problems.griewank(10, half_width=600, divisor=4000)
    x = np.linspace(-500, 600, 10)
    slopes = griewank(*(x[:, None] + 1e-30j * np.eye(10)), divisor=4000).imag / 1e-30

    assert problem.bounds == [(-600, 600)] * 10
    assert problem.fun(x, *problem.args) == pytest.approx(griewank(*x, divisor=4000))
    assert problem.jac(x, *problem.args) == pytest.approx(slopes)


@pytest.mark.parametrize(("name", "arguments"), CASES)
def test_known_point_is_stationary_and_attains_the_known_value(name, arguments):
    problem = build(name, **arguments)
    x = np.array(problem.known.x)

    downhill = np.clip(x - problem.jac(x, *problem.args), *np.transpose(problem.bounds))
    assert FORMULAS[name](*x) == pytest.approx(problem.known.fun, rel=1e-14, abs=1e-14)
    assert downhill == pytest.approx(x, abs=1e-8)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_polished_grid_finds_the_known_value_and_count(name):
    problem = in_the_plane(name)
    starts, spacing = grid_minima(FORMULAS[name], problem.bounds, 1201)

    ends, values = zip(*(descend(problem, start, spacing) for start in starts), strict=True)

    assert min(values) == pytest.approx(problem.known.fun, rel=1e-12, abs=1e-9)
    assert problem.known.minima in (None, count_distinct(np.array(ends), radius=0.5))


@pytest.mark.parametrize(
    ("name", "dimensions", "half_width"),
    [("rastrigin", 5, 0.5), ("rastrigin", 3, 1), ("shubert", 5, 1), ("shubert", 10, 1)],
)
def test_a_separable_sum_has_every_combination_of_minima(name, dimensions, half_width):
    on_a_line, _ = grid_minima(FORMULAS[name], [(-half_width, half_width)], 10_001)

    known = build(name, dimensions=dimensions, half_width=half_width).known
    assert known.minima == len(on_a_line) ** dimensions
    assert known.fun == pytest.approx(dimensions * FORMULAS[name](on_a_line).min(), rel=1e-5)


@pytest.mark.parametrize(("dimensions", "half_width"), [(5, 5), (10, 3)])
def test_griewank_has_the_known_count_beyond_the_plane(dimensions, half_width):
    problem = problems.griewank(dimensions, half_width)
    # In a minimum each cosine is near an extreme, or else a bound holds its variable.
    places = [{0, half_width, min(pi * sqrt(i), half_width)} for i in range(1, dimensions + 1)]
    spacing = np.full(dimensions, 0.01)

    # The function is even in every variable, so one orthant stands for all.
    ends = [
        descend(problem, 0.99 * np.array(x) + 1e-3, spacing)[0] for x in itertools.product(*places)
    ]
    distinct = np.unique(np.abs(ends).round(), axis=0)

    assert problem.known.minima == sum(2 ** np.count_nonzero(x) for x in distinct)


def test_nothing_is_claimed_of_a_domain_that_was_not_studied():
    assert problems.ackley(3).known.minima is None
    assert problems.griewank(divisor=4000).known.minima is None
    assert problems.rastrigin(half_width=2).known.minima is None
    assert problems.shubert(half_width=0.25).known is None


@pytest.mark.parametrize("name", ["ackley", "carrom_table", "holder"])
@pytest.mark.parametrize("distance", [0.0, 5e-324, 1e-200])
def test_gradient_is_finite_at_a_cusp(name, distance):
    assert np.isfinite(build(name).jac(np.array([distance, 0.0]))).all()


@pytest.mark.parametrize("name", SCALABLE)
@pytest.mark.parametrize("dimensions", [0, 2.5, "3", True, None, np.inf, np.nan])
def test_bad_dimensions_are_refused(name, dimensions):
    with pytest.raises(InputError, match="dimensions"):
        build(name, dimensions=dimensions)


@pytest.mark.parametrize("key", ["half_width", "divisor"])
@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan, "wide", [1, 2]])
def test_bad_sizes_are_refused(key, value):
    with pytest.raises(InputError, match=key):
        problems.griewank(**{key: value})
