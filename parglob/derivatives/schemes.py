"""From a question to the scheme that answers it."""

from dataclasses import replace
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.derivatives import fixed
from parglob.derivatives.adaptive import Explorer
from parglob.derivatives.layout import Estimate, Pattern, lay_out, symmetrised
from parglob.derivatives.noise import EPSILON, Noise, measure_noise
from parglob.derivatives.question import Question
from parglob.derivatives.result import Derivative
from parglob.derivatives.sampler import Sampler, Scheme
from parglob.errors import EvaluationError


def differentiate(question: Question, sampler: Sampler) -> Scheme[Derivative]:
    """Ask for the waves that the question needs, and return its answer."""
    estimate = yield from _estimate(question, sampler)
    if sampler.precision > EPSILON and question.noise is None and not question.adaptive:
        # The values have turned out to be single precision, for which the steps were too short.
        estimate = yield from _estimate(replace(question, noise=sampler.precision), sampler)
    box, (rows, columns, (height, _)) = question.box, estimate.pattern
    if not np.isfinite(estimate.value).all():
        name = box.name(int(columns[np.isfinite(estimate.value).argmin()]))
        raise EvaluationError(
            f"The {question.kind} by variable {name!r} overflows. Rescale the function."
        )
    size = len(box.point)
    if question.kind == "hessian":
        rows, height = box.free[rows], size
    pattern = Pattern(rows, box.free[columns], (height, size))
    steps = np.zeros(size)
    steps[box.free] = estimate.steps
    return Derivative(
        value=_matrix(question, pattern, estimate.value),
        error=_matrix(question, pattern, estimate.error),
        steps=steps,
        nfev=sampler.nfev,
        kind=question.kind,
        names=box.names,
        x=box.point,
    )


def _estimate(question: Question, sampler: Sampler) -> Scheme[Estimate]:
    box, pattern, order = question.box, question.pattern, question.order
    noise = Noise(max(question.noise, EPSILON)) if isinstance(question.noise, float) else Noise()
    if question.noise == "auto" and not question.adaptive:  # The search measures it anyway.
        noise = yield from measure_noise(sampler, box)
    explorer = Explorer(sampler, box, noise.precision)
    is_hessian = question.kind == "hessian"
    if is_hessian and question.source == "fun":
        if question.adaptive:
            return (yield from explorer.second_derivatives(pattern))
        return (yield from fixed.second_derivatives(sampler, box, pattern, order, noise))

    layout = lay_out(box.size, pattern, symmetric=is_hessian)
    if question.adaptive:
        estimate = yield from explorer.first_derivatives(layout)
    elif question.complex_step:
        estimate = yield from fixed.complex_step(sampler, box, layout, noise)
    else:
        estimate = yield from fixed.first_derivatives(sampler, box, layout, order, noise)
    return symmetrised(estimate) if is_hessian else estimate


def _matrix(question: Question, pattern: Pattern, entries: Floats) -> Any:
    if question.sparse_result:
        from scipy.sparse import csr_array

        return csr_array((entries, pattern[:2]), shape=pattern.shape)
    matrix = np.zeros(pattern.shape)
    matrix[pattern.rows, pattern.columns] = entries
    return matrix[0] if question.kind == "gradient" else matrix
