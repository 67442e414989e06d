"""Hosts that are network namespaces of the tests' own, so that nothing leaves them."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from camel_job import CamelJob

if not os.environ.get("PARGLOB_CLUSTER_TESTS"):  # Set by `make test-cluster`.
    collect_ignore_glob = ["test_*.py"]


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
    return CamelJob(tmp_path)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    job = CamelJob(tmp_path_factory.mktemp("unbroken"))
    subprocess.run([sys.executable, "-m", "parglob", job.folder / "job.yaml"], check=True)
    return job.result


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).resolve().parents[2]
