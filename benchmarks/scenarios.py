"""`solve` on the public instances, beside HiGHS, SCIP and mpi-sppy.

PARGLOB_CASES, a list of names separated by commas, runs only those instances of a part.
"""

import csv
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


def optima(folder, names=None):
    """Return the known value of each chosen instance, among ``names`` or among all."""
    with (DATA / folder / "optima.csv").open() as file:
        known = {each["name"]: float(each["value"]) for each in csv.DictReader(file)}
    cases = os.environ.get("PARGLOB_CASES")
    return {name: known[name] for name in names or known if not cases or name in cases.split(",")}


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
    program = read_file(smps_path(name))
    models = [program.build(scenario) for scenario in range(program.count)]
    # With no first stage marked, the solver gets no help from parglob.
    loaded = load(extensive_form(models, program.weights, program.size), 0, solver, whole=True)
    nothing = program.box.lower[:0]
    started = time.perf_counter()
    outcome = loaded.solve(Solve(0, nothing, nothing, Accuracy(GAP, 1e-6)), LIMIT)
    return time.perf_counter() - started, relative_gap(outcome.value, outcome.bound)


def shown(seconds, gap):
    return f"{seconds:.2f} s" if gap <= 1.01 * GAP else f"gap {gap:.2g} at {seconds:.0f} s"


def smps(quick):
    if not has_data("smps"):
        return
    heading("instance", "auto, 2 workers", "standing", "proof by", "HiGHS", "SCIP", "speed-up")
    ratios = []
    for name, optimum in optima("smps", quick and ["farmer", "sslp_5_25_5"]).items():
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


def scip_reader(quick):
    """SCIP's time depends on the order of the model, so here it reads the SMPS files itself."""
    if not has_data("smps"):
        return
    import pyscipopt

    heading("instance", "SCIP")
    for name in optima("smps", ["sslp_5_25_5" if quick else "dcap233_200"]):
        scip = pyscipopt.Model()
        scip.hideOutput()
        for suffix in (".cor", ".tim", ".sto"):
            scip.readProblem(str(smps_path(name).with_suffix(suffix)))
        scip.setParams({"limits/gap": GAP, "limits/time": 2 * LIMIT})
        scip.optimize()
        row(name, shown(scip.getSolvingTime(), scip.getGap()))


def nl(quick):
    if not has_data("minlplib"):
        return
    heading("instance", "seconds", "gap", "standing")
    for name, optimum in optima("minlplib", quick and ["haverly", "ex1221"]).items():
        seconds, result = timed(DATA / "minlplib" / f"{name}.nl", max_time=LIMIT)
        row(name, seconds, result.gap, standing(result, optimum))


def trim_loss(quick):
    heading("products", "scenarios", "seconds", "ms a scenario", "value", "certified")
    sizes = [(2, 5)] if quick else [(2, 50), (2, 100), (2, 200), (4, 25), (4, 50), (4, 100)]
    for products, count in sizes:
        problem = parglob.problems.trim_loss(products, count)
        seconds, result = timed(problem, workers=2, max_time=300)
        each = round(1000 * seconds / count)
        row(products, count, seconds, each, f"{result.fun:.6g}", result.certified)


def duals(quick):
    """The gap that the tree alone leaves after a fixed number of subsolver calls."""
    if not has_data("smps"):
        return
    budgets = {"farmer": 2000, "lands": 2000, "airl_first": 3000, "sslp_5_25_5": 500}
    updates = ("bundle", "subgradient", "incremental")
    heading("instance", "calls allowed", *updates)
    for name, optimum in optima("smps", ["lands"] if quick else budgets).items():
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
    if not has_data("smps"):
        return
    heading("instance", "parglob's seconds", "mpi-sppy's gap then", "first gap", "last gap")
    for name in optima("smps", ["sslp_5_25_5"] if quick else LARGE_SSLP):
        ours, _ = timed(smps_path(name), workers=2)
        trace = mpi_sppy_trace(name, 10 if quick else 20)
        then = min((gap for at, gap in trace if at <= ours), default="none")
        ends = [f"{gap:.2g} at {at:.1f} s" for at, gap in trace[:1] + trace[-1:]]
        row(name, ours, then, *(ends or ["none", "none"]))


if __name__ == "__main__":
    parts = (smps, scip_reader, nl, trim_loss, duals, mpi_sppy)
    main(__doc__, **{part.__name__: part for part in parts})
