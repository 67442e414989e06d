"""Describe the state of a search to the user: as a result, as progress, or as an error."""

import inspect
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from parglob.errors import EvaluationError
from parglob.local.contract import Basin
from parglob.local.tally import Failures, Spot
from parglob.result import Minimum, Result
from parglob.search.catalogue import Entry
from parglob.search.plan import Plan
from parglob.search.state import Milestone, SearchState

_REASONS = {
    "running": "The run has not ended",
    "target": "Stopped because the target was reached",
    "callback": "Stopped by the callback",
    "max_time": "Stopped because max_time was reached",
    "max_evals": "Stopped because max_evals was reached",
    "safety_cap": "Stopped at the default cap on evaluations; set max_evals to go on",
    "finished": "Stopped because every start has been searched from",
    "interrupted": "Interrupted",
}
#: A call that failed before any line of the user's ran, and so has no traceback.
_LACKS_ARGUMENTS = re.compile(r"\ATypeError: .* missing \d+ required positional argument")


def build_result(plan: Plan, state: SearchState, stop: str, seed: int) -> Result:
    """``stop`` is a key of ``_REASONS`` or the name of the run's rule."""
    problem, tally, best = plan.problem, state.tally, state.best
    feasible = best is not None and not best.violation
    message = _REASONS.get(stop) or f"Stopped because {state.rule.reason}"
    success = feasible and stop not in ("running", "interrupted")
    if best is None:
        message += ". No evaluation succeeded"
    elif not feasible:
        message += f". No feasible point was found; the least violation is {best.violation:.3g}"
    elif success and plan.method_name == "local" and stop != "target" and not state.catalogue.best:
        success, message = False, message + ". No search converged to a minimum"
        if problem.space.has_run_away(best.point):
            message += ". The function appears to be unbounded: give bounds, or check its sign"
    if best is not None and (blurred := problem.space.blurred(best.point)):
        message += f". The range of {blurred[0]!r} is too wide to place it accurately: narrow it"
    unknown = np.full(len(problem.space.variables), math.nan)
    listed = _listed(state)
    notes = [entry.basin.notes for entry, _ in listed]
    return Result(
        x=unknown if best is None else problem.space.to_user(best.point),
        fun=math.nan if best is None else problem.sign * best.value,
        success=success,
        message=message + ".",
        nfev=tally.nfev,
        njev=tally.njev,
        nlocal=state.nlocal,
        nfailed=tally.nfailed,
        seed=seed,
        window=state.window,
        names=problem.space.names,
        minima=_minima(state, listed),
        details={
            "stop": stop,
            "method": plan.method_name,
            "maximize": problem.maximize,
            "violation": best.violation if best else math.nan,
            "failures": [_describe(each) for each in _commonest_first(state)],
            "history": _history(state),
        }
        | ({"remaining": _remaining(plan)} if plan.goal == "find_minima" else {})
        | ({"notes": notes} if any(notes) else {}),
    )


def _history(state: SearchState) -> dict[str, Any]:
    """Return how the run progressed, as columns that end with its present state."""
    best = state.best
    value = math.nan if best is None or best.violation else best.value
    now = Milestone(state.tally.nfev, value, state.nlocal, len(state.catalogue))
    rows = [*(row for row in state.history if row.nfev < now.nfev), now]
    nfev, values, nlocal, minima = map(np.array, zip(*rows, strict=True))
    return {"nfev": nfev, "fun": state.problem.sign * values, "nlocal": nlocal, "minima": minima}


def _remaining(plan: Plan) -> float:
    """Return the method's estimate of the minima not yet found, or NaN if it has none."""
    estimate = getattr(plan.method, "remaining", None)
    return math.nan if estimate is None else float(estimate())


def _listed(state: SearchState) -> list[tuple[Entry, Spot]]:
    """Return the minima to report, best first, each with the spot that stands for it."""
    best = state.best
    if best is None or not state.catalogue.best:
        return []
    entries = state.catalogue.ranked(best.value)
    spots = [entry.spot for entry in entries]
    # A stencil point may undercut the end of its search by a rounding error.
    holder = state.catalogue.match(best, Basin(flat=True))
    if holder in entries:
        entries.insert(0, entries.pop(entries.index(holder)))
        spots = [best, *(entry.spot for entry in entries[1:])]
    return list(zip(entries, spots, strict=True))


def _minima(state: SearchState, listed: list[tuple[Entry, Spot]]) -> list[Minimum]:
    if not listed:
        return []
    problem = state.problem
    points = problem.space.to_user(np.array([spot.point for _, spot in listed]))
    return [
        Minimum(x, problem.sign * spot.value, entry.hits)
        for x, (entry, spot) in zip(points, listed, strict=True)
    ]


def _commonest_first(state: SearchState) -> list[Failures]:
    return sorted(state.tally.failures, key=lambda each: -each.times)


def _describe(failures: Failures) -> dict[str, Any]:
    first = failures.first
    return {"cause": first.cause, "count": failures.times, "x": failures.x, "detail": first.detail}


def figures(state: SearchState) -> dict[str, float | int]:
    """Return what a progress display shows."""
    shown: dict[str, float | int] = {"evaluations": state.tally.nfev}
    if state.best is not None and state.best.violation:
        shown["violation"] = state.best.violation
    elif state.best is not None:
        shown["best"] = state.problem.sign * state.best.value
    shown |= {"searches": state.nlocal, "minima": len(state.catalogue)}
    return shown | ({"failed": state.tally.nfailed} if state.tally.failures else {})


def evaluation_error(state: SearchState, stop: str) -> EvaluationError:
    """Return the error that shows the user's own traceback."""
    if stop == "error":
        example = next(each for each in state.tally.failures if each.first.is_error)
        opening = "An evaluation failed, and on_error is 'raise'."
    elif stop == "broken_jac":
        example = next(each for each in _commonest_first(state) if each.first.in_jac)
        opening = f"All {state.tally.njev} calls of jac failed. Mend it, or leave it out."
    else:
        example = _commonest_first(state)[0]
        opening = f"All {state.tally.nfailed} evaluations failed, so the run was stopped."
        if not example.first.is_error:
            opening += " If the model works in a small region only, give x0 or narrow the bounds."
        elif _LACKS_ARGUMENTS.search(example.first.detail):
            opening += " The function gets all variables in one vector, followed by any args."
    names = state.problem.space.names
    point = ", ".join(f"{n} = {x!r}" for n, x in zip(names, example.x.tolist(), strict=True))
    text = f"{opening}\nAt {point}: {example.first.cause}\n{example.first.detail}"
    return EvaluationError(text.rstrip())


def ask_callback(callback: Callable[..., Any], result: Callable[[], Result]) -> Callable[[], bool]:
    """Return a function that calls ``callback`` and tells whether it wants the run to stop."""
    try:
        wants_point = next(iter(inspect.signature(callback).parameters), "") in ("x", "xk")
    except (TypeError, ValueError):
        wants_point = False

    def ask() -> bool:
        so_far = result()
        try:
            return bool(callback(so_far.x if wants_point else so_far))
        except StopIteration:
            return True

    return ask
