"""Whole programs under a real launcher."""

import os
import subprocess
import sys

import pytest

from parglob_workers import launcher

SEARCH = "import parglob; r = parglob.minimize(lambda x: (x[0] - 1) ** 2, [(-3, 3)], workers='mpi')"


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, None),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1"}, None),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PTY_PORT": "1"}, None),
        ({"PMI_RANK": "2", "PMI_SIZE": "3", "SLURM_STEP_NUM_TASKS": "1"}, (2, 3)),
        ({"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "4", "PMIX_RANK": "1"}, (1, 4)),
        ({"PMIX_RANK": "5", "SLURM_STEP_NUM_TASKS": "8"}, (5, 8)),
        ({"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "8"}, (3, 8)),
    ],
)
def test_launchers_are_recognised_and_batch_scripts_are_not(environment, expected):
    launch = launcher.detect(environment)

    assert (launch and (launch.rank, launch.size)) == expected


def test_one_rank_does_the_work_itself(mpirun):
    done = mpirun(1, "-c", SEARCH + "; print(round(r.x[0], 4))")

    assert (done.returncode, done.stdout.strip()) == (0, "1.0")


@pytest.mark.parametrize(
    "variables",
    [
        {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "64"},
        {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "64"},
    ],
)
def test_a_launcher_that_disagrees_with_the_library_is_refused(mpirun, variables):
    done = subprocess.run(
        [sys.executable, "-c", SEARCH], env=os.environ | variables, capture_output=True, text=True
    )

    assert done.returncode == 1
    assert "MPI4PY_LIBMPI" in done.stderr


def test_a_shared_error_is_printed_once(mpirun):
    done = mpirun(
        3, "-c", "import parglob; parglob.minimize(lambda x: zzz, [(0, 1)], workers='mpi')"
    )

    assert done.returncode != 0
    assert done.stderr.count("name 'zzz' is not defined") == 1


def test_an_error_on_one_rank_alone_ends_them_all(mpirun):
    script = f"""{SEARCH}
from mpi4py import MPI
assert MPI.COMM_WORLD.rank != 2, "rank 2 alone"
{SEARCH}"""

    done = mpirun(3, "-c", script, timeout=60)

    assert done.returncode != 0
    assert "rank 2 alone" in done.stderr


def test_a_rank_that_exits_with_an_error_ends_them_all(mpirun):
    script = """import parglob, sys
from mpi4py import MPI
with parglob.Pool("mpi") as pool:
    if MPI.COMM_WORLD.rank == 0:
        sys.exit(5)
    parglob.minimize(sum, [(0, 1)], workers=pool)"""

    assert mpirun(2, "-c", script, timeout=60).returncode != 0
