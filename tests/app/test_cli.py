import csv
import json
from pathlib import Path

import numpy as np
import pytest

import parglob

BOWL = 'formula: "(x-3)^2 + (y-2)^2"\nbounds:\n  x: [-5, 5]\n  y: [-5, 5]\n'
BOX = "bounds: {x: [-5, 5], y: [-5, 5]}\n"
MODEL = """\
from pathlib import Path

def bowl(v, a=3, b=2):
    Path("evaluated").touch()
    return (v[0] - a) ** 2 + (v[1] - b) ** 2

def slope(v, a, b):
    return [2 * (v[0] - a), 2 * (v[1] - b)]

def room(v, most):
    return most - v[0] - v[1]

def patchy(v):
    if v[0] < 0:
        raise ValueError("x is negative")
    return bowl(v)

def broken(v):
    return 1 // 0
"""


@pytest.fixture
def run(parglob_command, folder):
    """Write a job into a folder with an awkward name, and run it from outside that folder."""
    home = folder / "mon modèle"
    home.mkdir()
    (home / "model.py").write_text(MODEL)

    def run_job(text, *words, command="run"):
        (home / "job.yaml").write_text(text, encoding="utf-8")
        return parglob_command(command, "mon modèle/job.yaml", "--set", "workers=1", *words)

    return run_job


def test_example_job_finds_the_four_minima_of_himmelblau(parglob_command):
    assert parglob_command("init").status == 0

    outcome = parglob_command("job.yaml", "--workers", "1")

    assert outcome.status == 0
    assert "Minima found: 4" in outcome.out
    rows = csv.DictReader(Path("job.out/minima.csv").read_text().splitlines())
    found = sorted((float(row["x"]), float(row["y"])) for row in rows)
    known = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]
    assert np.array(found) == pytest.approx(np.array(known), abs=1e-4)


def test_init_overwrites_nothing(parglob_command):
    Path("job.yaml").write_text("mine")

    assert parglob_command("init").status == 2
    assert Path("job.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "best"),
    [
        (BOWL + "constraints: [x + y <= 1, 0 <= x - y <= 0.5]", [0.75, 0.25]),
        (BOWL + "constraints: x == y", [2.5, 2.5]),
        (BOWL + "constraints: {type: ineq, fun: 'model.py:room', args: [1]}", [1, 0]),
        (BOWL + "vectorized: true\nconstraints: -9 <= x + y <= 1", [1, 0]),
        (BOWL + "maximize: yes", [-5, -5]),
        (BOX + "function: model.py:bowl\njac: model.py:slope\nargs: [-1, 4]", [-1, 4]),
        ("formula: (a^2-1)^2 + (b^2-4)^2\nmethod: local\nx0: {a: 1.2, b: -1.8}", [1, -2]),
        (BOX + "formula: (x^2-1)^2 + (y^2-4)^2\nmethod: local\nx0: {y: 2.1, x: -1.1}", [-1, 2]),
        ("formula: (x0 - 2.4)^2\nbounds: [{range: [0, 9], integer: true}]", [2]),
        ("builtin: {name: rastrigin, dimensions: '1'}", [0]),
    ],
)
def test_job_reaches_the_known_answer(run, text, best):
    outcome = run(text + "\nseed: 1\nmax_evals: 3000", "--json")

    assert outcome.status == 0, outcome.err
    assert json.loads(outcome.out)["x"] == pytest.approx(best, abs=1e-4)


def test_job_is_the_python_call_written_down(run):
    outcome = run("task: find_minima\nbuiltin: six_hump_camel\nseed: 4\nwindow: 4", "--json")

    direct = parglob.find_minima(parglob.problems.six_hump_camel(), seed=4, window=4)
    stored = json.loads(outcome.out)
    assert [each["x"] for each in stored["minima"]] == [each.x.tolist() for each in direct.minima]
    assert outcome.out == Path("mon modèle/job.out/result.json").read_text()


@pytest.mark.parametrize("output", ["mon modèle/job.out", "elsewhere/out"])
def test_filled_job_repeats_an_unseeded_run(run, parglob_command, output):
    first = run(BOX + "function: model.py:bowl\nmax_evals: 300", "--json", "--output", output)
    Path("mon modèle/evaluated").unlink()

    again = parglob_command(f"{output}/job.filled.yaml", "--json", "--workers", "2")

    one, two = json.loads(first.out), json.loads(again.out)
    assert all(one[key] == two[key] for key in ("seed", "window", "x", "nfev", "minima"))
    assert Path("mon modèle/evaluated").exists()
    assert "sampler: sobol" in Path(output, "job.filled.yaml").read_text()


def test_fresh_keeps_the_earlier_run(run):
    run(BOWL + "seed: 1\nmax_evals: 100")
    outcome = run(BOWL + "seed: 2\nmax_evals: 100", "--fresh")

    stored = sorted(Path("mon modèle").glob("*/result.json"), key=lambda path: len(str(path)))
    assert [json.loads(path.read_text())["seed"] for path in stored] == [2, 1]
    assert stored[1].parent.name in outcome.err


