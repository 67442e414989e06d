"""Scenarios that are plain functions, solved by parglob's own search. It proves no bound."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.errors import EvaluationError, InputError
from parglob.problem.problem import Problem
from parglob.scenarios.program import Box
from parglob.scenarios.requests import FAILED, NO_SOLUTION, SOLVED, Outcome, Solve
from parglob.scenarios.subsolvers.contract import overlap


class BlackBox:
    """A problem, seen with the columns in ``first_stage`` ahead of the others."""

    def __init__(self, problem: Problem, first_stage: Sequence[int]) -> None:
        self._problem = problem
        self._first = list(first_stage)
        variables = [problem.space.variables[column] for column in first_stage]
        self.names = [variable.name for variable in variables]
        self.lower = np.array([variable.lower for variable in variables], dtype=float)
        self.upper = np.array([variable.upper for variable in variables], dtype=float)
        self.integer = np.array([variable.integer for variable in variables])
        self.maximize = problem.maximize
        for variable in problem.space.variables:
            if not variable.bounded:
                raise InputError(
                    f"Variable {variable.name!r} needs finite bounds, because a scenario that is "
                    "a plain function is searched in a box.",
                    "build",
                )

    def solve(self, request: Solve, seconds: float, scale: float, seed: int) -> Outcome:
        from parglob.search.api import minimize

        box = overlap(Box(self.lower, self.upper), request.lower, request.upper)
        if box is None:
            return NO_SOLUTION
        problem = self._priced(box, request.prices, scale)
        limit = seconds if seconds < math.inf else None
        try:
            result = minimize(problem, seed=seed, stop="stall", max_time=limit)
        except EvaluationError as error:
            # A model that fails throughout part of its box is undefined there, not broken.
            is_part = (box.lower > self.lower).any() or (box.upper < self.upper).any()
            return NO_SOLUTION if is_part else Outcome(FAILED, note=str(error))
        if result.details["stop"] == "max_time":
            return Outcome(FAILED, note="The search ran out of time")
        if not result.success:
            return NO_SOLUTION
        return Outcome(SOLVED, result.fun, result.fun, result.x[self._first])

    def _priced(self, box: Box, prices: Floats | None, scale: float) -> Problem:
        problem, first = self._problem, self._first
        slope = np.zeros(len(problem.space.variables))
        slope[first] = 0.0 if prices is None else prices
        factor = scale * problem.sign
        ranges = dict(zip(first, zip(*box, strict=True), strict=True))
        bounds = {
            variable.name: {
                "range": ranges.get(column, (variable.lower, variable.upper)),
                "scale": "log" if variable.log else "linear",
                "integer": variable.integer,
            }
            for column, variable in enumerate(problem.space.variables)
        }

        def fun(x: Floats, *args: Any) -> Any:
            if problem.jac is True:
                value, gradient = problem.fun(x, *args)
                return factor * value + slope @ x, factor * np.asarray(gradient) + slope
            return factor * np.asarray(problem.fun(x, *args)) + slope @ x

        def jac(x: Floats, *args: Any) -> Any:
            assert callable(problem.jac)
            return factor * np.asarray(problem.jac(x, *args)) + slope

        return Problem(
            fun,
            bounds,
            args=problem.args,
            jac=jac if callable(problem.jac) else problem.jac,
            constraints=problem.constraints,
            vectorized=problem.vectorized,
        )
