import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import parglob

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_configure():
    # A shell starts background jobs with SIGINT ignored, which the tests of Ctrl-C would inherit.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public instances in ../shared/data are absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def dask_client():
    """A real cluster of two worker processes, on loopback."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def dask_pool(dask_client):
    with parglob.Pool(dask_client) as pool:
        yield pool


@pytest.fixture(scope="session")
def process_pool():
    with parglob.Pool(2) as pool:
        yield pool


@pytest.fixture(scope="session")
def thread_executor():
    with ThreadPoolExecutor(2) as executor:
        yield executor


@pytest.fixture(params=[None, "process_pool", "thread_executor", "dask_pool"], ids=str)
def workers(request):
    """Each kind of workers but MPI, which tests/mpi covers."""
    return request.param and request.getfixturevalue(request.param)


@pytest.fixture(params=["process_pool", "dask_pool"])
def isolated_workers(request):
    """The workers that run the function in a supervised child."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def mpirun():
    """Return ``run(ranks, *arguments)``, which runs this Python under the launcher beside it."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    launcher = shutil.which("mpirun", path=path)
    if launcher is None:
        pytest.skip("no mpirun; install the mpich extra")

    def run(ranks, *arguments, timeout=120, **options):
        command = [launcher, "-n", str(ranks), sys.executable, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)

    return run
