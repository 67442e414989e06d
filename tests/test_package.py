import inspect
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from types import FunctionType

import pytest

import parglob


def test_importing_parglob_loads_no_heavy_library():
    script = "import sys, parglob; parglob.minimize; print(*sys.modules)"

    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout

    packages = {name.partition(".")[0] for name in loaded.split()}
    assert "parglob_scheduler" in packages
    assert not packages & {"scipy", "distributed", "mpi4py", "pydantic", "rich", "numba", "highspy"}


def test_the_wheel_runs_a_job_outside_the_checkout(tmp_path):
    root = Path(__file__).parents[1]
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, root]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    (tmp_path / "model.py").write_text(
        "import parglob, parglob_scheduler, parglob_workers\n"
        "PACKAGES = parglob, parglob_scheduler, parglob_workers\n"
        "def f(x):\n"
        f"    assert all(each.__file__.startswith({str(tmp_path)!r}) for each in PACKAGES)\n"
        "    return (x[0] - 2) ** 2\n"
    )
    (tmp_path / "job.yaml").write_text("function: model.py:f\nbounds: [[0, 5]]\nmax_evals: 200")

    done = subprocess.run(
        [sys.executable, "-m", "parglob", "job.yaml", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )

    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["x"] == pytest.approx([2])
    assert (tmp_path / "site" / "parglob" / "py.typed").exists()


def test_every_public_name_exists_and_is_documented():
    manual = "".join(page.read_text() for page in (Path(__file__).parents[1] / "docs").glob("*.md"))

    for name in parglob.__all__:
        assert getattr(parglob, name).__doc__, name
        assert name in manual


def test_public_classes_document_their_members():
    classes = [each for name in parglob.__all__ if inspect.isclass(each := getattr(parglob, name))]
    members = [(kind, *each) for kind in classes for each in vars(kind).items()]

    assert not [
        f"{kind.__name__}.{name}"
        for kind, name, member in members
        if isinstance(member, FunctionType | property) and name[0] != "_" and not member.__doc__
    ]
