"""Small functions with answers known from outside parglob, shared by the tests."""

import os
import signal
import time

import numpy as np

CAMEL_BOUNDS = [(-3, 3), (-2, 2)]
#: Dixon and Szego's values.
CAMEL_VALUES = [-1.0316285, -1.0316285, -0.2154638, -0.2154638, 2.1042503, 2.1042503]


def camel(v):
    x, y = v
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def rastrigin(x):
    return x @ x - np.cos(18 * x).sum()


def bits(result):
    """Return everything that a seed and a window must fix."""
    minima = [(minimum.x.tobytes(), minimum.fun, minimum.hits) for minimum in result.minima]
    return result.x.tobytes(), result.fun, result.nfev, result.nlocal, result.nfailed, minima


class Logged:
    """Wraps a function so that every call, in any process, leaves a line in a file."""

    def __init__(self, function, path):
        self.function, self.path = function, str(path)
        open(path, "a").close()

    def __call__(self, x, *args):
        with open(self.path, "a") as log:
            log.write(" ".join(map(repr, x.tolist())) + "\n")
        return self.function(x, *args)

    def points(self):
        with open(self.path) as log:
            return np.array([[float(word) for word in line.split()] for line in log])


def fault_at(x):
    """Name the fault of a point, or None. One point in 20 has one."""
    kinds = ["exception", "nan", "segfault", "exit", "hang"]
    index = int(abs(x[0]) * 1e13) % 100
    return kinds[index] if index < len(kinds) else None


def fragile_camel(x):
    fault = fault_at(x)
    if fault == "exception":
        raise RuntimeError("mesh is tangled")
    if fault == "segfault":
        os.kill(os.getpid(), signal.SIGSEGV)
    if fault == "exit":
        os._exit(3)
    if fault == "hang":
        time.sleep(600)
    return float("nan") if fault else camel(x)
