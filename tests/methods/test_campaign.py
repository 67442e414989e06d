"""What holds around any method: the user's starts, and models that seem broken."""

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, camel
from parglob.errors import EvaluationError
from parglob.search.tasks import Descend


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


def test_a_paused_search_of_ghost_goes_on_with_its_own_solver(monkeypatch):
    solvers, run = {}, Descend.run

    def spy(task, work, probe):
        result = yield from run(task, work, probe)
        if task.start.tobytes() in solvers:
            continued.append(solvers[task.start.tobytes()] is work.solver)
        if result.paused:
            solvers[result.end.point.tobytes()] = work.solver
        return result

    continued = []
    monkeypatch.setattr(Descend, "run", spy)
    keywords = {"local": ["SLSQP", "Nelder-Mead"], "options": {"starts": 3, "choice": "all"}}

    parglob.minimize(
        camel, CAMEL_BOUNDS, method="ghost", max_evals=2000, window=64, seed=1, **keywords
    )

    assert continued
    assert all(continued)
