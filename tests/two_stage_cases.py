"""Small random two-stage programs, written as SMPS and solved independently by SciPy."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

KINDS = ("binary", "integer", "continuous", "mixed")


@dataclass
class Case:
    """Minimise ``cost[s] @ z`` on average, with ``matrix[s] @ z >= side[s]`` and ``z = (x, y)``."""

    first: int
    upper: np.ndarray
    integer: np.ndarray
    cost: np.ndarray
    matrix: np.ndarray
    side: np.ndarray
    probabilities: np.ndarray

    def optimum(self, x=None, scenarios=None):
        """Return the extensive form's value, perhaps at a given x; infinity if it is infeasible."""
        n, chosen = self.first, list(scenarios or range(len(self.side)))
        weighted = (self.probabilities[:, None] * self.cost)[chosen]
        matrix = self.matrix[chosen]

        def spread(vector):
            return np.concatenate([vector[:n], np.tile(vector[n:], len(chosen))]).astype(float)

        upper = spread(self.upper)
        lower = np.zeros_like(upper)
        if x is not None:
            # A continuous optimum may sit on a jump, on whose far side solvers' tolerances end.
            leeway = 1e-5 * ~self.integer[:n]
            lower[:n], upper[:n] = x - leeway, x + leeway
        rows = np.hstack([np.vstack(matrix[:, :, :n]), block_diag(*matrix[:, :, n:])])
        found = milp(
            np.concatenate([weighted[:, :n].sum(axis=0), weighted[:, n:].ravel()]),
            constraints=LinearConstraint(rows, self.side[chosen].ravel()),
            integrality=spread(self.integer),
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": 0},
        )
        assert found.status in (0, 2), found.message
        return found.fun if found.success else math.inf

    def write(self, folder):
        """Write the three files, and return the path of the core."""
        _, height, size = self.matrix.shape
        core = ["NAME case", "ROWS", " N cost", *(f" G r{i}" for i in range(height)), "COLUMNS"]
        core += [f" z{j} cost 0" for j in range(size)]
        core += ["BOUNDS"]
        core += [
            f" {'UI' if self.integer[j] else 'UP'} b z{j} {self.upper[j]}" for j in range(size)
        ]
        time = ["TIME case", "PERIODS", " z0 cost one", f" z{self.first} r0 two"]
        stoch = ["STOCH case", "SCENARIOS DISCRETE"]
        for s, probability in enumerate(self.probabilities):
            stoch += [f" SC s{s} ROOT {probability:.17g} two"]
            stoch += [f" z{j} cost {self.cost[s, j]}" for j in range(size)]
            stoch += [f" z{j} r{i} {value}" for (i, j), value in np.ndenumerate(self.matrix[s])]
            stoch += [f" RHS r{i} {self.side[s, i]}" for i in range(height)]
        for suffix, lines in ((".cor", core), (".tim", time), (".sto", stoch)):
            (folder / f"case{suffix}").write_text("\n".join([*lines, "ENDATA\n"]))
        return folder / "case.cor"


def random_case(seed, kind, scenarios=4):
    """Odd seeds have no penalty variable, so that some first stages have no recourse."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    first, second, height = {"binary": 5, "integer": 3}.get(kind, 2), 4, 3
    size = first + second
    upper = np.array([1 if kind == "binary" else 3] * first + [2] * second)
    integer = np.array([kind != "continuous"] * first + [True] * (second - 1) + [False])
    integer[0] &= kind != "mixed"
    matrix = random.integers(-5, 6, (scenarios, height, size)).astype(float)
    cost = random.integers(-9, 10, (scenarios, size)).astype(float)
    side = random.uniform(-7, 3, (scenarios, height)).round(2)
    if seed % 2 == 0:
        matrix[:, :, -1], cost[:, -1], upper[-1] = 1, 12, 100
    probabilities = random.dirichlet(np.full(scenarios, 3.0))
    if seed % 5 == 4:
        probabilities[1] = 0
    return Case(first, upper, integer, cost, matrix, side, probabilities / probabilities.sum())
