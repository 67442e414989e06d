"""Least-squares fits, the box QP and the local solvers, beside SciPy and quadprog."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize

import fitting_cases as cases
import parglob
from harness import DATA, has_data, heading, main, row
from parglob.local import box_qp

BUDGET = 50_000


def cpu_seconds(call):
    started = time.process_time()
    value = call()
    return time.process_time() - started, value


def nist_problems(quick):
    paths = sorted((DATA / "nist").glob("*.dat"))
    return [cases.read_nist(path) for path in (paths[1:3] if quick else paths)]


class Done(Exception):
    pass


class Counted:
    """Counts the calls of a peer, and ends it at the target or at the end of the budget."""

    def __init__(self, residuals, target=-1.0):
        self.residuals, self.target, self.calls, self.reached = residuals, target, 0, False

    def __call__(self, x):
        if self.calls == BUDGET or self.reached:
            raise Done
        self.calls += 1
        residuals = self.residuals(x)
        self.reached = residuals @ residuals <= self.target
        return residuals

    def total(self, x):
        residuals = self(x)
        total = residuals @ residuals
        return total if total < 1e100 else 1e100


def starts(quick):
    """Digits of the parameters and of their standard errors, and evaluations, from each start."""
    if not has_data("nist"):
        return
    heading("Problem", "Start 1", "SciPy", "Start 2", "SciPy")
    totals = np.zeros((2, 2), dtype=int)
    for case in nist_problems(quick):
        cells = []
        for start in case.starts:
            ours = parglob.least_squares(case.residuals, x0=start, method="local")
            counted, tight = Counted(case.residuals), dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
            peer = optimize.least_squares(counted, start, jac="3-point", max_nfev=5000, **tight)
            norms = np.linalg.norm(peer.jac, axis=0)
            spreads = np.linalg.norm(np.linalg.pinv(peer.jac / norms), axis=1) / norms
            errors = spreads * np.sqrt(2 * peer.cost / (len(peer.fun) - len(start)))
            found = [
                (ours.x, ours.details["standard_errors"], ours.nfev),
                (peer.x, errors, counted.calls),
            ]
            for total, (x, errors, calls) in zip(totals, found, strict=True):
                right = cases.digits(x, case.x), cases.digits(errors, case.errors)
                passed = right[0] >= 6 and right[1] >= 3
                total += passed, calls
                cell = f"{right[0]:.1f} / {right[1]:.1f} / {calls}"
                cells.append(cell if passed else f"**{cell}**")
        row(case.name, *cells)
    for name, (passed, calls) in zip(("parglob", "SciPy"), totals, strict=True):
        print(f"\n{name}: {passed} starts pass, in {calls:,} evaluations")


def _by_parglob(case, box, seed):
    fit = parglob.least_squares(
        case.residuals, box, max_evals=BUDGET, target=case.target, seed=seed
    )
    return fit.nfev if fit.fun <= case.target else None


def _by_evolution(case, box, seed):
    counted, rng = Counted(case.residuals, case.target), np.random.default_rng(seed)
    with contextlib.suppress(Done):
        while True:
            optimize.differential_evolution(counted.total, box, tol=1e-8, maxiter=BUDGET, rng=rng)
    return counted.calls if counted.reached else None


def _by_multistart(case, box, seed):
    counted, rng = Counted(case.residuals, case.target), np.random.default_rng(seed)
    tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-12)
    with contextlib.suppress(Done):
        while True:
            with contextlib.suppress(ValueError):  # It refuses a start that overflows.
                start = rng.uniform(*box.T)
                optimize.least_squares(counted, start, bounds=box.T, x_scale="jac", **tight)
    return counted.calls if counted.reached else None


def _from_boxes(search, seeds, quick):
    if not has_data("nist"):
        return
    heading("Problem", *(f"Box {seed}" for seed in seeds))
    found = []
    for case in nist_problems(quick):
        found.append([search(case, case.box(seed), seed) for seed in seeds])
        row(case.name, *(calls or "missed" for calls in found[-1]))
    row("Reached", *(sum(map(bool, column)) for column in zip(*found, strict=True)))


def boxes(quick):
    _from_boxes(_by_parglob, range(1 if quick else 10), quick)


def boxes_evolution(quick):
    _from_boxes(_by_evolution, range(1 if quick else 2), quick)


def boxes_multistart(quick):
    _from_boxes(_by_multistart, range(1 if quick else 2), quick)


def qp_optimality(quick):
    heading("Method", "Problems", "Largest breach", "Mean solves", "Most solves")
    for method in ("cholesky", "cg", "cg-cholesky"):
        errors, solves = [], []
        for seed in range(100 if quick else 10_000):
            problem = cases.random_qp(seed)
            found = box_qp(*problem, method=method)
            errors.append(cases.optimality_error(*problem, found.x))
            solves.append(found.nit)
        row(method, len(errors), float(max(errors)), float(np.mean(solves)), max(solves))


def _by_lbfgsb(problem, accuracy):
    """Run until ``x`` is as accurate as asked, or until it can get no further."""

    def both(x):
        gradient = problem.matrix @ x + problem.linear
        return x @ (gradient + problem.linear) / 2, gradient

    def stop_when_accurate(intermediate_result):
        if np.abs(intermediate_result.x - problem.x).max() <= accuracy:
            raise StopIteration

    options = {"ftol": 0, "gtol": 0, "maxiter": 10**5, "maxfun": 10**5}
    bounds, start = optimize.Bounds(problem.lower, problem.upper), np.zeros(len(problem.x))
    return optimize.minimize(
        both,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options=options,
        callback=stop_when_accurate,
    ).x


def _by_quadprog(problem):
    import quadprog

    sides = np.hstack([np.eye(len(problem.x)), -np.eye(len(problem.x))])
    limits = np.append(problem.lower, -problem.upper)
    return quadprog.solve_qp(problem.matrix, -problem.linear, sides, limits)[0]


def qp_speed(quick):
    """CPU time as a multiple of box_qp's, with the largest error in x in brackets."""
    heading("Matrix", "On bounds", "box_qp", "cg-cholesky", "cg", "L-BFGS-B", "quadprog")
    for reflections, kind in ((1, "thesis"), (None, "rotated")):
        for active in (0.1, 0.5, 0.9):
            rng = np.random.default_rng(1)
            p = cases.planted_qp(rng, 60 if quick else 1000, 1e5, active, reflections=reflections)
            base, found = min(
                (cpu_seconds(lambda p=p: box_qp(*p[:4]).x) for _ in range(3)),
                key=lambda pair: pair[0],
            )
            accuracy = np.abs(found - p.x).max()
            others = [
                lambda p=p: box_qp(*p[:4], method="cg-cholesky").x,
                lambda p=p: box_qp(*p[:4], method="cg").x,
                lambda p=p, accuracy=accuracy: _by_lbfgsb(p, accuracy),
                lambda p=p: _by_quadprog(p),
            ]
            timed = map(cpu_seconds, others)
            cells = [f"{took / base:.1f} ({np.abs(x - p.x).max():.0e})" for took, x in timed]
            row(kind, f"{active:.0%}", f"1 ({accuracy:.0e})", *cells)


