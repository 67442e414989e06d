"""What every input becomes: a weighted sum of scenarios that share their first variables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.scenarios.model import Model

if TYPE_CHECKING:
    from parglob.scenarios.subsolvers.search import BlackBox

#: How far, relative to its size, a value may lie outside a bound and still count as inside.
SLACK = 1e-9


class Box(NamedTuple):
    lower: Floats
    upper: Floats

    def holds(self, points: Floats) -> Mask:
        """Test a point, or each along the last axis."""
        return np.asarray(((points >= self.lower) & (points <= self.upper)).all(axis=-1))

    def split(self, column: int, top: float, bottom: float) -> tuple[Self, Self]:
        """Return the part in which a variable is at most ``top``, and at least ``bottom``."""
        upper, lower = self.upper.copy(), self.lower.copy()
        upper[column], lower[column] = top, bottom
        return self._replace(upper=upper), self._replace(lower=lower)


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Minimise the sum of ``weights[s]`` times the least loss of scenario ``s`` at a shared ``x``.

    The loss is the scenario's whole objective, times ``scales[s]``, and negated if ``maximize``.
    """

    #: Makes a scenario's model, whose first variables are those of the first stage.
    build: Callable[[int], "Model | BlackBox"]
    labels: Sequence[str]
    #: Positive, with sum 1.
    weights: Floats
    scales: Floats
    names: tuple[str, ...]
    box: Box
    integer: Mask
    maximize: bool
    #: The first scenario, from which methods are chosen. None if scenarios are plain functions.
    sample: Model | None
    #: The names of each block's own variables, if the scenarios are blocks of one model.
    block_names: Sequence[Sequence[str]] | None = None

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def count(self) -> int:
        return len(self.weights)

    @cached_property
    def is_discrete(self) -> bool:
        return bool((self.integer | (self.box.lower == self.box.upper)).all())

    @cached_property
    def is_binary(self) -> bool:
        return bool(self.is_discrete and (self.box.upper - self.box.lower <= 1).all())

    @property
    def sign(self) -> float:
        """The factor that turns losses into the user's values, and back."""
        return -1.0 if self.maximize else 1.0

    @property
    def noun(self) -> str:
        return "scenario" if self.block_names is None else "block"

    def title(self, scenario: int) -> str:
        return f"{self.noun} {self.labels[scenario]}"

    def snapped(self, x: Floats, box: Box) -> Floats:
        """Return the point of ``box`` nearest to ``x`` that has whole numbers where it must."""
        return np.clip(np.where(self.integer, np.round(x), x), *box) + 0.0  # No negative zeros.


def program_of(
    build: Callable[[int], "Model | BlackBox"],
    size: int,
    probabilities: Floats,
    labels: Sequence[str],
    first: "Model | BlackBox | None" = None,
) -> Program:
    """``size`` counts the first stage's variables. ``first`` is ``build(0)``, if at hand."""
    first = first or build(0)
    probabilities = probabilities / probabilities.sum()
    # A scenario of probability zero costs nothing, but its constraints need a weight to be heard.
    weights = np.where(probabilities > 0, probabilities, 1 / len(probabilities))
    weights /= weights.sum()
    integer, lower, upper = first.integer[:size], first.lower[:size], first.upper[:size]
    return Program(
        build=build,
        labels=labels,
        weights=weights,
        scales=np.ones(len(weights)) if probabilities.all() else probabilities / weights,
        names=tuple(first.names[:size]),
        box=Box(
            np.where(integer, np.ceil(lower - SLACK), lower),
            np.where(integer, np.floor(upper + SLACK), upper),
        ),
        integer=integer,
        maximize=first.maximize,
        sample=first if isinstance(first, Model) else None,
    )


def sum_to_one(probabilities: Sequence[float], decimals: int = 6) -> bool:
    """Tell whether rounding each to so many decimals, but at least three, explains their sum."""
    rounding = len(probabilities) * max(0.5 * 10.0 ** -max(decimals, 3), 1e-6)
    return abs(math.fsum(probabilities) - 1) <= min(rounding, 5e-3) + 1e-12
