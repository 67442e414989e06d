"""Parallel efficiency, T1 / (workers x Tp), on warm workers."""

import statistics
import time

import numpy as np

import parglob
from harness import heading, main, row, seconds
from parglob_scheduler import BatchHandler, Schedule, coordinate
from parglob_workers import Program, StopSwitch
from sleeping import Sleeper, dask_client, on_warm_pool, real_sleep, under_mpi

BOX = [(-1, 2)] * 2
REPEATS = 3


def _cases(size, quick):
    """Return task lengths, each with a count of tasks that keeps the workers busy for a while."""
    if quick:
        return [(0.01, 10 * size)]
    rounds = {0.001: 1000, 0.01: 200, 0.1: 20}
    return [
        (length, size * count) for length, count in rounds.items() if size <= 8 or length > 1e-3
    ]


class Naps:
    """A method and its work, whose tasks only sleep, as the peers' do."""

    halted = farmable = False

    def __init__(self, length=None, count=0):
        self._lengths = iter([length] * count)

    def propose(self):
        return next(self._lengths, None)

    def absorb(self, task, result):
        pass

    def start(self, task):
        yield [task]

    def answer(self, request):
        time.sleep(request)


def sleeping_tasks(pool, size, cases):
    def run(length, count):
        stop = StopSwitch()
        with pool.running(Program(BatchHandler(Naps())), stop) as backend:
            # Batches are made of tasks within the window, so short tasks want a wide one.
            coordinate(Naps(length, count), Naps(), backend, Schedule(128 * size), stop)

    return pool.lead(lambda: [seconds(lambda case=case: run(*case), REPEATS) for case in cases])


def default_multistart(pool, size, cases):
    def run(length, count):
        started = time.perf_counter()
        options = {"method": "multistart", "max_evals": 2 * count}
        result = parglob.minimize(Sleeper(length), BOX, workers=pool, seed=1, **options)
        return (time.perf_counter() - started) * count / result.nfev

    return [run(*case) for case in cases]


def both(pool, size, cases):
    return sleeping_tasks(pool, size, cases), default_multistart(pool, size, cases)


def mpi4py_futures(cases):
    from mpi4py.futures import MPICommExecutor

    with MPICommExecutor() as executor:
        if executor is None:
            return None
        list(executor.map(time.sleep, [0.01] * 200))
        return [seconds(lambda n=n, t=t: list(executor.map(time.sleep, [t] * n))) for t, n in cases]


def client_map(size, cases):
    with dask_client(size) as client:

        def run(length, count):
            client.gather(client.map(time.sleep, [length] * count, pure=False))

        run(0.01, 4 * size)
        return [seconds(lambda case=case: run(*case)) for case in cases]


def _simulate(given, _, specification):
    output = np.zeros(1, dtype=specification["out"])
    time.sleep(specification["user"]["length"])
    return output


def _generate(_, persistent, specification):
    return np.zeros(specification["user"]["count"], dtype=specification["out"]), persistent


def libensemble(size, cases):
    from libensemble import logger
    from libensemble.libE import libE

    logger.set_filename("/dev/null")
    times = []
    for length, count in cases:
        history, _, _ = libE(
            {"sim_f": _simulate, "in": ["x"], "out": [("f", float)], "user": {"length": length}},
            {"gen_f": _generate, "out": [("x", float)], "user": {"count": count}},
            {"sim_max": count},
            libE_specs={"comms": "local", "nworkers": size, "disable_log_files": True},
        )
        done = history[history["sim_ended"]]
        times.append(done["sim_ended_time"].max() - done["sim_started_time"].min())
    return times


def _table(size, quick, backends, peers):
    cases = _cases(size, quick)
    ideal = [count * real_sleep(length) / size for length, count in cases]
    heading(f"{size} workers", *(f"{length * 1000:g} ms" for length, _ in cases))

    def report(name, times):
        row(name, *(f"{best / taken:.3f}" for best, taken in zip(ideal, times, strict=True)))

    for backend in backends:
        single, multistart = on_warm_pool(backend, size, both, cases)
        report(f"parglob, {backend}", single)
        report(f"parglob, {backend}, multistart", multistart)
    if peers:
        report("mpi4py.futures", under_mpi(size + 1, mpi4py_futures, cases))
        report("libEnsemble, local", libensemble(size, cases))
        report("Client.map", client_map(size, cases))


def _part(size, backends, peers=False):
    return lambda quick: _table(2 if quick else size, quick, backends, peers)


def _busy_rastrigin(x):
    total = 0.0
    for step in range(20_000):
        total += step
    return x @ x - np.cos(18 * x).sum()


def cpu_bound(quick):
    options = {"method": "multistart", "seed": 1, "window": 16, "max_evals": 500 if quick else 8000}

    def run(workers):
        return seconds(lambda: parglob.minimize(_busy_rastrigin, BOX, workers=workers, **options))

    with parglob.Pool(2) as pool:
        parglob.minimize(_busy_rastrigin, BOX, method="multistart", max_evals=50)
        ratios = [run(None) / run(pool) for _ in range(1 if quick else REPEATS)]
    heading("multistart", "speed on 2 processes / serial")
    row("CPU-bound function", statistics.median(ratios))


if __name__ == "__main__":
    main(
        __doc__,
        few=_part(8, ["processes", "mpi", "dask"]),
        few_peers=_part(8, [], peers=True),
        many_processes=_part(63, ["processes"]),
        many_mpi=_part(63, ["mpi"]),
        many_peers=_part(63, [], peers=True),
        cpu_bound=cpu_bound,
    )
