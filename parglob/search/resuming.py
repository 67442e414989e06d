"""What a search keeps in its journal so that it can be run again, and the rules for doing so."""

import hashlib
import secrets
from typing import Any, NamedTuple

import numpy as np

from parglob.errors import InputError
from parglob.local.contract import Basin
from parglob.local.tally import Failures, Spot, Tally
from parglob.problem.evaluation import Failure
from parglob.result import Result
from parglob.running import Run
from parglob.search.plan import Plan
from parglob.search.state import SearchState
from parglob.storage import result_from_note

_WINDOW_A_WORKER = 8


class Terms(NamedTuple):
    """What a replay must share with the run that it repeats."""

    seed: int
    window: int
    limits: list[int]
    #: How often the run has started over from its stored minima, and the result that it kept.
    restarts: int = 0
    inherited: dict[str, Any] | None = None

    @property
    def stream_seed(self) -> int:
        """Differs after a restart, which would otherwise sample the same points again."""
        if not self.restarts:
            return self.seed
        return int.from_bytes(hashlib.sha256(f"{self.seed} {self.restarts}".encode()).digest()[:8])


def settle_terms(plan: Plan, run: Run) -> Terms:
    """Return the stored run's terms, brought up to date, or those of a new run."""
    settings, journal = plan.settings, run.journal
    resumes = run.claim(lambda: _identity(plan))
    stored = Terms(**journal.note("terms")) if journal and resumes else None
    if stored is None:
        seed = secrets.randbits(32) if settings.seed is None else settings.seed
        terms = Terms(seed, settings.window or _default_window(run), [plan.limit])
    elif settings.seed not in (None, stored.seed):
        raise InputError(run.refusal(f"seed {stored.seed}, not {settings.seed}"), "seed")
    elif settings.window not in (None, stored.window):
        return start_over(plan, run, stored)
    else:
        earlier = [limit for limit in stored.limits if limit < plan.limit]
        terms = stored._replace(limits=[*earlier, plan.limit])
    if journal:
        journal.set_note("terms", terms._asdict())
        journal.commit()
    return terms


def start_over(plan: Plan, run: Run, terms: Terms) -> Terms:
    """Give up the replay, and go on from the stored minima."""
    assert run.journal is not None
    window, result = plan.settings.window or terms.window, run.journal.note("result")
    terms = Terms(terms.seed, window, [plan.limit], terms.restarts + 1, result or terms.inherited)
    run.journal.set_note("terms", terms._asdict())
    run.journal.restart()
    return terms


def inherit(state: SearchState, terms: Terms) -> None:
    if terms.inherited is None:
        return
    old: Result = result_from_note(terms.inherited)
    space, sign = state.problem.space, state.problem.sign
    for minimum in old.minima:
        spot = Spot(space.to_scaled(minimum.x), sign * minimum.fun)
        state.catalogue.add(spot, Basin(), minimum.hits)
    best = Spot(space.to_scaled(old.x), sign * old.fun, old.details["violation"])
    failures = tuple(
        Failures(Failure(each["cause"], each["detail"], is_error=False), each["x"], each["count"])
        for each in old.details["failures"]
    )
    state.tally = Tally(old.nfev, old.njev, best if np.isfinite(old.fun) else None, failures)
    state.budget.spent, state.nlocal = old.nfev, old.nlocal


def _default_window(run: Run) -> int:
    workers = run.count_workers()
    return _WINDOW_A_WORKER * workers if workers > 1 else 1


def _identity(plan: Plan) -> dict[str, Any]:
    """Return what must not change between the runs in one folder, by the keyword that sets it."""
    problem = plan.problem
    variables = [(v.name, v.lower, v.upper, v.log, v.integer) for v in problem.space.variables]
    return {"bounds": variables, "maximize": problem.maximize}
