"""Run a parglob job on Dask workers that dask-jobqueue submits to Slurm.

Options that are not listed here go to parglob. Needs the slurm extra: pip install 'parglob[slurm]'.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client

from parglob.app.cli import main as parglob

STOPPED_EARLY = 75


def parse():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--jobs", type=int, default=4, help="how many worker jobs to keep")
    parser.add_argument("--cores", type=int, default=8, help="evaluations at once in each job")
    parser.add_argument("--memory", default="16GB", help="of each job")
    parser.add_argument("--walltime", default="01:00:00", help="of each job")
    parser.add_argument("--queue", help="the partition of the worker jobs")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network to use, such as ib0")
    return parser.parse_known_args()


def run(options, words):
    # The scheduler must be reachable from other nodes, so only holders of a new key may connect.
    # Workers read that key from a private folder on the shared file system.
    with (
        tempfile.TemporaryDirectory(prefix=".parglob-keys-", dir=Path.cwd()) as keys,
        SLURMCluster(
            cores=options.cores,
            processes=1,  # Each thread only waits for a supervised child.
            memory=options.memory,
            walltime=options.walltime,
            queue=options.queue,
            account=options.account,
            interface=options.interface,
            security=True,
            shared_temp_directory=keys,
            log_directory="dask-logs",
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        ) as cluster,
        Client(cluster),
    ):
        # Unlike scale(), this replaces the jobs that reach their wall time.
        cluster.adapt(minimum_jobs=options.jobs, maximum_jobs=options.jobs)
        return parglob([*words, "--workers", "dask"])


def main():
    options, words = parse()
    restarts = int(os.environ.get("SLURM_RESTART_COUNT", "0"))
    # After a requeue, --fresh would move aside the very run that is to be resumed.
    status = run(options, [word for word in words if not (restarts and word == "--fresh")])
    job = os.environ.get("SLURM_JOB_ID")
    may_restart = restarts < int(os.environ.get("MAX_RESTARTS", "100"))
    if status == STOPPED_EARLY and job and may_restart and is_running(job):
        subprocess.run(["scontrol", "requeue", job], check=True)
    return status


def is_running(job):
    """A job that has been cancelled is completing instead, and must stay cancelled."""
    state = subprocess.run(["squeue", "-h", "-o", "%T", "-j", job], capture_output=True, text=True)
    return state.stdout.strip() == "RUNNING"


if __name__ == "__main__":
    sys.exit(main())
