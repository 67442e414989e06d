"""How a scheme gets values: it yields a wave of points, and a failure becomes a clear error."""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from parglob.derivatives.evaluation import Misfit
from parglob.derivatives.points import NO_VARIABLE, Points
from parglob.derivatives.question import Question
from parglob.errors import EvaluationError, InputError
from parglob.problem.evaluation import Failure
from parglob_workers import Crash

T = TypeVar("T")

_MOST_SHOWN = 8


class Wave(NamedTuple):
    points: Points
    #: Whether one failure spoils it all, so that the answers may end with that failure.
    fragile: bool


#: A computation that yields waves, is sent the answer at each point, and returns a ``T``.
Scheme = Generator[Wave, list[Any], T]


class Sample(NamedTuple):
    """``values`` has a row a point and a column an output, and is NaN where a call failed."""

    points: Points
    values: NDArray[Any]
    answers: list[Any]

    def failed(self) -> list[int]:
        return np.flatnonzero(~np.isfinite(self.values).all(axis=1)).tolist()


class Sampler:
    """Evaluates points that are given by their free variables.

    ``retries`` is None unless answers are being stored. Then a wave goes on after a failure, and
    a failed point is tried once more for each earlier run that ended in an error.
    """

    def __init__(self, question: Question, retries: int | None = None) -> None:
        self.nfev = 0
        #: The relative rounding of the shortest type of float that the function has returned.
        self.precision = 0.0
        self._question = question
        self._retries = retries
        self._outputs = question.outputs
        self._user_index = np.append(question.box.free, NO_VARIABLE)

    def require(self, points: Points) -> Scheme[NDArray[Any]]:
        """Return the values, which are all finite."""
        return (yield from self.attempt(points, required=points.size)).values

    def attempt(self, points: Points, required: int = 0) -> Scheme[Sample]:
        """Evaluate the points, of which only the first ``required`` have to succeed."""
        points = Points(self._user_index[points.variables], points.coordinates)
        answers = yield Wave(points, fragile=required == points.size and self._retries is None)
        self.nfev += len(answers)
        sample = self._read(points, answers)
        failed = sample.failed() if required else []
        for _ in range(self._retries or 0):
            if failed and failed[0] < required:
                again = yield Wave(points.pick(failed), fragile=False)
                self.nfev += len(again)
                for place, answer in zip(failed, again, strict=True):
                    answers[place] = answer
                sample = self._read(points, answers)
                failed = sample.failed()
        if failed and failed[0] < required:
            raise self.error(sample, failed[0])
        return sample

    def error(self, sample: Sample, place: int, opening: str = "") -> Exception:
        """Return the error for the point that failed at ``place``."""
        question, answer = self._question, sample.answers[place]
        if isinstance(answer, Misfit):
            return self._misfit(sample.points, place, answer.found)
        if isinstance(answer, Crash):
            answer = Failure(answer.reason)
        elif not isinstance(answer, Failure):
            values = sample.values[place]
            output = int(np.isfinite(values).argmin())
            output_name = question.box.free[output] if question.source == "grad" else output
            which = f" as output {output_name}" if len(values) > 1 else ""
            answer = Failure(f"returned {values[output]}{which}", is_error=False)
        remedy = ""
        if question.complex_step:
            remedy = " The complex step needs a function that computes with complex numbers."
        elif sample.points.variables[place, 0] != NO_VARIABLE and not question.adaptive:
            remedy = " If it is undefined there, give bounds, or set adaptive to step back."
        where = self._describe(sample.points, place)
        text = f"{opening}{question.source} {answer.cause} at {where}.{remedy}\n{answer.detail}"
        return EvaluationError(text.rstrip())

    def _read(self, points: Points, answers: list[Any]) -> Sample:
        kind = complex if self._question.complex_step else float
        if self._outputs in (1, None) and set(map(type, answers)) == {kind}:
            self._outputs, values = 1, np.array(answers)[:, None]
        else:
            good = [place for place, each in enumerate(answers) if not isinstance(each, tuple)]
            self._check_sizes(points, answers, good)
            values = np.full((len(answers), self._outputs or 1), np.nan, kind)
            for place in good:
                values[place] = answers[place]
            for dtype in {getattr(answers[place], "dtype", values.dtype) for place in good}:
                self.precision = max(self.precision, float(np.finfo(dtype).eps))
        if self._question.source == "grad":
            values = values[:, self._question.box.free]
        return Sample(points, values, answers)

    def _check_sizes(self, points: Points, answers: list[Any], places: Sequence[int]) -> None:
        for place in places:
            size = np.size(answers[place])
            self._outputs = self._outputs or size
            if size != self._outputs:
                found = f"{size} value{'s' * (size > 1)} instead of {self._outputs}"
                raise self._misfit(points, place, found, self._size_remedy())

    def _size_remedy(self) -> str:
        question = self._question
        if question.source == "grad":
            return " It must return one for each variable."
        if question.kind != "jacobian":
            return f" A {question.kind} is of one value; for several, ask for a jacobian."
        if question.pattern is not None:
            return " It must return one for each row of sparsity."
        return " It must return as many at every point."

    def _misfit(self, points: Points, place: int, found: str, remedy: str = "") -> InputError:
        source, where = self._question.source, self._describe(points, place)
        return InputError(f"At {where}, {source} returned {found}.{remedy}", source)

    def _describe(self, points: Points, place: int) -> str:
        box, one = self._question.box, points.pick([place])
        point = one.dense(box.point)[0].tolist()
        moved = [index for index in one.variables[0].tolist() if index != NO_VARIABLE]
        whole = _listed([repr(value) for value in point])
        if not moved:
            return f"x = [{whole}] itself"
        steps = _listed([f"{box.names[index]!r} to {point[index]!r}" for index in moved])
        return f"the point [{whole}], a step of variable{'s' * (len(moved) > 1)} {steps}"


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_MOST_SHOWN] + ["..."] * (len(texts) > _MOST_SHOWN))
