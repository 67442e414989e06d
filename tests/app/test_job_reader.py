import json
import random
from dataclasses import fields
from pathlib import Path

import pytest

from parglob import InputError
from parglob.app.job.job import MAX_BYTES, read_job
from parglob.app.job.tasks.search import SearchKeys
from parglob.problem.problem import Problem
from parglob.settings import SearchSettings

CLEAN = """\
formula: "é^2 + no"   # déjà vu
bounds:
  é: [-3, 3]
  no: {range: [1e-6, 1], scale: log}
options: {sigma: 2.5}
max_evals: 2e4
maximize: true
"""
KEYS = {
    "formula": "é^2 + no",
    "bounds": {"é": [-3, 3], "no": {"range": [0.000001, 1], "scale": "log", "integer": False}},
    "options": {"sigma": 2.5},
    "max_evals": 20000,
    "maximize": True,
}
HEAD = "formula: x\nbounds:\n  x: [0, 1]\n"


def read(content, *assignments):
    Path("job.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_job(Path("job.yaml"), assignments)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", " \t\n"),
        CLEAN.replace("  ", "\xa0\xa0"),
        CLEAN.replace("1e-6", '"1e-6"').replace("2.5", "'2.5'").replace("2e4", '" 20000"'),
        CLEAN.replace("1e-6", "1.0D-06").replace("2e4", "20_000").replace("true", "yes"),
        CLEAN.replace("-3, 3", "\N{MINUS SIGN}3,3"),
        CLEAN.replace("{range: [1e-6, 1],", "{<<: &wide {range: [1e-6, 1], scale: linear},"),
        f"---\n{CLEAN}seed:\n---\n",
        json.dumps(KEYS),
        json.dumps(KEYS, separators=(",", ":")),
        json.dumps(KEYS, indent="\t"),
    ],
    ids=lambda _: "",
)
def test_job_reads_the_same_however_it_was_saved(folder, content):
    keys = read(content).keys

    assert {name: keys[name] for name in KEYS} == KEYS


def test_variable_names_stay_text(folder):
    job = read("builtin: a\nbounds: {007: [0, 1], 1e3: [0, 1], null: [0, 1], true: [0, 1]}")

    assert list(job.keys["bounds"]) == ["007", "1e3", "null", "true"]


