"""A box of first-stage decisions in the tree, with what its Lagrangian rounds have shown."""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from parglob.arrays import Floats
from parglob.scenarios.duals import Round, Update
from parglob.scenarios.program import Box, Program

_MOST_ROUNDS_KEPT = 24
#: Branch early: when these many rounds have closed less than this share of the node's gap.
_PATIENCE_AT_ROOT, _PATIENCE, _SHARE_OF_GAP = 6, 3, 0.15
#: Copies of a continuous variable agree when they are this close, relative to their size.
_AGREEMENT = 1e-8
#: An unbounded variable is not followed beyond this.
_FURTHEST = 1e10


@dataclass(eq=False)
class Node:
    box: Box
    update: Update
    bound: float = -math.inf
    depth: int = 0
    #: The latest rounds, here or in an ancestor. Their bounds all hold in this box.
    rounds: list[Round] = field(default_factory=list)
    #: The best round of this node; before its first, the round whose prices it starts from.
    best: Round | None = None
    #: The best round's bound after each of this node's own rounds.
    trail: list[float] = field(default_factory=list)

    def add(self, latest: Round) -> None:
        self.rounds = [*self.rounds[1 - _MOST_ROUNDS_KEPT :], latest]
        if not self.trail or self.best is None or latest.bound >= self.best.bound:
            self.best = latest
        self.trail.append(self.best.bound)

    def floors(self, point: Floats) -> Floats:
        """Return a lower bound on each scenario's loss at a point of the box."""
        return np.max([each.bounds - each.prices @ point for each in self.rounds], axis=0)

    def has_stalled(self, target: float) -> bool:
        patience = _PATIENCE if self.depth else _PATIENCE_AT_ROOT
        if len(self.trail) <= patience:
            return False
        earlier = self.trail[-1 - patience]
        return self.trail[-1] - earlier <= _SHARE_OF_GAP * (target - earlier)

    def disagreement(self, points: Floats) -> Floats:
        """Return how far apart the copies of each variable lie; zero where they agree."""
        spread = np.ptp(points, axis=0)
        return np.where(spread > _AGREEMENT * np.maximum(1, np.abs(points).max(axis=0)), spread, 0)

    def branch(self, program: Program, units: Floats) -> list["Node"]:
        """Split where the scenarios disagree most, integers first. Return nothing if none can."""
        assert self.best is not None
        points, (lower, upper) = self.best.points, self.box
        mean, spread = program.weights @ points, self.disagreement(points)
        scores = (spread > 0) * (program.weights @ np.abs(points - mean) / units + 1e-300)
        if (scores * program.integer).any():
            scores = scores * program.integer
        if not scores.any():
            scores = np.where(program.is_discrete & (lower < upper), 1.0, 0.0)
        if not scores.any():
            return []
        column = int(scores.argmax())
        least, width = points[:, column].min(), spread[column]
        if program.integer[column]:
            top = min(
                math.floor(mean[column] + 1e-9), (least + width if width else upper[column]) - 1
            )
            boxes = self.box.split(column, top, top + 1)
        else:
            cut = float(np.clip(mean[column], least + width / 4, least + 3 * width / 4))
            boxes = self.box.split(column, cut, cut)
        return [self._child(box) for box in boxes]

    def fence(self) -> list["Node"]:
        """Split off the far end of an unbounded variable, which prices can turn into a ray.

        The far part starts again from zero prices, at which every scenario is bounded.
        """
        open_below, open_above = np.isinf(self.box.lower), np.isinf(self.box.upper)
        if not self.rounds or not (open_below | open_above).any():
            return []
        column = int((open_below | open_above).argmax())
        seen = [np.abs(each.points[:, column]).max() for each in self.rounds]
        ends = [abs(end[column]) for end in self.box if math.isfinite(end[column])]
        reach = math.ceil(4 * (1 + max(seen + ends)))
        if reach > _FURTHEST:
            return []
        if open_above[column]:
            near, far = self.box.split(column, reach, reach)
        else:
            far, near = self.box.split(column, -reach, -reach)
        restart = Node(far, type(self.update)(), self.bound, self.depth + 1, self.rounds)
        return [self._child(near), restart]

    def _child(self, box: Box) -> "Node":
        return Node(box, copy.copy(self.update), self.bound, self.depth + 1, self.rounds, self.best)
