"""Structured problems under the engine's promises: budgets, backends, stored runs and job files."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import parglob
from landscapes import bits
from parglob import InputError, problems
from parglob.app.cli import main

MATRIX = np.random.default_rng(1).normal(size=(20, 20))
MAKERS = {
    "cluster": lambda: problems.lennard_jones(12),
    "own cluster": lambda: problems.cluster(8, lambda r: r**-8 - r**-4),
    "packing": lambda: problems.packing(8),
    "qp": lambda: problems.standard_qp(MATRIX),
    "clique": lambda: problems.max_clique(MATRIX > 0.5),
    "distances": lambda: problems.distance_geometry(distances=[(0, 1, 1), (1, 2, 1), (0, 2, 3)]),
}


@pytest.mark.parametrize("name", MAKERS)
def test_any_workers_give_the_same_bits(name, workers):
    keywords = {"seed": 1, "window": 4, "options": {"starts": 5, "patience": 3}}

    result = parglob.minimize(MAKERS[name](), workers=workers, **keywords)

    assert bits(result) == bits(parglob.minimize(MAKERS[name](), **keywords))
    assert not result.nfailed


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("method", ["auto", "multistart", "ghost"])
@pytest.mark.parametrize("budget", [1, 2, 57])
def test_max_evals_is_a_hard_cap(name, method, budget):
    problem = MAKERS[name]()

    result = parglob.minimize(problem, method=method, max_evals=budget, window=3, seed=1)

    assert result.nfev == budget
    assert result.fun == problem.fun(result.x)


def run_script(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done


WITHOUT_NUMBA = """
import json, sys
sys.modules["numba"] = None
import numpy as np, parglob
from parglob import problems
from parglob.problems.structures import overlap, pair_energy

calls = {}
def count(module, name):
    function, calls[name] = getattr(module, name), 0
    def counted(*arguments):
        calls[name] += 1
        return function(*arguments)
    setattr(module, name, counted)
for each in [(pair_energy, "energy"), (pair_energy, "descend"), (overlap, "jam")]:
    count(*each)

def solve(problem, method="auto", **options):
    return parglob.minimize(problem, seed=1, method=method, options={"starts": 2, **options})

cluster, packing = solve(problems.lennard_jones(7)), solve(problems.packing(5), patience=3)
counted = [calls["energy"] - 1, calls["descend"], calls["jam"]]  # One more is for the XYZ text.
ring = np.roll(np.eye(9), 1, 0) + np.roll(np.eye(9), 2, 0)
print(json.dumps({
    "counted": counted,
    "reported": [cluster.nfev, cluster.nlocal, packing.nlocal],
    "values": [
        cluster.fun,
        solve(problems.morse(4), patience=1).fun,
        solve(problems.cluster(3, "r^-12 - 2*r^-6"), patience=1).fun,
        packing.fun,
        solve(problems.packing(3, "circle"), patience=1).fun,
        solve(problems.max_clique(ring)).fun,
        solve(problems.standard_qp(np.eye(4)), "ghost", choice="all").fun,
        solve(problems.distance_geometry(27, "lattice")).fun,
    ],
}))
"""


def test_without_numba_it_says_so_finds_the_same_and_counts_truly():
    done = run_script(WITHOUT_NUMBA)

    report = json.loads(done.stdout)
    assert done.stderr.count("pip install 'parglob[science]'") == 1
    assert report["counted"] == report["reported"]
    expected = [-16.505384, -6, -3, (2**0.5 - 1) / 2, 2 * 3**0.5 - 3, 3, 0.25, 0]
    assert report["values"] == pytest.approx(expected, abs=1e-6)


COMPILATIONS = """
from parglob.problems.structures import vectors
print(sum(sum(each.stats.cache_misses.values()) for each in (vectors.dot, vectors.add_to)))
"""


def test_processes_that_start_together_compile_each_kernel_once(tmp_path):
    pytest.importorskip("numba")
    from concurrent.futures import ThreadPoolExecutor

    def start(_):
        return int(run_script(COMPILATIONS, NUMBA_CACHE_DIR=str(tmp_path)).stdout)

    with ThreadPoolExecutor(2) as threads:
        assert sum(threads.map(start, range(2))) == 2


def test_the_cache_moves_to_the_users_folder_if_the_package_is_read_only(tmp_path, monkeypatch):
    pytest.importorskip("numba")
    from parglob.problems.structures import compiled

    (tmp_path / "__pycache__").touch()  # Unlike permissions, this stops the superuser too.
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "compiled.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    assert compiled._cache_folder.__wrapped__().parent == tmp_path / "cache" / "parglob"


def test_a_stored_run_goes_on_and_knows_its_problem(tmp_path):
    def run(rho, budget):
        return parglob.minimize(problems.morse(10, rho), seed=1, max_evals=budget, output=tmp_path)

    first, second = run(6, 2000), run(6, 5000)

    assert (first.nfev, second.nfev) == (2000, 5000)
    assert second.fun <= first.fun
    assert parglob.load(tmp_path).details["positions"].shape == (10, 3)
    with pytest.raises(InputError, match="different"):
        run(7, 5000)


def test_added_constraints_are_not_ignored_by_the_kernels():
    stretched = {"type": "ineq", "fun": lambda x: np.linalg.norm(x[:3] - x[3:]) - 1.5}

    result = parglob.minimize(
        problems.lennard_jones(2), constraints=stretched, max_evals=2000, seed=1
    )

    assert result.fun == pytest.approx(4 * (1.5**-12 - 1.5**-6), abs=1e-6)


def test_another_solver_still_uses_the_problems_moves():
    result = parglob.minimize(
        problems.lennard_jones(13), local="L-BFGS-B", target=-44.3268, max_evals=20_000, seed=1
    )

    assert result.details["stop"] == "target"


@pytest.mark.parametrize(
    ("job", "value"),
    [
        ("builtin: {name: lennard_jones, atoms: 5}", -9.103852),
        ("builtin: {name: morse, atoms: 4, rho: 10}", -6),
        ("builtin: {name: cluster, atoms: 3, potential: 'pairs.py:pair'}", -3),
        ("builtin: {name: packing, container: circle, radii: [1, 2]}", 3),
        ("builtin: {name: standard_qp, matrix: [[1, 0], [0, 1]]}", 0.5),
        ("builtin: {name: distance_geometry, atoms: 20}", 0),
        ("builtin: {name: max_clique, path: g.clq}", 3),
        ("file: g.clq", 3),
        ("file: g.clq\nmethod: ghost\noptions: {starts: 3, choice: all}", 3),
        (
            "formula: (x^2 - 1)^2\nbounds: {x: [-2, 2]}\nmethod: feature_mlsl\nmax_evals: 300\n"
            "features: pairs.py:size\nlocal: [SLSQP]\noptions: {move: 'pairs.py:flip'}",
            0,
        ),
    ],
)
def test_job_files(job, value, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "pairs", raising=False)
    (tmp_path / "g.clq").write_text("p edge 4 4\ne 1 2\ne 2 3\ne 3 4\ne 2 4\n")
    (tmp_path / "pairs.py").write_text(
        "def pair(r): return r**-12 - 2 * r**-6\n"
        "def size(x): return abs(x)\n"
        "def flip(x, rng): return -x\n"
    )
    (tmp_path / "job.yaml").write_text(job + "\nseed: 1\nworkers: 1\n")

    status = main([str(tmp_path / "job.yaml"), "--json"])

    assert (status, json.loads(capsys.readouterr().out)["fun"]) == (
        0,
        pytest.approx(value, abs=1e-6),
    )
