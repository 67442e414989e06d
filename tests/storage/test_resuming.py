import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import parglob
from parglob.result import to_plain

BOUNDS = [(-3, 3), (-2, 2)]


def camel(v, lift=0.0):
    x, y = v
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2 + lift


class Model:
    """Keeps its calls, and presses Ctrl-C when ``interrupt_at`` has been reached."""

    def __init__(self):
        self.calls, self.interrupt_at = [], None

    def __call__(self, v, *args):
        if len(self.calls) == self.interrupt_at:
            self.interrupt_at = None
            raise KeyboardInterrupt
        self.calls.append(v.tobytes())
        return camel(v, *args)


@pytest.fixture
def model():
    return Model()


@pytest.fixture
def search(model, tmp_path):
    def run(fun=model, bounds=BOUNDS, task=parglob.find_minima, **keywords):
        usual = {"seed": 3, "max_evals": 600, "stop": "none", "output": tmp_path / "out"}
        return task(fun, bounds, **usual | keywords)

    return run


@pytest.mark.parametrize("keywords", [{}, {"target": -1.03, "window": 4}, {"seed": None}], ids=str)
def test_finished_run_is_repeated_without_an_evaluation(search, model, tmp_path, keywords):
    first = search(**keywords)
    model.calls.clear()
    (tmp_path / "out/result.json").unlink()

    again = search(**keywords)

    assert not model.calls
    assert to_plain(again) == to_plain(first) == to_plain(parglob.load(tmp_path / "out"))
    assert (tmp_path / "out/result.json").exists()


@pytest.mark.parametrize("task", [parglob.find_minima, parglob.minimize])
@pytest.mark.parametrize("window", [1, 8])
def test_larger_budgets_extend_a_run_and_repeat_nothing(search, model, caplog, task, window):
    for budget in (200, 500, 1100):
        result = search(task=task, max_evals=budget, window=window)

        assert 0.9 * budget <= result.nfev == len(model.calls) <= budget
    assert not caplog.messages


@pytest.mark.parametrize("at", [0, 40, 333])
def test_interrupt_leaves_the_best_so_far_and_resumes_to_the_same_bits(search, model, at):
    model.interrupt_at = at
    with pytest.raises(parglob.Interrupted) as stop:
        search(window=4)

    values = [camel(np.frombuffer(each)) for each in model.calls]
    assert stop.value.result.nfev == at
    assert stop.value.result.fun == pytest.approx(min(values, default=math.nan), nan_ok=True)
    assert to_plain(search(window=4)) == to_plain(search(camel, window=4, output=None))


