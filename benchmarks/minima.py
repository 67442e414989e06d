"""How many local minima find_minima finds, and for how many evaluations.

The calls are counted here, not by parglob. A part takes up to a few minutes; SEEDS (such as "1,2")
and ONLY (names or numbers of problems) in the environment choose other runs than the usual ones.
"""

import csv
import os
import statistics
import time

import numpy as np
from scipy import optimize

import harness
import parglob
from minima_landscapes import FAMILIES, generate
from parglob import problems
from parglob.search.stopping import RULES, Counts

#: The least function plus gradient calls in Voglis's Table 8.1, and the minima found there.
PUBLISHED = {
    ("ackley",): (11940, 121),
    ("bird",): (111304, 158.5),
    ("bohachevsky",): (41444, 25),
    ("giunta",): (28032, 196),
    ("griewank",): (509235, 527.2),
    ("guillin_hills",): (46471, 25),
    ("holder",): (17266, 85),
    ("langermann",): (160964, 257),
    ("levy3",): (151309, 527),
    ("levy5",): (167614, 508),
    ("liang",): (123784, 224.6),
    ("piccioni",): (69571, 43),
    ("rastrigin",): (4563, 49),
    ("schaffer",): (35701, 93.7),
    ("shubert",): (52616, 399.6),
    ("m0",): (30672, 65.1),
    ("m3",): (20199, 25.8),
    ("siam4",): (1413942, 595.6),
    ("rastrigin", 5, 0.5): (67984, 243),
    ("griewank", 5, 5): (3479144, 160.1),
    ("griewank", 10, 3): (165658, 11.1),
    ("shubert", 5, 1): (15134, 32),
    ("shubert", 10, 1): (932732, 1021.2),
}
SMALL = ["six_hump_camel", "rastrigin", "m0", "holder"]


class Counted:
    def __init__(self, function, args=()):
        self.function, self.args, self.calls = function, args, 0

    def __call__(self, x):
        self.calls += 1
        return self.function(x, *self.args)


def seeds(usual):
    return [int(each) for each in os.environ.get("SEEDS", "").split(",") if each] or usual


def is_chosen(name):
    return str(name) in os.environ.get("ONLY", str(name)).split(",")


def run(problem, **keywords):
    """Return the result, and the calls of the function and its gradient."""
    fun, jac = Counted(problem.fun, problem.args), Counted(problem.jac, problem.args)
    result = parglob.find_minima(fun, problem.bounds, jac=jac, **keywords)
    return result, fun.calls + jac.calls


def true_minima(problem, result):
    """Count the distinct results from which SciPy, in a small box about each, does not get away."""
    lower, upper = np.array(problem.bounds, dtype=float).T
    width, rng, ends = upper - lower, np.random.default_rng(0), []
    for minimum in result.minima:
        box = np.clip([minimum.x - 1e-4 * width, minimum.x + 1e-4 * width], lower, upper)
        end = optimize.minimize(
            problem.fun,
            (box[0] + 0.3 * (box[1] - box[0]) * (1 + rng.random(len(width)))),
            args=problem.args,
            jac=problem.jac,
            bounds=box.T,
            method="L-BFGS-B",
            options={"ftol": 0, "gtol": 1e-12, "maxfun": 60},
        )
        if np.abs((end.x - minimum.x) / width).max() < 5e-5 or end.fun >= minimum.fun:
            ends.append(end.x / width)
    ends = np.array(ends)
    return sum(not (np.abs(ends[:i] - end).max(axis=1) < 1e-4).any() for i, end in enumerate(ends))


def voglis(quick):
    """The default call with gradients, stopping by its own rule."""
    harness.heading("Function", "Minima", "Found", "False", "Calls", "Published found", "Ratio")
    shares, ratios, ends = [], [], set()
    for (name, *arguments), (calls, found) in PUBLISHED.items():
        label = name + (f" n={arguments[0]}" if arguments else "")
        if not is_chosen(label) or (quick and label not in SMALL):
            continue
        problem = getattr(problems, name)(*arguments)
        runs = [run(problem, seed=seed) for seed in seeds([1] if quick else [1, 2, 3])]
        true = [true_minima(problem, result) for result, _ in runs]
        false = sum(len(result.minima) for result, _ in runs) - sum(true)
        cost = statistics.mean(cost for _, cost in runs)
        ends |= {result.details["stop"] for result, _ in runs}
        shares.append(np.mean(true) / problem.known.minima)
        ratios.append(cost / calls)
        cells = f"{np.mean(true):.1f}", false, round(cost), f"{found:g}", ratios[-1]
        harness.row(label, problem.known.minima, *cells)
    print(f"\nMean share found {np.mean(shares):.4f}; stopped by {', '.join(sorted(ends))};")
    print(f"geometric mean of the ratios {statistics.geometric_mean(ratios):.3f}.")


