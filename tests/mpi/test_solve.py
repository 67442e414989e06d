import pytest

import parglob
from two_stage_cases import random_case

pytestmark = pytest.mark.mpi(min_size=3)


@pytest.fixture(scope="module")
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.mark.parametrize("method", ["auto", "decomposition"])
@pytest.mark.parametrize("kind", ["binary", "mixed"])
def test_every_rank_gets_the_proven_optimum(world, tmp_path, kind, method):
    case = random_case(0, kind)

    result = parglob.solve(case.write(tmp_path), workers="mpi", method=method)

    assert len(set(world.allgather((result.fun, result.bound, result.nfev)))) == 1
    assert result.certified
    assert result.fun == pytest.approx(case.optimum(), rel=1e-4)


def test_pyomo_scenarios_are_built_on_the_ranks():
    pytest.importorskip("pyomo")
    pytest.importorskip("pyscipopt")
    problem = parglob.problems.trim_loss(scenarios=4)

    result = parglob.solve(problem, workers="mpi")

    assert result.fun == pytest.approx(parglob.solve(problem, method="extensive").fun)


def test_every_rank_hears_of_a_bad_file(tmp_path):
    with pytest.raises(parglob.InputError, match="no file"):
        parglob.solve(tmp_path / "absent.cor", workers="mpi")
