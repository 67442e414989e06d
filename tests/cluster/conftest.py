"""Hosts that are network namespaces of the tests' own, so that nothing leaves them."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

if not os.environ.get("PARGLOB_CLUSTER_TESTS"):  # Set by `make test-cluster`.
    collect_ignore_glob = ["test_*.py"]

MODEL = """\
import os, socket, time

def camel(v):
    time.sleep(0.3 if os.path.exists("slow") else 0.002)
    with open("calls", "a") as log:
        log.write(f"{socket.gethostname()} {os.environ.get('SLURM_JOB_ID')}\\n")
    x, y = v
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
"""
JOB = """\
task: find_minima
function: model.py:camel
bounds: [[-3, 3], [-2, 2]]
max_evals: 600
stop: none
seed: 1
window: 16
"""


class Host:
    def __init__(self, name):
        self.name = f"parglob-{os.getpid()}-{name}"
        self.environment = os.environ | {
            "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
        }
        subprocess.run(["ip", "netns", "add", self.name], check=True)
        self.ip("link set lo up")
        self._started = []

    def ip(self, words):
        subprocess.run(["ip", "-n", self.name, *words.split()], check=True)

    def start(self, *words, env=None, **options):
        command = ["ip", "netns", "exec", self.name, *map(str, words)]
        process = subprocess.Popen(
            command, env=self.environment | (env or {}), text=True, **options
        )
        self._started.append(process)
        return process

    def run(self, *words, **options):
        process = self.start(*words, stdout=subprocess.PIPE, **options)
        out, _ = process.communicate(timeout=120)
        assert process.returncode == 0, out
        return out.strip()

    def listening(self):
        return {line.split()[3].rpartition(":")[0] for line in self.run("ss", "-Hltn").splitlines()}

    def close(self):
        """End every process in the namespace; each descends from one that was started here."""
        for _ in range(3):  # A daemon may start another as it is killed.
            for pid in subprocess.check_output(["ip", "netns", "pids", self.name]).split():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
        for process in self._started:
            process.communicate()
        subprocess.run(["ip", "netns", "del", self.name], check=True)


class Job:
    def __init__(self, folder):
        self.folder = folder
        (folder / "model.py").write_text(MODEL)
        (folder / "job.yaml").write_text(JOB)
        (folder / "calls").touch()

    def slow_down(self):
        (self.folder / "slow").touch()

    def speed_up(self):
        (self.folder / "slow").unlink()

    @property
    def calls(self):
        """The host and the Slurm job of each evaluation."""
        return [line.split() for line in (self.folder / "calls").read_text().splitlines()]

    @property
    def result(self):
        return json.loads((self.folder / "job.out/result.json").read_text())


@pytest.fixture
def new_host():
    if os.geteuid() or not shutil.which("ip"):
        pytest.fail("The cluster tests need root and iproute2. See docs/clusters.md.")
    with contextlib.ExitStack() as stack:
        # So that the hosts are taken down even if the tests are told to end.
        earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, earlier)
        yield lambda name: stack.enter_context(contextlib.closing(Host(name)))


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Job(tmp_path)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    job = Job(tmp_path_factory.mktemp("unbroken"))
    subprocess.run([sys.executable, "-m", "parglob", job.folder / "job.yaml"], check=True)
    return job.result


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "The wait has timed out."
            time.sleep(0.3)

    return wait
