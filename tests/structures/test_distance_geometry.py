import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

import parglob
from parglob import InputError, problems

BOOK_TORSIONS = [181, 176, 293, 292, 165, 294, 193, 166, 61, 197, 65, 66, 193, 67, 181]


def given_pairs(problem):
    return parglob.minimize(problem, max_evals=1).details["pairs"]


def largest_error(result, truth, pairs):
    found, truth = result.x.reshape(-1, 3), np.reshape(truth, (-1, 3))
    first, second = np.transpose(pairs)
    lengths = [np.linalg.norm(each[first] - each[second], axis=1) for each in (found, truth)]
    return np.abs(lengths[0] - lengths[1]).max()


def rows_within(positions, cutoff):
    rows = np.column_stack([*np.triu_indices(len(positions), 1), pdist(positions)])
    return rows[rows[:, 2] <= cutoff]


def test_the_generators_give_the_books_instances():
    chain = problems.distance_geometry(torsions=BOOK_TORSIONS)
    positions = np.reshape(chain.known.x, (18, 3))

    assert len(given_pairs(chain)) == 67
    assert positions[17] - positions[0] == pytest.approx([-2.757680, -1.881884, 1.741741], abs=1e-6)
    assert len(given_pairs(problems.distance_geometry(8, "lattice"))) == 22
    assert len(given_pairs(problems.distance_geometry(8, "lattice", cutoff=4))) == 28


def test_the_function_and_its_gradient():
    problem = problems.distance_geometry(distances=[(0, 1, 2.0), (2, 1, 1.0), (1, 0, 2.0)])
    x = np.array([0.0, 0, 0, 1, 0, 0, 1, 2, 0])

    assert problem.fun(x) == pytest.approx((1 - 4) ** 2 + (4 - 1) ** 2)
    assert problem.jac(x) == pytest.approx(approx_fprime(x, problem.fun), abs=1e-5)


@pytest.mark.parametrize(
    "arguments",
    [
        *({"atoms": 100, "seed": seed} for seed in range(5)),
        {"atoms": 4},
        {"torsions": [180, 60, 0, 180, 300, 60, 60]},
        {"atoms": 64, "generator": "lattice"},
        {"atoms": 64, "generator": "lattice", "cutoff": 1.5},
    ],
    ids=str,
)
def test_generated_molecules_are_solved_with_no_limit_given(arguments):
    problem = problems.distance_geometry(**arguments)

    result = parglob.minimize(problem, seed=1)

    assert largest_error(result, problem.known.x, result.details["pairs"]) < 1e-8
    assert result.details["largest_error"] < 1e-8


def test_a_cloud_of_points_in_no_order_is_recovered():
    truth = np.random.default_rng(1).random((40, 3))

    result = parglob.minimize(problems.distance_geometry(distances=rows_within(truth, 0.7)), seed=1)

    assert pdist(result.details["positions"]) == pytest.approx(pdist(truth), abs=1e-8)


def test_rounded_distances_end_in_a_close_fit():
    truth = np.reshape(problems.distance_geometry(30, seed=1).known.x, (-1, 3))
    problem = problems.distance_geometry(distances=rows_within(truth, 4).round(3))

    result = parglob.minimize(problem, seed=1, max_evals=20_000)

    assert result.fun <= problem.fun(truth.ravel())


def test_impossible_distances_end_by_the_rule():
    problem = problems.distance_geometry(distances=[(0, 1, 1), (1, 2, 1), (0, 2, 3)])

    result = parglob.minimize(problem, seed=1)

    assert result.details["stop"] == "stall"
    assert result.details["largest_error"] > 0.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "atoms must be a whole number"),
        ({"atoms": 30, "generator": "lattice"}, "8, 27, 64"),
        ({"atoms": 8, "generator": "lattice", "torsions": [60]}, "no torsions"),
        ({"distances": [(0, 1, 1.0)], "generator": "lattice"}, "for a generated molecule"),
        ({"atoms": 30, "cutoff": 1}, "No chain of distances"),
        ({"distances": [(1, 2, 1.0)]}, "number the atoms from 0"),
        ({"distances": [(0, 1, 1.0), (1, 1, 2.0)]}, "Row 1"),
        ({"distances": [(0, 1, 1.0), (1, 0, 2.0)]}, "1.0 and 2.0"),
        ({"distances": [(0, 1)]}, "A row of distances"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        problems.distance_geometry(**arguments)
