"""Units in which SCIP can see every term of a nonlinear model.

SCIP multiplies constants out and treats a coefficient below 1e-9 as zero. A term such as
``(x / 3000)**3`` then vanishes from its relaxations, and it proves bounds that are false.
"""

import math
from collections.abc import Iterator

import numpy as np

from parglob.arrays import Floats
from parglob.scenarios.expressions import Expression, columns_of
from parglob.scenarios.model import Model

_FAINT = 1e-6
#: A larger unit would let small values of a loosely bounded variable sink into the tolerances.
_LARGEST_UNIT = 1024.0


def units_for(model: Model) -> Floats:
    """Return a power of two near its bounds for each variable of a faint term, and else 1."""
    expressions = (*model.terms, *model.nonlinear.values())
    faint = np.zeros(model.size, dtype=bool)
    faint[list(set().union(*(columns for each in expressions for columns in _faint(each))))] = True
    reach = np.maximum(np.abs(model.lower), np.abs(model.upper))
    scalable = faint & ~model.integer & (reach > 1)
    return 2.0 ** np.floor(np.log2(np.where(scalable, np.minimum(reach, _LARGEST_UNIT), 1.0)))


def _faint(expression: Expression) -> Iterator[set[int]]:
    if not isinstance(expression, tuple):
        return
    if -math.inf < _log_coefficient(expression) < math.log(_FAINT):
        yield columns_of(expression)
        return
    for operand in expression[1:]:
        yield from _faint(operand)


def _log_coefficient(expression: Expression) -> float:
    """Return the logarithm of the size of the constant that can be taken out in front."""
    match expression:
        case float(constant):
            return math.log(abs(constant)) if constant else -math.inf
        case ("*", *factors):
            return sum(map(_log_coefficient, factors))
        case ("/", top, bottom):
            return _log_coefficient(top) - _log_coefficient(bottom)
        case ("^", base, float(power)):
            return power * _log_coefficient(base)
    return 0.0
