"""Clusters, packings, cliques and distance geometry, against the best known values.

Runs stop at the table's value, and use one process unless said. PARGLOB_CASES, a list of names
separated by commas, runs only those cases of a part, and PARGLOB_SECONDS shortens the limits.
"""

import csv
import os
import statistics
import time

import numpy as np

import harness
import parglob
from harness import DATA, has_data, heading, row
from parglob import problems

#: Mean local searches to the first hit, from Table 2.3 of Tigli (2020).
TIGLI = {38: 3326.1, 75: 4158.7, 76: 1101.1, 77: 718.4, 78: 310.8}
TIGLI |= {98: 376.5, 102: 1420.0, 103: 3773.6, 104: 1432.8, 107: 588.8}
#: The tables give energies to six decimals.
ROUNDING = 1e-5
SECONDS = float(os.environ.get("PARGLOB_SECONDS", 60))


def table(name):
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


def energies():
    return {int(each["n"]): float(each["energy"]) for each in table("tables/lennard_jones.csv")}


def radii(name):
    return {int(each["n"]): float(each["radius"]) for each in table(f"tables/{name}.csv")}


def graphs():
    listed = sorted(table("dimacs/optima.csv"), key=lambda each: int(each["vertices"]))
    return {each["name"]: each for each in listed if not each["name"].endswith(".b")}


def chosen(cases):
    names = os.environ.get("PARGLOB_CASES")
    return [case for case in cases if not names or str(case) in names.split(",")]


def race(problem, target, seconds, seed=1, **keywords):
    """Return whether the target was reached, the result, and this process's CPU time."""
    started = time.process_time()
    result = parglob.minimize(
        problem, target=target, max_time=min(seconds, SECONDS), seed=seed, **keywords
    )
    return result.details["stop"] == "target", result, time.process_time() - started


def summarise(name, runs):
    missed = [str(case) for case, (hit, _, _) in runs.items() if not hit]
    times = [seconds for hit, _, seconds in runs.values() if hit] or [0.0]
    reached = f"{len(runs) - len(missed)} of {len(runs)}"
    row(name, reached, statistics.median(times), max(times), ", ".join(missed))


def summary_heading():
    heading("cases", "reached", "median s", "longest s", "missed")


def clusters(quick):
    if not has_data("tables"):
        return
    best = energies()
    summary_heading()
    sizes = chosen(range(2, 10 if quick else 61))
    runs = {n: race(problems.lennard_jones(n), best[n] + ROUNDING, 60) for n in sizes}
    summarise(f"Lennard-Jones to {sizes[-1]}", runs)
    runs = {}
    for each in table("tables/morse.csv")[: 1 if quick else None]:
        problem = problems.morse(int(each["n"]), float(each["rho"]))
        runs[f"{each['n']}/{each['rho']}"] = race(problem, float(each["energy"]) + ROUNDING, 60)
    summarise("Morse", runs)


def hard(quick):
    if not has_data("tables"):
        return
    best, seeds, total = energies(), range(1, 2 if quick else 6), 0.0
    heading("atoms", "seeds that hit", "mean searches", "Tigli's", "mean s")
    sizes = [38] if quick else chosen(TIGLI)
    for n in sizes:
        runs = [race(problems.lennard_jones(n), best[n] + ROUNDING, 60, seed) for seed in seeds]
        hits = sum(hit for hit, _, _ in runs)
        searches = sum(result.nlocal for _, result, _ in runs) / max(hits, 1)
        total += searches
        seconds = statistics.mean(run[2] for run in runs)
        row(n, f"{hits} of {len(runs)}", round(searches), round(TIGLI[n]), seconds)
    row("sum", "", round(total), round(sum(TIGLI[n] for n in sizes)), "")


