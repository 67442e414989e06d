"""Derivatives: accuracy beside other libraries, cost, memory and parallel efficiency."""

import contextlib
import math
import subprocess
import sys
import time
import warnings

import numpy as np

import parglob
from derivatives_cases import HELD_OUT, TABLE_6_1, TUNED_ON, digits, draw
from harness import heading, main, row, seconds
from sleeping import Sleeper, on_warm_pool, real_sleep


def table_6_1(quick):
    formulas = [(parglob.gradient, 0, order) for order in (1, 2, 4)]
    formulas += [(parglob.hessian, 1, order) for order in (1, 2)]
    points = np.linspace(-1, 1, 11)
    heading("error / published", "f', 1", "f', 2", "f', 4", "f'', 1", "f'', 2")
    for name, (fun, *derivatives, published) in TABLE_6_1.items():
        ratios = []
        for (call, degree, order), figure in zip(formulas, published, strict=True):
            found = np.array([call(fun, x, order=order).item() for x in points])
            exact = derivatives[degree](points)
            ratios.append(f"{(abs(found - exact) / np.maximum(1, abs(exact))).max() / figure:.2f}")
        row(name, *ratios)


def counts(quick):
    from scipy.optimize import rosen, rosen_der
    from scipy.sparse import diags_array

    def line(name, call, fun, size, orders, **keywords):
        x = np.linspace(0, 1, size)
        runs = (call(fun, x, order=order, full_output=True, **keywords) for order in orders)
        row(name, size, *(run.nfev for run in runs), *[""] * (3 - len(orders)))

    band = diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(1000, 1000))
    heading("evaluations", "n", "order 1", "order 2", "order 4")
    line("gradient", parglob.gradient, rosen, 20, (1, 2, 4))
    line("Jacobian", parglob.jacobian, rosen_der, 20, (1, 2, 4))
    line("Hessian from `grad`", parglob.hessian, None, 20, (1, 2), grad=rosen_der)
    line("Hessian from values", parglob.hessian, rosen, 20, (1, 2))
    line("tridiagonal Jacobian", parglob.jacobian, rosen_der, 1000, (1, 2, 4), sparsity=band)


def _libraries():
    """Return for each library a function from ``(fun, x)`` to a slope and its stated error."""
    import jacobi
    import numdifftools
    import scipy.differentiate

    def ours(fun, x):
        result = parglob.gradient(fun, [x], adaptive=True, full_output=True)
        return result.value, result.error

    def of_scipy(fun, x):
        result = scipy.differentiate.derivative(fun, x)
        return result.df, result.error

    def of_numdifftools(fun, x):
        result = numdifftools.Derivative(fun, full_output=True)(x)
        return result.estimate, result.error_estimate

    return {
        "parglob": ours,
        "scipy.differentiate": of_scipy,
        "numdifftools": of_numdifftools,
        "jacobi": jacobi.jacobi,
    }


def _score(differentiate, case):
    """Return the correct digits, whether the stated error covers the true one, and the calls."""
    calls = []

    def counted(t):
        calls.append(t)
        return case.fun(np.float64(t))

    slope = error = math.nan
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(parglob.EvaluationError):
        found = differentiate(np.vectorize(counted, otypes=[float]), float(case.x))
        slope, error = (np.asarray(each).item() for each in found)
    return digits(slope, case), float(abs(slope - case.slope) <= 10 * error), len(calls)


def hard_cases(quick):
    libraries, count = _libraries(), 1 if quick else 30
    for title, families in (("tuned on", TUNED_ON), ("held out", HELD_OUT)):
        heading(f"mean digits, {title}", *libraries)
        scores = []
        for family in families:
            cases = draw(family, count, seed=2)
            block = np.array(
                [[_score(each, case) for each in libraries.values()] for case in cases]
            )
            row(family.__name__.replace("_", " "), *(f"{x:.1f}" for x in block[..., 0].mean(0)))
            scores.append(block)
        found, honest, calls = np.concatenate(scores).T
        row(f"**all {found.shape[1]} cases**", *(f"**{x:.1f}**" for x in found.mean(1)))
        row("cases with under 1 digit", *(found < 1).sum(1))
        row("true error within 10 x stated", *(f"{x:.1%}" for x in honest.mean(1)))
        row("evaluations, mean / most", *(f"{x.mean():.0f} / {x.max():.0f}" for x in calls))
        print()


