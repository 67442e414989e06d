"""`solve` on the public instances, beside HiGHS, SCIP and mpi-sppy.

ONLY, a regular expression, picks instances by name. PEER_CACHE names a JSON file in which the
peers' times on the extensive form are kept between runs.
"""

import csv
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import parglob
from harness import DATA, has_data, heading, main, row
from parglob.scenarios.ledger import relative_gap
from parglob.scenarios.model import extensive_form
from parglob.scenarios.readers import read_file
from parglob.scenarios.requests import Accuracy, Solve
from parglob.scenarios.subsolvers import load

GAP = 1e-4
#: Seconds allowed to each solver of an extensive form, and to parglob on the same instances.
LIMIT = 30
LARGE_SSLP = ("sslp_5_25_50", "sslp_5_25_100", "sslp_10_50_50")


def chosen(name):
    return re.search(os.environ.get("ONLY", ""), name)


def optima(folder, quick):
    """Return the known value of each chosen instance."""
    if not has_data(folder):
        return {}
    with (DATA / folder / "optima.csv").open() as file:
        known = {each["name"]: float(each["value"]) for each in csv.DictReader(file)}
    return {name: known[name] for name in list(known)[: 2 if quick else None] if chosen(name)}


def smps_path(name):
    return DATA / "smps" / f"{name}.cor"


def timed(problem, **keywords):
    """Return the seconds, with reading and the start of the workers, and the result."""
    started = time.perf_counter()
    result = parglob.solve(problem, seed=1, **keywords)
    return time.perf_counter() - started, result


def standing(result, optimum):
    slack = 1e-5 * max(1, abs(optimum))  # The published values are rounded.
    low, high = sorted((result.bound, result.fun))
    if not low - slack <= optimum <= high + slack:
        return "WRONG"
    if result.certified:
        return "certified"
    return "reached" if abs(result.fun - optimum) <= 10 * slack else "bracketed"


def peer(name, solver):
    """Return the seconds and gap of one solver, on one thread, on the loaded extensive form."""
    cache = Path(os.environ.get("PEER_CACHE", os.devnull))
    known = json.loads(cache.read_text()) if cache.is_file() else {}
    key = f"{name} {solver}"
    if key not in known:
        program = read_file(smps_path(name))
        models = [program.build(scenario) for scenario in range(program.count)]
        loaded = load(extensive_form(models, program.weights, program.size), 0, solver, whole=True)
        nothing = program.box.lower[:0]
        started = time.perf_counter()
        outcome = loaded.solve(Solve(0, nothing, nothing, Accuracy(GAP, 1e-6)), LIMIT)
        known[key] = time.perf_counter() - started, relative_gap(outcome.value, outcome.bound)
        cache.write_text(json.dumps(known))
    return known[key]


def shown(seconds, gap):
    return f"{seconds:.2f} s" if gap <= 1.01 * GAP else f"gap {gap:.2g} at {seconds:.0f} s"


def extensive(quick):
    heading("instance", "HiGHS", "SCIP")
    for name in optima("smps", quick):
        row(name, *(shown(*peer(name, solver)) for solver in ("highs", "scip")))


def smps(quick):
    heading("instance", "auto, 2 workers", "standing", "proof by", "HiGHS", "SCIP", "speed-up")
    ratios = []
    for name, optimum in optima("smps", quick).items():
        peers = [peer(name, solver) for solver in ("highs", "scip")]
        seconds, result = timed(smps_path(name), workers=2, max_time=LIMIT)
        ratio = min(each for each, _ in peers) / seconds
        is_lower_bound = all(gap > 1.01 * GAP for _, gap in peers)
        speed_up = f"{'> ' * is_lower_bound}{ratio:.2g}" if result.certified else ""
        cells = standing(result, optimum), result.details["method"], *(shown(*p) for p in peers)
        row(name, shown(seconds, result.gap), *cells, speed_up)
        ratios += [ratio] if name in LARGE_SSLP else []
    if ratios:
        print(f"\nGeometric mean on the large sslp: {statistics.geometric_mean(ratios):.3g}")


