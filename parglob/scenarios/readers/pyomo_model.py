"""Read a Pyomo model. Only those who hold one import this module."""

import math
from collections.abc import Sequence
from typing import Any

from pyomo import environ
from pyomo.core import expr
from pyomo.repn import generate_standard_repn

from parglob import checks
from parglob.errors import InputError
from parglob.scenarios.expressions import FUNCTIONS, Expression, combined, negative
from parglob.scenarios.model import Draft, Model

_OPERATORS = (
    (expr.SumExpression, "+"),
    (expr.ProductExpression, "*"),
    (expr.DivisionExpression, "/"),
    (expr.PowExpression, "^"),
)
#: Kinds of component that restrict a model in ways that are not read.
_UNSUPPORTED = {
    *("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity"),
    *("DerivativeVar", "Arc", "ExternalGreyBoxBlock"),
}


def read_pyomo(model: Any, first_stage: Sequence[str] = ()) -> tuple[Model, int]:
    """Return the model with the named variables first, and the number of those."""
    if not model.is_constructed():
        raise InputError("The Pyomo model is abstract. Pass model.create_instance(data).")
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in _UNSUPPORTED:
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}, which is not supported. "
                "Transform the model into one of variables and constraints first."
            )
    reader = _Reader()
    for name in first_stage:
        for variable in _variables_named(model, name):
            reader.column(variable)
    shared = len(reader.draft.names)
    reader.read(model)
    if not reader.draft.names:
        raise InputError("The Pyomo model uses no variable that is free to change.")
    return reader.draft.finish(), shared


def _variables_named(model: Any, name: str) -> list[Any]:
    try:
        found = model.find_component(name)
    except (OSError, ValueError):  # Pyomo's errors for a name that it cannot parse.
        found = None
    if found is None or found.ctype is not environ.Var:
        known = [each.name for each in model.component_objects(environ.Var)]
        raise InputError(f"The model has no variable {name!r}. {checks.suggest(name, known)}")
    return list(found.values()) if found.is_indexed() else [found]


class _Reader:
    def __init__(self) -> None:
        self.draft = Draft()
        self._columns: dict[int, int] = {}

    def column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(f"The domain of {variable.name} is not a range of numbers.")
            lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
            self._columns[id(variable)] = self.draft.add_variable(
                variable.name, *_limits(lower, upper, variable), variable.is_integer()
            )
        return self._columns[id(variable)]

    def read(self, model: Any) -> None:
        draft = self.draft
        objectives = list(model.component_data_objects(environ.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"The Pyomo model has {len(objectives)} active objectives, not one.")
        draft.maximize = objectives[0].sense == environ.maximize
        draft.offset, linear, rest = self._parts(objectives[0], objectives[0].expr)
        draft.terms += rest
        for column, value in linear.items():
            draft.cost[column] = value
        for constraint in model.component_data_objects(environ.Constraint, active=True):
            constant, linear, rest = self._parts(constraint, constraint.body)
            lower, upper = _limits(constraint.lb, constraint.ub, constraint)
            row = draft.add_row(lower - constant, upper - constant)
            draft.entries |= {(row, column): value for column, value in linear.items()}
            if rest:
                draft.nonlinear[row] = rest[0]

    def _parts(self, owner: Any, body: Any) -> tuple[float, dict[int, float], list[Expression]]:
        """Return the constant, the linear coefficients, and the rest if there is any."""
        try:
            form = generate_standard_repn(body, quadratic=False)
            rest = [] if form.nonlinear_expr is None else [self._expression(form.nonlinear_expr)]
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"In {owner.name}: {error}") from None
        if not all(map(math.isfinite, (form.constant, *form.linear_coefs))):
            raise InputError(f"{owner.name} has a coefficient that is not finite. Check its data.")
        columns = map(self.column, form.linear_vars)
        linear = dict(zip(columns, map(float, form.linear_coefs), strict=True))
        return float(form.constant), linear, rest

    def _expression(self, node: Any) -> Expression:
        if expr.is_fixed(node):
            return float(environ.value(node))
        if node.is_variable_type():
            return self.column(node)
        if node.is_named_expression_type():
            return self._expression(node.expr)
        for kind, name in _OPERATORS:
            if isinstance(node, kind):
                return combined(name, *map(self._expression, node.args))
        if isinstance(node, expr.NegationExpression):
            return negative(self._expression(node.args[0]))
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in FUNCTIONS:
            return FUNCTIONS[node.getname()](self._expression(node.args[0]))
        raise InputError(
            f"{node.getname()} is not supported. Use + - * / ** and {', '.join(FUNCTIONS)}."
        )


def _limits(lower: Any, upper: Any, owner: Any) -> tuple[float, float]:
    limits = (
        float(-math.inf if lower is None else lower),
        float(math.inf if upper is None else upper),
    )
    if any(map(math.isnan, limits)):
        raise InputError(f"{owner.name} has a bound that is not a number. Check its data.")
    return limits
