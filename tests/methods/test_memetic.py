"""Memetic evolution on ripples that are rotated, shifted and scaled."""

import numpy as np
import pytest

import parglob
from parglob.search.methods.modes import follow_modes
from parglob.search.methods.seeker import Seeker
from parglob.search.methods.strands import slide


def ripples(matrix, shift):
    def value_and_gradient(x):
        z = matrix @ (x - shift)
        value = z @ z + 10 * (1 - np.cos(2 * np.pi * z)).sum()
        return value, (2 * z + 20 * np.pi * np.sin(2 * np.pi * z)) @ matrix

    return value_and_gradient


class ModesAlone(Seeker):
    def __init__(self, start):
        self._start = start

    def explore(self):
        self.home = yield from slide(self._start, 1e-4)
        yield from follow_modes(self.search, self.home)


def test_thirty_variables_take_fewer_searches_than_published():
    rng = np.random.default_rng(0)
    matrix = rng.uniform(1, 4, (30, 1)) * np.linalg.qr(rng.standard_normal((30, 30)))[0]
    fun = ripples(matrix, rng.uniform(-5, 5, 30))

    result = parglob.minimize(fun, [(-5.12, 5.12)] * 30, jac=True, method="memetic_de", seed=1)

    assert result.fun < 1e-8
    assert result.nlocal < 1059  # Tigli's Table 4.1.


@pytest.mark.parametrize("jac", [True, None])
@pytest.mark.parametrize("lowest", [-5, -0.1], ids=["free", "single moves blocked"])
def test_the_modes_lead_from_a_nearby_minimum_to_the_lowest(lowest, jac):
    root = np.sqrt(0.5)
    matrix = np.array([[-0.5, 0.5, root], [0.5, -0.5, root], [root, root, 0]]) * [[1], [1.1], [1.3]]
    both = ripples(matrix, np.zeros(3))
    lower = np.array([lowest, lowest, -5])
    method = ModesAlone((np.linalg.solve(matrix, [1, 1, 0]) - lower) / 10)

    fun = both if jac else lambda x: both(x)[0]
    result = parglob.minimize(fun, np.c_[lower, lower + 10], jac=jac, method=method, seed=1)

    assert method.home.value == pytest.approx(2, abs=0.02)
    assert result.fun < 1e-8


@pytest.mark.parametrize("accelerated", [True, False])
@pytest.mark.parametrize("variant", ["greedy", "distance", "hybrid"])
def test_clustering_saves_searches_in_each_variant(variant, accelerated):
    def run(**options):
        options |= {"variant": variant, "population": 12, "accelerated": accelerated}
        problem = parglob.problems.rastrigin(dimensions=3)
        return parglob.minimize(
            problem, method="memetic_de", options=options, stop="collapse", max_evals=4000, seed=3
        )

    plain, clustered = run(clustering=False), run(sigma=0.02)

    assert [plain.fun, clustered.fun] == pytest.approx([-3, -3])
    assert clustered.nlocal < plain.nlocal
