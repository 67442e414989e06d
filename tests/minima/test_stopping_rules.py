"""The stopping rules against published counts, and the methods that each one suits."""

import math

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, camel
from parglob.search.stopping import RULES, Counts
from parglob.search.unseen import unseen_by_decline, unseen_by_hits


def stop_of(name, outcomes):
    """Return the counts at which the rule is first met, given the basin of each trial."""
    rule, counts, numbers = RULES[name](np.random.default_rng(0)), Counts(), {}
    for basin in outcomes:
        counts.trials = counts.assigned = counts.trials + 1
        counts.outcomes.append(numbers.setdefault(basin, len(numbers)))
        counts.note_minima(len(numbers))
        if rule.is_met(counts):
            return counts
    return None


@pytest.mark.parametrize(
    ("name", "minima", "searches"),
    [
        ("zielinski", 49, 1566),
        ("zielinski", 121, 3843),
        ("equal_basin", 10, 200),
        ("equal_basin", 36, 500),
        ("equal_basin", 121, 1500),
        ("equal_basin", 441, 5800),
    ],
)
def test_rules_stop_where_voglis_table_12_2_does(name, minima, searches):
    assert stop_of(name, np.arange(10_000) % minima).trials == searches


@pytest.mark.parametrize("name", ["observables", "expected_minimizers", "double_box", "saturation"])
class TestRulesThatWaitAfterTheLastMinimum:
    def test_they_end_when_there_is_one_minimum(self, name):
        assert stop_of(name, [0] * 1000) is not None

    def test_they_never_end_while_every_trial_finds_a_new_one(self, name):
        assert stop_of(name, range(300)) is None

    def test_they_find_most_of_fifty_equal_basins(self, name):
        draws = np.random.default_rng(1).integers(50, size=(10, 5000)).tolist()

        assert np.mean([stop_of(name, each).minima for each in draws]) > 45


def test_saturation_overlooks_one_late_minimum_in_two_hundred():
    def late(minima):
        return [*range(minima), *[0] * minima, minima, *[0] * 10_000]

    assert stop_of("saturation", late(400)).trials < 3 * 401
    assert stop_of("saturation", late(100)).trials == 3 * 201


@pytest.mark.parametrize("stop", ["observables", "expected_minimizers", "equal_basin", "zielinski"])
def test_each_rule_ends_a_multistart_and_is_named(stop):
    result = parglob.find_minima(
        lambda x: (x[0] ** 2 - 1) ** 2, [(-2, 2)], method="multistart", stop=stop, seed=1
    )

    assert (len(result.minima), result.details["stop"]) == (2, stop)


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        ({"method": "hill_valley", "stop": "bayesian"}, "method='mlsl'"),
        ({"method": "adapt", "stop": "zielinski"}, "method='mlsl'"),
        ({"method": "mlsl", "stop": "observables"}, "method='multistart'"),
        ({"method": "mlsl", "stop": "collapse"}, "a population"),
        ({"method": "portfolio", "stop": "collapse"}, "a population"),
        ({"method": "multistart", "sampler": "normals", "stop": "bayesian"}, "sampler 'normals'"),
        ({"method": "local", "x0": [0, 0], "stop": "double_box"}, "spread over the whole box"),
    ],
    ids=str,
)
def test_a_rule_that_does_not_hold_is_refused_before_any_evaluation(keywords, remedy):
    calls = []

    with pytest.raises(parglob.InputError, match=remedy):
        parglob.find_minima(calls.append, CAMEL_BOUNDS, **keywords)
    assert not calls


def test_hits_estimate_the_equal_basins_that_were_missed():
    draws = np.random.default_rng(0).integers(1000, size=1000)
    hits = np.unique(draws, return_counts=True)[1].tolist()

    assert unseen_by_hits(hits) == pytest.approx(1000 - len(hits), rel=0.25)


def test_a_halving_yield_leaves_as_many_as_its_last_half():
    assert unseen_by_decline(200, 100) == 100
    assert unseen_by_decline(50, 0) == 0
    assert 100 < unseen_by_decline(100, 100) < math.inf


@pytest.mark.parametrize("method", ["auto", "mlsl", "multistart"])
def test_remaining_tells_a_finished_run_from_one_cut_short(method):
    finished = parglob.find_minima(camel, CAMEL_BOUNDS, method=method, seed=1)
    cut_short = parglob.find_minima(parglob.problems.levy3(), method=method, max_evals=1500, seed=1)

    assert finished.details["remaining"] < 1.5
    assert cut_short.details["remaining"] > 50


def test_remaining_is_unknown_without_a_global_sample():
    result = parglob.find_minima(camel, CAMEL_BOUNDS, method="local", x0=[1, 1])

    assert math.isnan(result.details["remaining"])
