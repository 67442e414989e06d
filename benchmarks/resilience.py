"""Kills, failing evaluations, and the cost of being ready for them.

Every count is checked against a log that the function itself writes.
"""

import collections
import contextlib
import json
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import psutil

import harness
import parglob

CAMEL_MINIMUM = -1.031628453489877
BOUNDS = [(-3, 3), (-2, 2)]
WORKERS = 2
FAULTS = {"exception": "raised", "nan": "returned nan", "segfault": "SIGSEGV", "hang": "timed out"}


def camel(v):
    x, y = v
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def slow(v, seconds=0.01):
    time.sleep(seconds)
    return camel(v)


def logged(v, seconds):
    write_log("ok")
    return slow(v, seconds)


def fragile(v):
    """Fails at a tenth of all points, scattered so that difference stencils meet them too."""
    lot = zlib.crc32(v.tobytes()) % 40
    fault = list(FAULTS)[lot] if lot < len(FAULTS) else "ok"
    write_log(fault)
    if fault == "exception":
        raise ArithmeticError("diverged")
    if fault == "segfault":
        os.kill(os.getpid(), signal.SIGSEGV)
    if fault == "hang":
        time.sleep(3600)
    return float("nan") if fault == "nan" else camel(v)


def write_log(word):
    with open("calls", "a") as log:
        log.write(word + "\n")


class Job:
    """The command, as a user would run it."""

    def __init__(self, folder, function, **keys):
        self.folder = Path(folder)
        keys |= {"function": f"{Path(__file__).resolve()}:{function}", "bounds": BOUNDS}
        keys |= {"seed": 1, "window": 16, "stop": "none", "progress": False}
        (self.folder / "job.yaml").write_text(json.dumps(keys))
        (self.folder / "calls").touch()

    def start(self, backend):
        words = [sys.executable, "-m", "parglob", "job.yaml", "--json"]
        if backend == "mpi":
            words = ["mpirun", "-n", str(WORKERS + 1), *words]
        else:
            words += ["--workers", "dask" if backend == "dask" else str(WORKERS)]
        path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
        return subprocess.Popen(
            words, cwd=self.folder, env=os.environ | {"PATH": path}, stdout=subprocess.PIPE
        )

    def finish(self, backend):
        process = self.start(backend)
        out, _ = process.communicate()
        if process.returncode:
            raise SystemExit(f"The run on {backend} ended with status {process.returncode}.")
        return json.loads(out)

    @property
    def calls(self):
        return (self.folder / "calls").read_text().split()


@contextlib.contextmanager
def new_job(function, **keys):
    with tempfile.TemporaryDirectory() as folder:
        yield Job(folder, function, **keys)


def kill_at_random(job, backend, rng, most_calls):
    """SIGKILL the coordinator, and tell whether the run was still going."""
    goal = len(job.calls) + rng.randint(1, most_calls)
    process = job.start(backend)
    while len(job.calls) < goal and process.poll() is None:
        time.sleep(0.01)
    time.sleep(rng.uniform(0, 0.05))
    going = process.poll() is None
    if going:
        started = psutil.Process(process.pid)
        family = {each.pid: each for each in started.children(recursive=True)}
        # The lock names rank 0, unless the run has not got as far as taking it.
        holder = int((job.folder / "job.out/.lock").read_text().split()[1])
        family.get(holder, started).kill()
    process.communicate()
    return going


def kills_on(backend):
    def part(quick):
        count, most_calls, seconds = (1 if quick else 20), 40, 0.05
        keys = {"task": "find_minima", "max_evals": count * (most_calls - 5) + 60}
        with new_job("logged", args=[0], **keys) as job:
            unbroken = job.finish("processes")
        with new_job("logged", args=[seconds], **keys) as job:
            rng = random.Random(1)
            done = sum(kill_at_random(job, backend, rng, most_calls) for _ in range(count))
            is_same = job.finish(backend) == unbroken
            repeated = len(job.calls) - unbroken["nfev"]
        harness.heading("backend", "kills", "evaluations", "identical", "repeated a kill")
        harness.row(backend, done, unbroken["nfev"], is_same, repeated / done)

    return part


def failures(quick):
    harness.heading("backend", "evaluations", *FAULTS, "counts match the log", "above the minimum")
    for backend in ["processes"] if quick else ["processes", "mpi", "dask"]:
        with new_job("fragile", max_evals=100 if quick else 1500, timeout=0.3) as job:
            result, log = job.finish(backend), collections.Counter(job.calls)
        groups = result["details"]["failures"]
        counts = [sum(g["count"] for g in groups if sign in g["cause"]) for sign in FAULTS.values()]
        reported = (result["nfev"], result["nfailed"], counts)
        true = (log.total(), log.total() - log["ok"], [log[fault] for fault in FAULTS])
        error = result["fun"] - CAMEL_MINIMUM
        harness.row(backend, result["nfev"], *counts, reported == true, error)


def overhead(quick):
    """One search of sleeping evaluations: bare in this process, or supervised and journalled."""
    keywords = {"seed": 1, "window": 8, "stop": "none", "max_evals": 30 if quick else 300}
    times = collections.defaultdict(list)
    with parglob.Pool(1) as pool, tempfile.TemporaryDirectory(dir=".") as folder:
        for repeat in range(2 if quick else 4):
            for name, more in {
                "neither": {},
                "journal": {"output": f"{folder}/{repeat}-alone"},
                "journal and supervision": {"output": f"{folder}/{repeat}", "workers": pool},
            }.items():
                started = time.perf_counter()
                parglob.find_minima(slow, BOUNDS, **keywords, **more)
                times[name].append(time.perf_counter() - started)
    harness.heading("with", "time / time with neither")
    medians = {name: statistics.median(each[1:]) for name, each in times.items()}  # 0 warms up.
    for name, median in medians.items():
        harness.row(name, f"{median / medians['neither']:.3f}")


class SinglePoints:
    """A method that keeps nothing: each task is one random point."""

    def __init__(self, marks):
        self.marks, self.megabytes, self.done = marks, [], 0

    def begin(self, search):
        self.search = search

    def propose(self):
        return self.search.evaluate(self.search.rng.random(self.search.size))

    def absorb(self, task, result):
        self.done += 1
        if self.done in self.marks:
            self.megabytes.append(psutil.Process().memory_info().rss / 1e6)


def memory(quick):
    marks = (1_000, 10_000) if quick else (100_000, 1_000_000)
    method = SinglePoints(marks)
    with tempfile.TemporaryDirectory() as folder:
        keywords = {"max_evals": marks[-1], "window": 256, "workers": 1, "output": folder}
        parglob.minimize(camel, BOUNDS, method=method, **keywords)
        size = Path(folder, "run.sqlite").stat().st_size
    harness.heading("tasks", "the coordinator's resident MB")
    for mark, megabytes in zip(marks, method.megabytes, strict=True):
        harness.row(f"{mark:,}", f"{megabytes:.1f}")
    print(f"\nThe journal took {size / marks[-1]:.0f} bytes a task.")


if __name__ == "__main__":
    kills = {f"kills_{backend}": kills_on(backend) for backend in ("processes", "mpi", "dask")}
    harness.main(__doc__, **kills, failures=failures, overhead=overhead, memory=memory)
