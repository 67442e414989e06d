import json
import sys

import numpy as np
import pytest
from scipy.optimize import curve_fit

from parglob.app.cli import main

T = np.linspace(0.25, 5, 20)
SIGMA = 0.01 * (1 + T)
Y = 3 * np.exp(-0.7 * T) + SIGMA * np.random.default_rng(0).standard_normal(len(T))
JOB = {
    "task": "least_squares",
    "data": "points.csv",
    "formula": "y = a*exp(-k*t)",
    "bounds": {"a": [0, 10], "k": [0, 5]},
    "max_evals": 400,
    "seed": 1,
    "workers": 1,
    "progress": False,
}


@pytest.fixture
def run(tmp_path, capsys):
    """Return the status, the result and the messages of a job on a table in German style."""

    def run(extra_rows="", t=T, y=Y, **keys):
        rows = "".join(
            f"{a};{b};{c}\n" for a, b, c in zip(t, y, np.resize(SIGMA, len(t)), strict=True)
        )
        text = f"Messung 7\nt (s);y (µV);err\n{rows.replace('.', ',')}{extra_rows}"
        (tmp_path / "points.csv").write_text(text, encoding="utf-16")
        (tmp_path / "job.yaml").write_text(json.dumps(JOB | keys))
        status = main([str(tmp_path / "job.yaml"), "--json"])
        out, err = capsys.readouterr()
        return status, json.loads(out or "null"), err

    return run


@pytest.mark.parametrize(
    ("sigma", "weights"), [(None, None), ("err", SIGMA), (0.5, np.full(20, 0.5))]
)
def test_a_formula_is_fitted_as_curve_fit_would(run, sigma, weights):
    status, result, err = run(sigma=sigma)

    x, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), T, Y, sigma=weights)
    assert status == 0
    assert result["x"] == pytest.approx(x, rel=1e-6)
    assert result["details"]["standard_errors"] == pytest.approx(
        covariance.diagonal() ** 0.5, rel=1e-4
    )
    table = result["details"]["table"]
    assert table["fitted"] == pytest.approx(x[0] * np.exp(-x[1] * T), rel=1e-5)
    assert np.add(table["fitted"], table["residuals"]) == pytest.approx(Y)
    assert (table["predictors"], table["headers"]["y"]) == (["t"], "y (µV)")
    assert "standard error" in err


@pytest.mark.parametrize("formula", ["log(y) = a - k*t", "log(y) + k*t - a"])
def test_a_formula_may_transform_the_data_or_be_implicit(run, formula):
    _, result, _ = run(formula=formula, y=np.abs(Y))

    slope, intercept = np.polyfit(T, np.log(np.abs(Y)), 1)
    assert result["x"] == pytest.approx([intercept, -slope])


def test_missing_cells_and_outliers_are_named_by_line(run):
    _, result, err = run("1;;0,1\n2;9;0,1\n", keep={"range": [19, 21]})

    table = result["details"]["table"]
    assert (table["missing_lines"], table["outlier_lines"]) == ([23], [24])
    assert "left out 1 row with a missing cell (line 23)" in err
    assert "(lines: 24)" in err


def test_a_long_table_is_thinned_in_the_result(run):
    t = np.linspace(0, 5, 30_000)

    _, result, _ = run(t=t, y=3 * np.exp(-0.7 * t), max_evals=150, workers=2)

    assert result["x"] == pytest.approx([3, 0.7])
    assert (result["details"]["table"]["rows"], len(result["details"]["table"]["fitted"])) == (
        30_000,
        2000,
    )


def test_the_filled_job_repeats_the_run_and_changed_data_is_refused(run, tmp_path, capsys):
    _, result, _ = run()

    assert main([str(tmp_path / "job.out" / "job.filled.yaml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == result["x"]
    assert run("6;0,1;0,1\n")[0] == 2


def test_a_program_may_print_the_residuals(run):
    script = "x = {x}; print('%g %g %g' % (x - 1, x - 2, x - 4))"
    command = {"run": [sys.executable, "-S", "-c", script], "outputs": 3}

    _, result, _ = run(
        command=command, formula=None, data=None, bounds={"x": [0, 9]}, x0=5, method="local"
    )

    assert result["x"] == pytest.approx([7 / 3], abs=5e-3)
    assert result["details"]["standard_errors"] == pytest.approx([np.sqrt(7 / 9)], rel=1e-2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formula": "y = a*exp(-k*time)"}, "no column 'time'"),
        ({"formula": "y = a = k*t"}, "more than one ="),
        ({"formula": "a = k"}, "names no column"),
        ({"formula": "log(y - 1) = a - k*t"}, "line 9: log(y - 1) is undefined"),
        ({"sigma": "err", "extra_rows": "1;1;0\n"}, "line 23, column 'err': sigma must be above 0"),
        ({"sigma": -1}, "above 0"),
        ({"data": "point.csv"}, "Did you mean 'points.csv'"),
        ({"data": None}, "task: least_squares and data"),
        ({"data": None, "formula": "a + k"}, "Add data"),
        ({"formula": None, "function": "numpy:sin"}, "data goes with a formula"),
        ({"keep": 21}, "there are 20 rows"),
        ({"keep": {"range": [9, 3]}}, "least and the greatest"),
    ],
)
def test_a_bad_job_is_refused_before_any_work(run, keys, message):
    status, _, err = run(**keys)

    assert status == 2
    assert message in err
