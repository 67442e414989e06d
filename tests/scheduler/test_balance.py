"""How evenly the farm loads workers, on a simulated clock with a delay for every message."""

import heapq
import random
import sys
from collections import defaultdict
from types import SimpleNamespace

import pytest

from parglob_scheduler import BatchHandler, Schedule, Skipped, coordinate
from parglob_workers import Backend, Cancelled, Done, StopSwitch


class Solitary(float):
    solitary = True


class Chores:
    """A method and its work. A task is its own length, or a list of waves of lengths."""

    halted = False

    def __init__(self, tasks, farmable=False):
        self.tasks, self.farmable = iter(tasks), farmable

    def propose(self):
        return next(self.tasks, None)

    def absorb(self, task, result):
        pass

    salvage = absorb

    def start(self, task):
        for wave in task if isinstance(task, list) else [[task]]:
            if Skipped() in (yield wave):
                return

    def answer(self, request):
        pass


class Clocked(Backend):
    """It is its own guard, for which a call only moves the clock on."""

    packed = b"always the same program"

    def __init__(self, size, latency):
        self.size, self.latency, self.now = size, latency, 0.0

    def run(self, tasks, window=None, ordered=True, farmable=False, stop_at=float("inf")):
        """Return the seconds taken."""
        self.now, self.batches, self.free_at, self.replies = 0.0, [], defaultdict(float), []
        self.stop, self.stop_at, work = StopSwitch(), stop_at, Chores(tasks, farmable)
        self.handler = BatchHandler(work)
        coordinate(work, work, self, Schedule(window or 128 * self.size, ordered), self.stop)
        return self.now

    def workers(self):
        return range(self.size)

    def send(self, worker, batch):
        self.batches.append(batch[0] + [task for task, _ in batch[1]])
        self.worker_time = max(self.free_at[worker], self.now + self.latency)
        report = self.handler(batch, self)
        self.free_at[worker] = self.worker_time
        heapq.heappush(self.replies, (self.worker_time + self.latency, len(self.batches), report))
        return len(self.batches)

    def receive(self, timeout):
        self.now, ticket, report = heapq.heappop(self.replies)
        if self.now >= self.stop_at:
            self.stop.set("test")
        return [Done(ticket, report)]

    def call(self, function, length):
        if self.worker_time >= self.stop_at:
            self.worker_time += 1e-6
            raise Cancelled
        self.worker_time += length

    def clock(self):
        return self.worker_time

    def is_replaying(self):
        return False

    def begin(self, *_):
        pass

    cancel = end = close = begin


@pytest.fixture
def pool(monkeypatch):
    def make(size, latency=3e-4):
        backend = Clocked(size, latency)
        clock = SimpleNamespace(monotonic=lambda: backend.now)
        monkeypatch.setattr("parglob_scheduler.loads.time", clock)
        return backend

    return make


@pytest.mark.parametrize(("size", "latency", "length"), [(8, 0.01, 0.1), (63, 5e-4, 0.01)])
def test_even_tasks_wait_for_the_first_message_and_the_last_alone(pool, size, latency, length):
    workers = pool(size, latency)

    assert workers.run([length] * (32 * size)) == pytest.approx(32 * length + 2 * latency)
    assert len(workers.batches) <= 12 * size


@pytest.mark.parametrize("seed", range(3))
def test_uneven_tasks_end_close_together(pool, seed):
    rng = random.Random(seed)
    lengths = [0.01 * rng.lognormvariate(0, 0.7) for _ in range(2000)]

    assert sum(lengths) / 8 / pool(8).run(lengths) > 0.97


def test_the_last_of_a_few_long_tasks_goes_to_the_worker_that_is_free_first(pool):
    assert pool(2).run([600.0, 100.0, 100.0, 100.0, 100.0]) == pytest.approx(600, abs=1)


def test_long_tasks_that_follow_quick_ones_are_shared_out(pool):
    assert pool(8).run([1e-5] * 500 + [10.0] * 32 + [1e-5] * 500) < 51


def test_a_search_is_farmed_though_the_pool_remembers_its_function_as_quick(pool):
    workers = pool(8)
    workers.run([[[1e-6] * 8] * 20], farmable=True)

    # One wave runs on one worker, and each of the rest on all.
    assert workers.run([[[1.0] * 8] * 20], farmable=True) == pytest.approx(8 + 19, abs=0.1)


def test_a_long_task_of_quick_requests_stays_on_its_worker(pool):
    workers = pool(1)
    workers.run([[[1e-3]]], farmable=True)

    workers.run([[[1e-3]] * 2000], farmable=True)

    assert len(workers.batches) == 1


@pytest.mark.parametrize("farmable", [False, True])
def test_the_calls_that_an_early_stop_skips_are_not_remembered_as_quick(pool, farmable):
    workers, tasks = pool(32), [[[1.0]] if farmable else 1.0] * 1000
    workers.run(tasks, farmable=farmable, stop_at=2.5)

    workers.run(tasks, farmable=farmable)

    assert workers.batches == [[1.0]] * 1000


def test_a_task_that_asks_nothing_does_not_make_its_kind_look_free(pool):
    tasks = [[]] + [[[1e-4]] * 100] * 32

    assert pool(8).run(tasks, farmable=True) < 1.25 * 32 * 0.01 / 8


def test_a_solitary_task_is_not_queued_behind_another(pool):
    assert pool(2).run([50.0, 1.0, Solitary(100.0)] + [1.0] * 20) == pytest.approx(101, abs=0.1)


def test_nothing_is_queued_behind_a_batch_that_is_long_overdue(pool):
    workers = pool(2)
    workers.run([0.01] * 10)
    trickle = [0.01, None, None] * 30  # Too few at a time for a second batch.

    workers.run([100.0, *trickle, *[0.01] * 100], ordered=False)

    assert workers.free_at[0] == pytest.approx(100, abs=1e-3)


def test_a_reply_takes_no_more_steps_with_many_workers(pool):
    def lines_a_batch(size):
        workers, rng, lines = pool(size), random.Random(0), 0
        lengths = [1e-3 * size * rng.uniform(0.5, 1.5) for _ in range(2 * size)]

        def count(*_):
            nonlocal lines
            lines += 1
            return count

        previous = sys.gettrace()
        sys.settrace(count)
        try:
            workers.run(lengths, window=size + size // 4, ordered=False)
        finally:
            sys.settrace(previous)
        return lines / len(workers.batches)

    assert lines_a_batch(512) < 1.5 * lines_a_batch(128)
