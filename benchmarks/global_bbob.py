"""The 24 BBOB functions, from the ioh package: the share of the targets 1e2 to 1e-8 reached.

Each part is one optimizer, restarted until its budget is spent. The harness counts the evaluations
and ends a run at the budget or at the last target. BBOB_INSTANCES, BBOB_SIZES and BBOB_BUDGETS
(evaluations a variable) select a subset, as lists with commas.
"""

import contextlib
import functools
import itertools
import os
import time
import warnings

import numpy as np
from scipy import optimize

import parglob
from harness import heading, main, row

TARGETS = np.logspace(2, -8, 51)


class Over(BaseException):
    """Passes through every optimizer's handling of failed evaluations."""


class Judge:
    def __init__(self, function, instance, size, budget):
        import ioh

        self._problem = ioh.get_problem(function, instance, size)
        self._least = self._problem.optimum.y
        self.bounds, self.budget = [(-5.0, 5.0)] * size, budget
        self.count, self.error = 0, np.inf

    def check(self):
        if self.count >= self.budget or self.error <= TARGETS[-1]:
            raise Over

    def __call__(self, x):
        self.check()
        self.count += 1
        value = self._problem(x)
        self.error = min(self.error, value - self._least)
        return value


def by_parglob(method, judge, rng):
    seed = int(rng.integers(2**32))
    parglob.minimize(judge, judge.bounds, method=method, max_evals=judge.budget, seed=seed)
    raise Over


def slsqp(judge, rng):
    start = rng.uniform(-5, 5, len(judge.bounds))
    optimize.minimize(judge, start, method="SLSQP", bounds=judge.bounds, options={"ftol": 1e-11})


def differential_evolution(judge, rng):
    optimize.differential_evolution(judge, judge.bounds, tol=0, atol=1e-10, rng=rng)


def dual_annealing(judge, rng):
    optimize.dual_annealing(judge, judge.bounds, rng=rng)


def bipop(judge, rng):
    import cma

    options = {"bounds": [-5, 5], "verbose": -9, "seed": int(rng.integers(1, 2**31))}
    start = functools.partial(rng.uniform, -4, 4, len(judge.bounds))
    cma.fmin2(judge, start, 2, options, restarts=9, bipop=True)


def nlopt_mlsl(judge, rng):
    import nlopt

    size = len(judge.bounds)
    local, search = nlopt.opt(nlopt.LN_BOBYQA, size), nlopt.opt(nlopt.G_MLSL, size)
    local.set_xtol_rel(1e-10)
    search.set_local_optimizer(local)
    search.set_lower_bounds(-5.0)
    search.set_upper_bounds(5.0)

    def objective(x, _):
        try:
            return judge(x)
        except Over:
            search.force_stop()
            return np.inf

    search.set_min_objective(objective)
    nlopt.srand(int(rng.integers(2**31)))
    with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited, RuntimeError):
        search.optimize(rng.uniform(-5, 5, size))
    judge.check()


def score(optimizer, function, instance, size, budget):
    judge = Judge(function, instance, size, budget * size)
    rng = np.random.default_rng([function, instance, size])
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Over):
        while True:
            optimizer(judge, rng)
    return np.mean(judge.error <= TARGETS), judge.count


def chosen(name, default):
    return [int(each) for each in os.environ.get(name, default).split(",")]


def table(optimizer, quick):
    functions = (1, 8, 15) if quick else range(1, 25)
    instances = [6] if quick else chosen("BBOB_INSTANCES", "6,7,8,9,10")
    budgets = [50] if quick else chosen("BBOB_BUDGETS", "100,2000")
    heading("Evaluations", "n", "Share of targets", "CPU microseconds an evaluation")
    score(optimizer, 15, 1, 2, 200)  # Imports are not overhead.
    for budget, size in itertools.product(budgets, chosen("BBOB_SIZES", "2,5,10")):
        started = time.process_time()
        runs = [score(optimizer, f, i, size, budget) for f in functions for i in instances]
        shares, counts = np.array(runs).T
        each = (time.process_time() - started) / counts.sum()
        row(f"{budget} n", size, f"{shares.mean():.3f}", round(each * 1e6))


METHODS = [
    "auto",
    "annealing",
    "cma_es",
    "crs",
    "genetic",
    "memetic_de",
    "mlsl",
    "particle_swarm",
    "vns",
]
OPTIMIZERS = {name: functools.partial(by_parglob, name) for name in METHODS} | {
    "scipy_slsqp": slsqp,
    "scipy_de": differential_evolution,
    "scipy_annealing": dual_annealing,
    "pycma_bipop": bipop,
    "nlopt_mlsl": nlopt_mlsl,
}

if __name__ == "__main__":
    main(__doc__, **{k: functools.partial(table, v) for k, v in OPTIMIZERS.items()})
