import pytest

import parglob
from landscapes import bits
from parglob import problems

pytestmark = pytest.mark.mpi(min_size=3)


def test_a_cluster_gives_every_rank_the_bits_of_a_serial_run():
    keywords = {"seed": 1, "window": 4, "options": {"starts": 6}}

    result = parglob.minimize(problems.lennard_jones(13), workers="mpi", **keywords)

    assert bits(result) == bits(parglob.minimize(problems.lennard_jones(13), **keywords))
    assert result.fun == pytest.approx(-44.326801)
