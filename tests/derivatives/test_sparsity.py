import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import rosen, rosen_der, rosen_hess

import parglob

MODES = [{"order": 1}, {"order": 2}, {"adaptive": True}, {"complex_step": True}]


def tridiagonal(size):
    return scipy.sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))


def test_a_tridiagonal_jacobian_of_1000_variables_takes_4_evaluations():
    x = np.linspace(0.1, 1, 1000)
    result = parglob.jacobian(rosen_der, x, order=1, sparsity=tridiagonal(1000), full_output=True)

    assert result.nfev == 4
    assert result.value.nnz == result.error.nnz == 2998
    assert np.allclose(result.value.toarray(), rosen_hess(x), atol=1e-4)


@pytest.mark.parametrize("mode", [*MODES, {"order": 4}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_random_jacobians_are_recovered(mode, seed, recorded):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(9, 12)) * (rng.random((9, 12)) < 0.2)
    x = rng.random(12)
    bounds = np.c_[x - rng.integers(2, size=12), x + rng.integers(2, size=12)]
    fun = recorded(lambda x: np.sin(matrix @ x))

    found = parglob.jacobian(fun, x, sparsity=matrix, bounds=bounds, **mode)

    exact = np.cos(matrix @ x)[:, None] * matrix * (np.ptp(bounds, axis=1) > 0)
    assert found == pytest.approx(exact, abs=1e-6)
    fun.points = np.real(fun.points)
    assert fun.stayed_within(bounds)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_random_hessians_are_recovered_from_one_triangle(mode, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.1 + seed / 10))
    matrix, x = upper + upper.T, rng.random(12)

    found = parglob.hessian(None, x, grad=lambda x: matrix @ x, sparsity=upper, **mode)

    assert found == pytest.approx(matrix, abs=1e-6)


def test_symmetry_lets_an_arrowhead_take_two_colours():
    matrix = np.diag(np.arange(1.0, 201))
    matrix[-1, :-1] = matrix[:-1, -1] = np.linspace(1, 2, 199)
    result = parglob.hessian(
        None, np.zeros(200), grad=lambda x: matrix @ x, order=1, sparsity=matrix, full_output=True
    )

    assert result.nfev == 3
    assert np.allclose(result.value, matrix)


@pytest.mark.parametrize(
    ("mode", "most"), [({"order": 1}, 18), ({"order": 2}, 23), ({"adaptive": True}, 11 * 40)]
)
def test_a_hessian_from_values_skips_its_zeros(mode, most):
    x = np.linspace(0.5, 1, 6)
    result = parglob.hessian(rosen, x, sparsity=tridiagonal(6), full_output=True, **mode)

    assert result.nfev <= most
    assert np.allclose(result.value.toarray(), rosen_hess(x), rtol=1e-3)


@pytest.mark.parametrize("mode", MODES[:3], ids=str)
def test_patterns_may_lack_a_diagonal_or_be_empty(mode):
    def product(x):
        return x[0] * x[1]

    crossed = [[0, 1], [1, 0]]
    assert np.allclose(parglob.hessian(product, [1, 2], sparsity=crossed, **mode), crossed, 1e-4)
    assert not parglob.hessian(sum, [1, 2], sparsity=np.zeros((2, 2)), **mode).any()
    assert not parglob.jacobian(np.ones_like, [1, 2], sparsity=np.zeros((2, 2)), **mode).any()


def test_a_gradient_skips_the_variables_that_do_not_matter():
    result = parglob.gradient(lambda x: x[1] ** 2, [1, 2, 3], sparsity=[0, 1, 0], full_output=True)

    assert result.value == pytest.approx([0, 4, 0])
    assert result.nfev == 2