def numpy_energy(x):
    chords = x.reshape(-1, 1, 3) - x.reshape(1, -1, 3)
    squares = np.einsum("ijk,ijk->ij", chords, chords)
    np.fill_diagonal(squares, np.inf)
    sixth = 1 / (squares * squares * squares)
    slopes = 24 * sixth * (1 - 2 * sixth) / squares
    return 2 * np.sum(sixth * (sixth - 1)), np.einsum("ij,ijk->ik", slopes, chords).ravel()


def scipy_record(atoms, seed, seconds):
    """Return the lowest energy of SciPy's basin hopping in that time, and when it got there."""
    from scipy.optimize import basinhopping

    started, record = time.process_time(), [np.inf, 0.0]

    def note(x, energy, accepted):
        if energy < record[0] - 1e-3:
            record[:] = energy, time.process_time() - started
        return time.process_time() - started > seconds

    rng = np.random.default_rng(seed)
    start = rng.uniform(-0.5, 0.5, 3 * atoms) * atoms ** (1 / 3)
    local = {"method": "L-BFGS-B", "jac": True}
    basinhopping(numpy_energy, start, 10**9, 0.8, 0.4, local, callback=note, rng=rng)
    return record


def scipy(quick):
    heading("atoms", "seed", "SciPy's energy", "SciPy's s", "our s", "ratio")
    race(problems.lennard_jones(5), -9, 60)
    for n in [13] if quick else chosen([38, 75]):
        for seed in range(1, 2 if quick else 4):
            energy, theirs = scipy_record(n, seed, 0.5 if quick else 15)
            ours = race(problems.lennard_jones(n), energy + ROUNDING, 60, seed)[2]
            row(n, seed, f"{energy:.4f}", theirs, ours, theirs / ours)


def searches_a_hit(problem, best, seeds, **keywords):
    """Return the local searches of all runs, over the number that reach ``best``."""
    runs = [parglob.minimize(problem, seed=seed, **keywords) for seed in range(1, seeds + 1)]
    hits = sum(problem.sign * (run.fun - best) <= 0 for run in runs)
    return sum(run.nlocal for run in runs) / hits if hits else np.inf, f"{hits} of {seeds}"


def features(quick):
    """The thesis's measure, at equal starts; and the searches to the first hit."""
    if not has_data("tables"):
        return
    best, spheres = energies(), radii("spheres_in_cube")
    cases = {f"LJ{n}": (problems.lennard_jones(n), best[n] + ROUNDING) for n in (45, 55, 69)}
    cases |= {f"S{n}": (problems.packing(n, "cube"), spheres[n] - 1e-7) for n in (19, 24)}
    options, seeds = {"starts": 10 if quick else 100}, 1 if quick else 2
    heading("case", "multistart", "hits", "features", "hits", "saved", "first hit: saved")
    for name in ["LJ45"] if quick else chosen(cases):
        problem, target = cases[name]
        whole, first = [], []
        for method in ("basin_hopping", "feature_mlsl"):
            whole.append(searches_a_hit(problem, target, seeds, method=method, options=options))
            keywords = {"method": method, "target": target, "max_time": 20}
            first.append(searches_a_hit(problem, target, 3 * seeds, **keywords))
        (plain, plain_hits), (ours, hits) = whole
        savings = [f"{1 - pair[1][0] / pair[0][0]:.0%}" for pair in (whole, first)]
        row(name, f"{plain:.0f}", plain_hits, f"{ours:.0f}", hits, *savings)


def packings(quick):
    if not has_data("tables"):
        return
    summary_heading()
    families = {"square": ("circles_in_square", 50), "circle": ("circles_in_circle", 50)}
    families["cube"] = ("spheres_in_cube", 40)
    for container in chosen(families):
        name, largest = families[container]
        best, sizes = radii(name), range(1, 6 if quick else largest + 1)
        runs = {n: race(problems.packing(n, container), best[n] - 1e-7, 60) for n in sizes}
        summarise(f"{name.replace('_', ' ')}, to {sizes[-1]}", runs)
    if chosen(["unequal"]) and not quick:
        problem = problems.packing(radii=np.arange(1, 21) ** -0.5, container="circle")
        runs = {seed: race(problem, 2.105297, 60, seed) for seed in range(1, 6)}
        summarise("20 unequal circles, 5 seeds", runs)


