"""Call the user's functions at a point. Whatever goes wrong becomes a recorded failure."""

import math
import reprlib
import traceback
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.problem.problem import Problem
from parglob_scheduler import record

# What a request asks for, as bits.
VALUE, GRADIENT, CONSTRAINTS, CONSTRAINT_SLOPES = 1, 2, 4, 8
# Of a fit alone: the vector behind the value, and its derivatives in place of the gradient.
RESIDUALS, JACOBIAN = 16, 32

#: The bits, and the bytes of a point in the user's variables (of several, if vectorized).
Request = tuple[int, bytes]

_PACKAGE = str(Path(__file__).parent.parent) + "/"
#: A value beyond this is a penalty that stands for infinity. Differences of it would overflow.
_HUGE = 1e280


@record("failure")
class Failure(NamedTuple):
    """Why an evaluation gave no answer."""

    #: A short text that is the same for all failures of one kind.
    cause: str
    detail: str = ""
    #: Whether ``jac`` had been called by then.
    in_jac: bool = False
    #: False for a function that returned normally, but with NaN or infinity.
    is_error: bool = True


@record("reading")
class Reading(NamedTuple):
    """What was asked for at one point. A plain value travels as a bare float instead."""

    value: float = math.nan
    gradient: Floats | None = None
    #: Margins that must be at least zero, then those that must be zero.
    margins: tuple[Floats, Floats] | None = None
    margin_slopes: tuple[Floats, Floats] | None = None
    residuals: Floats | None = None

    @property
    def nbytes(self) -> int:
        """Tells the scheduler of an answer too bulky to send or to store."""
        return sum(part.nbytes for part in (self.gradient, self.residuals) if part is not None)


class Refusal(Exception):
    """An evaluation failed for a reason that needs no traceback."""

    def __init__(self, cause: str, detail: str = "", *, is_error: bool = True) -> None:
        super().__init__(cause)
        self.failure = Failure(cause, detail, is_error=is_error)


def failure_of(error: BaseException) -> Failure:
    """Describe an exception from the user's code, with the frames that are theirs."""
    if isinstance(error, Refusal):
        return error.failure
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_PACKAGE)]
    cause = f"raised {type(error).__name__}"
    if report.stack:
        cause += f" at {Path(report.stack[-1].filename).name}:{report.stack[-1].lineno}"
    return Failure(cause, "".join(report.format())[-8000:].encode(errors="replace").decode())


class Evaluator:
    """Answers requests in the user's own units and sign."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._size = len(problem.space.variables)
        self._is_plain = not problem.vectorized and problem.jac is not True

    def __call__(self, request: Request) -> Any:
        """Return a float, a Reading or a Failure; or a list of them for a vectorized request."""
        wanted, data = request
        try:
            if wanted == VALUE and self._is_plain:
                return _finite(self._problem.fun(np.frombuffer(data).copy(), *self._problem.args))
            points = np.frombuffer(data).reshape(-1, self._size)
            if self._problem.vectorized:
                return self._read_block(wanted, points)
            return self._read(wanted, points[0])
        except (Exception, SystemExit) as error:
            return failure_of(error)

    def _read(self, wanted: int, x: Floats) -> Reading | Failure:
        problem = self._problem
        value = gradient = None
        if wanted & VALUE:
            value, gradient = self._parts(problem.fun(x.copy(), *problem.args))
        return self._complete(wanted, x, value, gradient, self._limited(wanted, x))

    def _read_block(self, wanted: int, points: Floats) -> list[Reading | Failure]:
        """As in SciPy's differential evolution, the functions get one point a column."""
        problem, count = self._problem, len(points)
        values: Any = [None] * count
        if wanted & VALUE:
            output = problem.fun(points.T.copy(), *problem.args)
            if problem.jac is True:
                parts = zip(_pair(output), ("fun", "jac"), strict=True)
                values = zip(*(_columns(part, count, what).T for part, what in parts), strict=True)
            else:
                values = _columns(output, count, "fun").T
        readings = []
        for x, value, limited in zip(
            points, values, self._limited_block(wanted, points), strict=True
        ):
            try:
                readings.append(self._read_column(wanted, x, value, limited))
            except Refusal as refusal:
                readings.append(refusal.failure)
        return readings

    def _read_column(
        self, wanted: int, x: Floats, output: Any, limited: list[Any]
    ) -> Reading | Failure:
        value, gradient = (None, None) if output is None else self._parts(output)
        return self._complete(wanted, x, value, gradient, limited)

    def _parts(self, output: Any) -> tuple[float, Any]:
        """Return the value in what ``fun`` gave for one point, and the gradient if it gave one."""
        value, gradient = _pair(output) if self._problem.jac is True else (output, None)
        return _finite(value), gradient

    def _complete(
        self, wanted: int, x: Floats, value: float | None, gradient: Any, limited: list[Any]
    ) -> Reading | Failure:
        problem = self._problem
        margins, slopes = self._limits(wanted, x, limited)
        if wanted & GRADIENT:
            try:
                if callable(problem.jac):
                    gradient = problem.jac(x.copy(), *problem.args)
                gradient = checked_array(gradient, (self._size,), "jac")
            except (Exception, SystemExit) as error:
                return failure_of(error)._replace(in_jac=True)
        else:
            gradient = None
        return Reading(math.nan if value is None else value, gradient, margins, slopes)

    def _limited(self, wanted: int, x: Floats) -> list[Any]:
        """Return what each constraint's function gives, if they are wanted."""
        conditions = self._problem.conditions if wanted & CONSTRAINTS else ()
        return [each.fun(x.copy(), *each.args) for each in conditions]

    def _limited_block(self, wanted: int, points: Floats) -> list[list[Any]]:
        count = len(points)
        blocks = [
            _columns(each.fun(points.T.copy(), *each.args), count, f"constraint {index}")
            for index, each in enumerate(self._problem.conditions if wanted & CONSTRAINTS else ())
        ]
        return [[block[:, index] for block in blocks] for index in range(count)]

    def _limits(self, wanted: int, x: Floats, limited: list[Any]) -> tuple[Any, Any]:
        margins = self._margins(limited) if limited else None
        return margins, self._margin_slopes(x, limited) if wanted & CONSTRAINT_SLOPES else None

    def _margins(self, limited: list[Any]) -> tuple[Floats, Floats]:
        parts = []
        for index, (each, values) in enumerate(zip(self._problem.conditions, limited, strict=True)):
            shape = each.lower.shape if len(each.lower) > 1 else (np.size(values),)
            parts.append(each.margins(checked_array(values, shape, f"constraint {index}")))
        return _joined(parts)

    def _margin_slopes(self, x: Floats, limited: list[Any]) -> tuple[Floats, Floats]:
        parts = []
        for index, (each, values) in enumerate(zip(self._problem.conditions, limited, strict=True)):
            assert each.jac is not None
            shape, what = (np.size(values), self._size), f"the jac of constraint {index}"
            parts.append(
                each.margin_slopes(checked_array(each.jac(x.copy(), *each.args), shape, what))
            )
        return _joined(parts)


