"""Branch and bound on the first stage, with Lagrangian bounds (Bruni, 2006).

The unit of work is one round of the node with the lowest bound. Each round suggests candidates,
which are evaluated before the next. On a binary first stage, no-good cuts then keep the scenarios
off them, so that the bound rises even where the duality gap would not close (Ahmed, 2013).
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.scenarios.candidates import Candidate, Candidates, weighted_bound
from parglob.scenarios.duals import Position, Round, Update
from parglob.scenarios.ledger import Ledger
from parglob.scenarios.node import Node
from parglob.scenarios.program import Box
from parglob.scenarios.requests import SOLVED, UNBOUNDED, Outcome, Solve, Strand
from parglob.scenarios.sieve import Sieve
from parglob.scenarios.weaver import Load

#: Of the scenarios' own solutions in a round, how many are screened and how many evaluated.
_MOST_SCREENED, _MOST_EVALUATED = 24, 2
#: In usual losses for a usual difference. Higher prices would drown the losses in rounding errors.
_HIGHEST_PRICE = 1e4


class Tree:
    def __init__(
        self,
        ledger: Ledger,
        candidates: Candidates,
        load: Load,
        update: Update,
        seed: int,
        sieve: Sieve | None,
    ) -> None:
        self._ledger, self._candidates, self._load = ledger, candidates, load
        self._program = program = ledger.program
        self._sieve = sieve
        self._random = np.random.default_rng(seed)
        #: The usual sizes of a difference in each variable, and of a loss, from the first round.
        self._units, self._scale = np.ones(program.size), 1.0
        self._open: list[tuple[float, int, Node]] = []
        self._active: set[Node] = set()
        self._numbers = itertools.count()
        self._least_closed = math.inf
        #: Whether a node was given up because a scenario by itself is unbounded there.
        self.met_a_ray = False
        ledger.nodes += 1
        self._queue(Node(program.box, update))

    @property
    def bound(self) -> float:
        """A bound on the points that no evaluation has claimed."""
        lowest_open = [bound for bound, _, _ in self._open[:1]]
        return min([self._least_closed, *lowest_open, *(node.bound for node in self._active)])

    @property
    def is_exhausted(self) -> bool:
        return not (self._open or self._active or self._candidates.is_busy)

    def next_strand(self) -> Strand[None] | None:
        candidates = self._candidates
        if candidates.waiting:
            return candidates.evaluate(candidates.waiting.popleft())
        # A round would hold up the evaluations that may make it needless, if it filled the workers.
        if not self._open or (candidates.is_busy and self._program.count > self._load.workers):
            return None
        node = heapq.heappop(self._open)[2]
        self._active.add(node)
        return self._visit(node)

    def _queue(self, node: Node) -> None:
        heapq.heappush(self._open, (node.bound, -next(self._numbers), node))

    def _visit(self, node: Node) -> Strand[None]:
        successors = yield from self._work_on(node)
        self._active.remove(node)
        if successors is None:
            self._least_closed = min(self._least_closed, node.bound)
        for each in successors or ():
            self._ledger.nodes += each is not node
            self._queue(each)

    def _work_on(self, node: Node) -> Strand[list[Node] | None]:
        """Return the nodes that replace this one, or None to close it with the bound it has."""
        program, ledger = self._program, self._ledger
        if self._sieve and not node.trail:
            node.bound = max(node.bound, self._sieve.bound(node.box))
        if node.bound >= ledger.cutoff:
            return None
        if (node.box.lower == node.box.upper).all():
            self._nominate(node, node.box.lower + 0.0)
            return [] if program.is_discrete else None
        if node.trail and self._should_branch(node):
            return node.branch(program, self._units) or None
        prices = yield from self._next_prices(node)
        outcomes = yield from self._solve_all(node, prices)
        ledger.rounds += 1
        bounds = np.array([each.bound for each in outcomes])
        bound = weighted_bound(program.weights, bounds)
        node.bound = max(node.bound, bound)
        if node.bound >= ledger.cutoff:
            return None
        if any(each.status == UNBOUNDED for each in outcomes):
            fenced = node.fence()
            self.met_a_ray |= not fenced
            return fenced or None
        found = [each.x for each in outcomes if each.x is not None]
        if len(found) < program.count or bound == -math.inf:
            return None
        points = program.snapped(np.array(found), node.box)
        values = np.array([each.value for each in outcomes])
        if not node.rounds:
            self._units = _units_of(points)
            self._scale = float(program.weights @ (np.abs(values) + np.abs(values - values.mean())))
            self._scale = max(self._scale, 1.0)
        node.add(Round(prices, outcomes, points, bounds, values, bound))
        self._suggest(node)
        return [node]

    def _should_branch(self, node: Node) -> bool:
        assert node.best is not None
        if node.has_stalled(self._target(node)):
            return True
        # With no disagreement to price, only a no-good cut can change the next round.
        agreed = not node.disagreement(node.best.points).any()
        return agreed and self._holds(node.box, node.best.points[0]).item()

    def _target(self, node: Node) -> float:
        """Guess at the dual's maximum from above. A poor incumbent, or none, says little."""
        assert node.best is not None
        return min(self._ledger.value, node.best.bound + max(self._scale, node.best.bound) / 4)

    def _next_prices(self, node: Node) -> Strand[Floats]:
        program = self._program
        if node.best is None:
            return np.zeros((program.count, program.size))
        if not (node.trail and node.disagreement(node.rounds[-1].points).any()):
            return node.rounds[-1].prices if node.trail else node.best.prices
        position = Position(
            program.weights,
            self._units,
            node.rounds,
            node.best,
            partial(self._holds, node.box),
            self._target(node),
            partial(self._solve, node.box),
            self._load.workers,
            self._random,
        )
        prices = yield from node.update.step(position)
        limit = _HIGHEST_PRICE * self._scale / self._units
        prices = np.clip(prices, -limit, limit)
        # The bound rests on this sum being zero, so it is not left to the update.
        return prices - program.weights @ prices

    def _holds(self, box: Box, points: Floats) -> Mask:
        """Tell which points a subsolver could return from a box."""
        held = np.atleast_1d(box.holds(points))
        if self._candidates.excludes:
            claimed = map(self._candidates.is_claimed, points.reshape(-1, points.shape[-1]))
            held &= ~np.fromiter(claimed, dtype=bool).reshape(held.shape)
        return held

    def _solve_all(self, node: Node, prices: Floats) -> Strand[list[Outcome]]:
        """Solve each scenario, unless its solution at these very prices is still in the node."""
        earlier = node.rounds[-1] if node.trail else node.best
        known: dict[int, Outcome] = {}
        if earlier is not None and earlier.prices is prices:
            allowed = self._ledger.accuracy()
            slack = np.maximum(allowed.absolute, allowed.relative * np.abs(earlier.values))
            is_accurate = earlier.values - earlier.bounds <= slack
            good = is_accurate & self._holds(node.box, earlier.points)
            known = {s: outcome for s, outcome in enumerate(earlier.outcomes) if good[s]}
        missing = [scenario for scenario in range(len(prices)) if scenario not in known]
        known |= zip(missing, (yield from self._solve(node.box, missing, prices)), strict=True)
        return [known[scenario] for scenario in range(len(prices))]

    def _solve(self, box: Box, scenarios: Sequence[int], prices: Floats) -> Strand[list[Outcome]]:
        accuracy, excluded = self._ledger.accuracy(), self._candidates.excluded_from(box)
        return (yield [Solve(s, *box, accuracy, prices[s], excluded) for s in scenarios])

    def _suggest(self, node: Node) -> None:
        """Nominate the scenarios' consensus, and the most promising of their own solutions."""
        program, points = self._program, node.rounds[-1].points
        mean = program.weights @ points
        guesses = [mean if node.update.consensus is None else node.update.consensus]
        is_scouting = self._ledger.x is None or len(node.rounds) == 1
        if is_scouting:
            # Where the first stage is a capacity or a commitment, an extreme suits every scenario.
            guesses += [points.max(axis=0), points.min(axis=0)]
        if program.integer.any() and not program.is_discrete:
            guesses.append(_within_commonest_pattern(points, program.integer, program.weights))
        distinct, owners = np.unique(points, axis=0, return_inverse=True)
        support = np.bincount(owners.ravel(), program.weights)
        order = np.lexsort((np.abs((distinct - mean) / self._units).sum(axis=1), -support))
        fresh = [x for x in distinct[order] if not self._candidates.is_claimed(x)][:_MOST_SCREENED]
        fresh.sort(key=lambda x: float(program.weights @ node.floors(x)))
        for guess in [*guesses, *fresh[: _MOST_EVALUATED if is_scouting else 1]]:
            point = program.snapped(guess, node.box)
            if self._candidates.are_plausible(point):
                self._nominate(node, point)

    def _nominate(self, node: Node, point: Floats) -> None:
        if self._candidates.is_claimed(point):
            return
        floors = node.floors(point) if node.rounds else np.full(self._program.count, -math.inf)
        candidate = Candidate(point, floors, node.bound)
        for each in node.rounds:  # A scenario that chose this point has been evaluated there.
            for scenario in np.flatnonzero((each.points == point).all(axis=1)).tolist():
                outcome, prices = each.outcomes[scenario], each.prices[scenario]
                if outcome.status == SOLVED and outcome.x is not None:
                    bound = outcome.bound - float(prices @ point)
                    value = outcome.value - float(prices @ outcome.x)
                    candidate.known[scenario] = outcome._replace(bound=bound, value=value)
        self._candidates.waiting.append(self._candidates.claim(candidate))


def _within_commonest_pattern(points: Floats, integer: Mask, weights: Floats) -> Floats:
    """Return a high point among the solutions that share the commonest integer values.

    Rounding a mean of all solutions breaks the rows that tie continuous variables to integers.
    """
    _, owners = np.unique(points[:, integer], axis=0, return_inverse=True)
    members = owners.ravel() == np.bincount(owners.ravel(), weights).argmax()
    return np.quantile(points[members], 0.9, axis=0)


def _units_of(points: Floats) -> Floats:
    spread, size = np.ptp(points, axis=0), np.abs(points).max(axis=0)
    return np.where(spread > 1e-6 * size, np.maximum(spread, 0.01 * size), np.maximum(size, 1.0))
