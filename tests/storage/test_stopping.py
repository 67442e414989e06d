"""The command, in processes of its own, under signals and on a full disk."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys

import pytest

import parglob
from camel_job import KEYWORDS, CamelJob
from parglob.app.cli import main
from parglob.result import to_plain
from waiting import wait_until


class Job(CamelJob):
    def __init__(self, folder):
        super().__init__(folder)
        self.started = []

    def start(self, *words, launcher=(), pause=0.005, **options):
        self.pause(pause)
        process = subprocess.Popen(
            [*launcher, sys.executable, "-m", "parglob", "job.yaml", "--json", *words],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        self.started.append(process)
        return process

    def finish(self, *words, **options):
        out, err = self.start(*words, pause=0, **options).communicate(timeout=100)
        assert self.started[-1].returncode == 0, err
        return json.loads(out)

    def run_until(self, condition):
        process = self.started[-1]
        wait_until(lambda: process.poll() is not None or condition())
        assert process.poll() is None, process.communicate()

    def kill_coordinator(self):
        os.kill(int((self.output / ".lock").read_text().split()[1]), signal.SIGKILL)
        self.started[-1].communicate(timeout=60)


@pytest.fixture
def job(tmp_path):
    job = Job(tmp_path)
    yield job
    for process in job.started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return Job(tmp_path_factory.mktemp("unbroken")).finish("--workers", "1")


@pytest.mark.parametrize(
    "backend", ["processes", "mpi", "dask"], ids=["processes", "ranks", "dask"]
)
def test_killed_run_ends_like_an_unbroken_one(job, unbroken, backend):
    words, launcher = ["--workers", "2" if backend == "processes" else backend], []
    if backend == "mpi":
        launcher = [shutil.which("mpirun", path=os.path.dirname(sys.executable)), "-n", "3"]
        if launcher[0] is None:
            pytest.skip("no mpirun; install the mpich extra")
    for calls in (150, 330):
        job.start(*words, launcher=launcher)
        job.run_until(lambda calls=calls: len(job.calls) >= calls)
        job.kill_coordinator()
        assert 0 < parglob.load(job.output).nfev <= len(job.calls)

    assert job.finish(*words, launcher=launcher) == unbroken
    assert len(job.calls) < unbroken["nfev"] + 300  # Starting anew each time would repeat 330.


def test_signals_write_the_results_so_far_and_exit_75(job, unbroken):
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        goal = len(job.calls) + 80
        # A shell starts its background jobs with Ctrl-C ignored.
        process = job.start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        job.run_until(lambda goal=goal: len(job.calls) >= goal)
        process.send_signal(number)
        out, err = process.communicate(timeout=60)

        assert (process.returncode, number.name in err) == (75, True)
        assert ("is resumed after" in err) == (number != signal.SIGINT)
        assert json.loads(out) == job.result
        assert json.loads(out) == to_plain(parglob.load(job.output))
        assert json.loads(out)["fun"] < 1
    assert job.finish() == unbroken


def test_status_sees_into_a_search_under_way_and_after_a_kill(job, capsys):
    job.start("--set", "method=local", "--set", "x0=[2.9, 1.9]", "--workers", "1", pause=0.3)
    job.run_until(lambda: len(job.calls) >= 2 and parglob.load(job.output).nfev)

    assert main(["status", str(job.output)]) == 0
    shown = capsys.readouterr().out
    assert f"running (process {job.started[0].pid} on" in shown
    assert "Best value" in shown
    job.kill_coordinator()
    assert main(["status", str(job.output)]) == 0
    assert "Run it again to resume" in capsys.readouterr().out


@pytest.mark.parametrize("room", [0, 36_000])
def test_full_disk_is_explained_and_leaves_a_run_that_resumes(job, unbroken, room):
    # The limit would also hit the files of supervised workers, so the run stays in one process.
    script = (
        "import model, parglob, resource;"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, ({room}, {room}));"
        f"parglob.find_minima(model.camel, output='job.out', **{KEYWORDS})"
    )
    failed = subprocess.run(
        [sys.executable, "-c", script],
        cwd=job.folder,
        capture_output=True,
        text=True,
    )

    assert "disk or your quota may be full" in failed.stderr.splitlines()[-1]
    assert job.finish() == unbroken
