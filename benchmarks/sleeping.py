"""Run a measurement on each backend, with functions that sleep.

Sleeping needs no core, so 63 workers on a small machine show the cost of coordination alone.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import parglob


class Sleeper:
    """A bowl that takes ``seconds`` to evaluate."""

    def __init__(self, seconds):
        self.seconds = seconds

    def __call__(self, x):
        time.sleep(self.seconds)
        return float(x @ x)


def real_sleep(seconds):
    """Return how long ``time.sleep(seconds)`` takes here, which is what one worker would spend."""
    count = max(int(0.3 / seconds), 3)
    started = time.perf_counter()
    for _ in range(count):
        time.sleep(seconds)
    return (time.perf_counter() - started) / count


@contextlib.contextmanager
def dask_client(size):
    """A cluster of one process a worker, or of 7 with several threads when there are many."""
    from distributed import Client, LocalCluster

    processes = size if size <= 8 else 7
    with (
        LocalCluster(
            n_workers=processes,
            threads_per_worker=size // processes,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def under_mpi(ranks, function, *arguments):
    """Call a module-level ``function(*arguments)`` on every rank, and return rank 0's value."""
    module = Path(sys.modules[function.__module__].__file__)
    script = (
        f"import json, os, sys; sys.path.insert(0, {str(module.parent)!r}); import {module.stem};"
        f"value = {module.stem}.{function.__name__}(*json.loads(sys.argv[1]));"
        "from mpi4py import MPI; MPI.COMM_WORLD.rank or print(json.dumps(value))"
    )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["mpirun", "-n", str(ranks), sys.executable, "-c", script, json.dumps(arguments)],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"PATH": path},
    )
    return json.loads(done.stdout.splitlines()[-1])


def on_warm_pool(backend, size, measure, *arguments):
    """Return ``measure(pool, size, *arguments)`` on "processes", "mpi" or "dask".

    ``measure`` is a module-level function. Its arguments and value are JSON data.
    """
    if backend == "mpi":
        module = Path(sys.modules[measure.__module__].__file__).stem
        return under_mpi(size + 1, _measure_on_ranks, module, measure.__name__, size, *arguments)
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(dask_client(size)) if backend == "dask" else size
        return measure(stack.enter_context(parglob.Pool(workers)), size, *arguments)


def _measure_on_ranks(module, name, *arguments):
    measure = getattr(__import__(module), name)
    with parglob.Pool("mpi") as pool:
        return measure(pool, *arguments)
