from types import SimpleNamespace

import numpy as np
import pytest


class Recorder:
    """A function that keeps the points it was called at."""

    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        return self.fun(x, *args)

    def stayed_within(self, bounds):
        lower, upper = np.transpose(bounds)
        return bool(((lower <= self.points) & (self.points <= upper)).all())

    def repeated_none(self):
        return len(np.unique(self.points, axis=0)) == len(self.points)


@pytest.fixture
def recorded():
    return Recorder


@pytest.fixture
def smooth():
    """exp(a.x) in three variables, in which no derivative of any order vanishes."""
    rates = np.array([0.7, -1.1, 0.4])

    def fun(x):
        return np.exp(rates @ x)

    return SimpleNamespace(
        x=np.array([0.3, -0.2, 0.5]),
        fun=fun,
        grad=lambda x: rates * fun(x),
        hess=lambda x: np.outer(rates, rates) * fun(x),
    )
