"""What a derivative returns with ``full_output=True``."""

from dataclasses import dataclass, field
from typing import Any

from parglob.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Derivative:
    """A gradient, Jacobian or Hessian, and how far to trust it.

    Attributes
    ----------
    value, error
        The derivative, and an estimate of each entry's absolute error.
    steps
        Each variable's step; with ``adaptive``, the longest that counted. It is 0 for a variable
        that was not moved, whose entries are 0 by definition.
    nfev
        The points at which ``fun``, or else ``grad``, was evaluated.
    kind, names, x
        What was computed, by which variables, and where.
    success
        Always true, since a derivative that cannot be computed raises.
    """

    value: Any
    error: Any
    steps: Floats
    nfev: int
    kind: str
    names: tuple[str, ...] = field(repr=False)
    x: Floats = field(repr=False)
    success: bool = field(default=True, repr=False)

    def _repr_html_(self) -> str:
        from parglob.app.report.notebook import derivative_html

        return derivative_html(self)
