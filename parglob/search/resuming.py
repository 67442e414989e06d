"""What a search keeps in its journal so that it can be run again, and the rules for doing so.

A change to the problem is refused. A change to how it is searched would make the stored tasks
stale, so the run starts over from its stored minima. A change to when it stops, or to where it
runs, replays the tasks and goes on.
"""

import dataclasses
import hashlib
import logging
import secrets
from typing import Any, NamedTuple

import numpy as np

from parglob.errors import InputError
from parglob.local.contract import Basin
from parglob.local.tally import Failures, Spot, Tally
from parglob.problem.evaluation import Failure
from parglob.problem.fingerprint import fingerprint, fingerprint_each
from parglob.problem.problem import Problem
from parglob.result import Result
from parglob.runs.running import Run
from parglob.runs.storage import result_from_note
from parglob.search.crowd import default_window
from parglob.search.plan import PROBLEM_KEYWORDS, SETTING_KEYWORDS, Plan
from parglob.search.state import Milestone, SearchState

#: The keywords that do not start a run over. Any other does, so a new one is safe by default.
_OF_THE_PROBLEM = {"args", "jac", "constraints", "integrality", "maximize"}
_IN_THE_TERMS = {"seed", "window", "max_evals", "stop"}
_FREE = {"workers", "max_time", "timeout", "output", "progress", "callback"}
#: Ends after which the same call has more to do.
_PAUSES = ("running", "interrupted", "max_time", "callback")

_log = logging.getLogger("parglob")


class Terms(NamedTuple):
    """What a replay must share with the run that it repeats."""

    seed: int
    window: int
    limits: list[int]
    #: The stopping rule, and a fingerprint of each keyword that shapes the tasks.
    rule: str
    conduct: dict[str, str]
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
    conduct = _conduct(plan) if journal else {}
    note = journal.note("terms") if run.claim(lambda: _identity(plan)) and journal else None
    if note is None:
        seed = secrets.randbits(32) if settings.seed is None else settings.seed
        window = settings.window or default_window(run.count_workers())
        return _adopt(run, Terms(seed, window, [plan.limit], plan.rule, conduct))
    stored = Terms(**{name: note[name] for name in Terms._fields if name in note})
    _check_resumable(plan, run, stored)
    changed = [key for key, value in conduct.items() if stored.conduct.get(key, value) != value]
    changed += ["window"] * (settings.window not in (None, stored.window))
    limits = [*(limit for limit in stored.limits if limit < plan.limit), plan.limit]
    terms = stored._replace(limits=limits, rule=plan.rule, conduct=conduct)
    if changed:
        return start_over(plan, run, terms, f"has a different {' and '.join(changed)}")
    return stored if (limits, plan.rule) == (stored.limits, stored.rule) else _adopt(run, terms)


def finished_result(run: Run) -> Result | None:
    """Return the stored result if the run has come to its end under the terms just settled."""
    result = run.stored_result() if run.journal and run.journal.note("published") else None
    if result is None or result.details["stop"] in _PAUSES:
        return None
    run.publish(result)
    return result


def start_over(plan: Plan, run: Run, terms: Terms, reason: str | None = None) -> Terms:
    """Give up the replay, and go on from the stored minima."""
    assert run.journal is not None
    # A final result has been dressed for the user. The checkpoint has the minima's own notes.
    result = run.journal.note("last checkpoint") or run.journal.note("result") or terms.inherited
    _log.warning(
        "The run in %s %s. Its minima and counts are kept, and the search goes on from them.",
        plan.settings.output,
        reason or "cannot be replayed, as happens with a smaller budget or another release",
    )
    terms = terms._replace(
        window=plan.settings.window or terms.window,
        limits=[plan.limit],
        restarts=terms.restarts + 1,
        inherited=result,
    )
    run.journal.set_note("terms", terms._asdict())
    run.journal.set_note("published", False)
    run.journal.restart()
    return terms


def _adopt(run: Run, terms: Terms) -> Terms:
    if run.journal:
        run.journal.set_note("terms", terms._asdict())
        run.journal.set_note("published", False)
        run.journal.commit()
    return terms


def _check_resumable(plan: Plan, run: Run, stored: Terms) -> None:
    seed, max_evals = plan.settings.seed, plan.settings.max_evals
    if seed not in (None, stored.seed):
        raise InputError(run.refusal(f"seed {stored.seed}, not {seed}"), "seed")
    spent = getattr(run.stored_result(), "nfev", 0)
    if max_evals is not None and max_evals < spent:
        difference = f"{spent} evaluations already, more than max_evals={max_evals}"
        raise InputError(run.refusal(difference), "max_evals")


def inherit(state: SearchState, terms: Terms) -> None:
    """Enter the minima and counts of a run that has started over."""
    if terms.inherited is None:
        return
    old: Result = result_from_note(terms.inherited)
    space, sign = state.problem.space, state.problem.sign
    all_notes = old.details.get("notes") or [None] * len(old.minima)
    for minimum, notes in zip(old.minima, all_notes, strict=True):
        spot = Spot(space.to_scaled(minimum.x), sign * minimum.fun)
        state.catalogue.add(spot, Basin(notes=notes), minimum.hits)
    best = Spot(space.to_scaled(old.x), sign * old.fun, old.details["violation"])
    failures = tuple(
        Failures(Failure(each["cause"], each["detail"], is_error=False), each["x"], each["count"])
        for each in old.details["failures"]
    )
    state.tally = Tally(old.nfev, old.njev, best if np.isfinite(old.fun) else None, failures)
    state.budget.spent, state.nlocal = old.nfev, old.nlocal
    if history := old.details.get("history"):
        columns = (history["nfev"], sign * history["fun"], history["nlocal"], history["minima"])
        state.history += map(Milestone, *(column.tolist() for column in columns))


def _identity(plan: Plan) -> dict[str, Any]:
    """Return what must not change between the runs in one folder, by the keyword that sets it."""
    problem = plan.problem
    variables = [(v.name, v.lower, v.upper, v.log, v.integer) for v in problem.space.variables]
    constraints = [
        {"fun": c.fun, "jac": c.jac, "args": c.args, "lower": c.lower, "upper": c.upper}
        for c in problem.conditions
    ]
    usual = {each.name for each in dataclasses.fields(Problem)}
    own = [each.name for each in dataclasses.fields(problem) if each.init]
    parts = {
        "constraints": constraints,
        "args": problem.args,
        "fun": problem.fun,
        "jac": problem.jac,
        **{name: getattr(problem, name) for name in own if name not in usual},
    }
    plain = {"bounds": variables, "maximize": problem.maximize, "feasibility": plan.feasibility}
    return plain | fingerprint_each(parts)


def _conduct(plan: Plan) -> dict[str, str]:
    given = {name: getattr(plan.problem, name) for name in PROBLEM_KEYWORDS}
    given |= {name: getattr(plan.settings, name) for name in SETTING_KEYWORDS}
    given |= {"task": plan.goal, "x0": plan.problem.starts}
    method = given["method"]
    if not isinstance(method, str):  # By what it does, so that its state is seen as bookkeeping.
        given["method"] = (method.begin, method.propose, method.absorb)
    shaping = given.keys() - _OF_THE_PROBLEM - _IN_THE_TERMS - _FREE
    return {name: fingerprint(given[name]) for name in sorted(shaping)}