@pytest.mark.parametrize(
    ("tail", "place", "words"),
    [
        ("max_eval: 3", "line 4, max_eval", "Did you mean 'max_evals'?"),
        ("task: find_minimum", "line 4, task", "Did you mean 'find_minima'?"),
        ("  y:\n    range: [0, 1]\n    scal: log", "line 6, bounds.y.scal", "mean 'scale'?"),
        ("task: maximize", "line 4, task", "maximize: true"),
        ("data: points.csv", "line 4, data", "belongs to least_squares"),
        ("n_jobs: 4", "line 4, n_jobs", "Did you mean 'workers'?"),
        ("max_time: 1:30:00", "line 4, max_time", "Expected seconds"),
        ("  y: {min: 0, max: 1}", "line 4, bounds.y.min", "mean 'range'?"),
        ("  y: {scale: log}", "line 4, bounds.y.range", "missing"),
        ("  y: [0, high]", "line 4, bounds.y[1]", "Expected a number"),
        ("  y: 3", "line 4, bounds.y", "such as [0, 1]"),
        ("  x: [2, 3]", "line 4, bounds.x", "Duplicate key, first on line 3"),
        ("\ty: [2, 3]", "line 4", "tab"),
        ("  y: [0,5, 1,5]", "line 4, bounds.y", "decimal comma"),
        ("  y: [0,5,1,5]", "line 4, bounds.y", "with a point"),
        ("  y: [0,5; 1,5]", "line 4, bounds.y", "with a point"),
        ("args: [1,5, 2]", "line 4, args", "decimal comma"),
        ("target: 1,5", "line 4, target", "with a point"),
        ("options: {sigma: 2,5}", "line 4, options", "decimal comma"),
        ("seed: true", "line 4, seed", "Expected a number"),
        ("workers: true", "line 4, workers", "Expected a number"),
        ("seed: 1.5", "line 4, seed", "whole number"),
        ("ordered: maybe", "line 4, ordered", "true or false"),
        ("x0: {x: one}", "line 4, x0.x", "Expected a number"),
        ("constraints:\n- x > 0\n- {typ: eq}", "line 6, constraints[1].typ", "mean 'type'?"),
        ("function: model.py:f", "line 1, formula", "Keep one"),
        ("```", "line 4", "Markdown"),
        ("// note\nseed: 1", "line 4", "comment with #"),
        ("seed:1\nwindow: 2", "line 4", "space after the colon"),
        ("x0: [1, 2\nseed: 1", "line 4", "close the bracket"),
        ('stop: "auto\nseed: 1', "line 4", "Close the quote"),
        ("stop: \u201cauto\u201d", "line 4, stop", "typographic"),
        ('output: "C:\\my\\out"', "line 4", "single quotes"),
        ("output: job.yaml/inside", "line 4, output", "is a file"),
        ("output: " + "a" * 999, "line 4, output", "too long"),
        ("workdir: nowhere", "line 4, workdir", "no folder"),
        ("args: !!python/name:os.getcwd", "line 4, args", "tag"),
        ("---\nseed: 1", "line 5", "one job a file"),
        ("seed: \x07", "line 4", "control character"),
        ("args: &a [*a]", "line 4, args[0]", "no complete anchor"),
        ("args: " + "[" * 100_000, "line 4, args", "20 levels"),
        ("args: [&a 1" + ", *a" * 1001 + "]", "line 4, args[1001]", "1,000 aliases"),
        (
            "args: [&a0 [1, 1], "
            + ", ".join(f"&a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(15))
            + "]",
            "line 4, args",
            "100,000 values",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_fault_is_named_with_its_line_key_and_remedy(folder, tail, place, words):
    with pytest.raises(InputError) as error:
        read(HEAD + tail)

    assert str(error.value).startswith(f"job.yaml, {place}")
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("- 1", "key: value"),
        ("seed: 1", "formula"),
        ("formula: x\nbounds:\n- x: [0, 1]", "without dashes"),
        ("#" * MAX_BYTES * 2, "limit"),
    ],
    ids=lambda text: text[:10],
)
def test_what_is_no_job_is_refused(folder, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_assignment_changes_one_value_and_not_its_aliases(folder):
    text = "formula: x\nbounds: {x: &r {range: [1, 2]}, y: *r}\nseed: 1"

    keys = read(text, "bounds.x.range=[0,5]", "options.sigma=1e-3", "seed=").keys

    assert [keys["bounds"][name]["range"] for name in "xy"] == [[0, 5], [1, 2]]
    assert keys["options"] == {"sigma": 0.001}
    assert "seed" not in keys


@pytest.mark.parametrize("assignment", ["seed", "sed=1", "seed=[", "formula.x=1", "bounds.x=[1]"])
def test_bad_assignment_is_blamed_instead_of_the_file(folder, assignment):
    with pytest.raises(InputError) as error:
        read(HEAD, assignment)

    assert str(error.value).startswith(f"--set {assignment}")


def test_job_has_every_keyword_of_the_python_call():
    keywords = {each.name for each in (*fields(Problem), *fields(SearchSettings)) if each.init}

    assert set(SearchKeys.model_fields) - {"task", "workdir"} == keywords - {"fun", "known"}


def test_damaged_jobs_are_read_or_refused(folder):
    rng = random.Random(3)
    scraps = [*"[]{}:,-?&*!|>'\"%@`#\\\t\n \x85\u2028é0.", ": ", "<<: ", "\n  ", "\n---\n", "1e999"]
    scraps += ["\\U", "\\ud800", "%YAML 9.9\n", "!!", ".nan", "9" * 400, "\nx0: ", "\nbuiltin: "]
    read_well = 0
    for _ in range(1000):
        text = CLEAN
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(scraps) + text[at + rng.choice([0, 0, 1, 8]) :]
        try:
            read(text if rng.random() < 0.9 else rng.randbytes(30))
            message = None
        except InputError as error:
            message = str(error)
        assert message is None or message.startswith("job.yaml"), text
        read_well += message is None
    assert 20 < read_well < 980
