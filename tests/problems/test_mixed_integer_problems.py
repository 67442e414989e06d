"""The mixed-integer problems, against enumeration of their binaries with SciPy."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import optimize

from parglob import problems

PUBLISHED = {"bilinear_minlp": -1.0, "power_law_minlp": 7.6672, "quadratic_minlp": 4.5796}


@pytest.fixture(params=PUBLISHED)
def problem(request):
    return pickle.loads(pickle.dumps(getattr(problems, request.param)()))


def violation(problem, x):
    worst = 0.0
    for constraint in problem.constraints:
        values = constraint["fun"](x, *constraint["args"])
        worst = max(worst, *(abs(values) if constraint["type"] == "eq" else -values))
    return worst


@pytest.mark.parametrize(("name", "value"), PUBLISHED.items())
def test_known_value_is_the_published_one(name, value):
    assert getattr(problems, name)().known.fun == pytest.approx(value, abs=5e-5)


def test_known_point_is_feasible_and_attains_the_known_value(problem):
    x = np.array(problem.known.x)

    assert violation(problem, x) < 1e-14
    assert set(x[problem.integrality]) <= {0, 1}
    assert (np.clip(x, *np.transpose(problem.bounds)) == x).all()
    assert problem.fun(x) == pytest.approx(problem.known.fun, rel=1e-14)


def test_derivatives_match_central_differences(problem):
    x = np.random.default_rng(1).uniform(0.2, 1.5, len(problem.bounds))
    objective = {"fun": problem.fun, "jac": problem.jac, "args": ()}

    for each in [objective, *problem.constraints]:
        fun, args = each["fun"], each["args"]
        rises = [fun(x + h, *args) - fun(x - h, *args) for h in 1e-6 * np.eye(len(x))]
        assert each["jac"](x, *args) == pytest.approx(np.transpose(rises) / 2e-6, abs=1e-7)


def test_enumeration_finds_the_known_value_and_nothing_better(problem):
    rng = np.random.default_rng(1)
    box = np.array(problem.bounds)
    values = []
    for binaries in itertools.product((0, 1), repeat=sum(problem.integrality)):
        box[problem.integrality] = np.array(binaries)[:, None]
        for start in rng.uniform(*box.T, (4, len(box))):
            end = optimize.minimize(
                problem.fun,
                start,
                method="SLSQP",
                jac=problem.jac,
                bounds=box,
                constraints=problem.constraints,
                tol=1e-11,
            )
            if violation(problem, end.x) < 1e-8:
                values.append(end.fun)

    assert min(values) == pytest.approx(problem.known.fun, abs=1e-7)
