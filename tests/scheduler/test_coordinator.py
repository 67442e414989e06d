"""The coordinator against simulated workers: no process, and no sleep."""

import itertools
import random
from types import SimpleNamespace

import numpy as np
import pytest

from parglob_scheduler import BatchHandler, Journal, Schedule, Skipped, coordinate
from parglob_scheduler.stepping import OpenTask
from parglob_scheduler.waiting import Waiting
from parglob_workers import Backend, Crash, Done, Lost, StopSwitch
from parglob_workers.guard import DirectGuard


class Collatz:
    """A task follows a chain of numbers for a few waves, each depending on the last."""

    farmable = True

    def __init__(self):
        self.answered = []

    def start(self, task):
        total = task
        for wave in range(task % 5):
            answers = yield [total + offset for offset in range((task + wave) % 4)]
            if Skipped() in answers:
                return None
            total = (total + sum(-1 if isinstance(a, Crash) else a for a in answers)) % 1000
        return total

    def answer(self, request):
        self.answered.append(request)
        return 3 * request + 1 if request % 2 else request // 2


class Chain:
    """Each proposal depends on all that was absorbed before it, so any reordering shows."""

    halted = False

    def __init__(self, count):
        self.left, self.state, self.absorbed, self.salvaged = count, 7, [], []
        self.under_way = self.most_under_way = 0

    def propose(self):
        if not self.left:
            return None
        self.left -= 1
        self.under_way += 1
        self.most_under_way = max(self.most_under_way, self.under_way)
        return (self.state + self.left) % 997

    def absorb(self, task, result):
        self.under_way -= 1
        self.state = (31 * self.state + result) % 997
        self.absorbed.append((task, result))

    def salvage(self, task, result):
        self.salvaged.append((task, result))


def by_hand(count, window):
    """The definition of the ordered window, written out."""
    method, work, queue = Chain(count), Collatz(), []
    while True:
        while len(queue) < window and (task := method.propose()) is not None:
            queue.append(task)
        if not queue:
            return method.absorbed, work.answered
        steps, answers = work.start(queue[0]), None
        try:
            while True:
                answers = [work.answer(request) for request in steps.send(answers)]
        except StopIteration as end:
            method.absorb(queue.pop(0), end.value)


class Simulated(Backend):
    """Replies come in any order, twice or never, and report whatever cost the dice give."""

    latency = 1e-3

    def __init__(self, work, rng, size, faults=0.0, poison=None, stop_after=None, overruns=0.0):
        self.handler, self.rng, self.size, self.faults = BatchHandler(work), rng, size, faults
        self.poison, self.stop_after, self.stop = poison, stop_after, StopSwitch()
        self.overruns = overruns
        self.held, self.sent, self.unlucky = [], 0, set()
        self.cost = rng.choice([1e-6, 2e-3, 1.0, None])

    def workers(self):
        return range(self.size if self.rng.random() >= self.faults else self.rng.randrange(9))

    def send(self, worker, batch):
        self.sent += 1
        self.held.append((self.sent, batch))
        return self.sent

    def receive(self, timeout):
        if self.stop_after is not None and self.sent >= self.stop_after:
            self.stop.set("test")
        if not self.held or self.rng.random() < 0.2:
            return []
        ticket, batch = self.held.pop(self.rng.randrange(len(self.held)))
        if self.rng.random() < self.faults:
            requests, tasks, *_ = batch
            items = set(requests) | {("task", task) for task, _ in tasks}
            blamed = not items & self.unlucky  # Twice would rightly make it a suspect.
            self.unlucky |= items
            return [Lost(ticket, "bad luck", blamed)]
        work = self.handler._work
        before = len(work.answered)
        guard = DirectGuard(self.stop)
        if self.rng.random() < self.overruns:
            guard.clock = itertools.count(step=self.rng.uniform(0, batch[2])).__next__
        answers, endings, paused, _ = self.handler(batch, guard)
        if self.poison in work.answered[before:]:
            return [Lost(ticket, "poison")]
        cost = self.cost or 10 ** self.rng.uniform(-7, 0)
        finished = [
            (result, complete, count, cost * count) for result, complete, count, _ in endings
        ]
        seconds = cost * (len(work.answered) - before)
        reply = Done(ticket, (answers, finished, paused, seconds))
        return [reply] * (2 if self.rng.random() < self.faults else 1)

    def begin(self, program, stop):
        pass

    def cancel(self):
        pass

    end = close = cancel


