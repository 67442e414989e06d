"""A two-stage program written in Python."""

import math
import numbers
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import EvaluationError, InputError
from parglob.problem.problem import Problem
from parglob.scenarios.model import Model
from parglob.scenarios.program import Program, program_of, sum_to_one
from parglob.scenarios.subsolvers.search import BlackBox

_FUNCTION_KEYS = (
    "fun",
    "bounds",
    "args",
    "jac",
    "constraints",
    "integrality",
    "maximize",
    "vectorized",
)


class TwoStage:
    """Choose a first stage now, and the rest in each scenario, for the best expected objective.

    Parameters
    ----------
    build : callable
        ``build(scenario)`` returns that scenario's whole model, with the first stage's own costs
        and constraints: a Pyomo model; or, for a plain function, ``(fun, bounds)`` or a mapping of
        the keywords with which :func:`parglob.minimize` describes a problem.
    scenarios : iterable or mapping
        What to pass to ``build``. The keys of a mapping name its scenarios in messages.
    probabilities : sequence or mapping, optional
        One for each scenario, with sum 1. None makes the scenarios equally likely.
    first_stage : list of str
        The variables that all scenarios share. In Pyomo, ``"x"`` stands for every index of ``x``.
        A plain function's variables may also be given by position.
    """

    def __init__(
        self,
        build: Callable[[Any], Any],
        scenarios: Iterable[Any] | Mapping[Any, Any],
        probabilities: Iterable[float] | Mapping[Any, float] | None = None,
        first_stage: Iterable[str | int] | str = (),
    ) -> None:
        self.build = checks.function(build, "build")
        keys, self.scenarios = _read_scenarios(scenarios)
        self._labels = [str(key) for key in keys]
        self.probabilities = _read_probabilities(probabilities, keys)
        self.first_stage = read_names(first_stage, "first_stage")

    def __repr__(self) -> str:
        return (
            f"<TwoStage of {len(self.scenarios)} scenarios, first stage {list(self.first_stage)}>"
        )


def program_from(problem: TwoStage) -> Program:
    builder = _Builder(problem)
    first, size = builder.read(0)
    if not size:
        raise InputError("The variables in first_stage have no indices.", "first_stage")
    return program_of(builder, size, problem.probabilities, problem._labels, first)


def is_pyomo(value: Any) -> bool:
    """Test without importing Pyomo: whoever holds a model has done that."""
    block = sys.modules.get("pyomo.core.base.block")
    return block is not None and isinstance(value, block.Block)


def read_names(given: Any, key: str) -> tuple[str | int, ...]:
    is_one = isinstance(given, str) or hasattr(given, "ctype") or not np.iterable(given)
    names = [getattr(each, "name", each) for each in ([given] if is_one else given)]
    is_valid = all(
        isinstance(each, str | numbers.Integral) and not isinstance(each, bool) for each in names
    )
    if not (names and is_valid):
        raise InputError(f"{key} must list variables, as in ['x', 'y'], not {given!r}.", key)
    return tuple(dict.fromkeys(each if isinstance(each, str) else int(each) for each in names))


class _Builder:
    def __init__(self, problem: TwoStage) -> None:
        self._problem = problem

    def __call__(self, index: int) -> Model | BlackBox:
        return self.read(index)[0]

    def read(self, index: int) -> tuple[Model | BlackBox, int]:
        """Return a scenario's model, and the number of variables in its first stage."""
        problem = self._problem
        title = f"scenario {problem._labels[index]}"
        try:
            built = problem.build(problem.scenarios[index])
        except Exception as error:
            frames = error.__traceback__ and error.__traceback__.tb_next
            report = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
            raise EvaluationError(f"build failed on {title}.\n{report}") from None
        try:
            if is_pyomo(built):
                from parglob.scenarios.readers.pyomo_model import read_pyomo

                return read_pyomo(built, [str(name) for name in problem.first_stage])
            plain = _as_problem(built)
            columns = [_column(plain, name) for name in problem.first_stage]
            return BlackBox(plain, columns), len(columns)
        except InputError as error:
            raise InputError(f"In {title}: {error}") from None


def _as_problem(built: Any) -> Problem:
    if isinstance(built, Problem):
        return built
    if isinstance(built, tuple) and len(built) == 2:
        return Problem(*built)
    if isinstance(built, Mapping) and "fun" in built:
        checks.known_keys(built, _FUNCTION_KEYS, "keyword")
        return Problem(**built)
    raise InputError(
        "build must return a Pyomo model, a pair (fun, bounds), or a mapping with fun and bounds, "
        f"not {type(built).__name__}."
    )


def _column(problem: Problem, name: str | int) -> int:
    names = problem.space.names
    if name in names:
        return names.index(name)
    if isinstance(name, int) and 0 <= name < len(names):
        return name
    raise InputError(f"The function has no variable {name!r}. {checks.suggest(name, names)}")


def _read_scenarios(scenarios: Any) -> tuple[list[Any], tuple[Any, ...]]:
    """Return a key for each scenario, and the scenarios."""
    if isinstance(scenarios, str) or not np.iterable(scenarios):
        raise InputError(
            f"scenarios must be a list of what build takes, such as range(50), not {scenarios!r}.",
            "scenarios",
        )
    listed = tuple(scenarios.values() if isinstance(scenarios, Mapping) else scenarios)
    if not listed:
        raise InputError("scenarios is empty. Give at least one.", "scenarios")
    if isinstance(scenarios, Mapping):
        return list(scenarios), listed
    are_names = all(isinstance(each, str) for each in listed)
    return list(listed if are_names else range(len(listed))), listed


def _read_probabilities(given: Any, keys: list[Any]) -> Floats:
    if given is None:
        return np.full(len(keys), 1 / len(keys))
    if isinstance(given, Mapping):
        if missing := [key for key in keys if key not in given]:
            raise InputError(f"Scenario {missing[0]} has no probability.", "probabilities")
        given = [given[key] for key in keys]
    values = [checks.number(each, "probabilities") for each in given] if np.iterable(given) else []
    if len(values) != len(keys):
        raise InputError(
            f"There are {len(keys)} scenarios but {len(values)} probabilities. Give one for each, "
            "or None to make them equal.",
            "probabilities",
        )
    for key, value in zip(keys, values, strict=True):
        if not 0 <= value <= 1:
            raise InputError(
                f"Scenario {key} has probability {value!r}, which is not between 0 and 1.",
                "probabilities",
            )
    decimals = max(len(f"{value:.6f}".rstrip("0")) - 2 for value in values)
    if not sum_to_one(values, decimals):
        raise InputError(
            f"The probabilities sum to {math.fsum(values):.9g}, not 1. Divide them by their sum.",
            "probabilities",
        )
    return np.array(values)
