"""Carry out a planned search on a pool, resuming it if its folder holds an earlier run."""

from parglob.errors import Interrupted
from parglob.result import Result
from parglob.runs.running import Run
from parglob.search import outcome, resuming
from parglob.search.budget import Budget
from parglob.search.campaign import Campaign
from parglob.search.catalogue import Catalogue
from parglob.search.plan import Plan
from parglob.search.resuming import Terms
from parglob.search.state import SearchState
from parglob.search.tasks import SearchWork
from parglob_scheduler import Diverged, Schedule
from parglob_workers import Pool

#: What a worker imports for a search.
PRELOAD = ("parglob.search.tasks", "parglob.local.solvers", "scipy.optimize")


def run_search(plan: Plan, pool: Pool) -> Result:
    """Return the result of the plan, which may be a stored one."""
    with Run(pool, plan.settings) as run:
        terms = resuming.settle_terms(plan, run)
        if finished := resuming.finished_result(run):
            return finished
        try:
            return _Attempt(plan, run, terms).carry_out()
        except Diverged:
            return _Attempt(plan, run, resuming.start_over(plan, run, terms)).carry_out()


class _Attempt:
    def __init__(self, plan: Plan, run: Run, terms: Terms) -> None:
        self._plan, self._run, self._terms = plan, run, terms
        problem, callback = plan.problem, plan.settings.callback
        self._work = SearchWork(problem, plan.solver, plan.rules(terms.window), plan.tolerance)
        self._state = SearchState(
            problem,
            Budget(terms.limits, terms.window, problem.space.size),
            Catalogue(problem.space.size, plan.tolerance, problem.describe),
            seed=terms.stream_seed,
            window=terms.window,
            sampler=plan.sampler,
            rule=plan.rule,
            solver=plan.solver,
        )
        resuming.inherit(self._state, terms)
        ask = outcome.ask_callback(callback, self.so_far) if callback else lambda: False
        self._campaign = Campaign(
            self._state, plan.method, self._work, ask, has_budget=bool(plan.settings.max_evals)
        )

    def carry_out(self) -> Result:
        run, campaign = self._run, self._campaign
        schedule = Schedule(self._terms.window, self._plan.settings.ordered)
        problem = self._plan.problem
        functions = [
            problem.fun,
            problem.jac,
            *(f for c in problem.conditions for f in (c.fun, c.jac)),
        ]
        isolate = any(getattr(function, "needs_isolation", False) for function in functions)
        run.coordinate(
            campaign, self._work, schedule, watched=self, preload=PRELOAD, isolate=isolate
        )
        stop = self._reason_for_stopping()
        nothing_worked = self._state.best is None and self._state.tally.failures
        if stop in ("error", "broken_jac") or (nothing_worked and stop != "interrupted"):
            raise outcome.evaluation_error(self._state, stop)
        result = outcome.build_result(self._plan, self._state, stop, self._terms.seed)
        if self._state.best is not None:
            result = problem.annotate(result)
        run.publish(result)
        if stop == "interrupted":
            raise Interrupted(run.interruption(result), result)
        return result

    def so_far(self) -> Result:
        return outcome.build_result(self._plan, self._state, "running", self._terms.seed)

    def figures(self) -> dict[str, float | int]:
        return outcome.figures(self._state)

    def fraction(self) -> float | None:
        max_evals = self._plan.settings.max_evals
        return self._state.tally.nfev / max_evals if max_evals else None

    def _reason_for_stopping(self) -> str:
        campaign, run = self._campaign, self._run
        if campaign.halt:
            return campaign.halt
        if run.stopped_early:
            return "interrupted" if run.stop.interrupt else "max_time"
        if self._state.rule_met:
            return self._plan.rule
        if campaign.is_cut_short:
            return "max_evals" if self._plan.settings.max_evals else "safety_cap"
        return "finished"
