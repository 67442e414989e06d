"""Crashes, hangs and lost workers."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, Logged, bits, camel, fault_at, fragile_camel
from parglob_workers import Program, StopSwitch
from waiting import wait_until

OPTIONS = {"seed": 1, "window": 4, "max_evals": 300, "method": "multistart"}


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_each_fault_costs_one_evaluation(isolated_workers, tmp_path):
    function = Logged(fragile_camel, tmp_path / "calls")

    result = parglob.minimize(
        function, CAMEL_BOUNDS, workers=isolated_workers, timeout=0.3, **OPTIONS
    )

    faults = Counter(filter(None, map(fault_at, function.points())))
    counts = {
        failure["cause"].split(" at ")[0]: failure["count"]
        for failure in result.details["failures"]
    }
    assert result.nfev == len(function.points())
    assert counts == {
        "raised RuntimeError": faults["exception"],
        "returned nan": faults["nan"],
        "was killed by SIGSEGV": faults["segfault"],
        "exited with status 3": faults["exit"],
        "timed out after 0.3 s": faults["hang"],
    }
    polite = parglob.minimize(
        lambda x: np.nan if fault_at(x) else camel(x), CAMEL_BOUNDS, **OPTIONS
    )
    assert bits(result) == bits(polite)


def test_a_timeout_kills_the_programs_that_the_function_started(workers, tmp_path):
    def hangs_on_the_right(x):
        if x[0] > 0.9:
            subprocess.run(["sh", "-c", f"echo $$ > '{tmp_path}/pid'; exec sleep 600"])
        return x[0]

    result = parglob.minimize(
        hangs_on_the_right, [(0, 1)], x0=[[1], [0.5]], method="local", timeout=1, workers=workers
    )

    assert (result.nfailed > 0, result.fun) == (True, 0)
    wait_until(lambda: is_gone(int((tmp_path / "pid").read_text())))


@pytest.mark.parametrize("workers", ["2", "'dask'"])
def test_killing_the_coordinator_leaves_no_orphan(tmp_path, workers):
    script = f"""
import parglob, subprocess
def f(x): subprocess.run(["sh", "-c", "touch started; exec sleep 600"])
parglob.minimize(f, [(0, 1)], workers={workers})
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as coordinator:
        wait_until((tmp_path / "started").exists)
        family = psutil.Process(coordinator.pid).children(recursive=True)
        coordinator.kill()

    assert len(family) >= 3
    wait_until(lambda: all(is_gone(member.pid) for member in family))


def test_a_worker_ended_from_outside_is_replaced_and_not_blamed(tmp_path, caplog):
    def evicted_once(x):
        if x[0] > 1 and not (tmp_path / "done").exists():
            (tmp_path / "done").touch()
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(60)
        return camel(x)

    result = parglob.minimize(evicted_once, CAMEL_BOUNDS, workers=2, **OPTIONS)

    assert bits(result) == bits(parglob.minimize(camel, CAMEL_BOUNDS, **OPTIONS))
    assert "SIGTERM" in caplog.text


def test_a_point_that_keeps_ending_workers_is_recorded_and_skipped():
    def poisoned(x):
        if x[0] == 1:
            os.kill(os.getppid(), signal.SIGTERM)
            time.sleep(60)
        return (x[0] - 0.25) ** 2

    result = parglob.minimize(poisoned, [(0, 1)], x0=[[0.5], [1]], method="local", workers=1)

    assert result.x == pytest.approx([0.25])
    assert [(f["x"].tolist(), "given up" in f["cause"]) for f in result.details["failures"]] == [
        ([1.0], True)
    ]


def test_max_time_does_not_wait_for_a_hung_evaluation(isolated_workers, tmp_path):
    def hangs_late(x):
        if x[0] < 0.3:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(600)
        return x[0]

    result = parglob.minimize(
        hangs_late, [(0, 1)], x0=[0.9], method="local", workers=isolated_workers, max_time=2
    )

    assert result.details["stop"] == "max_time"
    assert result.fun <= 0.9
    wait_until(lambda: all(is_gone(int(path.name)) for path in tmp_path.iterdir()))


def test_dask_workers_may_leave_and_join(tmp_path):
    from distributed import Client, LocalCluster

    def slow(x):
        (tmp_path / f"host-{psutil.Process().parent().ppid()}").touch()
        while x[0] > 1 and len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.05)
        return camel(x)

    def replace_the_worker():
        wait_until(lambda: list(tmp_path.iterdir()))
        (first,) = tmp_path.iterdir()
        os.kill(int(first.name.removeprefix("host-")), signal.SIGKILL)  # Its nanny starts another.

    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        saboteur = threading.Thread(target=replace_the_worker)
        saboteur.start()
        result = parglob.minimize(slow, CAMEL_BOUNDS, workers=client, **OPTIONS)
        saboteur.join()

        wait_until(
            lambda: not client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
        )
        wait_until(lambda: not any(client.run(lambda: len(psutil.Process().children())).values()))
    assert bits(result) == bits(parglob.minimize(camel, CAMEL_BOUNDS, **OPTIONS))


def test_runners_do_not_repeat_random_numbers_after_a_crash(process_pool, tmp_path):
    def draws_then_dies(x):
        (tmp_path / repr(np.random.random())).touch()  # noqa: NPY002
        os._exit(1)

    with pytest.raises(parglob.EvaluationError):
        parglob.minimize(draws_then_dies, [(0, 1)], workers=process_pool, max_evals=12)

    assert len(list(tmp_path.iterdir())) == 12


def test_an_early_stop_frees_the_workers_of_an_executor():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        parglob.minimize(lambda x: time.sleep(200), [(0, 1)], workers=executor, max_time=1)

        assert executor.submit(abs, -1).result(timeout=60) == 1


def test_a_batch_is_timed_whole_though_a_crash_breaks_into_it(process_pool):
    def handler(lengths, guard):
        started = guard.clock()
        replaying = guard.is_replaying()
        for length in lengths:
            guard.call(time.sleep, length)
        return guard.clock() - started, replaying, guard.is_replaying()

    with process_pool.running(Program(handler, timeout=0.3), StopSwitch()) as backend:
        backend.send(0, [0.1, 600])
        while not (replies := backend.receive(1.0)):
            pass

    seconds, *replaying = replies[0].value
    assert seconds >= 0.4
    assert replaying == [True, False]
