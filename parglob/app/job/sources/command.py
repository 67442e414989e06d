"""``command: [./simulate, "{x}"]``, or ``command: {run: [...], outputs: [...], ...}``"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parglob.app.job.parts import Source, blaming
from parglob.app.job.shapes import Shape, Whole
from parglob.app.job.variables import variables_of
from parglob.errors import InputError
from parglob.problem.command import Command, Output
from parglob.problem.declared import as_bounds
from parglob.problem.formula import Formula, FormulaConstraint
from parglob.problem.variables import Variable


class CommandKeys(Shape):
    """The keywords of :class:`parglob.Command`, and what to make of its outputs."""

    run: list[Any] | str
    templates: dict[str, str] | None = None
    files: list[str] | str | None = None
    stdin: str | None = None
    read: str | None = None
    outputs: Whole | list[str] | dict[str, str] | str | None = None
    objective: str | None = None
    residuals: list[str] | None = None
    scratch: str | None = None
    keep: Whole | None = None


@dataclass(frozen=True)
class _OfOutputs:
    """Formulas of the variables followed by the outputs: one, or a list for a vector."""

    formulas: Formula | list[Formula]
    outputs: Output
    needs_isolation = True

    def __call__(self, x: Any) -> Any:
        values = np.concatenate([x, self.outputs(x)])
        if isinstance(self.formulas, list):
            return np.array([formula(values) for formula in self.formulas])
        return self.formulas(values)

    def __fingerprint__(self) -> Any:
        return self.formulas, self.outputs


@dataclass(frozen=True)
class _Constraint:
    """In the form of SciPy's ``NonlinearConstraint``."""

    fun: _OfOutputs
    lb: Any
    ub: Any
    jac = None


def _load(value: list[Any] | str | dict[str, Any], keywords: dict[str, Any]) -> Any:
    for key, remedy in [
        ("args", "Write them among its arguments."),
        ("vectorized", "It runs once for each point."),
    ]:
        if keywords.get(key):
            raise InputError(f"A command takes no {key}. {remedy}", key)
    if keywords.get("jac") is True:
        raise InputError("A command returns no gradient. Remove jac, or name a function.", "jac")
    keys: dict[str, Any] = dict(value) if isinstance(value, dict) else {"run": value}
    objective, residuals = keys.pop("objective", None), keys.pop("residuals", None)
    if isinstance(keys["run"], list):
        keys["run"] = list(map(_word, keys["run"]))
    if keywords.get("output"):
        keys.setdefault("scratch", keywords["output"] / "scratch")
    variables = variables_of(keywords)
    try:
        command = Command(bounds=as_bounds(variables), **keys)
    except InputError as error:
        raise InputError(str(error), "command", *error.key) from None
    if not command.outputs:
        if objective or residuals:
            raise InputError("Name the program's outputs, as in outputs: [energy, stress].")
        return command
    names = _names(variables, command)
    _bind_constraints(keywords, command, variables)
    if objective and residuals:
        raise InputError("The command has both objective and residuals. Keep one.")
    if residuals:
        with blaming("command", "residuals"):
            return _OfOutputs([Formula(each, names) for each in residuals], command[:])
    with blaming("command", "objective"):
        return _OfOutputs(Formula(objective, names), command[:]) if objective else command[0]


def _word(item: Any) -> Any:
    """Undo what YAML makes of words that are not in quotes, such as {x} and true."""
    if isinstance(item, dict) and list(item.values()) == [None]:
        return f"{{{next(iter(item))}}}"
    return str(item).lower() if isinstance(item, bool) else item


def _names(variables: tuple[Variable, ...], command: Command) -> list[str]:
    for variable in variables:
        if variable.name in command.outputs:
            raise InputError(
                f"{variable.name!r} is both a variable and an output. Rename one.",
                *("command", "outputs"),
            )
    return [*(each.name for each in variables), *command.outputs]


def _bind_constraints(
    keywords: dict[str, Any], command: Command, variables: tuple[Variable, ...]
) -> None:
    """Replace the comparisons that name outputs with constraints that run the program."""
    given = keywords.get("constraints")
    if given is None:
        return
    constraints = keywords["constraints"] = list(given) if isinstance(given, list) else [given]
    for index, text in enumerate(constraints):
        if isinstance(text, str) and ":" not in text:
            with blaming("constraints", index):
                formula = FormulaConstraint(text, _names(variables, command))
            if not formula.used.isdisjoint(command.outputs):
                function = _OfOutputs(formula, command[:])
                constraints[index] = _Constraint(function, formula.lb, formula.ub)


SOURCE = Source(list[Any] | str | CommandKeys, _load)