def memory(quick):
    size = 100 if quick else 1000
    heading(f"Hessian from values, n = {size}", "evaluations", "peak of the caller, MB")
    for workers in (None, 1):
        script = (
            "import numpy as np, parglob, resource;"
            f"r = parglob.hessian(lambda x: x @ x, np.zeros({size}), workers={workers},"
            f" full_output=True); assert np.allclose(r.value, 2 * np.eye({size}));"
            "print(r.nfev, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)"
        )
        row(
            f"workers={workers}",
            *subprocess.check_output([sys.executable, "-c", script], text=True).split(),
        )


def overhead(quick):
    from scipy.optimize import approx_fprime

    def cost(call, repeats=20 if quick else 300):
        call()
        started = time.perf_counter()
        for _ in range(repeats):
            call()
        return (time.perf_counter() - started) / repeats

    def bowl(x):
        return x @ x

    heading("gradient of order 1", "approx_fprime, ms", "serial / that", "warm Pool(2), ms")
    with parglob.Pool(2) as pool:
        for x in (np.ones(2), np.ones(20), np.ones(200)):
            peer = cost(lambda x=x: approx_fprime(x, bowl))
            serial, pooled = (
                cost(lambda x=x, on=on: parglob.gradient(bowl, x, order=1, workers=on))
                for on in (None, pool)
            )
            row(f"n = {len(x)}", 1000 * peer, serial / peer, 1000 * pooled)


def timed_gradients(pool, size, variables, lengths):
    def run(length, count):
        parglob.gradient(Sleeper(length), np.ones(count), order=4, workers=pool)

    def first_and_later(length):
        first = seconds(lambda: run(length, variables))
        return first, seconds(lambda: run(length, variables), 5) if first < 3 else first

    run(0.002, size)
    return [first_and_later(length) for length in lengths]


def _experiments(backend, size, lengths):
    """Return a part that runs E1 and, on many workers, E2."""

    def part(quick):
        workers, variables, times = (2, 10, [0.01]) if quick else (size, 500, lengths)
        e1, e2 = on_warm_pool(backend, workers, both_experiments, variables, times)
        heading(f"{backend}, {workers} workers", "evaluation, ms", "first call", "later calls")
        runs = [("E1", 4 * variables / workers, *each) for each in zip(times, e1, strict=True)]
        runs += [("E2, of its ceiling", math.ceil(80 / workers), 0.1, each) for each in e2]
        for name, rounds, length, taken in runs:
            each = min(real_sleep(length) for _ in range(3))  # A disturbed sleep would flatter.
            row(name, f"{1000 * length:g}", *(f"{rounds * each / one:.3f}" for one in taken))

    return part


def both_experiments(pool, size, variables, lengths):
    e1 = timed_gradients(pool, size, variables, lengths)
    return e1, timed_gradients(pool, size, 20, [0.1] if size > 8 else [])


if __name__ == "__main__":
    main(
        __doc__,
        table_6_1=table_6_1,
        counts=counts,
        hard_cases=hard_cases,
        memory=memory,
        overhead=overhead,
        few_processes=_experiments("processes", 8, [0.001, 0.01, 0.1]),
        few_mpi=_experiments("mpi", 8, [0.001, 0.01, 0.1]),
        few_dask=_experiments("dask", 8, [0.001, 0.01, 0.1]),
        many_processes=_experiments("processes", 63, [0.01, 0.1]),
        many_mpi=_experiments("mpi", 63, [0.01, 0.1]),
    )
