"""Turn the notes on each minimum into what a user reads: errors, correlations and warnings.

The covariance is the usual linear estimate: the inverse of J'J, times the residual variance.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.fitting.outliers import OUTLIER_FIGURES, outliers_of
from parglob.result import Result

if TYPE_CHECKING:
    from parglob.fitting.problem import Fit

#: Without bounds, an error this many times a parameter's size leaves it undetermined.
_HOPELESS_ERROR = 100
#: The row numbers that all fits but the best may hold together.
_MOST_OUTLIERS = 100_000


def with_statistics(problem: "Fit", result: Result) -> Result:
    details = dict(result.details)
    all_notes = details.pop("notes", None) or [None] * len(result.minima)
    fits, listed = [], 0
    for minimum, notes in zip(result.minima, all_notes, strict=True):
        fits.append(_describe(problem, minimum.x, minimum.fun, notes))
        if problem.keep and notes and (len(fits) == 1 or listed < _MOST_OUTLIERS):
            fits[-1]["outliers"] = outliers_of(notes)
            listed += len(fits[-1]["outliers"])
    is_measured = fits and all_notes[0] and result.minima[0].fun <= result.fun * (1 + 1e-6)
    best = fits[0] if is_measured else _describe(problem, result.x, result.fun, None)
    warnings = _warnings(problem, result.x, best) if is_measured else [_UNMEASURED]
    return replace(result, details=details | best | {"warnings": warnings, "fits": fits})


_UNMEASURED = (
    "The best point is not a converged fit, so it has no standard errors. "
    "Allow more evaluations or time, or start again from it with method='local'."
)


def _describe(
    problem: "Fit", x: Floats, fun: float, notes: dict[str, Any] | None
) -> dict[str, Any]:
    space, size = problem.space, len(x)
    inverse, loose = np.full((size, size), math.nan), np.zeros(size, dtype=bool)
    freedom, variance = None, math.nan
    if notes:
        moving, whole = space.free[~space.integer], space.free[space.integer]
        inverse[:] = 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            inverse[np.ix_(moving, moving)] = notes["root"].T @ notes["root"]
        loose[moving] = notes["loose"]
        for unknown in (whole, loose):
            inverse[unknown] = inverse[:, unknown] = math.nan
        freedom = (problem.keep or notes["rows"]) - len(notes["root"]) - len(whole)
        variance = fun / freedom if freedom > 0 else math.nan
    with np.errstate(all="ignore"):
        spreads = np.sqrt(inverse.diagonal())
        correlations = np.clip(inverse / spreads / spreads[:, np.newaxis], -1.0, 1.0)
        errors, covariance = np.where(loose, math.inf, spreads * variance**0.5), inverse * variance
    covariance[loose, loose] = math.inf
    described = {
        "standard_errors": errors,
        "correlations": correlations,
        "covariance": covariance,
        "undetermined": _named(space.names, loose | (errors > _allowed_errors(problem, x))),
        "degrees_of_freedom": freedom,
        "residual_deviation": variance**0.5,
        "iterations": (notes or {}).get("iterations"),
    }
    if problem.keep is None:
        return described
    sizes = {key: (notes or {}).get(key, math.nan) for key in OUTLIER_FIGURES}
    return described | {"keep": problem.keep, "outliers": None} | sizes


def _allowed_errors(problem: "Fit", x: Floats) -> Floats:
    """Return the errors beyond which the data say less than the user knew beforehand."""
    widths = np.array([each.upper - each.lower for each in problem.space.variables])
    sizes = np.abs(np.vstack([x, *(np.where(each, each, 1.0) for each in problem.starts[:1])]))
    return np.where(np.isfinite(widths), widths, _HOPELESS_ERROR * sizes.max(axis=0))


def _warnings(problem: "Fit", x: Floats, fit: dict[str, Any]) -> list[str]:
    warnings = []
    if fit["undetermined"]:
        warnings.append(
            f"The data do not determine {', '.join(fit['undetermined'])}: other values fit as "
            "well. Fix some with equal bounds, simplify the model, or add data."
        )
    if fit["degrees_of_freedom"] <= 0:
        warnings.append(
            "There are no more residuals than parameters, so there are no standard errors. "
            "Return each residual, not the sum of their squares."
        )
    space, point = problem.space, problem.space.to_scaled(x)
    held = np.zeros(len(x), dtype=bool)
    held[space.free] = np.minimum(point - space.lower, space.upper - point) <= 4 * space.resolution
    if held.any():
        warnings.append(
            f"The fit rests on a bound of {', '.join(_named(space.names, held))}, and the "
            "standard errors ignore that. Widen the range, unless the bound is meant to hold."
        )
    return warnings


def _named(names: Sequence[str], chosen: Mask) -> list[str]:
    return [name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen]