def nl(quick):
    heading("instance", "seconds", "gap", "standing")
    for name, optimum in optima("minlplib", quick).items():
        seconds, result = timed(DATA / "minlplib" / f"{name}.nl", max_time=LIMIT)
        row(name, seconds, result.gap, standing(result, optimum))


def trim_loss(quick):
    heading("products", "scenarios", "seconds", "ms a scenario", "value", "certified")
    sizes = [(2, 5)] if quick else [(2, 50), (2, 100), (2, 200), (4, 25), (4, 50), (4, 100)]
    for products, count in sizes:
        problem = parglob.problems.trim_loss(products, count)
        seconds, result = timed(problem, workers=2, max_time=300)
        row(
            products,
            count,
            seconds,
            round(1000 * seconds / count),
            f"{result.fun:.6g}",
            result.certified,
        )


def duals(quick):
    """The gap that the tree alone leaves after a fixed number of subsolver calls."""
    budgets = {"farmer": 2000, "lands": 2000, "airl_first": 3000, "sslp_5_25_5": 500}
    budgets |= {} if quick else {"dcap233_200": 4000, "dcap332_200": 4000}
    updates = ("bundle", "subgradient", "incremental")
    heading("instance", "calls allowed", *updates)
    for name, optimum in optima("smps", quick).items():
        if name not in budgets:
            continue
        cells = []
        for dual in updates:
            result = parglob.solve(
                smps_path(name),
                method="decomposition",
                options={"dual": dual, "sieve": False},
                callback=lambda so_far, most=budgets[name]: so_far.nfev >= most,
                max_time=LIMIT,
                seed=1,
            )
            short = relative_gap(optimum, result.bound)
            cells.append(f"closed in {result.nfev}" if result.certified else f"{short:.2g} short")
        row(name, budgets[name], *cells)


def mpi_sppy_trace(name, seconds):
    """Return the times and gaps that progressive hedging prints, with a rank for each bound."""
    flags = (
        "--solver-name appsi_highs --max-solver-threads 1 --default-rho 1 --max-iterations 1000 "
        f"--linearize-binary-proximal-terms --lagrangian --xhatshuffle --rel-gap {GAP}"
    )
    count = read_file(smps_path(name)).count
    launcher = ["timeout", "-k", "2", str(seconds), "mpirun", "-n", "3", sys.executable, "-u"]
    program = "-m mpi4py -m mpisppy.generic_cylinders --module-name scenarios_for_mpi_sppy"
    instance = ["--core", str(smps_path(name)), "--num-scens", str(count)]
    with tempfile.TemporaryDirectory() as folder:  # For its logs.
        ran = subprocess.run(
            [*launcher, *program.split(), *instance, *flags.split()],
            capture_output=True,
            text=True,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parent)},
        )
    if ran.returncode not in (0, 124):
        sys.exit(ran.stdout[-2000:] + ran.stderr[-2000:])
    rows = re.findall(r"\[ *([\d.]+)\].* ([\d.]+)% ", ran.stdout)
    return [(float(at), float(percent) / 100) for at, percent in rows]


def mpi_sppy(quick):
    heading(
        "instance",
        "parglob's seconds",
        "mpi-sppy's gap then",
        "first gap",
        "last gap in 20 s",
    )
    for name in optima("smps", quick):
        if name in LARGE_SSLP:
            seconds, _ = timed(smps_path(name), workers=2)
            trace = mpi_sppy_trace(name, 20)
            then = min(
                (f"{gap:.2g}" for at, gap in trace if at <= seconds), key=float, default="none"
            )
            first, last = (
                f"{trace[i][1]:.2g} at {trace[i][0]:.1f} s" if trace else "none" for i in (0, -1)
            )
            row(name, seconds, then, first, last)


if __name__ == "__main__":
    parts = (extensive, smps, nl, trim_loss, duals, mpi_sppy)
    main(__doc__, **{part.__name__: part for part in parts})
