"""Carry out a solve on a pool, resuming it if its folder holds an earlier run."""

import math
import secrets
import time
from typing import Any, NamedTuple

import numpy as np

from parglob.errors import EvaluationError, InputError, Interrupted
from parglob.runs.running import Run
from parglob.scenarios.ledger import Ledger, Verdict, relative_gap
from parglob.scenarios.program import Program
from parglob.scenarios.requests import RAISED
from parglob.scenarios.settings import SolveSettings
from parglob.scenarios.solution import Solution, solution_of
from parglob.scenarios.strategy import Strategy
from parglob.scenarios.weaver import Leg, Load, Weaver
from parglob.scenarios.work import ScenarioWork
from parglob_scheduler import Diverged, Journal, Schedule
from parglob_workers import Pool

#: The strategy limits what is under way. Once it has its proof, nothing is worth waiting for.
_SCHEDULE = Schedule(window=4096, ordered=False, grace_on_halt=0.0)
_PRELOAD = ("parglob.scenarios.work", "parglob.scenarios.subsolvers.highs")


class _Terms(NamedTuple):
    """What a replay must share with the run that it repeats."""

    seed: int
    choices: dict[str, Any]
    legs: list[Leg]

    @classmethod
    def read(cls, journal: Journal) -> "_Terms":
        note = journal.note("terms")
        return cls(note["seed"], note["choices"], [Leg(**leg) for leg in note["legs"]])

    def write(self, journal: Journal) -> None:
        journal.set_note("terms", self._asdict() | {"legs": [leg._asdict() for leg in self.legs]})


def run_solve(program: Program, settings: SolveSettings, pool: Pool) -> Solution:
    with Run(pool, settings) as run:
        # A little after the run's own deadline, so that no task is proposed only to be late.
        deadline = time.time() + (settings.max_time or math.inf) + 0.1
        terms = _settle_terms(program, settings, run)
        try:
            return _Attempt(program, settings, run, terms, deadline).carry_out()
        except Diverged:
            terms = _start_over(terms, run)
            return _Attempt(program, settings, run, terms, deadline).carry_out()


def _settle_terms(program: Program, settings: SolveSettings, run: Run) -> _Terms:
    resumes, journal = run.claim(lambda: _identity(program)), run.journal
    choices = {"gap": settings.gap, "method": settings.method, "timeout": settings.timeout}
    choices |= settings.options
    seed = secrets.randbits(32) if settings.seed is None else settings.seed
    leg = Leg(journal.arrivals if journal else 0, max(run.count_workers(), 1))
    terms = _Terms(seed, choices, [leg])
    if journal and resumes:
        stored = _Terms.read(journal)
        legs = [*stored.legs, _with_result(leg, program, run.stored_result())]
        if stored.choices != choices or settings.seed not in (None, stored.seed):
            return _start_over(terms._replace(legs=legs), run)
        terms = stored._replace(legs=legs)
    if journal:
        terms.write(journal)
        journal.commit()
    return terms


def _with_result(leg: Leg, program: Program, stored: Solution | None) -> Leg:
    """Add what an earlier sitting had reached, which may be more than its journal shows."""
    if stored is None or "culprits" in stored.details:
        return leg
    leg = leg._replace(bound=program.sign * stored.bound, prover=stored.details["method"])
    if not stored.minima:
        return leg
    everything = stored.details.get("solution")
    rest = np.array(list(everything.values())[program.size :]) if everything else None
    return leg._replace(value=program.sign * stored.fun, x=stored.x, rest=rest)


def _identity(program: Program) -> dict[str, Any]:
    from parglob.problem.fingerprint import fingerprint_each

    return {"first-stage variables": list(program.names)} | fingerprint_each(
        {"models": program.build, "probabilities": program.weights}
    )


def _start_over(terms: _Terms, run: Run) -> _Terms:
    """Give up the replay, and go on from the stored incumbent and bound."""
    assert run.journal is not None
    terms = terms._replace(legs=[leg._replace(start=0) for leg in terms.legs])
    terms.write(run.journal)
    run.journal.restart()
    return terms


class _Attempt:
    def __init__(
        self, program: Program, settings: SolveSettings, run: Run, terms: _Terms, deadline: float
    ) -> None:
        self._settings, self._run, self._terms = settings, run, terms
        self._ledger = ledger = Ledger(program, settings.gap)
        ledger.on_change = self._call_back
        self._load = Load(terms.legs[-1].workers)
        self._strategy = Strategy(ledger, self._load, settings, terms.seed)
        self._work = ScenarioWork(program, settings.solver, terms.seed, deadline, settings.timeout)

    def carry_out(self) -> Solution:
        run, ledger, strategy = self._run, self._ledger, self._strategy
        isolate = strategy.may_outlast_the_run
        method = Weaver(strategy, ledger, self._load, self._terms.legs)
        run.coordinate(
            method, self._work, _SCHEDULE, watched=self, preload=_PRELOAD, isolate=isolate
        )
        if ledger.fault:
            if run.journal:
                # The cause may pass, so the next sitting must ask again instead of replaying it.
                _start_over(self._terms, run)
            error = EvaluationError if ledger.fault.status == RAISED else InputError
            raise error(ledger.fault.note)
        if strategy.finding and not ledger.verdict:  # Stopped before the culprits were found.
            ledger.verdict = Verdict(strategy.finding)
        result = self._solution(self._reason_for_stopping())
        if result.details["stop"] == "stalled" and ledger.failures and ledger.x is None:
            cause, _ = ledger.failures.most_common(1)[0]
            raise EvaluationError(f"No solution was found, because subsolvers failed. {cause}")
        run.publish(result)
        if result.details["stop"] == "interrupted":
            raise Interrupted(run.interruption(result), result)
        return result

    def so_far(self) -> Solution:
        return self._solution("running")

    def figures(self) -> dict[str, float | int]:
        ledger, sign = self._ledger, self._ledger.program.sign
        known = {
            "bound": sign * ledger.bound,
            "incumbent": sign * ledger.value,
            "gap": float(f"{relative_gap(ledger.value, ledger.bound):.3g}"),
        }
        counts = {"nodes": ledger.nodes, "failed": ledger.failures.total()}
        return {
            "solves": ledger.solves,
            **{label: value for label, value in known.items() if math.isfinite(value)},
            **{label: count for label, count in counts.items() if count},
        }

    def fraction(self) -> None:
        return None

    def _solution(self, stop: str) -> Solution:
        return solution_of(self._ledger, stop, self._terms.seed, self._load.workers)

    def _call_back(self) -> None:
        callback = self._settings.callback
        try:
            self._strategy.is_called_off |= bool(callback and callback(self.so_far()))
        except StopIteration:
            self._strategy.is_called_off = True

    def _reason_for_stopping(self) -> str:
        ledger, stop = self._ledger, self._run.stop
        if ledger.verdict:
            return ledger.verdict.status
        if ledger.is_closed:
            return "gap"
        if self._strategy.is_called_off:
            return "callback"
        if stop.is_set():
            return "interrupted" if stop.interrupt else "max_time"
        return "stalled"
