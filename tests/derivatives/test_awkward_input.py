"""Values and bounds that would otherwise give a wrong derivative in silence."""

import numpy as np
import pytest
import scipy.sparse

import parglob


def single(x):
    return np.float32(np.exp(x[0]) * x[1])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("vectorized", [False, True])
def test_single_precision_values_get_steps_that_suit_them(order, vectorized):
    keywords = {"order": order, "vectorized": vectorized, "full_output": True}

    slope = parglob.gradient(single, [0, 2], **keywords)
    curvature = parglob.hessian(single, [0, 2], **keywords)

    assert (np.abs(slope.value - [2, 1]) <= slope.error).all()
    assert slope.error.max() < 0.01
    assert curvature.value == pytest.approx(np.array([[2, 1], [1, 0]]), abs=0.05)


def test_single_precision_is_recognised_on_workers_and_in_a_stored_run(process_pool, tmp_path):
    here = parglob.gradient(single, [0, 2])

    for _ in range(2):
        there = parglob.gradient(single, [0, 2], workers=process_pool, output=tmp_path / "run")
        assert there.tolist() == here.tolist()


def test_a_masked_value_is_an_error():
    with pytest.raises(parglob.EvaluationError, match="returned nan"):
        parglob.jacobian(np.ma.log, [1e-9, 1])


def test_tiny_bounds_show_that_a_variable_is_tiny():
    keywords = {"bounds": [(1e-9, 1e-8)], "full_output": True}

    for found, exact in [
        (parglob.gradient(np.log, [2e-9], **keywords), 5e8),
        (parglob.hessian(np.log, [2e-9], **keywords), -2.5e17),
    ]:
        assert abs(found.value.item() - exact) < min(30 * found.error.item(), 0.01 * abs(exact))


def test_a_stored_zero_belongs_to_a_sparse_pattern():
    at_origin = scipy.sparse.csr_array(([0.0, 0.0], ([0, 1], [0, 1])))

    found = parglob.jacobian(np.square, [1, 2], sparsity=at_origin)

    assert found.toarray() == pytest.approx(np.diag([2, 4]))
