"""The options of the subcommands that read a job."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parglob.app.commands.command import Context
from parglob.errors import InputError
from parglob.runs.folder import JOURNAL

if TYPE_CHECKING:
    from parglob.app.job.job import Job


def add_job_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", type=Path, help="the job file, in YAML or JSON")
    parser.add_argument(
        "--workers",
        metavar="W",
        help="a count of processes, -1 (every core; the default), mpi, dask, or the address of a "
        "Dask scheduler",
    )
    parser.add_argument(
        "--output", metavar="DIR", type=Path, help="the output folder (job.out beside job.yaml)"
    )
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key of the job, as in seed=2 or bounds.x=[0,1]; may be repeated",
    )


def open_job(options: Namespace, context: Context) -> tuple["Job", dict[str, Any]]:
    """Return the job, and the keywords that the launcher overrides."""
    from parglob.app.job.job import read_job
    from parglob_workers import launcher

    if options.job.suffix == ".py":
        raise InputError(
            f"{options.job} is Python code, not a job. Write a job with `parglob init`, and name "
            f"the function in it, as in function: {options.job.name}:energy."
        )
    if os.path.isfile(options.job / JOURNAL):
        raise InputError(
            f"{options.job} is an output folder, not a job. To resume the run, name its job file. "
            f"To look at it, use `parglob status {options.job}`."
        )
    pool = context.pool
    if pool is not None and options.workers not in (None, "mpi"):
        launch = launcher.detect()
        if launch is None or launch.size != 1:
            raise InputError(
                f"--workers {options.workers}: The launcher has started several ranks, "
                "and they are the workers. Drop --workers, or run without mpirun or srun."
            )
        pool = None
    flags = {"workers": options.workers, "output": options.output and options.output.absolute()}
    given = {key: str(value) for key, value in flags.items() if value is not None}
    return read_job(options.job, options.set, given), {} if pool is None else {"workers": pool}
