import numpy as np
import pytest

import parglob

pytestmark = pytest.mark.mpi(min_size=3)


def test_every_rank_gets_the_fit_of_a_serial_run():
    t = np.linspace(0, 5, 30)
    y = 3 * np.exp(-0.7 * t) + 0.01 * np.cos(50 * t)
    y[7] = 9

    def fit(workers):
        return parglob.least_squares(
            lambda x: x[0] * np.exp(-x[1] * t) - y,
            [(0, 10), (0, 5)],
            keep=[28, 29, 30],
            max_evals=900,
            seed=1,
            window=4,
            workers=workers,
        )

    ranks, serial = fit("mpi"), fit(None)

    assert ranks.details["outliers"].tolist() == [7]
    assert ranks.details["covariance"].tobytes() == serial.details["covariance"].tobytes()