def cliques(quick):
    """Two workers, so the times are those of the clock."""
    if not has_data("dimacs"):
        return
    listed, runs = graphs(), {}
    with parglob.Pool(2) as pool:
        for name in ["MANN_a9"] if quick else chosen(listed):
            problem = problems.max_clique(DATA / "dimacs" / listed[name]["file"])
            started = time.perf_counter()
            hit, result, _ = race(problem, int(listed[name]["value"]), 20, workers=pool)
            runs[name] = hit, result, time.perf_counter() - started
    summary_heading()
    summarise("DIMACS graphs", runs)


def ghost(quick):
    if not has_data("dimacs"):
        return
    listed, starts = graphs(), 60 if quick else 220
    heading("graph", "best", "all three", "v2", "random", "v1", "v1's searches", "random, as many")
    for name in ["MANN_a9"] if quick else chosen(listed):
        problem = problems.max_clique(DATA / "dimacs" / listed[name]["file"])

        def run(problem=problem, **options):
            return parglob.minimize(problem, method="ghost", options=options, seed=1)

        first = run(starts=starts, version=1)
        runs = [run(starts=starts, choice="all"), run(starts=starts)]
        runs += [run(starts=3 * starts, choice="random"), first]
        sizes = [len(each.details["clique"]) for each in runs]
        as_many = run(starts=first.nlocal, choice="random")
        row(name, listed[name]["value"], *sizes, first.nlocal, len(as_many.details["clique"]))


def renumbered(atoms, seed):
    """Return a chain whose order the search cannot see."""
    details = parglob.minimize(problems.distance_geometry(atoms, seed=seed), max_evals=1).details
    pairs = np.random.default_rng(seed).permutation(atoms)[details["pairs"]]
    return problems.distance_geometry(distances=np.column_stack([pairs, details["distances"]]))


def distances(quick):
    cases = {
        "chain100": (50, lambda seed: problems.distance_geometry(100, seed=seed)),
        "chain300": (10, lambda seed: problems.distance_geometry(300, seed=seed)),
        "renumbered100": (10, lambda seed: renumbered(100, seed)),
        "lattice216": (3, lambda seed: problems.distance_geometry(216, "lattice")),
        "lattice216near": (3, lambda seed: problems.distance_geometry(216, "lattice", cutoff=1.5)),
    }
    summary_heading()
    for name in ["chain100"] if quick else chosen(cases):
        count, make = cases[name]
        runs = {}
        for seed in range(1 if quick else count):
            _, result, seconds = race(make(seed), None, 10, seed)
            runs[seed] = result.details["largest_error"] <= 1e-6, result, seconds
        summarise(name, runs)


def profile(quick):
    """Where the time of a cluster's search goes."""
    import cProfile
    import pstats

    problem, profiler = problems.lennard_jones(13 if quick else 98), cProfile.Profile()
    parglob.minimize(problem, max_evals=1000)
    result = profiler.runcall(parglob.minimize, problem, seed=1, max_time=0.3 if quick else 4)
    stats = pstats.Stats(profiler)
    heading("part", "share")
    for name in ("descend", "add_hollows", "settle", "couple"):
        seconds = sum(entry[2] for key, entry in stats.stats.items() if key[2] == name)
        row(name, f"{seconds / stats.total_tt:.0%}")
    print(f"\n{result.nfev / result.nlocal:.0f} evaluations a local search")


if __name__ == "__main__":
    parts = (clusters, hard, scipy, features, packings, cliques, ghost, distances, profile)
    harness.main(__doc__, **{part.__name__: part for part in parts})
