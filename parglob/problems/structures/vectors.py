"""The few loops over vectors from which the other kernels are built."""

import numpy as np

from parglob.problems.structures.compiled import Vector, kernel_or


@kernel_or(np.dot)
def dot(first: Vector, second: Vector) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel_or(lambda target, factor, other: np.add(target, factor * other, out=target))
def add_to(target: Vector, factor: float, other: Vector) -> None:
    for i in range(len(target)):
        target[i] += factor * other[i]


@kernel_or(lambda target, factor, other: np.multiply(other, factor, out=target))
def assign(target: Vector, factor: float, other: Vector) -> None:
    for i in range(len(target)):
        target[i] = factor * other[i]
