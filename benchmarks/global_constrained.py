"""The 24 constrained problems of CEC 2006, from pygmo, beside SciPy's differential evolution.

As in the competition, an equality holds within 1e-4, and a problem is solved by a feasible point
within 1e-4 of the best known value, in 100,000 evaluations.
"""

import warnings

import numpy as np
from scipy import optimize

import parglob
from harness import heading, main, row

BUDGET, TOLERANCE = 100_000, 1e-4


class Judge:
    """Counts the points at which a problem is evaluated, and notices when it is solved."""

    def __init__(self, number, budget):
        import pygmo

        self._problem = pygmo.problem(pygmo.cec2006(number))
        self.target = self._problem.fitness(pygmo.cec2006(number).best_known())[0] + TOLERANCE
        self.bounds = list(zip(*self._problem.get_bounds(), strict=True))
        equalities, inequalities = self._problem.get_nec(), self._problem.get_nic()
        self.lower = np.array([-TOLERANCE] * equalities + [-np.inf] * inequalities)
        self.upper = np.array([TOLERANCE] * equalities + [0.0] * inequalities)
        self.count, self.solved_at, self._budget = 0, None, budget
        self._seen = {}

    def fun(self, x):
        return self._outputs(x)[0]

    def constraint(self, margin=0.0):
        lower, upper = self.lower + margin, self.upper - margin
        return optimize.NonlinearConstraint(lambda x: self._outputs(x)[1:], lower, upper)

    def _outputs(self, x):
        key = x.tobytes()
        if key not in self._seen:
            self.count += 1
            outputs = self._problem.fitness(x)
            self._seen = {key: outputs}
            limited = outputs[1:]
            if outputs[0] <= self.target and all((self.lower <= limited) & (limited <= self.upper)):
                self.solved_at = self.solved_at or self.count
        return self._seen[key]

    @property
    def is_over(self):
        return bool(self.solved_at) or self.count >= self._budget


def by_parglob(number, budget, seed):
    judge = Judge(number, budget)
    # The judge allows no breach at all, so the limits are drawn in by parglob's tolerance.
    parglob.minimize(
        judge.fun,
        judge.bounds,
        constraints=judge.constraint(margin=1e-8),
        max_evals=budget,
        target=judge.target,
        seed=seed,
    )
    return judge.solved_at


def by_scipy(number, budget, seed):
    judge = Judge(number, budget)
    with warnings.catch_warnings(action="ignore"):
        optimize.differential_evolution(
            judge.fun,
            judge.bounds,
            constraints=judge.constraint(),
            maxiter=budget,
            tol=0,
            polish=False,
            callback=lambda intermediate_result: judge.is_over,
            rng=seed,
        )
    return judge.solved_at if (judge.solved_at or budget) <= budget else None


def table(solve, quick):
    numbers, budget = ([6, 8, 24], 3000) if quick else (range(1, 25), BUDGET)
    heading("Problem", "Evaluations to solve")
    solved = 0
    for number in numbers:
        count = solve(number, budget, seed=1)
        solved += count is not None
        row(f"g{number:02}", count or "unsolved")
    row("Solved", solved)


if __name__ == "__main__":
    main(
        __doc__,
        auto=lambda quick: table(by_parglob, quick),
        scipy=lambda quick: table(by_scipy, quick),
    )
