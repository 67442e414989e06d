"""What a worker does: build each scenario once, keep it loaded, and answer requests on it."""

import math
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from parglob.errors import EvaluationError, InputError
from parglob.scenarios import subsolvers
from parglob.scenarios.model import Model, extensive_form
from parglob.scenarios.program import Program
from parglob.scenarios.requests import (
    FAILED,
    LATE,
    LIMIT,
    RAISED,
    REFUSED,
    Outcome,
    Relax,
    Request,
    Solve,
    Together,
)
from parglob_scheduler import Steps
from parglob_workers import Crash

#: The share of ``timeout`` after which a subsolver stops by itself, and so keeps its bound.
_SHARE_OF_TIMEOUT = 0.8
#: Neither Pyomo nor a user's ``build`` need be safe in threads.
_building = threading.Lock()


class ScenarioWork:
    farmable = False

    def __init__(
        self, program: Program, solver: str, seed: int, deadline: float, timeout: float | None
    ) -> None:
        """``deadline`` is in seconds since the epoch, the one clock that hosts share."""
        self._arguments = program, solver, seed, deadline, timeout
        self._program, self._solver, self._seed, self._deadline = program, solver, seed, deadline
        self._longest = _SHARE_OF_TIMEOUT * (timeout or math.inf)
        self._models: dict[int, Any] = {}
        if program.sample is not None:
            self._models[0] = program.sample.minimising(float(program.scales[0]))
        self._loaded: dict[tuple[type, int], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return ScenarioWork, self._arguments

    def start(self, task: Request) -> Steps:
        [answer] = yield [task]
        if isinstance(answer, Crash):
            return Outcome(FAILED, note=f"The call {answer.reason}")
        return answer

    def answer(self, request: Request) -> Outcome:
        started = time.monotonic()
        ends = started + self._longest

        def seconds() -> float:
            return max(min(self._deadline - time.time(), ends - time.monotonic()), 1e-3)

        try:
            outcome = self._carry_out(request, seconds)
        except InputError as error:
            outcome = Outcome(REFUSED, note=str(error))
        except EvaluationError as error:
            outcome = Outcome(RAISED, note=str(error))
        except Exception as error:  # PySCIPOpt raises bare exceptions on numerical trouble.
            outcome = Outcome(FAILED, note=traceback.format_exception_only(error)[-1].strip())
        if outcome.status in (LIMIT, FAILED) and time.time() >= self._deadline - 0.05:
            outcome = outcome._replace(status=LATE)
        return outcome._replace(seconds=time.monotonic() - started)

    def _carry_out(self, request: Request, seconds: Callable[[], float]) -> Outcome:
        if isinstance(request, Together):
            return self._together(request, seconds)
        program, scenario = self._program, request.scenario
        model = self._model(scenario)
        if not isinstance(model, Model):
            scale = float(program.scales[scenario])
            return model.solve(request, seconds(), scale, self._seed + scenario)
        if isinstance(request, Relax) and not model.is_linear:
            return Outcome(LIMIT)
        # Taken out while in use: no other thread gets it, and one that fails is not used again.
        key = type(request), scenario
        loaded = self._loaded.pop(key, None) or self._load(request, model)
        if isinstance(request, Relax):
            outcome = loaded.cut(request.point, seconds())
        else:
            outcome = self._trimmed(loaded.solve(request, seconds()))
        if len(self._loaded) < loaded.most_loaded:
            self._loaded[key] = loaded
        return outcome

    def _load(self, request: Solve | Relax, model: Model) -> Any:
        if isinstance(request, Solve):
            return subsolvers.load(model, self._program.size, self._solver)
        from parglob.scenarios.subsolvers.highs import Relaxation

        return Relaxation(model, self._program.size)

    def _together(self, request: Together, seconds: Callable[[], float]) -> Outcome:
        program = self._program
        chosen = list(request.scenarios or range(program.count))
        models = []
        for scenario in chosen:
            if seconds() <= 1e-3:
                return Outcome(LIMIT)
            models.append(self._model(scenario))
        model = extensive_form(models, program.weights[chosen].tolist(), program.size)
        if request.costless:
            model = replace(model, cost=np.zeros(model.size), terms=())
        # Only the first scenario had a say in the choice, and a later one may be nonlinear.
        solver = request.solver if model.is_linear else "auto"
        loaded = subsolvers.load(model, program.size, solver, whole=request.solitary)
        everywhere = Solve(0, *program.box, request.accuracy)
        return self._trimmed(loaded.solve(everywhere, min(seconds(), request.seconds)))

    def _trimmed(self, outcome: Outcome) -> Outcome:
        if outcome.x is None:
            return outcome
        size, reports_rest = self._program.size, self._program.block_names is not None
        return outcome._replace(x=outcome.x[:size], rest=outcome.x[size:] if reports_rest else None)

    def _model(self, scenario: int) -> Any:
        program = self._program
        with _building:
            if scenario not in self._models:
                model = program.build(scenario)
                _check_likeness(model, program, scenario)
                if isinstance(model, Model):
                    model = model.minimising(float(program.scales[scenario]))
                self._models[scenario] = model
        return self._models[scenario]


def _check_likeness(model: Any, program: Program, scenario: int) -> None:
    size = program.size
    if isinstance(model, Model) != (program.sample is not None):
        difference = "its kind: one is a Pyomo model and one a plain function"
    elif model.maximize != program.maximize:
        difference = "whether it maximises"
    elif tuple(model.names[:size]) != program.names:
        difference = "the variables of its first stage"
    elif (model.integer[:size] != program.integer).any():
        difference = "which variables of the first stage are integers"
    else:
        return
    raise InputError(
        f"The model of {program.title(scenario)} differs from that of {program.title(0)} in "
        f"{difference}. Make them agree."
    )
