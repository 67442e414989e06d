import math
import pickle
import random

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

from parglob import InputError
from parglob.problem.formula import Formula, FormulaConstraint
from parglob.problem.formula_syntax import MAX_LENGTH

X, Y = 0.7, -1.3


def value(text):
    return Formula(text, ["x", "y"])(np.array([X, Y]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2*y^2", -(X**2) + 2 * Y**2),
        ("2^3^2", 512),
        ("2^-1 - x/y/2", 0.5 - X / Y / 2),
        ("7 // 2 + 7 % 4", 6),
        ("1.5D+03 + 007 + .5e1 + 1.", 1513),
        ("sin(pi*x) + ln(e) + log10(1000)", math.sin(math.pi * X) + 4),
        ("atan2(y, x) + hypot(3, 4) + pow(x, 3)", math.atan2(Y, X) + 5 + X**3),
        ("erf(x) + gamma(5) + lgamma(x)", math.erf(X) + 24 + math.lgamma(X)),
        ("max(x, y, 2) * min(x, y)", 2 * Y),
        ("where(y > 0, log(y), abs(y))", -Y),
        ("(y < 0 < x) + (x >= 0) - (x != x)", 2),
        ("x\n\t+ y", X + Y),
        ("2 \N{MULTIPLICATION SIGN} x\xa0\N{MINUS SIGN} y", 2 * X - Y),
    ],
)
def test_formula_has_its_mathematical_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


def test_variables_may_be_named_like_keywords_functions_and_constants():
    names = ["lambda", "gamma", "e", "\N{MICRO SIGN}", "température"]
    formula = Formula("lambda + gamma(gamma) + e * \N{GREEK SMALL LETTER MU} + température", names)

    assert formula([1, 4, 2, 5, 100]) == pytest.approx(1 + 6 + 10 + 100)


def test_accents_match_however_they_are_composed():
    whole, split = "\xe9", "e\N{COMBINING ACUTE ACCENT}"

    assert Formula(whole, [split])([2]) == Formula(split, [whole])([2]) == 2


def test_unnamed_variables_may_be_indexed():
    assert Formula("x[0] - x1", ["x0", "x1"])([5, 3]) == 2


def test_formula_takes_one_point_a_column():
    points = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])

    assert Formula("x*y", "xy")(points).tolist() == [4, 10, 18]
    assert Formula("2", "xy")(points).tolist() == [2, 2, 2]
    assert Formula("x*y", "xy")([2.0, points[1]]).tolist() == [8, 10, 12]


def test_formula_survives_pickling():
    copy = pickle.loads(pickle.dumps(Formula("x^2 - y", "xy")))

    assert (copy.text, copy([3, 1])) == ("x^2 - y", 8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["9**9**9**9", "1/0", "y^0.5", "log(y)", "0^-1", "x % 0"])
def test_undefined_values_are_not_finite_and_raise_nothing(text):
    assert not np.isfinite(value(text))


def test_long_sum_is_evaluated():
    assert value("+".join(["x"] * 2000)) == pytest.approx(2000 * X)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("xx + 1", "Did you mean 'x'?"),
        ("sine(x)", "Did you mean 'sin'?"),
        ("np.sin(x)", "without a prefix"),
        ("sin", "is a function"),
        ("2x", "operator is missing"),
        ("2(x + 1)", "operator is missing"),
        ("x(y + 1)", "x*(...)"),
        ("x²", "Unknown name"),
        ("0,5*x", "decimal comma"),
        ("sin(0,5)", "takes 1 argument, not 2"),
        ("max(x)", "2 or more"),
        ("(x + 1", "never closed"),
        ("x) + (y", "closes none"),
        ("x + * y", "character 5"),
        ("x if y else 2", "where("),
        ("f = x", "comparison"),
        ("1e999", "largest"),
        (" ", "empty"),
        ("__import__('os')", "no meaning"),
        ("x.__class__", "prefix"),
        ("exec(x)", "Unknown function"),
        ("[x]", "only numbers"),
        ("sin(**x)", "only numbers"),
        ("x" * (MAX_LENGTH + 1), "limit"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("x^" * 150 + "x", "nested"),
        ("x+" * 9000 + "x", "too many terms"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_formula_gets_a_message_with_the_cause(text, words):
    with pytest.raises(InputError) as error:
        Formula(text, "xy")

    assert words in str(error.value)


@pytest.mark.parametrize(
    ("text", "nearest"),
    [("x + y <= 1", [1, 0]), ("0 <= x - y <= 0.5", [2.75, 2.25]), ("x = 2*y + 4", [4, 0])],
)
def test_constraint_gives_scipy_the_projection_of_a_point(text, nearest):
    constraint = pickle.loads(pickle.dumps(FormulaConstraint(text, "xy")))
    limits = NonlinearConstraint(constraint.fun, constraint.lb, constraint.ub)

    found = minimize(Formula("(x-3)^2 + (y-2)^2", "xy"), [0, 0], constraints=limits, tol=1e-12)

    assert found.x == pytest.approx(nearest, abs=1e-5)


@pytest.mark.parametrize(("text", "words"), [("x + y", "needs <="), ("x != y", "cannot use !=")])
def test_constraint_must_be_a_closed_condition(text, words):
    with pytest.raises(InputError, match=words):
        FormulaConstraint(text, "xy")


def test_strict_sign_is_refused_only_on_integers():
    FormulaConstraint("x < 5", "xn").check_integers(["n"])

    with pytest.raises(InputError, match="n <= 4"):
        FormulaConstraint("n < 5", "xn").check_integers(["n"])


def random_expression(rng, depth):
    """Return text and its value, worked out with the math module."""
    if depth == 0:
        number = round(rng.uniform(0, 9), 2)
        return rng.choice([("x", X), ("y", Y), (str(number), number)])
    (a, u), (b, v) = (random_expression(rng, rng.randrange(depth)) for _ in "ab")
    return rng.choice(
        [
            (f"({a} + {b})", u + v),
            (f"({a} - {b} * {a})", u - v * u),
            (f"({a} / (1 + {b}^2))", u / (1 + v**2)),
            (f"(-{a}^2)", -(u**2)),
            (f"cos({a})", math.cos(u)),
            (f"max({a}, {b})", max(u, v)),
        ]
    )


def test_random_formulas_agree_with_the_math_module():
    rng = random.Random(1)
    for _ in range(300):
        text, expected = random_expression(rng, 4)
        assert value(text) == pytest.approx(expected, rel=1e-9, abs=1e-9), text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Formula, FormulaConstraint])
def test_random_text_is_evaluated_or_refused(kind):
    rng = random.Random(2)
    common = [*"xy12+-*/^%(),<", "<=", "==", "sin(", "max(", "where(", ")", "**", "//", "1e308"]
    odd = [*"[]{}.:;'\"#\\\n\0 é²٣\ud800@~!=_", "lambda", " if ", "...", "0x1", "1j"]
    accepted = 0
    for _ in range(10_000):
        text = "".join(rng.choices(common * 8 + odd, k=rng.randint(1, 7)))
        text += "" if kind is Formula else " <= 1"
        try:
            formula = kind(text, "xy")
        except InputError:
            continue
        accepted += 1
        assert np.asarray(formula(np.array([X, Y]))).dtype == float, text
    assert accepted > 100
