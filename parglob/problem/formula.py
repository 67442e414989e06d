"""Formulas as functions of a vector, built from a whitelist of syntax over NumPy.

Every number is a float, so ``9**9**9`` overflows at once. Where a formula is undefined its value
is NaN or infinite, without a warning.
"""

import ast
import operator
import re
from collections.abc import Callable, Collection, Sequence
from functools import reduce
from typing import Any

import numpy as np

from parglob import checks
from parglob.errors import InputError
from parglob.problem.formula_syntax import canonical, parse, too_deep

MAX_DEPTH = 100

#: A part of a formula, as a function of the variables' values.
_Term = Callable[[Any], Any]


def _special(name: str) -> Callable[[Any], Any]:
    def apply(value: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(value)

    return apply


_NUMPY_NAMES = """abs sign floor ceil round sqrt cbrt exp expm1 log log2 log10 log1p sin cos tan
    asin acos atan arcsin arccos arctan sinh cosh tanh asinh acosh atanh arcsinh arccosh arctanh"""
#: Each function with its number of arguments; None stands for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _NUMPY_NAMES.split()},
    **{name: (_special(name), 1) for name in ("erf", "erfc", "gamma")},
    **{name: (getattr(np, name), 2) for name in ("atan2", "arctan2", "hypot", "pow")},
    "ln": (np.log, 1),
    "lgamma": (_special("gammaln"), 1),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (lambda test, this, that: np.asarray(np.where(test, this, that))[()], 3),
}
CONSTANTS = {"pi": np.pi, "e": np.e}

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
#: The limits that each comparison sets on its left side less its right side.
_LIMITS: dict[type[ast.AST], tuple[float, float]] = {
    ast.Lt: (-np.inf, 0.0),
    ast.LtE: (-np.inf, 0.0),
    ast.Gt: (0.0, np.inf),
    ast.GtE: (0.0, np.inf),
    ast.Eq: (0.0, 0.0),
}


class Formula:
    """A function of the variables ``names``, read from ``text``.

    It is called with one value a name, in their order. Values may be arrays that broadcast
    together, such as the rows of a matrix with one point a column.
    """

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.names = text, tuple(names)
        builder = _Builder(self.names)
        self._term = self._build(parse(text), builder)
        #: The names that appear in the formula.
        self.used = frozenset(builder.used)

    def __call__(self, values: Any) -> Any:
        if not isinstance(values, np.ndarray) or values.dtype not in (float, complex):
            values = np.array(np.broadcast_arrays(*values), dtype=float)
        with np.errstate(all="ignore"):
            return self._term(values)

    def of_each(self, values: list[Any]) -> Any:
        """Evaluate on NumPy numbers and arrays as they are, without broadcasting them first."""
        with np.errstate(all="ignore"):
            return self._term(values)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self.names)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.text!r}, {self.names!r})"

    def _build(self, tree: ast.expr, builder: "_Builder") -> _Term:
        if isinstance(tree, ast.Compare):
            raise InputError(
                "The formula is a comparison, not a value. Write the expression alone, without "
                "'f =', and put conditions under constraints. To fit an equation, give "
                "task: least_squares and data."
            )
        return builder.whole(tree)


class FormulaConstraint(Formula):
    """A comparison such as ``0 <= x*y <= 2``, in the form of SciPy's ``NonlinearConstraint``.

    Its values, one a comparison sign, are the left side less the right side.
    """

    jac = None

    @property
    def fun(self) -> Formula:
        return self

    def check_integers(self, integers: Collection[str]) -> None:
        """Refuse ``<`` and ``>`` on integers, where reading them as ``<=`` and ``>=`` is wrong."""
        if self._strict and not self.used.isdisjoint(integers):
            raise InputError(
                "A constraint on an integer variable cannot use < or >. "
                "Use <= or >=: for n < 5, write n <= 4."
            )

    def _build(self, tree: ast.expr, builder: "_Builder") -> _Term:
        if not isinstance(tree, ast.Compare):
            builder.whole(tree)
            raise InputError("A constraint needs <=, >= or ==, as in x + y <= 1.")
        if any(isinstance(sign, ast.NotEq) for sign in tree.ops):
            raise InputError("A constraint cannot use !=. Use <=, >= or ==.")
        self.lb, self.ub = np.array([_LIMITS[type(sign)] for sign in tree.ops]).T
        self._strict = any(isinstance(sign, ast.Lt | ast.Gt) for sign in tree.ops)
        sides = [builder.whole(side) for side in (tree.left, *tree.comparators)]

        def differences(values: Any) -> Any:
            found = np.array([side(values) for side in sides])
            return found[:-1] - found[1:]

        return differences


