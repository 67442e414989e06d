"""The user's code reaches the workers, and behaves there."""

import importlib
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, bits, camel
from parglob_workers import Program, StopSwitch


def value_on(workers, function):
    return parglob.minimize(function, [(0, 0)], workers=workers).fun


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A model that imports its neighbours: at the top, from a package, and when it is called."""
    folder = tmp_path / "project"
    (folder / "physics").mkdir(parents=True)
    (folder / "physics" / "__init__.py").write_text("")
    (folder / "physics" / "laws.py").write_text("from . import units\nG = 10 * units.ONE\n")
    (folder / "physics" / "units.py").write_text("ONE = 1\n")
    (folder / "late.py").write_text("EXTRA = 5\n")
    (folder / "my_model.py").write_text(
        "import threading\nfrom physics.laws import G\nLOCK = threading.Lock()\n"
        "def energy(x):\n    import late\n    with LOCK:\n        return G + late.EXTRA\n"
    )
    monkeypatch.syspath_prepend(folder)
    yield folder
    for name in ["my_model", "late", "physics", "physics.laws", "physics.units"]:
        sys.modules.pop(name, None)


def test_lambdas_and_closures_work_everywhere(workers):
    table = np.arange(4.0)

    assert value_on(workers, lambda x: table.sum() + x[0]) == 6


def test_modules_reach_workers_that_cannot_see_their_files(isolated_workers, project):
    energy = importlib.import_module("my_model").energy
    program = Program(lambda batch, guard: energy(batch))

    with isolated_workers.running(program, StopSwitch()) as backend:
        shutil.rmtree(project)
        backend.send(backend.workers()[0], None)
        while not (replies := backend.receive(1.0)):
            pass

    assert replies[0].value == 15


def test_a_warm_worker_sees_an_edited_module(isolated_workers, project):
    energy = importlib.import_module("my_model").energy
    assert value_on(isolated_workers, energy) == 15

    (project / "late.py").write_text("EXTRA = 700\n")

    assert value_on(isolated_workers, energy) == 710


def test_a_function_typed_at_the_prompt_needs_no_main_guard():
    script = """
import parglob
OFFSET = 2
def helper(x): return (x - OFFSET) ** 2
def f(x): return helper(x[0])
for workers in (2, "dask"):
    print(round(parglob.minimize(f, [(-5, 5)], workers=workers, max_evals=200).x[0], 3))
"""
    done = subprocess.run([sys.executable], input=script, capture_output=True, text=True)

    assert done.stdout.split() == ["2.0", "2.0"], done.stderr


def test_what_cannot_be_sent_is_named_before_any_work(isolated_workers):
    lock = threading.Lock()

    with pytest.raises(parglob.InputError, match=r"cannot be sent.*lock"):
        value_on(isolated_workers, lambda x: lock.locked())


@pytest.mark.parametrize(
    ("recipe", "complaint"),
    [((importlib.import_module, ("absent_library",)), "absent_library"), ((os._exit, (7,)), "7")],
)
def test_a_function_that_cannot_be_loaded_is_reported(process_pool, recipe, complaint):
    class Unloadable:
        def __call__(self, x):
            return 0.0

        def __reduce__(self):
            return recipe

    with pytest.raises(parglob.ParglobError, match=complaint):
        value_on(process_pool, Unloadable())
    assert value_on(process_pool, lambda x: 1.0) == 1


@pytest.mark.parametrize(("chosen", "expected"), [({}, 1), ({"OMP_NUM_THREADS": "2"}, 2)])
def test_workers_use_one_thread_unless_the_user_chose(monkeypatch, chosen, expected):
    if os.cpu_count() < 2:
        pytest.skip("needs two cores")
    for name in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"]:
        monkeypatch.delenv(name, raising=False)
    for name, value in chosen.items():
        monkeypatch.setenv(name, value)

    def threads(x):
        import threadpoolctl

        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    assert value_on(1, threads) == expected


def test_any_executor_gives_the_serial_bits_and_stays_open():
    options = {"seed": 2, "window": 4, "max_evals": 500}
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        result = parglob.minimize(lambda x: camel(x), CAMEL_BOUNDS, workers=executor, **options)

        assert executor.submit(abs, -1).result() == 1
    assert bits(result) == bits(parglob.minimize(camel, CAMEL_BOUNDS, **options))


def test_large_batches_and_replies_do_not_jam(isolated_workers):
    data = bytes(6_000_000)

    with isolated_workers.running(Program(lambda batch, guard: batch * 2), StopSwitch()) as backend:
        tickets = [backend.send(backend.workers()[0], data) for _ in range(3)]
        replies = []
        while len(replies) < 3:
            replies += backend.receive(1.0)

    assert sorted(reply.ticket for reply in replies) == tickets
    assert all(reply.value == data * 2 for reply in replies)


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, "mpy", object()])
def test_a_wrong_workers_value_is_refused(workers):
    with pytest.raises(parglob.InputError, match="workers must be"):
        value_on(workers, lambda x: 0.0)


def test_a_closed_pool_says_so():
    pool = parglob.Pool(1)
    pool.close()

    with pytest.raises(parglob.InputError, match="closed"):
        value_on(pool, lambda x: 0.0)


def test_a_pool_keeps_its_processes_between_calls():
    with parglob.Pool(1) as pool:
        first, second = (
            value_on(pool, lambda x: os.getpid()),
            value_on(pool, lambda x: -os.getpid()),
        )

    assert first == -second != os.getpid()


def test_a_constant_changed_after_the_import_reaches_warm_workers(isolated_workers, project):
    energy, late = importlib.import_module("my_model").energy, importlib.import_module("late")

    for extra in (90, 5):
        late.EXTRA = extra
        assert value_on(isolated_workers, energy) == 10 + extra


def test_a_traceback_from_a_worker_names_the_file_and_line(process_pool):
    with pytest.raises(parglob.EvaluationError, match=r"(?s)test_shipping\.py.*x\[7\]"):
        value_on(process_pool, lambda x: x[7])
