"""``least_squares``: a search on the engine of ``minimize``, with residuals in place of a value."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parglob import checks
from parglob.errors import InputError
from parglob.fitting.problem import Fit
from parglob.fitting.sweep import run_sweep
from parglob.problem.problem import Problem
from parglob.result import Result
from parglob.runs.running import collectively
from parglob.search.api import shares_keywords
from parglob.search.plan import PROBLEM_KEYWORDS, Plan, make_plan
from parglob.search.run import run_search
from parglob_workers import Pool


@shares_keywords
def least_squares(
    fun: Callable[..., Any], bounds: Any = None, *, keep: Any = None, **keywords: Any
) -> Result:
    """Find the parameters within ``bounds`` that minimise the sum of the squared residuals.

    It takes the keywords of :func:`minimize`, below, but here ``fun`` returns the vector of m
    residuals and ``jac`` their m by n Jacobian. ``keep=p`` counts only the p smallest residuals,
    and names the other rows as outliers. Given several values of p, it tries each and chooses one.

    The result's ``fun`` is the sum of squares, without SciPy's factor of one half. Its ``details``
    hold ``standard_errors``, ``correlations``, ``covariance``, ``undetermined``, ``warnings`` and,
    with ``keep``, ``outliers``. ``details["fits"]`` has the like for each of ``minima``.
    """
    result = collectively(
        keywords.get("workers"), lambda pool: plan_fit(fun, bounds, keep, keywords).carry_out(pool)
    )
    if result.details.get("undetermined"):
        warnings.warn(result.details["warnings"][0], stacklevel=2)
    return result


@dataclass(frozen=True)
class Fitting:
    """A fit that has been checked but not started."""

    plan: Plan
    #: The values of ``keep`` to try, if there are several.
    sweep: tuple[int, ...] = ()

    def run(self) -> Result:
        return collectively(self.plan.settings.workers, self.carry_out)

    def carry_out(self, pool: Pool) -> Result:
        return run_sweep(self.plan, self.sweep, pool) if self.sweep else run_search(self.plan, pool)


def plan_fit(fun: Any, bounds: Any, keep: Any, keywords: Mapping[str, Any]) -> Fitting:
    if isinstance(fun, Problem):
        raise InputError(
            "A ready-made problem returns one number, not residuals. Use minimize for it.", "fun"
        )
    counts = _counts(keep)
    described = {name: keywords[name] for name in PROBLEM_KEYWORDS if name in keywords}
    problem = Fit(fun, bounds, keep=max(counts, default=None), **described)
    rows = getattr(fun, "rows", None)
    if rows is not None and counts and max(counts) > rows:
        raise InputError(f"keep is {max(counts)}, but there are {rows} rows. Lower it.", "keep")
    settings = {name: value for name, value in keywords.items() if name not in described}
    plan = make_plan("minimize", problem, None, settings)
    if len(counts) > (plan.settings.max_evals or len(counts)):
        raise InputError("max_evals is shared by all the values of keep. Raise it.", "max_evals")
    return Fitting(plan, counts if len(counts) > 1 else ())


def _counts(keep: Any) -> tuple[int, ...]:
    if keep is None:
        return ()
    given = list(keep) if np.iterable(keep) and not isinstance(keep, str | Mapping) else [keep]
    if not given:
        raise InputError("keep is empty. Give a number of residuals, or several to try.", "keep")
    return tuple(sorted({checks.whole(count, "keep") for count in given}))
