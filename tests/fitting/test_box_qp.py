import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import parglob
from fitting_cases import optimality_error, planted_qp, random_qp
from parglob.local import box_qp
from parglob.local.quadratic import ActiveSets, Quadratic, by_cholesky

METHODS = ["cholesky", "cg", "cg-cholesky"]
CYCLING = np.array([[18.0, 17, 20], [17, 22, 21], [20, 21, 26]]), np.array([1.0, 16, -19])


def test_the_printed_method_alone_cycles():
    problem = Quadratic(*CYCLING, -np.ones(3), np.ones(3))

    assert not ActiveSets(problem, by_cholesky(CYCLING[0])).exchange(np.ones(3, dtype=bool))


@pytest.mark.parametrize("method", METHODS)
def test_the_safeguard_ends_the_cycle(method):
    found = box_qp(*CYCLING, -1, 1, method=method)

    assert found.success
    assert found.x == pytest.approx([-2 / 9, -1, 1], abs=1e-13)
    assert found.multipliers == pytest.approx([0, 101 / 9, -166 / 9])
    assert found.fun == pytest.approx(found.x @ CYCLING[0] @ found.x / 2 + CYCLING[1] @ found.x)


@pytest.mark.parametrize("method", METHODS)
def test_random_problems_meet_the_optimality_conditions(method):
    for seed in range(400):
        problem = random_qp(seed)
        assert optimality_error(*problem, box_qp(*problem, method=method).x) < 1e-12, seed


def test_the_descent_alone_solves_random_problems():
    for seed in range(300):
        problem = Quadratic(*(np.asarray(part, dtype=float) for part in random_qp(seed)))
        sets = ActiveSets(problem, by_cholesky(problem.matrix))
        sets.descend()
        assert optimality_error(*problem, sets.x) < 1e-12, seed


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_matrix])
def test_a_planted_degenerate_solution_is_found(method, form):
    planted = planted_qp(np.random.default_rng(0), 80, 1e5, degenerate=0.5, reflections=None)

    found = box_qp(form(planted.matrix), *planted[1:4], method=method)

    assert found.x == pytest.approx(planted.x, abs=1e-8)


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
def test_a_string_over_an_obstacle_agrees_with_bounded_least_squares(form):
    size = 120
    slopes = sparse.eye_array(size + 1, size) - sparse.eye_array(size + 1, size, k=-1)
    floor = 0.3 - 4 * (np.linspace(0, 1, size) - 0.4) ** 2

    found = box_qp(form(slopes.T @ slopes), np.zeros(size), floor)

    peer = optimize.lsq_linear(slopes.toarray(), np.zeros(size + 1), (floor, np.inf), "bvls")
    assert found.success
    assert found.x == pytest.approx(peer.x, abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2], [2, 1]], [1, 0]), "not positive definite"),
        ((sparse.csr_array([[1.0, 2], [2, 1]]), [1, 0]), "not positive definite"),
        ((aslinearoperator(np.array([[1.0, 2], [2, 1]])), [1, 0]), "not positive definite"),
        (([[2, 1], [0, 2]], [1, 0]), "not symmetric"),
        ((np.eye(3), [1, 0]), r"shape \(3, 3\)"),
        (([[1, np.nan], [np.nan, 1]], [1, 0]), "nan"),
        ((np.eye(2), [1, 0], [0, 2], 1), "Variable 1 has no value"),
        ((np.eye(2), [1, 0], [0, 0, 0]), "one number or 2"),
        ((np.eye(2), ["a", 0]), "real numbers"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(parglob.InputError, match=message):
        box_qp(*arguments)
