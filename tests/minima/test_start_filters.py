"""The methods that choose starts from a sample, and the sampler that avoids known basins."""

import math

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, bits, camel
from parglob.local.contract import Basin
from parglob.local.tally import Spot
from parglob.search.catalogue import Entry
from parglob.search.methods.attraction import adapt_chance
from parglob.search.methods.spectral import cluster
from parglob.search.samplers import SumOfNormals

FILTERS = [
    "adapt",
    "density",
    "hill_valley",
    "mlsl",
    "random_linkage",
    "simple_linkage",
    "spectral",
    "topographical",
    "typical_distance",
]
BOX = [(-2, 2)] * 2
CORNERS = [[-1, -1], [-1, 1], [1, -1], [1, 1]]


def wells(x):
    return ((x[:2] ** 2 - 1) ** 2).sum()


def places(result):
    return sorted(minimum.x.round(3).tolist() for minimum in result.minima)


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize("jac", [None, lambda x: 4 * x * (x * x - 1)], ids=["values", "jac"])
def test_each_finds_four_wells_and_stops_by_its_rule(method, jac):
    result = parglob.find_minima(wells, BOX, jac=jac, method=method, seed=1)

    assert places(result) == CORNERS
    assert result.details["stop"] in ("double_box", "saturation")


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize(("budget", "window"), [(1, 1), (37, 4), (300, 1), (300, 64)])
def test_each_spends_exactly_its_budget_inside_the_box(method, budget, window):
    points = []

    def logged(x):
        points.append(x)
        return camel(x)

    result = parglob.find_minima(
        logged, CAMEL_BOUNDS, method=method, max_evals=budget, window=window, stop="none", seed=1
    )

    assert len(points) == result.nfev == budget
    assert (np.abs(points) <= [3, 2]).all()
    assert result.details["stop"] == "max_evals"


@pytest.mark.parametrize("method", FILTERS)
def test_each_copes_with_failures_a_constraint_and_an_integer(method):
    def fragile(x):
        return math.nan if x[1] < -1.6 else wells(x) + (x[2] - 2) ** 2

    result = parglob.find_minima(
        fragile,
        [*BOX, (1, 3)],
        integrality=[False, False, True],
        constraints={"type": "ineq", "fun": lambda x: x[0] - 0.2},
        method=method,
        max_evals=2500,
        seed=1,
    )

    assert places(result) == [[1, -1, 2], [1, 1, 2]]


@pytest.mark.parametrize("method", ["adapt", "hill_valley", "spectral"])
def test_workers_give_the_same_bits_and_a_stored_run_goes_on(method, process_pool, tmp_path):
    keywords = {"method": method, "seed": 2, "window": 8, "max_evals": 1200, "stop": "none"}
    serial = parglob.find_minima(camel, CAMEL_BOUNDS, **keywords)
    pooled = parglob.find_minima(camel, CAMEL_BOUNDS, workers=process_pool, **keywords)
    parglob.find_minima(camel, CAMEL_BOUNDS, output=tmp_path, **keywords)
    keywords["max_evals"] = 1500
    resumed = parglob.find_minima(camel, CAMEL_BOUNDS, output=tmp_path, **keywords)

    assert bits(pooled) == bits(serial)
    assert resumed.nfev == 1500
    assert len(resumed.minima) >= len(serial.minima) > 0


def test_adapt_starts_beyond_the_reach_or_uphill_and_seldom_straight_downhill():
    way = np.array([1.0, 0.0])

    assert adapt_chance(way, -way, reach=0.9, members=5) == 1
    assert adapt_chance(way, way, reach=2, members=5) == 1
    assert adapt_chance(way, -way, reach=2, members=5) == 0
    at_sixty_degrees = np.array([-1, math.sqrt(3)])
    assert adapt_chance(way, at_sixty_degrees, 2, 2) == pytest.approx(0.5 * math.exp(-1) * 0.5)


def test_spectral_clustering_counts_and_parts_tight_groups():
    rng = np.random.default_rng(0)
    truth = np.arange(30) % 3
    offsets = 0.01 * rng.normal(size=(30, 2))

    labels = cluster(np.eye(3, 2)[truth] + offsets, offsets, neighbours=9)

    assert ((labels == labels[:, None]) == (truth == truth[:, None])).all()


def test_gradients_part_two_groups_that_distance_alone_would_join():
    points = np.linspace(-1, 1, 12)[:, None]
    two_wells = points - np.sign(points) * 2

    assert len(set(cluster(points, points, neighbours=11))) == 1
    assert len(set(cluster(points, two_wells, neighbours=11))) == 2


def test_the_sum_of_normals_thins_out_a_known_basin_but_never_shuts_it():
    rng = np.random.default_rng(0)
    sampler, minimum = SumOfNormals(2, rng), Entry(Spot(np.full(2, 0.3), 0.0), Basin(), 1)
    for start in 0.3 + 0.15 * rng.normal(size=(100, 2)):
        sampler.learn(start, minimum)

    points = sampler(4000)

    near, far = ((np.abs(points - centre) < 0.1).all(axis=1).sum() for centre in (0.3, 0.8))
    assert 0 < near < far / 3


def test_the_sum_of_normals_draws_a_multistart_away_from_where_it_has_been():
    def calls_near_the_bounds(sampler):
        calls = []

        def bowl(x):
            calls.append(x[0])
            return x[0] ** 2

        keywords = {"method": "multistart", "options": {"starts": 200}, "seed": 1}
        parglob.find_minima(bowl, [(-1, 1)], jac=lambda x: 2 * x, sampler=sampler, **keywords)
        return (np.abs(calls) > 0.8).sum()

    assert calls_near_the_bounds("normals") > 1.5 * calls_near_the_bounds("random")