def basins(quick):
    """The share of searches that end where steepest descent does, and evaluations a search."""
    names = "ackley bird giunta griewank guillin_hills holder langermann levy3 levy5 liang m0"
    names = [*names.split(), "piccioni", "rastrigin", "shubert"][: 1 if quick else None]
    solvers, found = ("monotonic", "dogbox", "SLSQP", "L-BFGS-B"), []
    heading("Function", *solvers)
    for name in names:
        problem = getattr(parglob.problems, name)()
        lower, upper = np.array([(each.lower, each.upper) for each in problem.space.variables]).T
        points = np.random.default_rng(0).uniform(lower, upper, (5 if quick else 100, 2))
        ends = [cases.steepest_descent(problem, point, lower, upper) for point in points]
        found.append([])
        for local in solvers:
            runs = [parglob.minimize(problem, x0=x, method="local", local=local) for x in points]
            gaps = np.abs(np.array([run.x for run in runs]) - ends) / (upper - lower)
            found[-1].append(
                [np.mean(gaps.max(axis=1) < 2e-3), np.mean([run.nfev for run in runs])]
            )
        row(name, *(f"{share:.0%} ({calls:.0f})" for share, calls in found[-1]))
    row("Mean", *(f"{share:.1%} ({calls:.0f})" for share, calls in np.mean(found, axis=0)))


