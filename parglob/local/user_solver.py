"""The user's own local solver as a coroutine."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.errors import EvaluationError
from parglob.local.contract import Leg
from parglob.local.inversion import Wait, inside_out
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import Site
from parglob.local.tally import Spot
from parglob.local.view import Stalled, View
from parglob.problem.evaluation import failure_of


class _UserView(View):
    """The same functions in the user's variables and units."""

    def normalise(self, origin: Floats) -> None:
        self._key = origin.tobytes()
        self._scales = np.ones(self.margins + 1)
        self._slope_scales = self._scales[:, np.newaxis]
        self._offset, self._value_scale = 0.0, 1.0
        self._base = self._base._replace(slopes=np.zeros((self.margins + 1, len(self._probe.axes))))

    def point(self, y: Floats) -> Floats:
        space = self._probe.space
        return np.where(space.integer, self._leg.start, space.to_scaled(y))

    def _visit(self, y: Floats) -> Site:
        return super()._visit(np.asarray(y, dtype=float))

    def _slopes(self, y: Floats, rows: list[int] | slice = slice(None)) -> Floats:
        space, axes = self._probe.space, self._probe.axes
        scaled = super()._slopes(y, rows)
        stretch = space.scale_slopes(np.ones(len(y)), self._base.spot.point)
        slopes = np.zeros((len(scaled), len(y)))
        slopes[:, space.free[axes]] = scaled / stretch[axes]
        return slopes


@dataclass(frozen=True)
class UserSolver:
    """A function that SciPy's ``minimize`` accepts as a custom ``method``."""

    method: Callable[..., Any]

    def __call__(self, probe: Probe, leg: Leg) -> Asking[Spot]:
        return inside_out(partial(self._solve, probe, leg))

    def _solve(self, probe: Probe, leg: Leg, wait: Wait) -> Spot:
        view = _UserView(probe, leg, wait, uses_slopes=False)
        if view.best.failed:
            return view.best
        x0 = probe.space.to_user(leg.start)
        view.normalise(x0)
        bounds = [
            (value, value) if variable.integer else (variable.lower, variable.upper)
            for variable, value in zip(probe.space.variables, x0, strict=True)
        ]
        offered = {"args": (), "jac": view.jac, "bounds": bounds}
        offered["constraints"] = view.constraints(with_jac=True)
        try:
            end = self.method(view.fun, x0.copy(), **_accepted(self.method, offered))
            view.fun(end.x)
        except Stalled:
            pass
        except Exception as error:
            raise EvaluationError(
                "The local solver failed. It is called as local(fun, x0, args=(), jac=..., "
                f"bounds=..., constraints=...) and returns an object with x.\n"
                f"{failure_of(error).detail}"
            ) from None
        return view.best


def _accepted(function: Callable[..., Any], offered: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return offered
    return {name: value for name, value in offered.items() if name in parameters}
