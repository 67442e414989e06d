"""Recognise an MPI launcher from the environment, without loading MPI."""

import os
from collections.abc import Mapping
from typing import NamedTuple

# MPI's own variables come first: under mpirun in an allocation, Slurm's describe its daemons.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("a PMIx launcher", "PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)
_PREFIXES = ("PMI", "OMPI_", "PRTE_", "HYDRA", "MPI_LOCAL", "SLURM_STEP_NUM_TASKS")


class Launch(NamedTuple):
    """What a launcher has told this process. Not all of them tell the size."""

    launcher: str
    rank: int
    size: int | None

    @property
    def by_open_mpi(self) -> bool:
        """Whether the launcher is Open MPI's own."""
        return self.launcher == _LAUNCHERS[0][0]


def detect(environment: Mapping[str, str] = os.environ) -> Launch | None:
    """Return how this process was launched, or None if it is no rank."""

    def number(name: str) -> int | None:
        text = environment.get(name, "")
        return int(text) if text.isdecimal() else None

    for launcher, rank_variable, size_variable in _LAUNCHERS:
        if (index := number(rank_variable)) is not None:
            return Launch(launcher, index, number(size_variable))
    # Several tasks of one step are copies of this program, whether or not srun joined them.
    tasks = number("SLURM_STEP_NUM_TASKS") or 1
    if tasks > 1 and "SLURM_PTY_PORT" not in environment:
        return Launch("srun without an MPI plugin", number("SLURM_PROCID") or 0, tasks)
    return None


def launched() -> bool:
    """Tell whether this process is a rank."""
    return detect() is not None


def rank() -> int:
    """Return this process's rank, or 0 if it is none."""
    launch = detect()
    return launch.rank if launch else 0


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """Return an environment in which a child that loads MPI does not take itself for a rank."""
    return {name: value for name, value in environment.items() if not name.startswith(_PREFIXES)}
