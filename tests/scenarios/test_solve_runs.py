"""Workers, early stops, resuming, and job files."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import parglob
from parglob.scenarios import sieve
from parglob.scenarios.extensive import Attempts
from parglob.scenarios.ledger import Ledger
from parglob.scenarios.readers import read_file
from parglob.scenarios.requests import LIMIT, NO_SOLUTION, SOLVED, Outcome
from parglob.scenarios.work import ScenarioWork
from two_stage_cases import Case, random_case

SIEVE = {"method": "decomposition"}
TREE = {"method": "decomposition", "options": {"sieve": False}}


@pytest.fixture(scope="module")
def case():
    return random_case(0, "integer", scenarios=6)


@pytest.fixture
def path(case, tmp_path):
    return case.write(tmp_path)


@pytest.fixture
def calls(monkeypatch):
    """The requests that subsolvers in this process really get."""
    made, answer = [], ScenarioWork.answer
    monkeypatch.setattr(ScenarioWork, "answer", lambda *args: made.append(args[1]) or answer(*args))
    return made


@pytest.fixture
def hard(tmp_path):
    """A market-split problem with slacks: solutions are easy, and a proof takes hours."""
    weights = np.random.default_rng(0).integers(0, 100, (1, 6, 50)).astype(float)
    halves = weights.sum(axis=2) // 2
    slack = np.tile(np.eye(6), (1, 2, 1))
    matrix = np.concatenate([np.concatenate([weights, -weights], axis=1), slack], axis=2)
    integer = np.arange(56) < 50
    cost, side = np.array([~integer], dtype=float), np.hstack([halves, -halves])
    return Case(50, np.where(integer, 1, 5000), integer, cost, matrix, side, np.ones(1)).write(
        tmp_path
    )


@pytest.mark.parametrize("keywords", [{}, SIEVE, TREE], ids=["auto", "sieve", "tree"])
def test_every_backend_gives_the_same_answer_within_the_gap(case, path, workers, keywords):
    result = parglob.solve(path, workers=workers, **keywords)

    assert result.certified
    assert result.fun == pytest.approx(case.optimum(), rel=1e-4)


def test_the_tree_finishes_what_the_sieve_gives_up(case, path, monkeypatch):
    monkeypatch.setattr(sieve, "_MOST_RELAXED", 5)
    monkeypatch.setattr(sieve, "_MOST_CELLS", 128)

    result = parglob.solve(path, method="decomposition")

    assert result.details["rounds"]
    assert result.certified
    assert result.fun == pytest.approx(case.optimum(), rel=1e-4)
    assert result.details["history"]["bound"].max() <= case.optimum() + 2e-5


def test_a_child_solves_only_the_scenarios_that_its_branch_cuts_off(path, calls):
    result = parglob.solve(path, **TREE)

    priced = [each for each in calls if each.prices is not None]
    assert result.details["nodes"] > 1
    assert len(priced) < 6 * result.details["rounds"]
    assert result.nfev == len(calls)


def test_a_run_stopped_early_has_a_valid_bound_and_is_not_certified(case, path):
    result = parglob.solve(path, callback=lambda so_far: so_far.gap < np.inf, **TREE)

    assert (result.details["stop"], result.success, result.certified) == ("callback", True, False)
    assert result.bound < case.optimum() <= case.optimum(x=result.x) + 1e-9 <= result.fun + 1e-6


@pytest.mark.parametrize("workers", [None, "process_pool"], indirect=True)
def test_max_time_reaches_into_a_long_solve_and_keeps_its_incumbent(hard, workers):
    result = parglob.solve(hard, max_time=1.5, workers=workers, method="extensive")

    assert (result.details["stop"], result.certified) == ("max_time", False)
    assert 0 <= result.bound < result.fun < np.inf


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_ctrl_c_reaches_into_a_long_solve_and_keeps_its_incumbent(hard, solver, monkeypatch):
    pytest.importorskip("pyscipopt")
    answer = ScenarioWork.answer

    def interrupted_soon(work, request):
        threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
        return answer(work, request._replace(seconds=np.inf))

    monkeypatch.setattr(ScenarioWork, "answer", interrupted_soon)
    with pytest.raises(parglob.Interrupted) as stop:
        parglob.solve(hard, options={"solver": solver})

    assert stop.value.result.bound < stop.value.result.fun < np.inf


@pytest.mark.parametrize("is_false_first", [True, False])
@pytest.mark.parametrize("claim", [NO_SOLUTION, Outcome(SOLVED, bound=50.0)], ids=["none", "high"])
def test_a_bound_that_another_solvers_solution_refutes_certifies_nothing(
    path, claim, is_false_first
):
    program = read_file(path)
    ledger = Ledger(program, gap=1e-4)
    outcomes = [claim, Outcome(LIMIT, bound=1.0, value=5.0, x=np.zeros(program.size))]

    for outcome in outcomes if is_false_first else reversed(outcomes):
        attempt = Attempts("auto", seconds=1.0).attempt(ledger)
        next(attempt)
        with pytest.raises(StopIteration):
            attempt.send([outcome])

    assert (ledger.bound, ledger.value, ledger.is_closed) == (1.0, 5.0, False)


def stop_after(count):
    return lambda so_far: so_far.nfev >= count


@pytest.mark.parametrize("keywords", [SIEVE, TREE], ids=["sieve", "tree"])
def test_resuming_repeats_no_solve(case, path, tmp_path, calls, keywords):
    keywords = keywords | {"output": tmp_path / "out"}
    first = parglob.solve(path, callback=stop_after(12), **keywords)
    assert not first.certified
    assert parglob.load(tmp_path / "out").bound == first.bound

    second = parglob.solve(path, **keywords)
    third = parglob.solve(path, **keywords)

    assert second.certified
    assert second.fun == pytest.approx(case.optimum(), rel=1e-4)
    assert len(calls) == second.nfev == third.nfev


def test_a_solve_that_max_time_cut_short_is_made_again(case, path, tmp_path, monkeypatch):
    keywords, carry_out = TREE | {"output": tmp_path / "out"}, ScenarioWork._carry_out

    def slow(work, request, seconds):
        if request.scenario < 3:
            return carry_out(work, request, seconds)
        time.sleep(seconds())
        return Outcome(LIMIT)

    with monkeypatch.context() as patch:
        patch.setattr(ScenarioWork, "_carry_out", slow)
        first = parglob.solve(path, max_time=1, **keywords)
    second = parglob.solve(path, **keywords)

    assert (first.details["stop"], first.bound, first.success) == ("max_time", -np.inf, False)
    assert second.certified
    assert second.fun == pytest.approx(case.optimum(), rel=1e-4)


def test_a_run_resumes_on_other_workers(case, path, tmp_path, process_pool, calls):
    keywords = TREE | {"output": tmp_path / "out"}
    first = parglob.solve(path, callback=stop_after(30), workers=process_pool, **keywords)

    second = parglob.solve(path, **keywords)

    assert second.certified
    assert second.fun == pytest.approx(case.optimum(), rel=1e-4)
    assert len(calls) <= second.nfev - first.nfev


def test_other_settings_go_on_from_the_stored_incumbent_and_bound(case, path, tmp_path):
    first = parglob.solve(path, gap=0.5, output=tmp_path / "out", **TREE)
    seen = []

    second = parglob.solve(path, output=tmp_path / "out", callback=seen.append)

    assert first.bound < second.bound
    assert all(each.fun <= first.fun and each.bound >= first.bound for each in seen[1:])
    assert second.fun == pytest.approx(case.optimum(), rel=1e-4)


def test_a_replay_that_diverges_goes_on_too(case, path, tmp_path, monkeypatch):
    keywords = TREE | {"output": tmp_path / "out"}
    first = parglob.solve(path, callback=lambda so_far: so_far.gap < np.inf, **keywords)
    monkeypatch.setattr("parglob.scenarios.ledger._SHARE_OF_GAP", 0.1)

    second = parglob.solve(path, **keywords)

    assert first.fun in second.details["history"]["fun"][:2]
    assert second.fun == pytest.approx(case.optimum(), rel=1e-4)


def test_a_folder_of_another_problem_is_refused(case, path, tmp_path):
    parglob.solve(path, output=tmp_path / "out")
    stoch = tmp_path / "case.sto"
    stoch.write_text(stoch.read_text().replace("cost 12.0", "cost 13.0", 1))

    with pytest.raises(parglob.InputError, match="different models"):
        parglob.solve(path, output=tmp_path / "out")


def test_progress_shows_the_bound_the_incumbent_and_the_gap(path, capsys):
    parglob.solve(path, progress=True)

    shown = capsys.readouterr().err
    assert all(word in shown for word in ("bound", "incumbent", "gap"))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gap": 5}, "gap is a share"),
        ({"method": "extensiv"}, "Did you mean 'extensive'"),
        ({"options": {"duel": "bundle"}}, "Did you mean 'dual'"),
        ({"options": {"dual": "newton"}}, "Unknown dual"),
        ({"key_variables": ["z0"]}, "has scenarios already"),
    ],
)
def test_bad_keywords_are_explained(path, keywords, message):
    with pytest.raises(parglob.InputError, match=message):
        parglob.solve(path, **keywords)


def test_an_smps_file_needs_no_extra(case, path):
    script = (
        "import sys; sys.modules.update(pyomo=None, pyscipopt=None); import parglob; "
        "print(parglob.solve(sys.argv[1]).fun)"
    )
    ran = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)

    assert float(ran.stdout or "nan") == pytest.approx(case.optimum(), rel=1e-4), ran.stderr


def run_job(folder, text):
    (folder / "job.yaml").write_text(f"task: solve\n{text}\n")
    command = [sys.executable, "-m", "parglob", folder / "job.yaml", "--json"]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_job_needs_only_its_task_and_file(case, path, tmp_path):
    ran = run_job(tmp_path, "file: case.cor")

    result = json.loads(ran.stdout)
    assert (ran.returncode, result["certified"]) == (0, True)
    assert result["bound"] == pytest.approx(case.optimum(), rel=1e-4)
    assert result == json.loads((tmp_path / "job.out" / "result.json").read_text())
    status = [sys.executable, "-m", "parglob", "status", tmp_path / "job.out"]
    assert "bound" in subprocess.run(status, capture_output=True, text=True).stdout.lower()


def test_an_infeasible_job_fails_and_names_the_scenario(tmp_path):
    case = random_case(1, "binary")
    case.side[2] = 1000
    case.write(tmp_path)

    ran = run_job(tmp_path, "file: case.sto\nworkers: 1")

    assert ran.returncode == 1
    assert "scenario s2" in json.loads(ran.stdout)["message"]


@pytest.mark.parametrize(
    "source", ["builtin: {name: trim_loss, scenarios: 2}", "function: mill.py:problem"]
)
def test_a_job_may_name_a_builtin_or_an_object(tmp_path, source):
    pytest.importorskip("pyomo")
    pytest.importorskip("pyscipopt")
    (tmp_path / "mill.py").write_text(
        "import parglob\nproblem = parglob.problems.trim_loss(2, 2)\n"
    )

    ran = run_job(tmp_path, f"{source}\nworkers: 1")

    assert json.loads(ran.stdout)["certified"]
