"""What a worker does: call the user's function at some points, and check what it returns."""

import math
import reprlib
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parglob.arrays import Floats
from parglob.derivatives.points import Points
from parglob.problem.evaluation import Failure, Refusal, failure_of, unmasked
from parglob_scheduler import Steps, record

#: The bytes of the centre, the number of points, and the bytes of their two arrays. A request has
#: the same form, with one point unless the function is vectorized.
Task = tuple[bytes, int, bytes, bytes]

#: A last coordinate, which takes what is written to ``NO_VARIABLE``.
_SPARE = bytes(8)


@record("misfit")
class Misfit(NamedTuple):
    """The function returned the wrong kind of thing, which no other step would mend."""

    found: str


def tasks_of(centre: Floats, points: Points, each: int) -> Iterator[Task]:
    """Cut a wave into tasks of ``each`` points."""
    shared, (variables, coordinates) = centre.tobytes(), points
    for start in range(0, points.size, each):
        moved = variables[start : start + each]
        yield shared, len(moved), moved.tobytes(), coordinates[start : start + each].tobytes()


@dataclass(frozen=True)
class Evaluation:
    """The same from one call to the next, so that a warm pool need not send it again.

    The answer at a point is a float, a vector, a ``Failure``, a ``Misfit`` or a ``Crash``.
    """

    function: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    complex_step: bool
    #: Whether points may well lie outside the domain, so that NumPy's warnings mean nothing.
    exploring: bool

    is_flat: ClassVar[bool] = True

    @property
    def farmable(self) -> bool:
        return not self.vectorized

    def start(self, task: Task) -> Steps:
        centre, count, variables, coordinates = task
        if self.vectorized:
            return self.by_point((yield [task]), count)
        rows = zip(_cut(variables, count), _cut(coordinates, count), strict=True)
        return (yield [(centre, 1, *row) for row in rows])

    def answer(self, request: Task) -> Any:
        centre, count, variables, coordinates = request
        moved = np.frombuffer(variables, np.intp)
        values = np.frombuffer(coordinates, complex if self.complex_step else float)
        if self.vectorized:
            points = Points(moved.reshape(count, -1), values.reshape(count, -1))
            return self.at(points.dense(np.frombuffer(centre)).T)
        x = np.frombuffer(centre + _SPARE).astype(values.dtype)
        x[moved] = values
        return self.at(x[:-1])

    def arguments(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        """Return what the function is called with, call by call, for points that are rows."""
        return [rows.T] if self.vectorized else list(rows)

    def by_point(self, answers: list[Any], count: int) -> list[Any]:
        """Return an answer a point, given one a call. A failed call fails all of its points."""
        if not self.vectorized:
            return answers
        return answers[0] if isinstance(answers[0], list) else answers * count

    def at(self, x: NDArray[Any]) -> Any:
        """Call the function with an array that it is free to change."""
        block = x.shape[1:]
        try:
            output = self._call(np.ascontiguousarray(x))
            if isinstance(output, float) and not (self.vectorized or self.complex_step):
                return _scalar(output)
            return self._read(output, block)
        except (Exception, SystemExit) as error:
            return failure_of(error)

    def _call(self, x: NDArray[Any]) -> Any:
        if self.exploring:
            with np.errstate(all="ignore"):
                return self.function(x, *self.args)
        # Warning filters belong to the whole process, so other threads must leave them alone.
        if self.complex_step and threading.current_thread() is threading.main_thread():
            with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
                return self.function(x, *self.args)
        return self.function(x, *self.args)

    def _read(self, output: Any, block: tuple[int, ...]) -> Any:
        array = _numbers(output)
        if array is None:
            return Misfit(f"{reprlib.repr(output)} instead of numbers")
        if self.complex_step and array.dtype != complex:
            return Misfit("a real value for a complex point, so it cannot take the complex step")
        if not self.complex_step and array.dtype == complex:
            raise Refusal("returned a complex number", is_error=False)
        # A Python number would not tell that it has the digits of single precision only.
        is_full = array.itemsize >= 8
        if not block:
            if not array.size or array.squeeze().ndim > 1:
                return Misfit(f"shape {array.shape} instead of a number or a vector")
            return _scalar(array.item()) if array.size == 1 and is_full else array.ravel()
        if array.ndim > 2 or not array.size or (array.shape[-1:] or (1,)) != block:
            return Misfit(
                f"shape {array.shape} for {block[0]} points, though vectorized means one point "
                "a column, in and out"
            )
        if array.size == block[0] and is_full:
            return array.ravel().tolist()
        return list(np.atleast_2d(array).T)


def _cut(data: bytes, count: int) -> list[bytes]:
    width = len(data) // count
    return [data[start : start + width] for start in range(0, len(data), width)]


def _scalar(value: float | complex) -> float | complex | Failure:
    if isinstance(value, complex):
        return value
    return float(value) if math.isfinite(value) else Failure(f"returned {value}", is_error=False)


def _numbers(output: Any) -> NDArray[Any] | None:
    """Return a copy, since the function may use its array again. Short floats stay short."""
    try:
        array = np.asarray(unmasked(output))
        if array.dtype == object:
            return np.array([float(each) for each in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "biufc":
        return None
    if array.dtype.kind == "f" and array.itemsize < 8:
        return array.copy()
    return array.astype(complex if array.dtype.kind == "c" else float)
