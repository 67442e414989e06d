import csv
import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from parglob import Minimum, ParglobError, Result
from parglob.app.progress import open_display
from parglob.app.results import write_results
from parglob.app.summary import summarise
from parglob.runs.status import Status

POINT = np.array([1 / 3, -2e-300, 0.1 + 0.2])
RESULT = Result(
    x=POINT,
    fun=-math.pi,
    success=True,
    message="Done.",
    nfev=10,
    njev=0,
    nlocal=2,
    nfailed=3,
    seed=1,
    window=8,
    names=("=1+1", 'é, "b"', "fun"),
    minima=[Minimum(POINT, -math.pi, 2), Minimum(-POINT, np.float64(1.5), 1)],
    details={"failures": [{"cause": "ValueError", "count": 3, "x": [1, 2, 3], "detail": "..."}]},
)


def test_csv_keeps_every_bit_and_names_stay_text(tmp_path):
    write_results(tmp_path, RESULT)

    header, first, second = csv.reader((tmp_path / "minima.csv").read_text("utf-8").splitlines())
    assert header == ["rank", "fun_", "hits", "'=1+1", 'é, "b"', "fun"]
    assert [float(cell) for cell in first] == [1, -math.pi, 2, *POINT]
    assert second[:3] == ["2", "1.5", "1"]


def test_json_is_strict_and_keeps_every_bit(tmp_path):
    write_results(tmp_path, replace(RESULT, fun=math.inf))

    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["fun"] is None
    assert stored["minima"][0] == {"x": POINT.tolist(), "fun": -math.pi, "hits": 2}


def test_failed_write_leaves_the_earlier_files(tmp_path, monkeypatch):
    write_results(tmp_path, RESULT)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(ParglobError, match="No space left"):
        write_results(tmp_path, replace(RESULT, nfev=99))

    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_summary_ranks_minima_and_counts_failures():
    rows = [line.split() for line in summarise(RESULT).splitlines()]

    assert [row[:3] for row in rows[2:4]] == [["1", "-3.14159265359", "2"], ["2", "1.5", "1"]]
    assert ["3", "ValueError,"] in [row[:2] for row in rows]


def test_summary_of_many_minima_is_short():
    text = summarise(replace(RESULT, minima=RESULT.minima * 5000))

    assert "10,000" in text
    assert len(text.splitlines()) < 40


def test_summary_spells_out_control_characters_and_quotes_the_exception():
    failure = {
        "cause": "raised OSError",
        "count": 1,
        "x": None,
        "detail": "trace\nOSError: \x1b[2J",
    }

    text = summarise(replace(RESULT, names=("a\nb", "c", "d"), details={"failures": [failure]}))

    assert "OSError: \\x1b[2J" in text
    assert "a\\nb = 0.33333333" in text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"minima": RESULT.minima[:1], "details": {"maximize": True}}, "Maxima found: 1"),
        ({"fun": -4.0}, "The best point is not among them"),
        ({"details": {"violation": 0.5}}, "No solution found. The least violation is at"),
        ({"details": {"violation": math.nan, "stop": "running"}}, "Best value so far -3.14"),
        ({"details": {"clique": [2, 7, 9]}}, "vertices 2, 7, 9."),
    ],
)
def test_summary_says_what_kind_of_answer_it_has(changes, words):
    assert words in summarise(replace(RESULT, **changes))
    assert words not in summarise(RESULT)


def status_at(seconds):
    return Status(seconds, 4, 0.97, 0.5, {"evaluations": 1000 * seconds, "best": -1.25})


def test_batch_log_grows_slowly_and_ends_with_the_last_status(capsys):
    with open_display() as show:
        for seconds in range(3601):
            show(status_at(seconds))

    out, err = capsys.readouterr()
    assert not out
    assert "\x1b" not in err
    assert 10 < len(err.splitlines()) < 20
    assert err.splitlines()[-1].startswith("1:00:00  50% of budget  evaluations 3,600,000")


def test_terminal_is_redrawn_in_place(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    with open_display() as show:
        show(status_at(1))
        show(status_at(2))

    assert "\x1b[2K" in screen.getvalue().partition("evaluations 1,000")[2].partition("2,000")[0]
