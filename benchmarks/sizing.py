"""How many workers one coordinator can feed: a measured cost a message, and a simulation."""

import heapq
import time

import numpy as np

import parglob
from harness import heading, main, row
from sleeping import Sleeper, on_warm_pool


class Scan:
    """A method whose tasks are single evaluations."""

    def begin(self, search):
        self._search = search

    def propose(self):
        return self._search.evaluate(self._search.rng.random(2))

    def absorb(self, task, result):
        pass


def coordinator_seconds(pool, size, count):
    """Return the coordinator's CPU time for a task that travels alone, out and back."""
    started = time.process_time()
    options = {"method": Scan(), "max_evals": count, "window": 4 * size}
    parglob.minimize(Sleeper(0.03), [(-1, 2)] * 2, workers=pool, seed=1, **options)
    return (time.process_time() - started) / count


def simulate(workers, task_seconds, message_seconds, rounds):
    """Return the efficiency of workers that each hold two tasks, served by one coordinator."""
    lengths = task_seconds * np.random.default_rng(0).uniform(0.9, 1.1, rounds * workers)
    # Each entry is the time at which a worker has room for another task.
    rooms = [(0.0, turn, worker) for turn in range(2) for worker in range(workers)]
    free_at, coordinator_free_at = [0.0] * workers, 0.0
    for turn, length in enumerate(lengths.tolist(), 2):
        asked_at, _, worker = heapq.heappop(rooms)
        coordinator_free_at = max(coordinator_free_at, asked_at) + message_seconds
        free_at[worker] = max(free_at[worker], coordinator_free_at) + length
        heapq.heappush(rooms, (free_at[worker], turn, worker))
    return lengths.sum() / (workers * max(free_at))


def sizes(quick):
    size, count = (2, 20) if quick else (8, 1200)
    lengths = [0.1, 1, 10, 100]
    costs = {b: on_warm_pool(b, size, coordinator_seconds, count) for b in ["processes", "mpi"]}
    heading("backend", "measured coordinator CPU a message, microseconds")
    for backend, cost in costs.items():
        row(backend, round(cost * 1e6))
    print()
    heading(
        "simulated MPI workers", *(f"{each} s" for each in lengths), "coordinator-bound below, s"
    )
    for workers in [1000] if quick else [1000, 10_000]:
        shares = [f"{simulate(workers, each, costs['mpi'], 50):.2f}" for each in lengths]
        row(workers, *shares, workers * costs["mpi"])


if __name__ == "__main__":
    main(__doc__, sizes=sizes)
