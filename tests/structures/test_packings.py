import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import parglob
from parglob import InputError, problems


def is_exactly_feasible(details):
    """Check in rational arithmetic, with no tolerance."""
    container = details["container"]
    centres = [
        [Fraction(a) - Fraction(b) for a, b in zip(row, container["centre"], strict=True)]
        for row in details["positions"].tolist()
    ]
    balls = list(zip(centres, map(Fraction, details["radii"].tolist()), strict=True))
    for (p, r), (q, s) in itertools.combinations(balls, 2):
        if sum((a - b) ** 2 for a, b in zip(p, q, strict=True)) < (r + s) ** 2:
            return False
    if "side" in container:
        return all(max(map(abs, p)) + r <= Fraction(container["side"]) / 2 for p, r in balls)
    size = Fraction(container["radius"])
    return all(r <= size and sum(a * a for a in p) <= (size - r) ** 2 for p, r in balls)


@pytest.mark.parametrize(
    ("count", "container", "radius"),
    [
        (1, "square", 1 / 2),
        (2, "square", 1 - 0.5**0.5),
        (5, "square", (2**0.5 - 1) / 2),
        (9, "square", 1 / 6),
        (1, "circle", 1),
        (3, "circle", 2 * 3**0.5 - 3),
        (7, "circle", 1 / 3),
        (8, "cube", 1 / 4),
        (4, "sphere", 6**0.5 - 2),
    ],
)
def test_proven_packings_are_found_with_no_limit_given(count, container, radius):
    result = parglob.minimize(problems.packing(count, container=container), seed=1)

    assert result.fun == result.details["radius"] == pytest.approx(radius, abs=1e-10)
    assert is_exactly_feasible(result.details)
    assert result.minima[0].hits > 5


@pytest.mark.parametrize(
    ("container", "radius"), [("square", 0.1113823475), ("circle", 0.195224011)]
)
def test_twenty_circles_reach_the_best_known_radius(container, radius):
    result = parglob.minimize(problems.packing(20, container), seed=1, target=radius - 1e-9)

    assert result.fun == pytest.approx(radius, abs=1e-9)
    assert is_exactly_feasible(result.details)


def test_twenty_unequal_circles_beat_the_published_container():
    radii = np.arange(1, 21) ** -0.5

    result = parglob.minimize(problems.packing(20, "circle", radii), seed=1, target=2.105297)

    assert result.fun == result.details["container"]["radius"] <= 2.105297
    assert result.details["radii"].tolist() == radii.tolist()
    assert is_exactly_feasible(result.details)


@pytest.mark.parametrize(
    ("container", "radii", "size"),
    [
        ("circle", [300, 200, 100], 500),
        ("square", [2e-6, 1e-6], 3e-6 * (1 + 0.5**0.5)),
        ("cube", [7], 14),
    ],
)
def test_the_container_of_given_balls_is_minimised(container, radii, size):
    result = parglob.minimize(problems.packing(radii=radii, container=container), seed=1)

    assert result.fun == pytest.approx(size, rel=1e-9)
    assert is_exactly_feasible(result.details)


@pytest.mark.parametrize("radii", [None, np.linspace(1, 2, 12)])
@pytest.mark.parametrize("budget", [1, 30, 400])
def test_a_run_cut_short_still_reports_a_true_packing(radii, budget):
    result = parglob.minimize(problems.packing(12, "sphere", radii), seed=1, max_evals=budget)

    assert result.nfev == budget
    assert result.fun > 0
    assert is_exactly_feasible(result.details)


@pytest.mark.parametrize("container", ["square", "sphere"])
def test_balls_at_one_point_do_not_pass_for_a_packing(container):
    problem = problems.packing(radii=[1, 2, 3], container=container)
    centre = np.zeros(len(problem.bounds))

    result = parglob.minimize(problem, x0=centre, method="local", local="SLSQP", max_evals=1)

    assert result.fun >= 5
    assert is_exactly_feasible(result.details)


def test_the_density_is_the_filled_share():
    result = parglob.minimize(problems.packing(4), seed=1, target=0.25 - 1e-9)

    assert result.details["density"] == pytest.approx(math.pi / 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give count"),
        ({"count": 0}, "at least 1"),
        ({"count": 3, "container": "sqare"}, "Did you mean 'square'"),
        ({"radii": [1, -1]}, "above 0"),
        ({"count": 3, "radii": [1, 2]}, "for each ball"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        problems.packing(**arguments)