def scipy_multistart(fun, bounds, seed, budget):
    """Return the ends of the L-BFGS-B searches, from uniform points, that the budget finishes."""
    rng, (lower, upper), ends = np.random.default_rng(seed), bounds.T, []
    counted = Counted(lambda u: fun(lower + u * (upper - lower)))
    while True:
        end = optimize.minimize(counted, rng.random(len(lower)), bounds=[(0, 1)] * len(lower))
        if counted.calls > budget:
            return ends
        ends.append(lower + end.x * (upper - lower))


def by_parglob(**keywords):
    def search(fun, bounds, seed, budget):
        counted = Counted(fun)
        result = parglob.find_minima(counted, bounds, seed=seed, max_evals=budget, **keywords)
        assert counted.calls <= budget
        return [minimum.x for minimum in result.minima]

    return search


def generated(quick):
    """The share of the minima found without gradients, in 40 n evaluations for each."""
    searches = {
        "auto": by_parglob(),
        "auto without guesses": by_parglob(options={"guesses": False}),
        "mlsl": by_parglob(method="mlsl"),
        "SciPy multistart": scipy_multistart,
    }
    sizes = [2] if quick else range(2, 7)
    cases = [
        (family, size, seed, *generate(family, size, seed))
        for family in FAMILIES
        for size in sizes
        for seed in seeds([10] if quick else [10, 11, 12, 13])
    ]
    harness.heading("Method", "All", *FAMILIES, *(f"n = {size}" for size in sizes))
    for label, search in searches.items():
        if not is_chosen(label):
            continue
        shares = {}
        for family, size, seed, fun, bounds, minima in cases:
            found = np.reshape(search(fun, bounds, seed, 40 * size * len(minima)), (-1, 1, size))
            gaps = np.abs((found - bounds[:, 0]) / (bounds[:, 1] - bounds[:, 0]) - minima)
            shares[family, size, seed] = (gaps.max(axis=2) < 1e-3).any(axis=0).mean()
        means = [
            np.mean([share for case, share in shares.items() if group in (None, *case[:2])])
            for group in (None, *FAMILIES, *sizes)
        ]
        harness.row(label, *(f"{mean:.3f}" for mean in means))


def niching(quick):
    """CEC 2013: the share of the global optima found, as a mean over the five accuracies."""
    if not harness.has_data("tables/cec2013_problems.csv"):
        return
    import ioh

    with open(harness.DATA / "tables/cec2013_problems.csv") as table:
        rows = [row for row in csv.DictReader(table) if is_chosen(row["problem"])]
    harness.heading("Problem", "n", "Optima", "Evaluations", "Peak ratio")
    ratios = []
    for row in rows[:5] if quick else rows:
        number, size, optima = (int(row[key]) for key in ("problem", "dimension", "global_optima"))
        peaks, calls = [], []
        for seed in seeds([1]):
            problem = ioh.problem.CEC2013.create(1100 + number, 1, size)
            bounds, budget = (
                np.c_[problem.bounds.lb, problem.bounds.ub],
                int(row["max_evaluations"]),
            )
            fun = Counted(problem)
            result = parglob.find_minima(fun, bounds, maximize=True, max_evals=budget, seed=seed)
            calls.append(fun.calls)
            gaps = peak_gaps(result, float(row["optimum_value"]), float(row["niche_radius"]))
            peaks += [min((gaps <= 10.0**-digits).sum(), optima) for digits in range(1, 6)]
        ratios.append(np.mean(peaks) / optima)
        harness.row(number, size, optima, round(np.mean(calls)), f"{ratios[-1]:.3f}")
    print(f"\nMean peak ratio {np.mean(ratios):.3f}.")


