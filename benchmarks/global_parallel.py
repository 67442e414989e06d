"""How much sooner 63 workers reach a target than one, and how busy they are.

In ``speedup`` the workers are processes whose function sleeps for 50 ms. One worker's time is not
waited for: it is its count of evaluations times 50 ms, which leaves out its overhead and so favours
it. The other parts count the ticks of a simulated clock, one for each wave of evaluations.
"""

import statistics
import time

import numpy as np

import parglob
from global_bbob import TARGETS
from global_cases import MULTIMODAL, Moved
from global_clock import Clock
from harness import heading, main, row
from minima_landscapes import generate
from parglob import problems

SECONDS, TARGET, SEED = 0.05, 1e-4, 7


def speedup(quick):
    workers, names = (4, ["Levy"]) if quick else (63, MULTIMODAL)
    seconds = SECONDS / 20 if quick else SECONDS
    heading("Function", "One worker, s", f"{workers} workers, s", "Sooner by")
    ratios = []
    with parglob.Pool(workers) as pool:
        warming = Moved("Levy", SEED, seconds)
        parglob.minimize(warming, warming.bounds, max_evals=4 * workers, workers=pool, seed=SEED)
        for name in names:
            quickly, slowly = Moved(name, SEED), Moved(name, SEED, seconds)
            keywords = {"bounds": quickly.bounds, "target": TARGET, "seed": SEED}
            alone = parglob.minimize(quickly, max_evals=100_000, **keywords)
            started = time.perf_counter()
            shared = parglob.minimize(slowly, workers=pool, max_time=40, **keywords)
            one, many = alone.nfev * seconds, time.perf_counter() - started
            ratios.append(one / many if shared.fun <= TARGET else 0.0)
            row(name, _shown(one, alone), _shown(many, shared), ratios[-1])
    row("Median", "", "", statistics.median(ratios))


def _shown(seconds, result):
    return f"{seconds:.1f}" if result.fun <= TARGET else f"over {seconds:.0f}"


def smooth(quick):
    """Ticks to the target on the BBOB functions of 10 variables that have one smooth valley."""
    import ioh

    heading("BBOB function", "One worker", "63 workers", "Busy")
    for function in [1] if quick else [2, 8, 9, 10, 11, 12, 14]:
        runs = []
        for instance in range(6, 11):
            problem = ioh.get_problem(function, instance, 10)
            alone, shared = Clock(1), Clock(63)
            keywords = {"target": problem.optimum.y + TARGET, "max_evals": 50_000, "seed": instance}
            for clock in (alone, shared):
                clock.run(parglob.minimize, _plain(problem), [(-5, 5)] * 10, **keywords)
            runs.append((alone.ticks, shared.ticks, shared.busy))
        one, many, busy = np.median(runs, axis=0)
        row(function, round(one), round(many), f"{busy:.0%}")


def budgets(quick):
    """What 63 workers make of a fixed budget on all BBOB functions, and how long they take."""
    import ioh

    heading("n", "max_evals", "Ticks", "Fewest possible", "Share of targets")
    for size, budget in [(4, 2000)] if quick else [(4, 2000), (10, 5000), (10, 20_000)]:
        runs = []
        for function in [1] if quick else range(1, 25):
            problem, clock = ioh.get_problem(function, 6, size), Clock(63)
            bounds = [(-5, 5)] * size
            result = clock.run(parglob.minimize, _plain(problem), bounds, max_evals=budget, seed=6)
            runs.append((clock.ticks, np.mean(result.fun - problem.optimum.y <= TARGETS)))
        ticks, share = np.mean(runs, axis=0)
        row(size, budget, round(ticks), -(-budget // 63), share)


def all_minima(quick):
    """Ticks until find_minima, without gradients, stops by its own rule."""
    heading("Function", "Minima", "Found", "One worker", "63 workers", "Busy")
    cases = {}
    for name in ["six_hump_camel", "rastrigin", "m0", "holder"]:
        problem = getattr(problems, name)()
        cases[name] = problem.fun, problem.bounds, problem.args, problem.known.minima
    for family, size in [("wells", 3), ("bowls", 4), ("warped", 5)]:
        fun, bounds, minima = generate(family, size, SEED)
        cases[f"{family}, n = {size}"] = fun, bounds, (), len(minima)
    for name, (fun, bounds, args, count) in list(cases.items())[: 1 if quick else None]:
        runs = []
        for seed in range(SEED, SEED + 3):
            alone, shared = Clock(1), Clock(63)
            for clock in (alone, shared):
                result = clock.run(parglob.find_minima, fun, bounds, args=args, seed=seed)
            runs.append((len(result.minima), alone.ticks, shared.ticks, shared.busy))
        found, one, many, busy = np.mean(runs, axis=0)
        row(name, count, found, round(one), round(many), f"{busy:.0%}")


def _plain(problem):
    return lambda x: problem(x)


if __name__ == "__main__":
    main(__doc__, speedup=speedup, smooth=smooth, budgets=budgets, all_minima=all_minima)
