"""Fit with each of several values of ``keep``, and choose the one that the data bear out best.

The largest kept residual stays small up to the true count, and then jumps. So of the fits that
are too good to be luck, the one with the greatest jump is chosen.
"""

import math
import time
from dataclasses import replace
from typing import Any

from parglob.fitting.outliers import OUTLIER_FIGURES
from parglob.fitting.problem import Fit
from parglob.result import Result
from parglob.runs.running import Run
from parglob.search.plan import Plan
from parglob.search.run import run_search
from parglob_workers import Pool

_COUNTED = ("nfev", "njev", "nlocal", "nfailed")


def run_sweep(plan: Plan, counts: tuple[int, ...], pool: Pool) -> Result:
    """The values share ``max_evals`` and ``max_time``. Each has a folder inside ``output``."""
    problem, settings, started = plan.problem, plan.settings, time.monotonic()
    assert isinstance(problem, Fit)
    quiet = replace(settings, progress=False)
    with Run(pool, quiet) as run:
        run.claim(lambda: {"task": "a sweep over keep"})
    results: dict[int, Result] = {}
    # Downwards, because a pattern of p rows is also one of fewer, and so a start for them.
    for left, keep in zip(range(len(counts), 0, -1), reversed(counts), strict=True):
        own: dict[str, Any] = {"output": settings.output and settings.output / f"keep-{keep}"}
        if settings.max_evals:
            own["max_evals"] = settings.max_evals // len(counts)
        if settings.max_time:
            own["max_time"] = max((settings.max_time - time.monotonic() + started) / left, 1e-3)
        earlier = [each for each in results.values() if math.isfinite(each.fun)][-1:]
        own["seed"] = earlier[0].seed if earlier else settings.seed
        starts = [*problem.starts, *(each.x for each in earlier)]
        part = replace(problem, keep=keep, x0=starts or None)
        results[keep] = run_search(
            replace(plan, problem=part, settings=replace(settings, **own)), pool
        )
        if results[keep].details["stop"] == "callback":
            break
    result = _combined(dict(sorted(results.items())))
    with Run(pool, quiet) as run:
        run.publish(result)
    return result


def _combined(results: dict[int, Result]) -> Result:
    sweep: list[dict[str, Any]] = [
        {"keep": keep, "x": result.x, "fun": result.fun}
        | {name: result.details.get(name, math.nan) for name in OUTLIER_FIGURES}
        for keep, result in results.items()
    ]
    beyond_luck = [(each["jump"], each["keep"]) for each in sweep if each["log10_chance"] < 0]
    chosen, warnings = max(beyond_luck, default=(1.0, max(results)))[1], []
    if not beyond_luck:
        warnings = [
            f"No value of keep fits better than luck would, so the largest, {chosen}, is shown. "
            "Try other values, or allow more evaluations."
        ]
    best = results[chosen]
    added = {"sweep": sweep, "warnings": [*best.details.get("warnings", ()), *warnings]}
    totals: dict[str, Any] = {
        name: sum(getattr(result, name) for result in results.values()) for name in _COUNTED
    }
    return replace(best, details={**best.details, **added}, **totals)