def peak_gaps(result, optimum, radius):
    """Return how far from the optimal value the best result of each niche is."""
    leaders = []
    for peak in result.minima:
        if optimum - peak.fun <= 0.1 and all(
            np.linalg.norm(peak.x - leader.x) > radius for leader in leaders
        ):
            leaders.append(peak)
    return np.abs([optimum - leader.fun for leader in leaders])


def compare(settings, quick):
    """Print minima / local searches / calls of each setting on a few small functions."""
    names = SMALL[:1] if quick else SMALL
    cases = [getattr(problems, name)() for name in names]
    harness.heading("", *(f"{n} ({p.known.minima})" for n, p in zip(names, cases, strict=True)))
    for label, keywords in settings.items():
        cells = []
        for problem in cases:
            runs = [
                run(problem, seed=seed, **keywords) for seed in seeds([1] if quick else [1, 2, 3])
            ]
            minima, searches, calls = np.mean(
                [(len(r.minima), r.nlocal, c) for r, c in runs], axis=0
            )
            cells.append(f"{minima:.1f} / {searches:.0f} / {calls:.0f}")
        harness.row(label, *cells)


def methods(quick):
    names = ["auto", "mlsl", "topographical", "simple_linkage", "random_linkage", "density"]
    names += ["typical_distance", "adapt", "spectral"]
    compare({name: {"method": name, "max_evals": 50_000} for name in names}, quick)


def multistarts(quick):
    """What ending early and the sum-of-normals sampler do for 300 searches."""
    plain = {"method": "multistart", "sampler": "random", "options": {"starts": 300}}
    early = plain | {"options": {"starts": 300, "early_stop": True}}
    compare({"plain": plain, "early_stop": early, "normals": plain | {"sampler": "normals"}}, quick)


def rules(quick):
    """Where each rule stops on draws from the measured basin sizes of Rastrigin's 49 minima."""
    problem, rng = problems.rastrigin(), np.random.default_rng(1)
    starts = 200 if quick else 2000
    result, _ = run(
        problem, method="multistart", sampler="random", seed=1, options={"starts": starts}
    )
    shares = np.array([minimum.hits for minimum in result.minima]) / starts
    harness.heading("Rule", "Median searches", "Mean minima", "Runs that found all")
    names = ["equal_basin", "observables", "expected_minimizers", "double_box", "saturation"]
    for name in [*names, "zielinski", "bayesian"]:
        ends = []
        for _ in range(2 if quick else 50):
            rule, counts, numbers = RULES[name](rng), Counts(), {}
            for basin in rng.choice(len(shares), 20_000, p=shares / shares.sum()).tolist():
                counts.trials = counts.assigned = counts.trials + 1
                counts.outcomes.append(numbers.setdefault(basin, len(numbers)))
                counts.note_minima(len(numbers))
                if rule.is_met(counts):
                    break
            ends.append((counts.trials, counts.minima))
        trials, minima = np.transpose(ends)
        harness.row(
            name, round(np.median(trials)), minima.mean(), f"{np.mean(minima == len(shares)):.0%}"
        )


def remaining(quick):
    """The estimate of the minima left, against the truth, in runs that are cut short."""
    harness.heading(
        "Function", "max_evals", "auto: left", "estimate", "multistart: left", "estimate"
    )
    for name in ["holder"] if quick else ["holder", "schaffer", "liang", "levy5"]:
        problem = getattr(problems, name)()
        for budget in (1000, 4000):
            cells = []
            for method in ("auto", "multistart"):
                result, _ = run(problem, method=method, max_evals=budget, seed=1)
                cells += [
                    problem.known.minima - len(result.minima),
                    round(result.details["remaining"]),
                ]
            harness.row(name, budget, *cells)


def scaling(quick):
    """CPU seconds of MLSL on a cheap vectorized function, against the number of samples."""
    harness.heading("Evaluations", "CPU seconds", "Microseconds each")
    for count in [10**4] if quick else [10**4, 10**5, 10**6]:
        started = time.process_time()
        parglob.find_minima(
            lambda x: ((x * x - 1) ** 2).sum(axis=0),
            [(-2, 2)] * 3,
            method="mlsl",
            vectorized=True,
            stop="none",
            max_evals=count,
            seed=1,
        )
        seconds = time.process_time() - started
        harness.row(count, seconds, 1e6 * seconds / count)


if __name__ == "__main__":
    parts = [voglis, generated, niching, methods, multistarts, rules, remaining, scaling]
    harness.main(__doc__, **{part.__name__: part for part in parts})
