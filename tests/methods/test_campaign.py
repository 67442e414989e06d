"""What holds around any method: the user's starts, and models that seem broken."""

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, camel
from parglob.errors import EvaluationError


def in_a_corner(x):
    return x @ x if x.min() > 0.97 else np.nan


def test_a_budget_buys_a_longer_hunt_for_a_small_domain():
    result = parglob.minimize(in_a_corner, [(0, 1)] * 2, method="mlsl", max_evals=8000, seed=1)

    assert result.nfailed > 128
    assert result.x == pytest.approx([0.97, 0.97], abs=0.03)


def test_giving_up_on_undefined_values_names_the_remedy():
    with pytest.raises(EvaluationError, match="give x0 or narrow the bounds"):
        parglob.minimize(lambda x: np.nan, [(0, 1)] * 2, seed=1)


@pytest.mark.parametrize("search", [parglob.minimize, parglob.find_minima])
def test_a_jac_that_always_raises_is_shown(search):
    with pytest.raises(EvaluationError, match=r"(?s)calls of jac failed.*IndexError"):
        search(camel, CAMEL_BOUNDS, jac=lambda x: x[2], seed=1)


def test_the_result_is_no_worse_than_any_start():
    starts = [[2.5, 1.5], [-2.5, 1.9], [0.09, -0.71]]

    result = parglob.minimize(camel, CAMEL_BOUNDS, x0=starts, max_evals=10, seed=1)

    assert result.fun <= camel(starts[-1]) + 1e-12
