import numpy as np
import pytest

import parglob
from fitting_cases import PATTERNS
from parglob.fitting.methods import lissajous

T = np.arange(40.0)
SPOILT = [3, 17, 18, 39]
Y = 2 * T + 1 + 0.1 * np.random.default_rng(0).standard_normal(40)
Y[SPOILT] += [30, -25, 60, 9]
BOUNDS = [(-10, 10)] * 2


def line(x):
    return x[0] * T + x[1] - Y


@pytest.mark.parametrize(
    "keywords", [{}, {"x0": [1, 0], "method": "local"}, {"local": "SLSQP", "max_evals": 2000}]
)
def test_the_kept_rows_get_an_ordinary_fit(keywords):
    fit = parglob.least_squares(line, BOUNDS, keep=36, seed=1, **keywords)

    x, covariance = np.polyfit(np.delete(T, SPOILT), np.delete(Y, SPOILT), 1, cov=True)
    kept = np.delete(line(x), SPOILT)
    assert fit.details["outliers"].tolist() == SPOILT
    assert fit.x == pytest.approx(x, rel=1e-5)
    assert fit.fun == pytest.approx(kept @ kept)
    assert fit.details["largest_kept"] == pytest.approx(np.abs(kept).max(), rel=1e-4)
    assert fit.details["covariance"] == pytest.approx(covariance, rel=1e-5)


@pytest.mark.parametrize("name", PATTERNS)
def test_a_hidden_pattern_is_recovered(name):
    pattern = PATTERNS[name]
    residuals, rows = pattern.hide(1, seed=0)

    fit = parglob.least_squares(
        residuals, pattern.bounds, keep=len(rows), target=1e-15, max_evals=30_000, seed=1
    )

    assert fit.x == pytest.approx(pattern.planted[1], abs=1e-7)
    assert np.setdiff1d(np.arange(100), fit.details["outliers"]).tolist() == rows.tolist()


def test_a_sweep_finds_how_many_rows_are_exact(tmp_path):
    pattern, calls = PATTERNS["parabola"], []
    residuals, _ = pattern.hide(1, seed=0)

    fit = parglob.least_squares(
        lambda x: calls.append(x) or residuals(x),
        pattern.bounds,
        keep=[3, 4, 9, 10, 11, 12],
        max_evals=3000,
        seed=1,
    )

    largest = {each["keep"]: each["largest_kept"] for each in fit.details["sweep"]}
    assert fit.details["keep"] == 10
    assert largest[10] < 1e-9 < 1e-4 < largest[11]
    assert fit.nfev == len(calls) <= 3000


def test_a_sweep_over_noisy_data_is_stored_and_repeats_nothing(tmp_path):
    keywords = {"keep": range(33, 41), "max_evals": 1600, "seed": 1, "output": tmp_path}

    fit = parglob.least_squares(line, BOUNDS, **keywords)
    again = parglob.least_squares(line, BOUNDS, **keywords)

    assert fit.details["outliers"].tolist() == SPOILT
    assert (again.seed, again.nfev) == (fit.seed, fit.nfev)
    assert parglob.load(tmp_path).details["keep"] == 36
    assert parglob.load(tmp_path / "keep-40").details["outliers"].tolist() == []


def test_a_sweep_finds_no_pattern_in_scatter():
    y = np.random.default_rng(1).uniform(-50, 50, 40)

    fit = parglob.least_squares(
        lambda x: x[0] * T + x[1] - y, BOUNDS, keep=[4, 6, 8], max_evals=1500, seed=1
    )

    assert "better than luck" in fit.details["warnings"][-1]


def test_the_curve_passes_through_its_point_and_fills_the_box():
    point = np.array([0.2, 0.9, 0.5])

    curve = lissajous(point, np.arange(0, 3000, 0.1), np.array([1, -1, 1]))

    assert curve[0] == pytest.approx(point)
    assert len(np.unique((curve * 5.999).astype(int), axis=0)) == 6**3
