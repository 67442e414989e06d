import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import parglob
from parglob.app.cli import main
from parglob.result import Minimum, Result, to_plain
from parglob.runs import storage
from parglob.runs.folder import move_aside
from parglob_scheduler.records import pack, unpack

FORMAT_1 = Path(__file__).parent / "format_1"
HIMMELBLAU = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]


@pytest.fixture
def stored(tmp_path):
    """A copy of the kept job and its unfinished run."""
    return shutil.copytree(FORMAT_1, tmp_path / "kept") / "stored"


def test_run_of_format_1_opens(stored):
    result = parglob.load(stored)

    assert (result.names, result.seed, result.nfev) == (("x", "y"), 1, 300)
    assert result.fun < 1e-10
    assert result.minima
    for each in result.minima:
        assert np.abs(np.array(HIMMELBLAU) - each.x).max(axis=1).min() < 1e-4


@pytest.mark.parametrize("diverges", [False, True])
def test_run_of_format_1_resumes(stored, diverges):
    before = parglob.load(stored)
    if diverges:
        with closing(sqlite3.connect(stored / "run.sqlite")) as database, database:
            database.execute("UPDATE results SET digest = x'00'")

    assert main([str(stored.parent / "job.yaml"), "--set", "max_evals=3000"]) == 0

    after = parglob.load(stored)
    assert before.nfev < after.nfev <= 3000
    found = np.array(sorted(each.x.tolist() for each in after.minima))
    assert found == pytest.approx(np.array(HIMMELBLAU), abs=1e-4)


@pytest.mark.parametrize(
    ("job", "answers"),
    [
        ("fit", {"x": [0.8, 1.8], "fun": 0.8}),
        ("hessian", {"value": [[4, 2], [2, 12]]}),
        ("solve", {"x": [6], "fun": -6, "bound": -6, "certified": True}),
    ],
)
def test_the_other_tasks_of_format_1_open_and_run_again(stored, job, answers):
    folder = stored.parent / f"stored_{job}"

    opened = parglob.load(folder)
    assert main(["report", str(folder)]) == 0
    assert main([str(stored.parent / f"{job}.yaml")]) == 0

    for result in (opened, parglob.load(folder)):
        for name, answer in answers.items():
            np.testing.assert_allclose(getattr(result, name), answer, rtol=1e-4)


def test_loading_writes_nothing_even_after_a_kill_in_mid_commit(stored):
    spoil = (
        "import os, sqlite3, sys; d = sqlite3.connect(sys.argv[1]);"
        "d.execute('PRAGMA cache_size = 1'); d.execute('UPDATE notes SET value = zeroblob(99999)');"
        "os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", spoil, stored / "run.sqlite"], check=True)
    before = {path: path.read_bytes() for path in stored.iterdir()}
    assert before[stored / "run.sqlite-journal"]
    for path in (*before, stored):
        path.chmod(0o555)

    assert parglob.load(stored).nfev == 300
    assert {path: path.read_bytes() for path in stored.iterdir()} == before
    stored.chmod(0o755)


def test_unusable_runs_are_explained(stored):
    with pytest.raises(parglob.InputError, match="no stored run"):
        parglob.load(stored.parent)
    with pytest.raises(parglob.InputError, match=f"Did you mean {stored}"):
        parglob.load(stored / "result.json")
    with closing(sqlite3.connect(stored / "run.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(parglob.ParglobError, match=r"format 99.*Upgrade"):
        parglob.load(stored)
    (stored / "run.sqlite").write_text("not a database " * 100)
    with pytest.raises(parglob.ParglobError, match=r"damaged.*--fresh"):
        parglob.load(stored)
    assert main([str(stored.parent / "job.yaml"), "--fresh"]) == 0


def test_folder_that_cannot_be_moved_is_explained(stored):
    longest = stored.rename(stored.with_name("n" * 255))

    with pytest.raises(parglob.InputError, match="Cannot move"):
        move_aside(longest)


def test_status_of_a_finished_run(stored, capsys):
    assert main(["status", str(stored)]) == 0
    shown = capsys.readouterr().out
    assert all(words in shown for words in ("State: finished", "max_evals", "Evaluations 300"))
    assert main(["status", str(stored), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["nfev"] == 300
    assert main(["status", str(stored / "nowhere")]) == 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Richer(Result):
    bound: float
    slopes: object
    added_later: list = field(default_factory=list)


@pytest.fixture
def note(stored, monkeypatch):
    """The note of a result of a new kind, after a passage through bytes."""
    monkeypatch.setattr(Richer, "__module__", "parglob.result")
    monkeypatch.setattr("parglob.result.Richer", Richer, raising=False)
    details = {"$kind": "mine", 3: [Minimum(np.ones(1), 2.0, 1), None], "s": np.array(["a"])}
    fields = vars(parglob.load(stored)) | {"details": details}
    result = Richer(**fields, bound=-np.inf, slopes=scipy.sparse.eye_array(3))
    return unpack(pack(storage.result_to_note(result)))


def test_new_kind_of_result_comes_back_whole(note, stored):
    result = storage.result_from_note(note)

    assert (type(result), result.bound) == (Richer, -np.inf)
    assert (result.slopes.toarray() == np.eye(3)).all()
    assert to_plain(result.minima) == to_plain(parglob.load(stored).minima)
    assert (result.details["$kind"], result.details["s"]) == ("mine", ["a"])
    assert result.details[3][0].fun == 2.0


def test_fields_may_come_and_go_between_releases(note):
    del note["fields"]["added_later"]
    note["fields"]["unheard_of"] = 7

    result = storage.result_from_note(note)

    assert (result.added_later, result.unheard_of) == ([], 7)


@pytest.mark.parametrize("name", ["parglob.gone:Old", "this:s", "parglob.__main__:main"])
def test_unknown_class_opens_as_a_result_and_imports_nothing(note, name):
    modules = set(sys.modules)

    result = storage.result_from_note(note | {"class": name})

    assert (type(result), result.bound) == (Result, -np.inf)
    assert set(sys.modules) == modules
