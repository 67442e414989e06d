"""The loop of every method that samples in rounds and searches from some of the points.

A method subclasses :class:`Rounds` and writes its start filter as ``explore``, a script that reads
from top to bottom. A script is a generator: it yields each task as a place in the window comes
free, and None while it has to wait. Rounds grow geometrically, so that a filter may look at the
whole sample in each and still cost N log N in all.
"""

import bisect
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.search.catalogue import Entry
from parglob.search.crowd import likely_workers
from parglob.search.linkage import Sample
from parglob.search.samplers import SumOfNormals
from parglob.search.state import SearchState
from parglob.search.stopping import Counts, Evidence
from parglob.search.tasks import Descend, Descended
from parglob.search.unseen import unseen_by_decline

T = TypeVar("T")
Script = Generator[Any, None, T]

_LARGEST_BLOCK = 1024


class _Batch:
    """Points on their way through tasks, which ``make`` builds from the rows in a slice."""

    def __init__(self, count: int, make: Callable[[slice], Any], search: SearchState) -> None:
        self._count, self._make = count, make
        # Early blocks are small, so that a target or a broken model is noticed soon.
        largest = min(max(count, search.tally.nfev) // 16, _LARGEST_BLOCK)
        self._block = max(min(count // search.window, largest), 1)
        self._sent = 0
        self.results: list[Any] = []

    @property
    def is_in(self) -> bool:
        return self._sent == self._count and all(each is not None for each in self.results)

    def next_task(self) -> tuple[Any, Callable[[Any], None]] | None:
        """Return a task and what to do with its result, if there is work and room for it."""
        rows = slice(self._sent, min(self._sent + self._block, self._count))
        task = self._make(rows) if rows.start < rows.stop else None
        if task is None:
            return None
        self._sent += len(task.points)
        self.results.append(None)
        return task, partial(self.results.__setitem__, len(self.results) - 1)

    def joined(self, name: str) -> Floats:
        return np.concatenate([getattr(result, name) for result in self.results])


class Rounds:
    """``samples`` is the size of the first round. ``early_stop`` ends searches in known bowls."""

    evidence = Evidence.SPREAD
    #: Each later round's size, as a share of the sample.
    growth = 0.5

    def __init__(self, samples: int | None = None, early_stop: bool = False) -> None:
        self._first = None if samples is None else checks.whole(samples, "options", "samples")
        self._early_stop = checks.flag(early_stop, "options", "early_stop")

    # What a method may override.

    def explore(self, fresh: Indices) -> Script[None]:
        """Search from the points that deserve it, now that the ``fresh`` ones are in the sample."""
        raise NotImplementedError

    def set_up(self) -> None:
        """Create the method's own state. A resumed run does so again."""

    def usual_first_round(self) -> int:
        return 256 * self.search.size

    def prepare(self, task: Descend) -> Descend:
        return watchful(task, self.search) if self._early_stop else task

    def count_trials(self) -> int:
        return self.drawn

    def draw(self, count: int) -> Floats:
        return self.search.sample(count)

    def round_size(self) -> int:
        free = self.search.budget.free
        if not self.drawn and self._first:
            return min(self._first, free)
        wanted = int(self.growth * self.drawn) if self.drawn else self.usual_first_round()
        # Leave most of a tight budget to the searches.
        return max(min(wanted, free // 4), min(free, 8))

    # What the campaign calls.

    def begin(self, search: SearchState) -> None:
        self.search = search
        self.workers = likely_workers(search)
        self.sample = Sample(search.size)
        #: How many points of the sample came from the sampler.
        self.drawn = 0
        self._counts = Counts()
        self._next_round: tuple[Floats, _Batch] | None = None
        #: By the id of each task under way: what to do with its result.
        self._handlers: dict[int, Callable[[Any], None]] = {}
        self._searching = 0
        #: The evaluations made by the time that each minimum was found.
        self._found_after: list[int] = []
        self._script = self._run()
        self.set_up()

    def propose(self) -> Any | None:
        return None if self.search.rule_met else next(self._script)

    def absorb(self, task: Any, result: Any) -> None:
        self._handlers.pop(id(task))(result)

    def remaining(self) -> float:
        if not self._found_after:
            return np.nan
        # A minimum is late if it came in the second half both of the evaluations and of the sample.
        early = max(
            bisect.bisect(self._found_after, self.search.tally.nfev // 2),
            bisect.bisect(self._counts.found_at, self._counts.trials // 2),
        )
        early = min(early, len(self._found_after))
        return unseen_by_decline(early, len(self._found_after) - early)

    # The steps of a script.

    def evaluate(self, points: Floats) -> Script[tuple[Floats, Floats]]:
        """Return the values and violations at the points, without adding them to the sample."""
        if not len(points):
            return np.empty(0), np.empty(0)
        batch = yield from self.carry_out(len(points), self._evaluating(points))
        return batch.joined("values"), batch.joined("violations")

    def carry_out(self, count: int, make: Callable[[slice], Any]) -> Script[_Batch]:
        batch = _Batch(count, make, self.search)
        while not batch.is_in:
            yield self._feed(batch) or self._sample_ahead()
        return batch

    def descend(
        self, start: Floats, step: float, then: Callable[[Entry | None], None] = lambda entry: None
    ) -> Script[None]:
        """Start a search. ``then`` is later told the minimum that it reached, if any."""
        while (task := self.search.descend(start, step)) is None:
            yield None
        task = self.prepare(task)
        self._searching += 1
        self._handlers[id(task)] = partial(self._note_search, start, then)
        yield task

    def wait(self) -> Script[None]:
        """Wait until every search has ended."""
        while self._searching:
            yield self._sample_ahead()

    def _run(self) -> Script[None]:
        search, counts, best = self.search, self._counts, self.search.best
        while True:
            while self._next_round is None or not self._next_round[1].is_in:
                yield self._next_block()
            (points, batch), self._next_round = self._next_round, None
            self.drawn += len(points)
            fresh = self.sample.extend(points, batch.joined("values"), batch.joined("violations"))
            counts.trials = counts.assigned = self.count_trials()
            yield from self.explore(fresh)
            yield from self.wait()
            counts.note_minima(len(search.catalogue))
            if search.improves_on(best):
                best, counts.last_improved = search.best, counts.trials
            search.apply_rule(counts)
            while search.rule_met:
                yield None

    def _note_search(
        self, start: Floats, then: Callable[[Entry | None], None], result: Descended
    ) -> None:
        self._searching -= 1
        new = len(self.search.catalogue) - len(self._found_after)
        self._found_after += [self.search.tally.nfev] * new
        then(note_ending(self.search, start, result))

    def _sample_ahead(self) -> Any | None:
        """Keep workers busy with the next round, unless this one may prove the last."""
        if self._next_round is None:
            counts = replace(self._counts, found_at=self._counts.found_at.copy())
            counts.note_minima(len(self.search.catalogue))
            if self.search.rule.is_met(counts):
                return None
        return self._next_block()

    def _next_block(self) -> Any | None:
        if self._next_round is None:
            if not self.search.budget.free:
                return None
            points = self.draw(self.round_size())
            batch = _Batch(len(points), self._evaluating(points), self.search)
            self._next_round = points, batch
        return self._feed(self._next_round[1])

    def _evaluating(self, points: Floats) -> Callable[[slice], Any]:
        return lambda rows: self.search.evaluate(points[rows])

    def _feed(self, batch: _Batch) -> Any | None:
        if (order := batch.next_task()) is None:
            return None
        task, self._handlers[id(order[0])] = order
        return task


def watchful(task: Descend, search: SearchState) -> Descend:
    """Return the search with the bowls of the minima near its start, so that it can end early."""
    nearby = search.catalogue.nearest(task.start, min(2 * search.size + 2, 12))
    return task._replace(bowls=tuple(each.basin.bowl for each in nearby if each.basin.bowl))


def note_ending(search: SearchState, start: Floats, result: Descended) -> Entry | None:
    """Return the minimum of the search just absorbed, and tell a sampler that learns."""
    entry = search.catalogue.last_hit if result.basin else None
    if entry is not None and isinstance(search.sampler, SumOfNormals):
        search.sampler.learn(start, entry)
    return entry
