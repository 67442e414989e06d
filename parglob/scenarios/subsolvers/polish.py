"""SCIP on a linear extensive form, paused after its root node to improve its incumbent.

With integer recourse the loss is a sawtooth in each continuous first-stage variable, and a solver
of linear models never branches on those. So it can keep a poor incumbent for long, and without a
good one it fixes few variables. But where the first stage is confined to a small box or a line,
presolve takes most of the model away, and the rest is soon solved exactly.
"""

import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np

from parglob.arrays import Floats
from parglob.scenarios.model import Model
from parglob.scenarios.program import Box
from parglob.scenarios.requests import Accuracy, Outcome, Solve
from parglob.scenarios.subsolvers.contract import Call
from parglob.scenarios.subsolvers.highs import Highs
from parglob.scenarios.subsolvers.scip import Scip

#: Polishing may take this share of the root's time, and one neighbourhood this share of that.
_SHARE_OF_ROOT, _SHARE_A_NEIGHBOURHOOD = 0.75, 0.25
#: The reach of the box about the relaxation's first stage, as a share of each variable's size.
_REACH = 0.05
_SHARE_OF_GAP = 0.2


class PolishedScip(Scip):
    def __init__(self, model: Model, shared: int) -> None:
        super().__init__(model, shared, whole=True)
        self._helper: Highs | None = None
        self._is_interrupted = False

    def interrupt(self) -> None:
        self._is_interrupted = True
        super().interrupt()
        if self._helper:
            self._helper.interrupt()

    def _search(self, call: Call) -> Outcome:
        scip, started = self._scip, time.monotonic()
        scip.setParam("limits/nodes", 1)
        root = super()._search(call)
        scip.setParam("limits/nodes", -1)
        if scip.getStatus() != "nodelimit":
            return root
        taken = time.monotonic() - started
        best = self._polished(root, call, min(_SHARE_OF_ROOT * taken, call.seconds - taken))
        if best.x is not None and best.value < root.value - 1e-6 * abs(best.value):
            self._restart_from(best.x)
        left = max(call.seconds - (time.monotonic() - started), 0.0)
        # SCIP's clock goes on from where the pause stopped it.
        last = super()._search(call._replace(seconds=scip.getSolvingTime() + left))
        return last._replace(bound=max(last.bound, min(root.bound, last.value)))

    def _polished(self, best: Outcome, call: Call, seconds: float) -> Outcome:
        """Search near the relaxation's first stage, and then along each continuous variable."""
        ends, shared = time.monotonic() + seconds, self.shared
        accuracy = Accuracy(*(_SHARE_OF_GAP * gap for gap in call.accuracy))
        integer = self.model.integer[:shared]
        relaxed = np.array([self._scip.getSolVal(None, each) for each in self._variables[:shared]])
        centre = np.clip(np.where(integer, relaxed.round(), relaxed), *call.box)

        def place() -> Floats:
            x = centre if best.x is None else best.x[:shared]
            return np.where(integer, x.round(), x)

        def neighbourhoods() -> Iterator[Box]:
            reach = _REACH * np.maximum(np.abs(centre), np.abs(place())) * ~integer
            yield Box(*np.clip([centre - reach, centre + reach], *call.box))
            for column in np.flatnonzero(~integer & (call.box.lower < call.box.upper)):
                yield Box(*np.where(np.arange(shared) == column, call.box, place()))

        with contextlib.suppress(ValueError):  # HiGHS refuses some models that SCIP takes.
            self._helper = Highs(self.model, shared, whole=True)
        for box in neighbourhoods():
            left = min(ends - time.monotonic(), _SHARE_A_NEIGHBOURHOOD * seconds)
            if left <= 0 or self._is_interrupted or not self._helper:
                break
            found = self._helper.solve(Solve(0, *box, accuracy), left)
            if -math.inf < found.value < best.value:
                best = found
        return best

    def _restart_from(self, x: Floats) -> None:
        """Have SCIP check a solution and, if it stands, presolve again in the light of it."""
        scip = self._scip
        solution = scip.createOrigSol()
        for variable, value in zip(self._variables, x.tolist(), strict=True):
            scip.setSolVal(solution, variable, value)
        if scip.trySol(solution, printreason=False):
            scip.restartSolve()
