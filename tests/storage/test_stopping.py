"""The command, in processes of its own, under signals and on a full disk."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

import parglob
from parglob.app.cli import main
from parglob.result import to_plain

MODEL = """\
import os, time

def camel(v):
    time.sleep(float(os.environ["PAUSE"]))
    x, y = v
    with open("calls", "a") as log:
        log.write(".")
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
"""
JOB = """\
task: find_minima
function: model.py:camel
bounds: [[-3, 3], [-2, 2]]
max_evals: 500
stop: none
seed: 1
window: 8
progress: false
"""


class Job:
    def __init__(self, folder):
        self.folder, self.output, self.started = folder, folder / "job.out", []
        (folder / "model.py").write_text(MODEL)
        (folder / "job.yaml").write_text(JOB)
        (folder / "calls").touch()

    @property
    def calls(self):
        return (self.folder / "calls").stat().st_size

    def start(self, *words, launcher=(), pause=0.01, **options):
        process = subprocess.Popen(
            [*launcher, sys.executable, "-m", "parglob", "job.yaml", "--json", *words],
            cwd=self.folder,
            env=os.environ | {"PAUSE": str(pause)},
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

    def wait_until(self, condition):
        deadline = time.monotonic() + 100
        while not condition():
            assert self.started[-1].poll() is None, self.started[-1].communicate()
            assert time.monotonic() < deadline
            time.sleep(0.005)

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
        job.wait_until(lambda calls=calls: job.calls >= calls)
        job.kill_coordinator()
        assert 0 < parglob.load(job.output).nfev <= job.calls

    assert job.finish(*words, launcher=launcher) == unbroken
    assert job.calls < unbroken["nfev"] + 300  # Starting anew each time would repeat 330.


def test_signals_write_the_results_so_far_and_exit_75(job, unbroken):
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        goal = job.calls + 80
        # A shell starts its background jobs with Ctrl-C ignored.
        process = job.start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        job.wait_until(lambda goal=goal: job.calls >= goal)
        process.send_signal(number)
        out, err = process.communicate(timeout=60)

        assert (process.returncode, number.name in err) == (75, True)
        assert json.loads(out) == json.loads((job.output / "result.json").read_text())
        assert json.loads(out) == to_plain(parglob.load(job.output))
        assert json.loads(out)["fun"] < 1
    assert job.finish() == unbroken


def test_status_sees_into_a_search_under_way_and_after_a_kill(job, capsys):
    job.start("--set", "method=local", "--set", "x0=[2.9, 1.9]", "--workers", "1", pause=0.3)
    job.wait_until(lambda: job.calls >= 2 and parglob.load(job.output).nfev)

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
        "parglob.find_minima(model.camel, [[-3, 3], [-2, 2]], max_evals=500, stop='none',"
        "seed=1, window=8, output='job.out')"
    )
    failed = subprocess.run(
        [sys.executable, "-c", script],
        cwd=job.folder,
        env=os.environ | {"PAUSE": "0.002"},
        capture_output=True,
        text=True,
    )

    assert "disk or your quota may be full" in failed.stderr.splitlines()[-1]
    assert job.finish() == unbroken