def _joined(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    if len(parts) == 1:
        return parts[0]
    inequalities, equalities = zip(*parts, strict=True)
    return np.concatenate(inequalities), np.concatenate(equalities)


def _finite(value: Any) -> float:
    if not isinstance(value, float):
        array = np.asarray(unmasked(value))
        if array.size != 1 or (array.dtype.kind not in "biuf" and not _is_real(array.item())):
            found = f"an array of shape {array.shape}" if array.size > 1 else type(value).__name__
            raise Refusal(f"returned {found} instead of a number", reprlib.repr(value))
        value = float(array.item())
    if not -_HUGE < value < _HUGE:
        found = f"a value beyond {_HUGE:g}" if math.isfinite(value) else str(float(value))
        raise Refusal(f"returned {found}", is_error=False)
    return float(value)


def _is_real(value: Any) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, complex)


def _pair(output: Any) -> tuple[Any, Any]:
    if not isinstance(output, tuple | list) or len(output) != 2:
        raise Refusal("returned no (value, gradient) pair, though jac=True", reprlib.repr(output))
    return output[0], output[1]


def unmasked(output: Any) -> Any:
    """Return a masked array with NaN in its gaps, where NumPy would convert them to numbers."""
    return output.astype(float).filled(np.nan) if hasattr(output, "filled") else output


def _reals(output: Any, what: str) -> Floats:
    array = np.asarray(output.toarray() if hasattr(output, "toarray") else unmasked(output))
    if array.dtype.kind == "b" and what.startswith("constraint"):
        raise Refusal(
            f"{what} returned true or false instead of a number",
            "Return by how much it holds, as x[0] - 1 for x[0] >= 1.",
        )
    if array.dtype.kind == "c":
        array = np.where(array.imag == 0, array.real, np.nan)
    return array.astype(float)


def checked_array(output: Any, shape: tuple[int, ...], what: str) -> Floats:
    """Return a finite copy in this shape of what the user's function ``what`` returned."""
    if output is None:
        raise Refusal(f"{what} returned None")
    array = _reals(output, what)
    if array.shape != shape:
        if array.squeeze().shape != tuple(length for length in shape if length != 1):
            raise Refusal(f"{what} returned shape {array.shape} instead of {shape}")
        array = array.reshape(shape)
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise Refusal(f"{what} returned nan or inf", is_error=False)
    return array


def _columns(output: Any, count: int, what: str) -> Floats:
    array = np.atleast_2d(_reals(output, what))
    if array.ndim != 2 or array.shape[1] != count:
        raise Refusal(
            f"{what} returned the wrong shape for vectorized=True",
            f"It was given {count} points, one a column, and returned shape {np.shape(output)}.",
        )
    return array
