"""GHOSt: a multistart that learns which start is worth which local solver, if any.

After "Using SVM to combine global heuristics for the Standard Quadratic Problem". Every solver
first searches from the same training starts, and a support-vector classifier for each learns which
starts were good. A later start goes to the best solver, on average, whose classifier accepts it.

The paper's boxed rule for labels is lost in our copy; this one follows its prose. A start is good
if it ended at least as low as the solver's mean, and is not much nearer to the best start than its
end is to the best end, each relative to the mean of such distances.
"""

import copy
import importlib.util
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import InputError
from parglob.local.choice import members
from parglob.local.contract import SelfJudging
from parglob.local.probe import Asking, Probe
from parglob.local.tally import Spot
from parglob.search.state import SearchState
from parglob.search.tasks import Descend, Descended, SearchWork
from parglob_scheduler import record

_DISTANCE_RATIO = 0.95
#: Version 2 gives up after this many times ``starts`` points, if the classifiers refuse them.
_MOST_DRAWS = 100
_DRAW = 256

Classifier = Callable[[Floats], NDArray[np.bool_]]


@record("descend_with")
class DescendWith(NamedTuple):
    """A local search by one of the run's solvers."""

    search: Descend
    solver: int

    @property
    def allowance(self) -> int:
        return self.search.allowance

    @property
    def step(self) -> float:
        return self.search.step

    def continued(self, search: Descend) -> "DescendWith":
        """Return the task that goes on with this one after a pause."""
        return self._replace(search=search)

    def run(self, work: SearchWork, probe: Probe) -> Asking[Descended]:
        own = copy.copy(work)
        own.solver = members(work.solver)[self.solver]
        own.is_self_judging = isinstance(own.solver, SelfJudging) and not probe.space.integer.any()
        return self.search.run(own, probe)


class Ghost:
    """Options: the number of ``starts``, how many are for ``training``, and the ``version``.

    Version 1 looks at ``starts`` points, and so saves searches. Version 2 goes on until it has made
    as many searches as every solver would from every start. ``gamma`` and ``penalty`` are the
    classifier's. For baselines, ``choice`` is ``"all"`` solvers or a ``"random"`` one.
    """

    rule_for_best = "none"

    def __init__(
        self,
        starts: int = 220,
        training: int | None = None,
        version: int = 2,
        choice: str = "learned",
        gamma: float = 1.0,
        penalty: float = 100.0,
    ) -> None:
        self._starts = checks.whole(starts, "options", "starts")
        self._training = None if training is None else checks.whole(training, "options", "training")
        self._version = checks.whole(version, "options", "version")
        if self._version > 2:
            raise InputError(f"version must be 1 or 2, not {version!r}.", "options", "version")
        self._choice = checks.choice(choice, ("learned", "all", "random"), "options", "choice")
        self._gamma = checks.positive(gamma, "options", "gamma")
        self._penalty = checks.positive(penalty, "options", "penalty")
        if self._choice == "learned" and importlib.util.find_spec("sklearn") is None:
            raise InputError(
                "ghost needs scikit-learn. Install it with: pip install 'parglob[science]'",
                "method",
            )

    def begin(self, search: SearchState) -> None:
        self._search = search
        self._solvers = count = len(members(search.solver))
        trained = min(self._training or (50 if search.size <= 1000 else 70), self._starts)
        self._lessons = search.sample(trained if self._choice == "learned" else self._starts)
        self._drawn = len(self._lessons)
        if self._choice == "random":
            self._queue = deque((x, int(search.rng.integers(count))) for x in self._lessons)
        else:
            self._queue = deque((x, solver) for x in self._lessons for solver in range(count))
        self._proposed = 0
        self._numbers: dict[int, int] = {}
        self._ends: dict[int, Spot] = {}
        #: The solvers with their classifiers, the best on average first.
        self._judges: list[tuple[int, Classifier]] = []

    def propose(self) -> DescendWith | None:
        if self._proposed == self._solvers * self._starts:
            return None
        while not self._queue and self._judges and self._drawn < self._most_points:
            self._draw(min(_DRAW, self._most_points - self._drawn))
        if not self._queue or (descend := self._search.descend(self._queue[0][0])) is None:
            return None
        task = DescendWith(descend, self._queue.popleft()[1])
        self._numbers[id(task)] = self._proposed
        self._proposed += 1
        return task

    def absorb(self, task: DescendWith, result: Descended) -> None:
        number = self._numbers.pop(id(task))
        if self._choice == "learned" and not self._judges:
            self._ends[number] = result.end
            if len(self._ends) == self._solvers * len(self._lessons):
                self._learn()

    @property
    def _most_points(self) -> int:
        return self._starts * (1 if self._version == 1 else _MOST_DRAWS)

    def _draw(self, count: int) -> None:
        points = self._search.sample(count)
        self._drawn += count
        verdicts = np.array([accepts(points) for _, accepts in self._judges])
        for point, verdict in zip(points, verdicts.T, strict=True):
            if verdict.any():
                self._queue.append((point, self._judges[int(verdict.argmax())][0]))

    def _learn(self) -> None:
        ends = [self._ends[number] for number in range(len(self._ends))]
        values = np.array([math.nan if end.violation else end.value for end in ends])
        feasible = values[np.isfinite(values)]
        # A search that failed counts as worse than any that did not.
        worst = feasible.max() + (np.ptp(feasible) or 1.0) if len(feasible) else 0.0
        table = np.nan_to_num(values, nan=worst, posinf=worst).reshape(-1, self._solvers).T
        for solver in np.argsort(table.mean(axis=1), kind="stable").tolist():
            points = np.array([end.point for end in ends[solver :: self._solvers]])
            self._judges.append((solver, self._train(label(self._lessons, points, table[solver]))))

    def _train(self, good: NDArray[np.bool_]) -> Classifier:
        if good.all():  # The best start is always good, so there is no other one-sided case.
            return lambda points: np.ones(len(points), dtype=bool)
        from sklearn.svm import SVC

        # The paper's starts lie on the unit sphere. This gives the cube distances of that size.
        gamma, share = self._gamma / self._search.size, good.mean()
        machine = SVC(C=self._penalty, gamma=gamma, class_weight={1: 1 - share, 0: share})
        machine.fit(self._lessons, good.astype(int))
        return lambda points: machine.predict(points) == 1


def label(starts: Floats, ends: Floats, values: Floats) -> NDArray[np.bool_]:
    """Tell which of one solver's training starts were good."""
    best = values.argmin()
    before, after = (np.linalg.norm(points - points[best], axis=1) for points in (starts, ends))
    is_low = values <= values.mean() + 1e-9 * np.abs(values).max()
    return is_low & (before * after.mean() >= _DISTANCE_RATIO * after * before.mean())
