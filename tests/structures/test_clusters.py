import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

import parglob
from parglob import InputError, problems


def lennard_jones(r):
    return 4 * (r**-12.0 - r**-6.0)


def morse(r, rho):
    return np.exp(rho * (1 - r)) * (np.exp(rho * (1 - r)) - 2)


CLUSTERS = {
    "lennard_jones": (lambda n: problems.lennard_jones(n), lennard_jones),
    "morse 3": (lambda n: problems.morse(n, 3), lambda r: morse(r, 3)),
    "morse 14": (lambda n: problems.morse(n, rho=14), lambda r: morse(r, 14)),
    "own": (lambda n: problems.cluster(n, lambda r: r**-8 - r**-4), lambda r: r**-8 - r**-4),
}


@pytest.mark.parametrize("name", CLUSTERS)
def test_energy_and_gradient_follow_the_formula(name):
    make, pair = CLUSTERS[name]
    problem = make(27)
    x = np.random.default_rng(1).normal(1.1 * np.indices((3, 3, 3)).reshape(3, -1).T, 0.05).ravel()

    def energy(x):
        return pair(pdist(x.reshape(-1, 3))).sum()

    assert problem.fun(x) == pytest.approx(energy(x), rel=1e-12)
    assert problem.jac(x) == pytest.approx(approx_fprime(x, energy), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("atoms", "energy"), [(2, -1), (3, -3), (4, -6), (13, -44.326801), (19, -72.659782)]
)
def test_a_small_cluster_is_solved_with_no_limit_given(atoms, energy):
    result = parglob.minimize(problems.lennard_jones(atoms), seed=1)

    assert (result.details["stop"], result.fun) == ("stall", pytest.approx(energy, abs=1e-6))
    assert lennard_jones(pdist(result.details["positions"])).sum() == pytest.approx(result.fun)
    assert result.minima[0].hits > 10


def test_the_double_funnel_of_38_atoms_is_solved():
    result = parglob.minimize(problems.lennard_jones(38), seed=1, target=-173.92842)

    assert result.fun == pytest.approx(-173.928427, abs=1e-6)
    assert problems.descriptors.bond_order(result.x)[0] == pytest.approx(0.191, abs=0.01)


def test_a_sticky_morse_cluster_is_solved():
    result = parglob.minimize(problems.morse(30, 14), seed=1, target=-106.83578)

    assert result.fun == pytest.approx(-106.835790, abs=1e-6)


def test_copies_of_the_four_isomers_of_seven_atoms_are_merged():
    result = parglob.find_minima(problems.lennard_jones(7), seed=1, options={"starts": 400})

    energies = [each.fun for each in result.minima]
    assert energies == pytest.approx([-16.505384, -15.935043, -15.593211, -15.533060], abs=1e-6)
    assert result.nlocal == 400


@pytest.mark.parametrize(
    ("potential", "depth"),
    [
        ("r^-12 - 2*r^-6", 1),
        (lambda r: 4 * (math.pow(r, -12) - math.pow(r, -6)), 1),
        (lambda r: 1.65e-21 * lennard_jones(r / 3.4e-10), 1.65e-21),
    ],
    ids=["formula", "scalar function", "SI units"],
)
def test_a_users_potential_is_solved_in_its_own_units(potential, depth):
    result = parglob.minimize(problems.cluster(13, potential), seed=1, max_evals=5000)

    assert result.fun / depth == pytest.approx(-44.326801, abs=1e-6)


def test_atoms_do_not_fall_through_the_wall_of_a_buckingham_potential():
    def buckingham(r):
        return np.exp(12 * (1 - r)) - 2 * r**-6

    result = parglob.minimize(problems.cluster(4, buckingham), seed=1)

    assert pdist(result.details["positions"]) == pytest.approx(np.ones(6), abs=1e-5)


@pytest.mark.parametrize(
    ("potential", "message"),
    [(lambda r: 1 / r, "no minimum"), (lambda r, s: r, "TypeError"), (3, "must be a function")],
)
def test_a_useless_potential_is_explained(potential, message):
    with pytest.raises(InputError, match=message):
        problems.cluster(5, potential)


def test_the_best_structure_is_written_as_xyz(tmp_path):
    result = parglob.minimize(problems.lennard_jones(6), seed=1, max_evals=2000, output=tmp_path)

    count, comment, *atoms = (tmp_path / "best.xyz").read_text().splitlines()
    assert (count, comment) == ("6", f"energy={result.fun!r}")
    assert {line.split()[0] for line in atoms} == {"Ar"}
    assert np.loadtxt(atoms, usecols=(1, 2, 3)).ravel().tolist() == result.x.tolist()


def test_a_local_search_keeps_to_the_basin_of_x0():
    octahedron = 0.8 * np.vstack([np.eye(3), -np.eye(3)]).ravel()

    result = parglob.minimize(problems.lennard_jones(6), x0=octahedron, method="local")

    assert (result.nlocal, result.fun) == (1, pytest.approx(-12.712062, abs=1e-6))
