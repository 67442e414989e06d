"""Run several strands at once as one method of the scheduler."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from parglob.arrays import Floats
from parglob.scenarios.ledger import Ledger
from parglob.scenarios.requests import LATE, Outcome, Request, Strand, Together


@dataclass
class Load:
    """How much the workers have to do."""

    workers: int = 1
    #: The calls under way that take a worker for long, and the others.
    long: int = 0
    short: int = 0

    @property
    def free(self) -> int:
        return self.workers - self.long

    @property
    def is_light(self) -> bool:
        """Whether a worker is about to run out of work."""
        return self.short < 2 * self.free - 1


class Leg(NamedTuple):
    """One sitting of a run: its workers, and the stored result that it found.

    Strands look at both, so a replay takes them up at the count of results where the sitting began.
    """

    start: int
    workers: int
    bound: float = -math.inf
    prover: str = ""
    value: float = math.inf
    x: Floats | None = None
    rest: Floats | None = None


class Director(Protocol):
    @property
    def is_done(self) -> bool: ...

    def next_strand(self) -> Strand[None] | None:
        """Return what to start now, if anything."""

    def take_stock(self) -> None:
        """Called whenever a strand has moved on."""


@dataclass
class _Wave:
    strand: Strand[None]
    outcomes: list[Any]
    missing: int


class Weaver:
    def __init__(self, director: Director, ledger: Ledger, load: Load, legs: Sequence[Leg]) -> None:
        self._director, self._ledger, self._load = director, ledger, load
        self._legs = deque(legs)
        self._absorbed = 0
        self._waiting: deque[Request] = deque()
        self._places: dict[int, tuple[_Wave, int]] = {}
        self._begin_legs()

    @property
    def halted(self) -> bool:
        return self._director.is_done

    def propose(self) -> Request | None:
        while not self._waiting:
            strand = None if self.halted else self._director.next_strand()
            if strand is None:
                return None
            self._advance(strand, None)
        return self._waiting.popleft()

    def absorb(self, task: Request, result: Outcome) -> None:
        if result.status == LATE and not isinstance(task, Together):
            self._waiting.append(task)
        else:
            self._deliver(task, result)
        self._absorbed += 1
        self._begin_legs()

    def salvage(self, task: Request, result: Any) -> None:
        if isinstance(result, Outcome) and not self.halted:
            self.absorb(task, result)

    def _begin_legs(self) -> None:
        while self._legs and self._legs[0].start <= self._absorbed:
            leg = self._legs.popleft()
            self._load.workers = leg.workers
            if leg.x is not None:
                self._ledger.offer(leg.value, leg.x, leg.rest)
            self._ledger.raise_bound(leg.bound, leg.prover)

    def _deliver(self, task: Request, outcome: Outcome) -> None:
        wave, place = self._places.pop(id(task))
        self._weigh(task, -1)
        self._ledger.count(task, outcome)
        wave.outcomes[place] = outcome
        wave.missing -= 1
        if not wave.missing and not self._ledger.fault:
            self._advance(wave.strand, wave.outcomes)

    def _advance(self, strand: Strand[None], outcomes: Any) -> None:
        try:
            while not (requests := strand.send(outcomes)):
                outcomes = []
        except StopIteration:
            requests = []
        wave = _Wave(strand, [None] * len(requests), len(requests))
        for place, request in enumerate(requests):
            self._places[id(request)] = wave, place
            self._weigh(request, 1)
        self._waiting += requests
        self._director.take_stock()

    def _weigh(self, request: Request, change: int) -> None:
        if isinstance(request, Together) and request.solitary:
            self._load.long += change
        else:
            self._load.short += change
