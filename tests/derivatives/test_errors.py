import math

import numpy as np
import pytest
from scipy.optimize import rosen

import parglob
from parglob import EvaluationError, InputError

NAMED = {"width": (0, 2), "rate": (0, 2)}


@pytest.mark.parametrize(
    ("call", "keywords", "message"),
    [
        ("gradient", {"x": [1, 3], "bounds": NAMED}, r"'rate' is 3.0 in x, outside .*\[0.0, 2.0\]"),
        ("gradient", {"x": [1, math.nan]}, "'x1' is nan"),
        ("gradient", {"x": [[1, 2], [3, 4]]}, r"shape \(2, 2\)"),
        ("gradient", {"x": []}, "one point"),
        ("gradient", {"x": [1j, 2]}, "real numbers"),
        ("gradient", {"x": {"width": 1}, "bounds": NAMED}, "no value for 'rate'"),
        ("gradient", {"bounds": [(0, 2)]}, "x has length 2, but bounds has length 1"),
        ("gradient", {"bounds": [(0, 2), {"range": (0, 2), "integer": True}]}, "'x1' is an int"),
        ("gradient", {"bounds": [(0, 2), (1, 1 + 2e-16)]}, "'x1' at 1.0 has too few"),
        ("gradient", {"order": 3}, "1, 2 or 4, not 3"),
        ("gradient", {"order": True}, "not True"),
        ("hessian", {"order": 4}, "1 or 2, not 4"),
        ("gradient", {"noise": -1}, "noise must be"),
        ("gradient", {"noise": "automatic"}, "noise must be"),
        ("gradient", {"adaptiv": True}, "Did you mean 'adaptive'"),
        ("gradient", {"grad": rosen}, "grad is for a hessian"),
        ("gradient", {"timeout": 0}, "timeout must be above 0"),
        ("gradient", {"complex_step": True, "adaptive": True}, "no step size"),
        ("hessian", {"complex_step": True}, "needs grad"),
        ("jacobian", {"sparsity": np.ones((2, 3))}, r"shape \(2, 3\)"),
        ("hessian", {"sparsity": np.ones((3, 2))}, r"has shape \(2, 2\)"),
        ("hessian", {"sparsity": "banded"}, "sparsity must be"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(call, keywords, message, recorded):
    fun = recorded(rosen)
    with pytest.raises(InputError, match=message):
        getattr(parglob, call)(fun, **{"x": [1, 1]} | keywords)

    assert not fun.points


@pytest.mark.parametrize(
    ("call", "fun", "keywords", "message"),
    [
        ("gradient", lambda x: x, {}, "2 values instead of 1.*jacobian"),
        ("gradient", lambda x: None, {}, "None instead of numbers"),
        ("gradient", lambda x: "1.5", {"adaptive": True}, "'1.5' instead of numbers"),
        ("gradient", np.sum, {"vectorized": True}, r"shape \(\) for 4 points"),
        ("gradient", np.linalg.norm, {"complex_step": True}, "real value for a complex point"),
        ("jacobian", lambda x: np.outer(x, x), {}, r"shape \(2, 2\)"),
        ("jacobian", lambda x: x[x >= 1], {}, "'x0' to 0.9999.*1 value instead of 2"),
        ("jacobian", lambda x: x, {"sparsity": np.ones((3, 2))}, "each row of sparsity"),
        ("hessian", None, {"grad": rosen}, "grad returned 1 value instead of 2"),
    ],
)
def test_output_of_the_wrong_shape_is_named(call, fun, keywords, message):
    with pytest.raises(InputError, match=message):
        getattr(parglob, call)(fun, [1, 1], **keywords)


@pytest.mark.parametrize("call", [parglob.gradient, parglob.jacobian, parglob.hessian])
@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("adaptive", [False, True])
def test_a_value_that_stays_non_finite_names_variable_and_point(call, bad, adaptive):
    with pytest.raises(EvaluationError, match=rf"returned {bad} at the point \[0.5, .*'rate' to"):
        call(lambda x: x[0] if x[1] == 1 else bad, [0.5, 1], bounds=NAMED, adaptive=adaptive)


def test_one_bad_output_is_named():
    with pytest.raises(EvaluationError, match=r"nan as output 1 .* 'x0' to -"):
        parglob.jacobian(lambda x: [1.0, x[0] if x[0] >= 0 else math.nan], [0.0])


@pytest.mark.parametrize("adaptive", [False, True])
def test_a_failure_at_the_point_itself_says_so(adaptive):
    with pytest.raises(EvaluationError, match=r"at x = \[0.0\] itself"):
        parglob.gradient(lambda x: 1 / float(x[0]), [0], order=1, adaptive=adaptive)


def test_the_users_traceback_is_shown(workers):
    with pytest.raises(EvaluationError, match=r"(?s)'x1' to -.*give bounds.*ValueError"):
        parglob.gradient(lambda x: math.sqrt(x[1]), [1, 0], workers=workers)


def test_the_first_failure_ends_the_wave(recorded):
    fun = recorded(lambda x: math.nan)
    with pytest.raises(EvaluationError):
        parglob.gradient(fun, np.ones(50))

    assert len(fun.points) == 1


def test_a_term_that_drops_the_imaginary_part_is_no_silent_zero():
    with pytest.raises(EvaluationError, match="ComplexWarning"):
        parglob.gradient(lambda x: math.sin(x[0]) + x[1], [1, 1], complex_step=True)
