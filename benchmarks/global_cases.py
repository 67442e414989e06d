"""Test functions for the global benchmarks, with their minima moved away from the centre."""

import time

import numpy as np

from parglob.problem.problem import Problem


def rastrigin(z):
    return z @ z + 10 * (1 - np.cos(2 * np.pi * z)).sum(), 2 * z + 20 * np.pi * np.sin(
        2 * np.pi * z
    )


def ackley(z):
    radius = np.sqrt(z @ z / len(z))
    funnel, ripple = 20 * np.exp(-0.2 * radius), np.exp(np.cos(2 * np.pi * z).sum() / len(z))
    slope = 0.2 * funnel * z / max(radius, 1e-300) + 2 * np.pi * ripple * np.sin(2 * np.pi * z)
    return 20 + np.e - funnel - ripple, slope / len(z)


def schwefel(x):
    root = np.sqrt(np.abs(x))
    sine = np.sin(root)
    return 418.9828872724338 * len(x) - x @ sine, -sine - root * np.cos(root) / 2


class Transformed:
    """``function(D W (x - shift))`` and its gradient, for a rotation W and a diagonal D."""

    def __init__(self, function, size, half_width, rng):
        self.function = function
        self.shift = rng.uniform(-half_width, half_width, size)
        rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
        self.matrix = rng.uniform(1, 4, (size, 1)) * rotation

    def __call__(self, x):
        value, slope = self.function(self.matrix @ (x - self.shift))
        return value, slope @ self.matrix


def tigli_problem(name, size, seed):
    """Return a function of Tigli's Table 4.1, with its gradient. The least value is 0."""
    if name == "Schwefel":
        return Problem(schwefel, [(-500, 500)] * size, jac=True)
    function, half_width = {"Rastrigin": (rastrigin, 5.12), "Ackley": (ackley, 32.768)}[name]
    moved = Transformed(function, size, half_width, np.random.default_rng([seed, size]))
    return Problem(moved, [(-half_width, half_width)] * size, jac=True)


def _griewank(z):
    return 1 + z @ z / 4000 - np.cos(z / np.sqrt(np.arange(1, len(z) + 1))).prod()


def _levy(z):
    w = 1 + z / 4
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    return (
        np.sin(np.pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    )


class Moved:
    """``function(W (x - shift))``, which takes ``seconds`` to evaluate."""

    def __init__(self, name, seed, seconds=0.0, size=10):
        self.function, half_width, rotated = MULTIMODAL[name]
        rng = np.random.default_rng(seed)
        self.bounds, self.seconds = [(-half_width, half_width)] * size, seconds
        self.shift = rng.uniform(-0.6, 0.6, size) * half_width * (self.function is not schwefel)
        self.matrix = (
            np.linalg.qr(rng.standard_normal((size, size)))[0] if rotated else np.eye(size)
        )

    def __call__(self, x):
        if self.seconds:
            time.sleep(self.seconds)
        value = self.function(self.matrix @ (x - self.shift))
        return value[0] if isinstance(value, tuple) else value


#: The function, the half-width of its box, and whether it is rotated. The least value is 0.
MULTIMODAL = {
    "Rastrigin": (rastrigin, 5.12, False),
    "Rastrigin, rotated": (rastrigin, 5.12, True),
    "Ackley": (ackley, 32.768, False),
    "Ackley, rotated": (ackley, 32.768, True),
    "Griewank, rotated": (_griewank, 600, True),
    "Levy": (_levy, 10, False),
    "Levy, rotated": (_levy, 10, True),
    "Schwefel": (schwefel, 500, False),
}