def scalar_solvers(quick):
    """Evaluations for each local search of a multistart, without a gradient."""
    problems = {
        "rosenbrock, 2": (optimize.rosen, [(-2, 2)] * 2, ()),
        "rosenbrock, 10": (optimize.rosen, [(-2, 2)] * 10, ()),
    }
    ready = {"six_hump_camel": (), "levy5": (), "rastrigin": (5, 0.5), "griewank": (10, 3)}
    for name, arguments in ready.items():
        made = getattr(parglob.problems, name)(*arguments)
        problems[f"{name}, {len(made.bounds)}"] = made.fun, made.bounds, made.args
    solvers, count = ("SLSQP", "L-BFGS-B", "dogbox", "exact-box", "monotonic"), 2 if quick else 30
    heading("Function, variables", *solvers)
    for name, (fun, bounds, args) in problems.items():
        keywords = {"method": "multistart", "options": {"starts": count}, "seed": 1, "args": args}
        runs = [parglob.minimize(fun, bounds, local=local, **keywords) for local in solvers]
        row(name, *(round(run.nfev / count) for run in runs))


def hybrid(quick):
    """Iterations, and evaluations in brackets."""
    solvers = ("gauss-newton", "hybrid", "hybrid-secant")
    heading("Problem", *solvers, "Sum of squares")
    networks = {f"Network {seed}": cases.network(seed) for seed in range(1 if quick else 8)}
    for name, (residuals, start) in (cases.LARGE_RESIDUALS | networks).items():
        fits = [
            parglob.least_squares(residuals, x0=start, method="local", local=each)
            for each in solvers
        ]
        sums = " / ".join(dict.fromkeys(f"{fit.fun:.7g}" for fit in fits))
        row(name, *(f"{fit.details['iterations']} ({fit.nfev})" for fit in fits), sums)


def patterns(quick):
    """Clouds in which the planted parameters and rows are found, with the median evaluations."""
    heading("Pattern", "Outliers", "50 points", "100 points", "150 points")
    for name, pattern in list(cases.PATTERNS.items())[: 1 if quick else None]:
        cells = []
        for case, planted in enumerate(pattern.planted):
            costs, seeds = [], range(1 if quick else 10)
            for seed in seeds:
                residuals, rows = pattern.hide(case, seed)
                fit = parglob.least_squares(
                    residuals,
                    pattern.bounds,
                    keep=len(rows),
                    seed=seed,
                    max_evals=BUDGET,
                    target=1e-15,
                )
                is_close = np.abs(fit.x - planted).max() < 1e-6
                if is_close and set(rows).isdisjoint(fit.details["outliers"]):
                    costs.append(fit.nfev)
            cells.append(f"{len(costs)} of {len(seeds)} ({statistics.median(costs or [0]):,.0f})")
        row(name, f"{1 - pattern.share:.0%}", *cells)


_JOB = """{task: least_squares, data: points.csv, formula: y = a*exp(-k*t) + c, progress: false,
x0: {a: 1, k: 1, c: 0}, method: local, workers: 1}"""

#: A process inherits its parent's peak memory, so a small one starts the job and measures it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "parglob", sys.argv[1]], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss // 1024)
"""


def rows(quick):
    """A whole job, from the file to the results. The smallest shows what any job costs."""
    heading("Rows", "CPU seconds", "Peak MB", "Output folder, kB")
    for count in (100, 1000) if quick else (100, 100_000, 1_000_000):
        t = np.linspace(0, 10, count)
        y = 3 * np.exp(-0.7 * t) + 0.5 + 0.1 * np.random.default_rng(0).standard_normal(count)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savetxt(folder / "points.csv", np.column_stack([t, y]), "%.8g", ",", header="t,y")
            (folder / "job.yaml").write_text(_JOB)
            command = [sys.executable, "-c", _MEASURE, folder / "job.yaml"]
            used, peak = subprocess.check_output(command, text=True).split()
            stored = sum(path.stat().st_size for path in (folder / "job.out").iterdir())
        row(f"{count:,}", float(used), peak, stored // 1000)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = [starts, boxes, boxes_evolution, boxes_multistart, qp_optimality, qp_speed, basins]
    parts += [scalar_solvers, hybrid, patterns, rows]
    main(__doc__, **{part.__name__: part for part in parts})
