"""Call the user's residual function. The vector leaves the worker only if it is asked for."""

import math
import reprlib
from typing import TYPE_CHECKING, Any

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.problem.evaluation import (
    GRADIENT,
    JACOBIAN,
    RESIDUALS,
    VALUE,
    Evaluator,
    Failure,
    Reading,
    Refusal,
    Request,
    checked_array,
    failure_of,
)

if TYPE_CHECKING:
    from parglob.fitting.problem import Fit


def kept_rows(residuals: Floats, keep: int | None) -> Indices | slice:
    """Return the rows that count in the sum of squares, in order."""
    if keep is None:
        return slice(None)
    kept = np.zeros(len(residuals), dtype=bool)
    kept[np.argpartition(np.abs(residuals), keep - 1)[:keep]] = True
    return np.flatnonzero(kept)


def sum_of_squares(values: Floats) -> float:
    # Not a dot product, whose last bits depend on the number of BLAS threads.
    return float(np.einsum("i,i", values, values))


class FitEvaluator(Evaluator):
    """A point's value is its sum of squares, so most of a search sees a plain function."""

    def __init__(self, problem: "Fit") -> None:
        super().__init__(problem)
        self._keep = problem.keep

    def __call__(self, request: Request) -> Any:
        wanted, data = request
        points = np.frombuffer(data).reshape(-1, self._size)
        try:
            if self._problem.vectorized:
                return self._read_block(wanted, points)
            reading = self._read(wanted, points[0])
        except (Exception, SystemExit) as error:
            return failure_of(error)
        return reading.value if wanted == VALUE and type(reading) is Reading else reading

    def _read(self, wanted: int, x: Floats) -> Reading | Failure:
        problem, output, jacobian = self._problem, None, None
        if wanted & VALUE:
            output = problem.fun(x.copy(), *problem.args)
            if problem.jac is True:
                output, jacobian = _pair(output)
        return self._fit(wanted, x, output, jacobian, self._limited(wanted, x))

    def _read_column(
        self, wanted: int, x: Floats, output: Any, limited: list[Any]
    ) -> Reading | Failure:
        return self._fit(wanted, x, output, None, limited)

    def _fit(
        self, wanted: int, x: Floats, output: Any, jacobian: Any, limited: list[Any]
    ) -> Reading | Failure:
        problem, value, residuals, slopes = self._problem, math.nan, None, None
        if wanted & VALUE:
            residuals = _vector(output)
            value = self._total(residuals)
        margins, margin_slopes = self._limits(wanted, x, limited)
        if wanted & (GRADIENT | JACOBIAN):
            try:
                if callable(problem.jac):
                    jacobian = problem.jac(x.copy(), *problem.args)
                slopes = self._slopes(wanted, jacobian, residuals)
            except (Exception, SystemExit) as error:
                return failure_of(error)._replace(in_jac=True)
        sent = residuals if wanted & RESIDUALS else None
        return Reading(value, slopes, margins, margin_slopes, sent)

    def _total(self, residuals: Floats) -> float:
        total, keep = sum_of_squares(residuals), self._keep
        if not math.isfinite(total):
            finite = np.isfinite(residuals).all()
            cause = "residuals too large to square" if finite else "nan or inf among the residuals"
            raise Refusal(f"returned {cause}", is_error=False)
        if keep is None:
            return total
        if keep > len(residuals):
            raise Refusal(f"returned {len(residuals)} residuals, but keep is {keep}. Lower keep.")
        return sum_of_squares(residuals[kept_rows(residuals, keep)])

    def _slopes(self, wanted: int, jacobian: Any, residuals: Floats | None) -> Floats:
        if hasattr(jacobian, "matmat"):
            jacobian = jacobian.matmat(np.eye(self._size))
        if residuals is not None:
            rows = len(residuals)
        else:
            rows = max(math.prod(np.shape(jacobian)) // self._size, 1)
        matrix = checked_array(jacobian, (rows, self._size), "jac")
        if wanted & JACOBIAN:
            return matrix.copy()
        assert residuals is not None
        kept = kept_rows(residuals, self._keep)
        return 2 * np.einsum("i,ij", residuals[kept], matrix[kept])


def _pair(output: Any) -> tuple[Any, Any]:
    if not isinstance(output, tuple | list) or len(output) != 2:
        raise Refusal("returned no (residuals, Jacobian) pair, though jac=True")
    return output[0], output[1]


def _vector(output: Any) -> Floats:
    """Return a copy, because the function may fill the same array again at its next call."""
    try:
        if output is not None and not isinstance(output, str) and not np.iscomplexobj(output):
            residuals = np.array(output, dtype=float).ravel()
            if len(residuals):
                return residuals
    except (TypeError, ValueError):
        pass
    raise Refusal("returned no vector of real residuals", reprlib.repr(output))