def test_run_resumes_on_other_workers(search, model, workers):
    model.interrupt_at = 250
    with pytest.raises(parglob.Interrupted):
        search(window=4)

    assert to_plain(search(workers=workers)) == to_plain(search(camel, window=4, output=None))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fun": lambda v, lift: v[0]}, "different function"),
        ({"args": (1.0,)}, "different args"),
        ({"jac": lambda v, lift: v}, "different jac"),
        ({"bounds": [(-3, 3), (-2, 1)]}, "different bounds"),
        ({"integrality": [True, False]}, "different bounds"),
        ({"constraints": {"type": "ineq", "fun": lambda v: v[0]}}, "different constraints"),
        ({"maximize": True}, "maximize"),
        ({"options": {"feasibility": 1e-3}}, "feasibility"),
        ({"seed": 4}, "seed 3, not 4"),
        ({"max_evals": 50}, "more than max_evals=50"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_changed_problem_is_refused_and_nothing_is_lost(search, model, change, words):
    first = search(args=(0.0,), max_evals=200)
    model.calls.clear()

    with pytest.raises(parglob.InputError, match=f"{words}.*--fresh"):
        search(**{"args": (0.0,), "max_evals": 200} | change)

    assert to_plain(search(args=(0.0,), max_evals=200)) == to_plain(first)
    assert not model.calls


def test_user_may_vouch_for_a_rewritten_function(search, monkeypatch):
    first = search()
    with monkeypatch.context() as patch:
        patch.setenv("PARGLOB_SAME_PROBLEM", "1")
        assert to_plain(search(camel)) == to_plain(first)
        with pytest.raises(parglob.InputError, match="bounds"):
            search(camel, [(0, 1), (0, 1)])

    assert to_plain(search(camel)) == to_plain(first)


def test_bookkeeping_that_the_code_does_not_show_is_accepted(search):
    counts = {"calls": 0}

    def fun(v):
        counts.__setitem__("calls", counts["calls"] + 1)
        return camel(v)

    assert search(fun).nfev == search(fun).nfev == counts["calls"]


@pytest.mark.parametrize(
    "change",
    [
        {"local": "Nelder-Mead"},
        {"method": "multistart"},
        {"sampler": "random"},
        {"target": -5.0},
        {"options": {"tolerance": 1e-3}},
        {"ordered": False},
        {"on_error": "raise"},
        {"window": 3},
        {"x0": [1, 1]},
        {"task": parglob.minimize},
    ],
    ids=lambda change: next(iter(change)),
)
def test_changed_rules_start_over_from_the_stored_minima(search, model, caplog, change):
    first = search()

    second = search(max_evals=800, **change)

    assert f"different {next(iter(change))}" in caplog.text
    assert first.nfev < second.nfev == len(model.calls) <= 800
    assert second.fun <= first.fun
    for old in first.minima:
        assert min(np.abs(old.x - new.x).max() for new in second.minima) < 1e-3
    caplog.clear()
    assert to_plain(search(max_evals=800, **change)) == to_plain(second)
    assert not caplog.messages


def test_search_cut_short_by_a_target_is_not_taken_for_finished(search):
    assert search(target=-0.5).fun > -1.0316

    assert search().fun == pytest.approx(-1.0316284535)


def test_replay_that_diverges_keeps_the_minima(search, model, tmp_path, caplog):
    first = search()
    with closing(sqlite3.connect(tmp_path / "out/run.sqlite")) as database, database:
        database.execute("UPDATE results SET digest = x'00' WHERE task = 3")

    second = search(max_evals=700)

    assert "cannot be replayed" in caplog.text
    assert len(second.minima) >= len(first.minima) > 0
    assert second.nfev == len(model.calls)


@pytest.mark.parametrize("on_error", ["skip", "raise"])
def test_mended_model_starts_anew(search, on_error):
    with pytest.raises(parglob.EvaluationError):
        search(lambda v: 1 // 0, on_error=on_error)

    assert to_plain(search(seed=5)) == to_plain(search(seed=5, output=None))


def test_model_whose_missing_file_has_appeared_starts_anew(search, tmp_path):
    def fun(v):
        return camel(v, float((tmp_path / "lift").read_text()))

    with pytest.raises(parglob.EvaluationError):
        search(fun)
    (tmp_path / "lift").write_text("1")

    assert search(fun).nfailed == 0


def test_second_run_on_a_folder_is_refused(search):
    def intrude(result):
        with pytest.raises(parglob.InputError, match=r"Another run is using .*\(process \d+ on"):
            search()
        return True

    assert search(callback=intrude).details["stop"] == "callback"


def test_fit_that_starts_over_keeps_its_standard_errors(tmp_path):
    t, y = np.arange(4.0), np.array([0.1, 0.9, 2.2, 2.9])

    def fit(**keywords):
        return parglob.least_squares(
            lambda p: p[0] * t - y, [(-5, 5)], seed=1, output=tmp_path, **keywords
        )

    first = fit(max_evals=200)
    second = fit(max_evals=first.nfev, sampler="random")

    assert second.nfev == first.nfev
    assert to_plain(second.details["fits"]) == to_plain(first.details["fits"])
    assert to_plain(parglob.load(tmp_path)) == to_plain(second)
