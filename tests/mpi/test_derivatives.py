import math

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import parglob

pytestmark = pytest.mark.mpi(min_size=3)
X = np.array([-1.2, 1.0, 0.3])


@pytest.mark.parametrize(
    ("call", "fun", "keywords"),
    [
        (parglob.gradient, rosen, {"adaptive": True}),
        (parglob.jacobian, rosen_der, {"order": 4, "vectorized": True}),
        (parglob.hessian, rosen, {"timeout": 60}),
    ],
)
def test_every_rank_gets_the_serial_answer(call, fun, keywords):
    together = call(fun, X, workers="mpi", full_output=True, **keywords)
    alone = call(fun, X, full_output=True, **keywords | {"timeout": None})

    assert np.array_equal(together.value, alone.value)
    assert together.nfev == alone.nfev


def test_every_rank_gets_the_error_and_can_go_on():
    with parglob.Pool("mpi") as pool:
        with pytest.raises(parglob.EvaluationError, match="'x1' to -"):
            parglob.gradient(lambda x: math.sqrt(x[1]), [1, 0], workers=pool)
        with pytest.raises(parglob.InputError, match="order"):
            parglob.gradient(rosen, X, order=3, workers=pool)

        fit = minimize(rosen, X, jac=lambda x: parglob.gradient(rosen, x, workers=pool))

    assert fit.x == pytest.approx(1, abs=1e-4)


def test_sub_communicators_work_apart():
    from mpi4py import MPI

    team = MPI.COMM_WORLD.rank % 2
    communicator = MPI.COMM_WORLD.Split(team)
    found = parglob.gradient(rosen, X + team, workers=communicator)
    communicator.Free()

    assert found == pytest.approx(rosen_der(X + team))