def names_in(text: str) -> list[str]:
    """Return the names of a formula's variables and constants, in the order written."""
    nodes = list(ast.walk(parse(text)))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    for node in nodes:
        match node:
            case ast.Subscript(ast.Name() as name, ast.Constant(float(index))):
                name.id += f"{index:g}"
    names = [node for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
    return [node.id for node in sorted(names, key=lambda node: node.lineno)]


class _Builder:
    """Turns a syntax tree into nested closures, and refuses every node that it does not know."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._positions = {canonical(name): index for index, name in enumerate(names)}
        self._positions |= {name: index for index, name in enumerate(names)}
        self.used: set[str] = set()

    def whole(self, tree: ast.expr) -> _Term:
        """Return a term with a value for every point, even if it holds no variable."""
        term = self._term(tree, 0)
        return lambda values: (
            term(values)
            if type(values) is list or values.ndim == 1
            else np.full(values.shape[1:], term(values))
        )

    def _term(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            raise too_deep()
        match node:
            case ast.Constant(float(value)):
                return _constant(value)
            case ast.Name(name):
                return self._name(name)
            case ast.Subscript(ast.Name(name), ast.Constant(float(index))):
                return self._name(f"{name}{index:g}")
            case ast.UnaryOp(sign, operand):
                apply, inner = _OPERATORS[type(sign)], self._term(operand, depth + 1)
                return lambda values: apply(inner(values))
            case ast.BinOp():
                return self._chain(node, depth + 1)
            case ast.Compare():
                return self._comparison(node, depth + 1)
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, arguments, depth + 1)
            case ast.Call(keywords=[]):
                raise InputError("An operator is missing before a bracket. Write 2*(x + 1).")
            case ast.Tuple([_, *_]):
                raise InputError(
                    "The formula has a comma outside a function's brackets. "
                    "If it is a decimal comma, write a point: 0.5, not 0,5."
                )
        raise InputError(
            "A formula may hold only numbers, variables, operators, round brackets and functions "
            "such as sin(x). Look for a stray sign or bracket."
        )

    def _name(self, name: str) -> _Term:
        position = self._positions.get(name)
        if position is None and not re.search("[²³¹⁰-⁹]", name):
            position = self._positions.get(canonical(name))
        if position is not None:
            self.used.add(self._names[position])
            return operator.itemgetter(position)
        if name in CONSTANTS:
            return _constant(CONSTANTS[name])
        if name in FUNCTIONS:
            raise InputError(
                f"{name!r} is a function. Write {name}(...), or add a variable of that name to "
                "bounds."
            )
        hint = checks.suggest(name, [*self._names, *CONSTANTS])
        raise InputError(f"Unknown name {name!r} in the formula. {hint}")

    def _chain(self, node: ast.expr, depth: int) -> _Term:
        # A long sum leans to the left. Walking it in a loop keeps its length off the call stack.
        links = []
        while isinstance(node, ast.BinOp):
            links.append((_OPERATORS[type(node.op)], node.right))
            node = node.left
        first = self._term(node, depth)
        steps = [(apply, self._term(right, depth)) for apply, right in reversed(links)]

        def chain(values: Any) -> Any:
            total = first(values)
            for apply, term in steps:
                total = apply(total, term(values))
            return total

        return chain

    def _comparison(self, node: ast.Compare, depth: int) -> _Term:
        sides = [self._term(side, depth) for side in (node.left, *node.comparators)]
        tests = [_OPERATORS[type(sign)] for sign in node.ops]

        def one_if_true(values: Any) -> Any:
            found = [side(values) for side in sides]
            return reduce(operator.mul, map(operator.call, tests, found, found[1:]), np.float64(1))

        return one_if_true

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> _Term:
        if name not in FUNCTIONS:
            is_value = name in self._positions or name in CONSTANTS
            hint = f"For a product, write {name}*(...)." if is_value else None
            raise InputError(
                f"Unknown function {name!r} in the formula. "
                f"{hint or checks.suggest(name, FUNCTIONS)}"
            )
        apply, count = FUNCTIONS[name]
        if len(arguments) != (count or max(len(arguments), 2)):
            raise InputError(
                f"{name} takes {count or '2 or more'} argument{'' if count == 1 else 's'}, "
                f"not {len(arguments)}. Commas part arguments; decimals take a point."
            )
        terms = [self._term(argument, depth) for argument in arguments]
        return lambda values: apply(*[term(values) for term in terms])


def _constant(value: float) -> _Term:
    number = np.float64(value)
    return lambda values: number