def test_finished_job_says_that_it_was_not_run_again(run, parglob_command):
    first, again = (run(BOWL + "max_evals: 100") for _ in range(2))

    assert first.out == again.out
    assert ["had already ended" in each.err for each in (first, again)] == [False, True]
    assert "name its job file" in parglob_command("mon modèle/job.out").err


def test_changed_formula_is_not_resumed(run):
    run(BOWL + "seed: 1\nmax_evals: 100")

    outcome = run(BOX + "formula: x\nseed: 1\nmax_evals: 100")

    assert outcome.status == 2
    assert "--fresh" in outcome.err


def test_fresh_never_moves_the_jobs_own_folder(run):
    assert run(BOWL + "output: .", "--fresh").status == 2
    assert Path("mon modèle/model.py").exists()


def test_check_evaluates_and_writes_nothing(run):
    outcome = run(BOX + "function: model.py:bowl", command="check")

    assert (outcome.status, "is valid" in outcome.out) == (0, True)
    assert {path.name for path in Path("mon modèle").iterdir()} <= {
        "job.yaml",
        "model.py",
        "__pycache__",
    }


def test_failures_are_grouped_by_cause(run):
    outcome = run(BOX + "function: model.py:patchy\nseed: 1\nmax_evals: 300")

    assert outcome.status == 0
    assert outcome.out.count("raised ValueError") == outcome.out.count("x is negative") == 1


def test_function_that_never_works_shows_its_traceback_once(run):
    outcome = run(BOX + "function: model.py:broken", "--json")

    assert (outcome.status, outcome.out) == (1, "")
    assert outcome.err.count("return 1 // 0") == 1


def test_run_without_a_feasible_point_fails(run):
    assert run(BOWL + "constraints: x >= 6\nmax_evals: 200").status == 1


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        (BOWL + "  z: [2, 1]", "line 5, bounds.z", "Swap them"),
        (BOWL + "method: mlsk", "line 5, method", "Did you mean 'mlsl'?"),
        (BOWL + "method: mlsl\noptions:\n  sigm: 2", "line 7, options.sigm", "mean 'sigma'?"),
        (BOWL + "constraints:\n- x <= 1\n- yy <= 1", "line 7, constraints[1]", "mean 'y'?"),
        (BOWL + "x0: {x: 1}", "line 5, x0", "no value for 'y'"),
        (BOWL + "x0: {x: 1, y: 7}", "line 5, x0", "outside its bounds"),
        (BOWL + "args: [1]", "line 5, args", "takes no args"),
        (BOWL + "callback: model.py:boll", "line 5, callback", "mean 'bowl'?"),
        (BOX + "formula: x +", "line 2, formula", "character 3"),
        (BOX + "function: model.py:__doc__", "line 2, function", "must be a function"),
        ("builtin: rastrigen", "line 1, builtin", "mean 'rastrigin'?"),
        ("builtin:\n  name: rastrigin\n  dimension: 3", "line 3, builtin.dimension", "dimensions"),
        ("builtin:\n  name: rastrigin\n  dimensions: x", "line 3, builtin.dimensions", "whole"),
        ("formula: x", "bounds", "missing"),
        ("file: plant.cor", "line 1, file", "Write task: solve"),
        ("task: solve\nformula: x", "line 2, formula", "algebraic model"),
    ],
    ids=lambda text: text[-16:],
)
def test_bad_job_gets_one_message_and_starts_no_work(run, command, text, place, words):
    outcome = run(text, command=command)

    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith(f"parglob: mon modèle/job.yaml, {place}: ")
    assert words in outcome.err
    assert not Path("mon modèle/job.out").exists()


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ([], "parglob init"),
        (["chek", "job.yaml"], "Did you mean 'check'?"),
        (["job.yml"], "Did you mean 'job.yaml'?"),
        (["job.yaml", "--worker", "2"], "Did you mean '--workers'?"),
        (["job.yaml", "--workers", "0"], "--workers 0"),
        (["job.yaml", "--output", "job.yaml"], "is a file"),
        (["job.yaml", "more.yaml"], "Unexpected argument"),
        (["job.yaml", "seed=2"], "--set seed=2"),
        (["model.py"], "function: model.py:"),
    ],
)
def test_bad_command_line_gets_one_line(parglob_command, words, remedy):
    Path("job.yaml").write_text(BOWL)

    outcome = parglob_command(*words)

    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert remedy in outcome.err


def test_help_and_version(parglob_command):
    assert "mpirun -n 64 parglob job.yaml" in parglob_command("--help").out
    assert "--json" in parglob_command("help", "status").out
    assert parglob_command("--version").out == f"parglob {parglob.__version__}\n"
