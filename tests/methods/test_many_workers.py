"""What the defaults make of many workers, timed by a clock that ticks once a wave."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import parglob
from landscapes import bits, rastrigin

SIZE = 8
BOX = [(-5, 5)] * SIZE
ROTATION = np.linalg.qr(np.random.default_rng(1).standard_normal((SIZE, SIZE)))[0]
STRETCH = np.logspace(0, 3, SIZE)[:, np.newaxis] * ROTATION


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from global_clock import Clock

    return Clock(63)


@pytest.mark.parametrize("reach", [4, 7], ids=["inside", "on the bounds"])
def test_a_narrow_bowl_takes_few_waves(clock, reach):
    goal = STRETCH @ np.linspace(-reach, reach, SIZE)
    least = 2 * lsq_linear(STRETCH, goal, (-5, 5), method="bvls").cost

    def bowl(x):
        assert np.abs(x).max() <= 5
        return ((STRETCH @ x - goal) ** 2).sum()

    result = clock.run(parglob.minimize, bowl, BOX, target=least + 1e-6, on_error="raise", seed=1)

    assert result.details["stop"] == "target"
    assert clock.ticks < 40


def test_the_end_of_a_budget_is_spent_in_waves(clock):
    def bowl(x):
        return np.cosh(ROTATION @ (x - 1) / 3).sum()

    result = clock.run(parglob.minimize, bowl, BOX, max_evals=3000, seed=1)

    assert result.nfev == 3000
    assert result.minima[0].fun == pytest.approx(SIZE)
    assert clock.busy > 0.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("beyond", [np.nan, 1e300])
def test_a_minimum_beside_a_cliff_is_reached(beyond):
    def cliff(x):
        return beyond if x[0] > 1.01 else ((ROTATION @ (x - 1)) ** 4).sum() + (x - 1) @ (x - 1)

    result = parglob.minimize(cliff, BOX, max_evals=6000, window=504, seed=1)

    assert result.x == pytest.approx(np.ones(SIZE), abs=1e-4)


@pytest.mark.parametrize("search", [parglob.minimize, parglob.find_minima])
def test_a_wide_window_gives_the_same_bits_on_any_workers(search, clock, process_pool):
    arguments, keywords = (rastrigin, [(-1, 0.7)] * 2), {"max_evals": 2000, "seed": 1}

    simulated = clock.run(search, *arguments, **keywords)
    real = search(*arguments, workers=process_pool, window=simulated.window, **keywords)

    assert bits(simulated) == bits(real)