def run(count, schedule, seed, journal=None, **conditions):
    rng = random.Random(seed)
    method, work = Chain(count), Collatz()
    backend = Simulated(work, rng, rng.randint(1, 9), **conditions)
    coordinate(method, work, backend, schedule, backend.stop, journal)
    return method, work, backend


@pytest.mark.parametrize("seed", range(40))
def test_delays_losses_duplicates_and_overruns_change_nothing(seed):
    window = 1 + seed % 12

    method, work, _ = run(80, Schedule(window), seed, faults=0.15, overruns=0.5)

    absorbed, answered = by_hand(80, window)
    assert method.absorbed == absorbed
    assert sorted(work.answered) == sorted(answered)
    assert method.most_under_way == window


@pytest.mark.parametrize("seed", range(10))
def test_an_unordered_run_absorbs_every_task_once(seed):
    method, _, _ = run(80, Schedule(8, ordered=False), seed, faults=0.15)

    assert (len(method.absorbed), method.under_way) == (80, 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_request_that_loses_its_workers_is_found_and_given_up(seed):
    poison = by_hand(30, 6)[1][10]

    method, _, _ = run(30, Schedule(6), seed, poison=poison)

    class Avoiding(Collatz):
        def answer(self, request):
            return Crash("") if request == poison else super().answer(request)

    expected, work = Chain(30), Avoiding()
    backend = Simulated(work, random.Random(0), 1)
    coordinate(expected, work, backend, Schedule(6), backend.stop)
    assert method.absorbed == expected.absorbed != by_hand(30, 6)[0]


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_a_stopped_run_resumes_with_the_same_history(tmp_path, seed, ordered):
    schedule, earlier, answered = Schedule(5, ordered), [], []
    for attempt, stop_after in enumerate([15, 15, None]):
        journal = Journal(tmp_path / "run.sqlite")
        conditions = {"stop_after": stop_after, "overruns": 0.5}
        method, work, _ = run(60, schedule, 10 * seed + attempt, journal, **conditions)
        journal.commit()
        journal.close()
        assert method.absorbed[: len(earlier)] == earlier
        earlier = method.absorbed[: journal.arrivals]  # What came after the signal is not kept.
        answered.append(len(work.answered))

    assert len(method.absorbed) == 60
    if ordered:
        assert method.absorbed == by_hand(60, 5)[0]
        # Each stop may repeat the window's 5 tasks, of at most 6 requests each.
        assert sum(answered) <= len(by_hand(60, 5)[1]) + 2 * 5 * 6


def test_a_run_that_is_stopped_from_the_start_sends_nothing():
    work = Collatz()
    backend = Simulated(work, random.Random(0), 2)
    backend.stop.set("test")

    coordinate(Chain(20), work, backend, Schedule(8), backend.stop)

    assert backend.sent == 0


def test_replaying_a_run_that_halted_sends_nothing(tmp_path):
    class Satisfied(Chain):
        halted = property(lambda self: bool(self.absorbed))

    sent = []
    for size in (1, 4):
        work, journal = Collatz(), Journal(tmp_path / "run.sqlite")
        backend = Simulated(work, random.Random(0), size)
        coordinate(
            Satisfied(20), work, backend, Schedule(8, grace_on_halt=0), backend.stop, journal
        )
        journal.close()
        sent.append(backend.sent)

    assert sent[0] > sent[1] == 0


def test_cheap_tasks_travel_in_batches_and_dear_ones_alone():
    def messages(cost):
        method, work = Chain(2000), Collatz()
        backend = Simulated(work, random.Random(0), 2)
        backend.cost = cost
        coordinate(method, work, backend, Schedule(200), backend.stop)
        return backend.sent, len(work.answered)

    assert messages(1e-6)[0] < 100
    assert np.equal(*messages(1.0))


def test_tasks_keep_to_the_worker_of_their_affinity_while_it_has_work():
    waiting = Waiting()
    for number in range(6):
        waiting.add(OpenTask(number, SimpleNamespace(affinity=number)), workers=2)

    assert [waiting.pop(place=1).number for _ in range(6)] == [1, 3, 5, 0, 2, 4]
