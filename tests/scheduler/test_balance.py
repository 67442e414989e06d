"""How evenly the farm loads workers, on a simulated clock with a delay for every message."""

import heapq
import random
import time
from collections import defaultdict
from types import SimpleNamespace

import pytest

from parglob_scheduler import Schedule, coordinate
from parglob_workers import Backend, Done, StopSwitch


class Chores:
    """A method and its work. A task is its own length."""

    halted = farmable = False

    def __init__(self, lengths):
        self.lengths = iter(lengths)

    def propose(self):
        return next(self.lengths, None)

    def absorb(self, task, result):
        pass


class Clocked(Backend):
    def __init__(self, size, latency):
        self.size, self.latency = size, latency
        self.now, self.sent, self.free_at, self.replies = 0.0, 0, defaultdict(float), []

    def workers(self):
        return range(self.size)

    def send(self, worker, batch):
        self.sent += 1
        lengths = [length for length, _ in batch[1]]
        self.free_at[worker] = max(self.free_at[worker], self.now + self.latency) + sum(lengths)
        report = [], [(None, True, 1, length) for length in lengths], sum(lengths)
        heapq.heappush(self.replies, (self.free_at[worker] + self.latency, self.sent, report))
        return self.sent

    def receive(self, timeout):
        self.now, ticket, report = heapq.heappop(self.replies)
        return [Done(ticket, report)]

    def begin(self, *_):
        pass

    cancel = end = close = begin


@pytest.fixture
def run(monkeypatch):
    def simulate(lengths, size, latency):
        backend = Clocked(size, latency)
        clock = SimpleNamespace(monotonic=lambda: backend.now, perf_counter=time.perf_counter)
        monkeypatch.setattr("parglob_scheduler.loads.time", clock)
        coordinate(Chores(lengths), Chores([]), backend, Schedule(128 * size), StopSwitch())
        return backend

    return simulate


@pytest.mark.parametrize(("size", "latency", "length"), [(8, 0.01, 0.1), (63, 5e-4, 0.01)])
def test_even_tasks_wait_for_the_first_message_and_the_last_alone(run, size, latency, length):
    backend = run([length] * (32 * size), size, latency)

    assert backend.now == pytest.approx(32 * length + 2 * latency)
    assert backend.sent <= 12 * size


@pytest.mark.parametrize("seed", range(3))
def test_uneven_tasks_end_close_together(run, seed):
    rng = random.Random(seed)
    lengths = [0.01 * rng.lognormvariate(0, 0.7) for _ in range(2000)]

    assert sum(lengths) / 8 / run(lengths, 8, 3e-4).now > 0.97


def test_the_last_of_a_few_long_tasks_goes_to_the_worker_that_is_free_first(run):
    assert run([600.0, 100.0, 100.0, 100.0, 100.0], 2, 1e-3).now == pytest.approx(600, abs=1)
