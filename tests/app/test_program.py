"""The command as a process of its own, alone and under an MPI launcher."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from waiting import wait_until

PARGLOB = [sys.executable, "-m", "parglob"]
MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(MPIRUN is None, reason="mpirun is not installed")

MODEL = """\
import ctypes, os, pathlib, time
import sibling

print("noise at import")

def noisy(v):
    print("noise from Python")
    os.write(1, b"noise from a descriptor\\n")
    ctypes.CDLL(None).puts(b"noise from C")
    return (v[0] - sibling.CENTRE) ** 2

def slow(v):
    with open("calls", "a") as calls:
        calls.write(".")
    time.sleep(0.05)
    return v[0]

ctypes.CDLL(None).puts(b"noise that C holds back until exit")
"""


@pytest.fixture(autouse=True)
def job(folder):
    home = folder / "home"
    home.mkdir()
    (home / "model.py").write_text(MODEL)
    (home / "sibling.py").write_text("CENTRE = 0.25")
    (home / "job.yaml").write_text(
        "function: model.py:noisy\nbounds: {x: [-1, 1]}\nmax_evals: 200\nseed: 1\nworkers: 2"
    )


def launch(ranks, *words):
    launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
    command = [*launcher, *PARGLOB, "home/job.yaml", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "ranks", [None, pytest.param(1, marks=needs_mpi), pytest.param(3, marks=needs_mpi)]
)
def test_json_is_alone_on_stdout_whatever_the_model_prints(ranks):
    done = launch(ranks, "--json")

    assert done.returncode == 0, done.stderr
    assert done.stdout == Path("home/job.out/result.json").read_text()
    assert json.loads(done.stdout)["x"] == pytest.approx([0.25], abs=1e-5)
    assert done.stderr.count("Results are in") == 1
    assert "noise from a descriptor" in done.stderr


@needs_mpi
@pytest.mark.parametrize("words", [["--set", "sed=1"], ["--workers", "2"], ["--jsn"]])
def test_bad_input_ends_every_rank_with_one_message(words):
    done = launch(3, *words)

    assert done.returncode == 2
    assert done.stderr.count("parglob: ") == 1
    assert "Traceback" not in done.stderr


def test_signal_leaves_results_and_exits_75():
    words = ["home/job.yaml", "--set", "function=model.py:slow", "--set", "max_evals=", "--json"]
    calls = Path("home/calls")
    with subprocess.Popen([*PARGLOB, *words], stdout=subprocess.PIPE, text=True) as process:
        wait_until(lambda: calls.exists() and calls.stat().st_size > 20)
        process.send_signal(signal.SIGTERM)
        printed = process.communicate(timeout=60)[0]

    assert process.returncode == 75
    assert printed == Path("home/job.out/result.json").read_text()
    assert Path("home/job.out/job.filled.yaml").exists()


def test_idle_ranks_would_import_nothing_heavy():
    code = "import sys, parglob.app.cli; print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()

    assert not {"numpy", "pydantic", "rich", "ruamel.yaml", "scipy"} & set(loaded)
