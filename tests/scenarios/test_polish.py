"""SCIP on the extensive form, with its incumbent polished after the root node."""

import math
import os
import signal
import time

import numpy as np
import pytest

import parglob
from two_stage_cases import Case

pytest.importorskip("pyscipopt")
from parglob.scenarios.subsolvers import highs, polish, scip

KEYWORDS = {"method": "extensive", "options": {"solver": "scip"}}


@pytest.fixture(scope="module")
def case():
    """Buy two capacities, and then pack whole jobs into each."""
    random, scenarios, jobs = np.random.default_rng(0), 8, 4
    matrix = np.zeros((scenarios, 2, 2 + jobs))
    matrix[:, :, :2], matrix[:, :, 2:] = np.eye(2), -random.uniform(1, 3, (scenarios, 2, jobs))
    cost = np.hstack([np.ones((scenarios, 2)), -random.uniform(3, 7, (scenarios, jobs))])
    integer = np.arange(2 + jobs) >= 2
    side, probabilities = np.zeros((scenarios, 2)), np.full(scenarios, 1 / scenarios)
    return Case(2, np.where(integer, 1, 9), integer, cost, matrix, side, probabilities)


@pytest.fixture
def restarts(monkeypatch):
    """Leave SCIP no way to end at its root, and note its incumbent after each restart."""
    import pyscipopt

    values, begin, restart = [], scip.Scip.__init__, polish.PolishedScip._restart_from

    def hobbled(self, *arguments, **keywords):
        begin(self, *arguments, **keywords)
        self._scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        self._scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)

    def noted(self, x):
        restart(self, x)
        values.append((x[:2], self._scip.getPrimalbound()))

    monkeypatch.setattr(scip.Scip, "__init__", hobbled)
    monkeypatch.setattr(polish.PolishedScip, "_restart_from", noted)
    monkeypatch.setattr(polish, "_SHARE_OF_ROOT", math.inf)
    return values


def test_scip_takes_the_polished_solution_and_goes_on_to_the_proof(case, tmp_path, restarts):
    result = parglob.solve(case.write(tmp_path), **KEYWORDS)

    [(capacities, value)] = restarts
    assert value == pytest.approx(case.optimum(x=capacities), rel=1e-4)
    assert value < case.optimum(x=np.zeros(2))
    assert result.certified
    assert result.fun == pytest.approx(case.optimum(), rel=1e-4)
    assert result.bound <= case.optimum() + 1e-5


def test_the_proof_needs_no_time_for_polishing(case, tmp_path, restarts, monkeypatch):
    monkeypatch.setattr(polish, "_SHARE_OF_ROOT", 0.0)

    result = parglob.solve(case.write(tmp_path), **KEYWORDS)

    assert (restarts, result.certified) == ([], True)
    assert result.fun == pytest.approx(case.optimum(), rel=1e-4)


def test_ctrl_c_ends_the_polishing_and_keeps_the_bound(case, tmp_path, restarts, monkeypatch):
    solves, optimise = [], highs.Highs._optimise

    def interrupted(self, call):
        solves.append(call)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.3)
        return optimise(self, call)

    monkeypatch.setattr(highs.Highs, "_optimise", interrupted)
    try:
        result = parglob.solve(case.write(tmp_path), **KEYWORDS)
    except parglob.Interrupted as stop:  # Unless SCIP was quick enough to finish.
        result = stop.result

    assert len(solves) == 1
    assert -math.inf < result.bound <= case.optimum() + 1e-5
