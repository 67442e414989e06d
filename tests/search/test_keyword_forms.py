"""Other ways to write starts and gradients."""

import numpy as np
import pytest

import parglob

BOUNDS = {"a": (-2, 2), "b": (0, 9)}


@pytest.mark.parametrize("x0", [{"b": 5, "a": 1}, [{"b": 5, "a": 1}, [2, 8]]])
def test_a_start_may_be_given_by_name(x0):
    assert parglob.minimize(sum, BOUNDS, x0=x0, max_evals=1).x.tolist() == [1, 5]


def test_a_start_by_name_names_the_variables_when_bounds_are_absent():
    result = parglob.minimize(lambda x: x @ x, x0={"b": 5, "a": 1}, method="local")

    assert result.names == ("b", "a")


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"x0": {"a": 1}}, "no value for 'b'"),
        ({"x0": {"a": 1, "bb": 1}}, "Did you mean 'b'"),
        ({"x0": {"a": 1, "b": "many"}}, "finite numbers"),
        ({"x0": np.array([1j, 1])}, "finite numbers"),
        ({"integrality": [[1], 0]}, "true or false"),
    ],
)
def test_malformed_starts_and_flags_are_refused(keywords, complaint):
    with pytest.raises(parglob.InputError, match=complaint):
        parglob.minimize(sum, BOUNDS, **keywords)


def test_a_vectorized_function_may_return_its_gradients():
    def both(x):
        return (x[0] - 1) ** 2 + (x[1] - 3) ** 4, np.array([2 * (x[0] - 1), 4 * (x[1] - 3) ** 3])

    single, block = (
        parglob.minimize(both, BOUNDS, jac=True, vectorized=each, seed=1, max_evals=300)
        for each in (False, True)
    )

    assert block.x == pytest.approx([1, 3], abs=1e-3)
    assert block.njev == single.njev > 0
    assert not block.nfailed
