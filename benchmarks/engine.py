"""What the engine itself costs, how it scales, and that every backend gives the same bits."""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import optimize

import parglob
from harness import DATA, has_data, heading, main, row, seconds


def rastrigin(x):
    return x @ x - np.cos(18 * x).sum()


def rastrigin_gradient(x):
    return 2 * x + 18 * np.sin(18 * x)


def overhead(quick):
    """CPU time an evaluation, against a bare loop over SciPy's default solver."""

    def bare(size, starts, jac):
        points = np.random.default_rng(0).uniform(-1, 1, (starts, size))
        bounds = [(-1, 1)] * size
        return sum(optimize.minimize(rastrigin, x, jac=jac, bounds=bounds).nfev for x in points)

    def ours(size, starts, jac):
        options = {"method": "multistart", "options": {"starts": starts}, "seed": 1}
        return parglob.minimize(rastrigin, [(-1, 1)] * size, jac=jac, **options).nfev

    def cost(run, *arguments):
        started = time.process_time()
        evaluations = run(*arguments)
        return (time.process_time() - started) / evaluations

    heading("variables", "gradient", "SciPy, microseconds", "parglob / SciPy")
    for size in [2] if quick else [2, 5, 10, 30]:
        for jac in [None, rastrigin_gradient]:
            arguments = (size, (40 if quick else 600) // size, jac)
            theirs, mine = np.min(
                [[cost(f, *arguments) for f in (bare, ours)] for _ in range(5)], 0
            )
            row(size, "given" if jac else "differences", theirs * 1e6, mine / theirs)


def _sample(count):
    options = {"method": "mlsl", "stop": "none", "vectorized": True, "seed": 1}
    parglob.find_minima(
        lambda x: (x**4 - x**2).sum(axis=0), [(-1, 1)] * 4, max_evals=count, **options
    )


def _collect(count):
    """Search an egg box with so many minima that nearly every search finds a new one."""
    result = parglob.find_minima(
        lambda x: x @ x - np.cos(200 * x).sum(),
        [(-1, 1)] * 4,
        jac=lambda x: 2 * x + 200 * np.sin(200 * x),
        method="multistart",
        options={"starts": count},
        max_evals=1000 * count,
        seed=1,
    )
    assert len(result.minima) > 0.9 * count


def _time_and_memory(run, count):
    run(200)
    started = time.process_time()
    run(count)
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def scaling(quick):
    heading("growing tenfold", "CPU seconds", "growth", "peak MB", "growth")
    for name, run, count in [("MLSL samples", _sample, 10**5), ("minima", _collect, 10**4)]:
        count //= 50 if quick else 1
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
            small, large = fresh.map(_time_and_memory, [run] * 2, [count, 10 * count])
        growth = np.divide(large, small)
        row(f"{name} to {10 * count}", large[0], growth[0], large[1], growth[1])


def imports(quick):
    def cost(statement):
        return seconds(lambda: subprocess.run([sys.executable, "-c", statement]), 2 if quick else 9)

    numpy = cost("import numpy")
    heading("statement", "time / import numpy")
    for statement in ["import parglob", "from parglob import minimize"]:
        row(f"`{statement}`", cost(statement) / numpy)


MODELS = {
    "MGH09": "b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3])",
    "Thurber": "np.polyval(b[3::-1], x) / (1 + x * np.polyval(b[:3:-1], x))",
}


def _write_nist_job(name, folder):
    """Write a job whose box spans two orders of magnitude, off centre. Return the certified fit."""
    path = DATA / "nist" / f"{name}.dat"
    text = path.read_text()
    certified = [float(line.split()[4]) for line in re.findall(r"b\d+ =.*", text)]
    (folder / f"{name}.py").write_text(
        f"import numpy as np\ny, x = np.loadtxt({str(path)!r}, skiprows=60).T\n"
        f"def squares(b):\n    return ((y - {MODELS[name]}) ** 2).sum()\n"
    )
    job = {
        "function": f"{name}.py:squares",
        "bounds": [[value / 7, value * 14] for value in certified],
        "seed": 1,
        "window": 126,
        "max_evals": 100_000,
    }
    (folder / f"{name}.json").write_text(json.dumps(job))
    return np.array(certified), float(re.search(r"Sum of Squares:\s+(\S+)", text)[1])


def real_input(quick):
    if not has_data("nist"):
        return
    ranks = "3" if quick else "64"
    launches = {
        "local processes": ([], []),
        "Dask": ([], ["--workers", "dask"]),
        f"mpirun -n {ranks}": (["mpirun", "-n", ranks], []),
    }
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    heading("problem", "workers", "digits of the sum", "of the parameters", "same minima")
    for name in list(MODELS)[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            parameters, squares = _write_nist_job(name, Path(folder))
            results = []
            for where, (launcher, flags) in launches.items():
                command = [
                    *launcher,
                    "parglob",
                    f"{folder}/{name}.json",
                    "--json",
                    "--fresh",
                    *flags,
                ]
                done = subprocess.run(
                    command, env=os.environ | {"PATH": path}, capture_output=True, check=True
                )
                results.append(result := json.loads(done.stdout))
                errors = [result["fun"] / squares - 1, np.abs(result["x"] / parameters - 1).max()]
                same = result["minima"] == results[0]["minima"]
                row(name, where, *(-np.log10(np.abs(errors) + 1e-11)).tolist(), same)


def slow_rosenbrock(x):
    time.sleep(0.05)
    return optimize.rosen(x)


def slow_ellipsoid(x):
    time.sleep(0.05)
    return np.arange(1, len(x) + 1) @ (x - 0.5) ** 2


def one_search(quick):
    """One local search with a worker for each point of a stencil. SciPy's time is its calls."""
    from optimparallel import minimize_parallel

    size = 3 if quick else 20
    start, bounds = np.linspace(-1.2, 1.3, size), [(-5, 5)] * size
    heading(
        "function", "speed-up on SciPy", "optimparallel's", "value", "SciPy's", "optimparallel's"
    )
    with parglob.Pool(size + 1) as pool:
        for function, instant in [
            (slow_ellipsoid, lambda x: np.arange(1, len(x) + 1) @ (x - 0.5) ** 2),
            (slow_rosenbrock, optimize.rosen),
        ]:
            serial = optimize.minimize(instant, start, bounds=bounds, method="L-BFGS-B")
            times = [time.perf_counter()]
            ours = parglob.minimize(function, bounds, x0=start, method="local", workers=pool)
            times.append(time.perf_counter())
            peer = minimize_parallel(
                function, start, bounds=bounds, parallel={"max_workers": size + 1}
            )
            times.append(time.perf_counter())
            speedups = (0.05 * serial.nfev / np.diff(times)).tolist()
            row(function.__name__.removeprefix("slow_"), *speedups, ours.fun, serial.fun, peer.fun)


if __name__ == "__main__":
    main(
        __doc__,
        real_input=real_input,
        one_search=one_search,
        overhead=overhead,
        scaling=scaling,
        imports=imports,
    )
