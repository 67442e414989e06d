"""Rules that say when more sampling is unlikely to find anything.

They count *trials*, which are points spread over the box without regard to the function. In a
multistart each search from such a point is a trial. In MLSL each point of the reduced sample is
one, whether it was searched from or assigned to a basin by clustering; the searches alone would be
a biased count. Searches from ``x0`` are never trials. Chapter numbers refer to Voglis (2010).
"""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from parglob.errors import InputError


class Evidence(enum.IntEnum):
    """What a method knows of its trials, as its attribute ``evidence``. Each includes the last."""

    NONE = 0
    #: How many there have been, and at which of them each minimum appeared.
    SPREAD = 1
    #: That each is in the basin of a known minimum.
    CLUSTERED = 2
    #: Which minimum a search from each one reached.
    SEARCHED = 3


@dataclass
class Counts:
    trials: int = 0
    #: The trials known to lead to a minimum, and the distinct minima that they led to.
    assigned: int = 0
    minima: int = 0
    #: The number of trials at which a new minimum, and a new best value, was last found.
    last_new: int = 0
    last_improved: int = 0
    #: Populations that have shrunk to one value.
    collapses: int = 0
    #: The number of trials at which each minimum was found.
    found_at: list[int] = field(default_factory=list)
    #: Where each assigned trial led, if that is known, with minima numbered in the order found.
    outcomes: list[int] = field(default_factory=list)

    def note_minima(self, minima: int) -> None:
        """Record how many distinct minima the trials so far have led to."""
        if minima > self.minima:
            self.found_at += [self.trials] * (minima - self.minima)
            self.minima, self.last_new = minima, self.trials


class Rule(Protocol):
    #: Completes the sentence "Stopped because ...".
    reason: str
    needs: Evidence

    def is_met(self, counts: Counts) -> bool: ...


#: A variance starts at zero, so a minimum found at once would never let it be halved.
_EARLIEST = 20


class Bayesian:
    """Boender and Rinnooy Kan (1987): after t trials that found w minima, expect w(t-1)/(t-w-2)."""

    reason = "the Bayesian rule expects fewer than half a minimum more"
    needs = Evidence.CLUSTERED

    def is_met(self, counts: Counts) -> bool:
        trials, found = counts.assigned, counts.minima
        if not found or trials <= found + 2:
            return False
        return found * (trials - 1) / (trials - found - 2) < found + 0.5


class Zielinski:
    """The basins not yet seen are expected to fill the share w(w+1)/(t(t-1)) of the box."""

    reason = "Zielinski's rule expects the unseen basins to fill under 0.1% of the box"
    needs = Evidence.CLUSTERED

    def is_met(self, counts: Counts) -> bool:
        trials, found = counts.assigned, counts.minima
        return found > 0 and found * (found + 1) <= 1e-3 * trials * (trials - 1)


class DoubleBox:
    """Lagaris and Tsoulos (2008), as given in chapter 12.

    Trials are thought of as the hits among draws from a box of twice the volume. The share of hits
    settles at 1/2, and the rule is met when its variance has halved since the last new minimum.
    The misses are never evaluated, so only their number is drawn.
    """

    reason = "the double-box rule finds the box covered"
    needs = Evidence.SPREAD

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._draws = np.zeros(0, dtype=np.int64)
        self._variances = np.zeros(0)

    def is_met(self, counts: Counts) -> bool:
        last = max(counts.last_new, _EARLIEST)
        return counts.trials > last and self._variance(counts.trials) <= self._variance(last) / 2

    def _variance(self, trials: int) -> float:
        while trials > len(self._variances):
            self._draws = np.append(self._draws, self._rng.geometric(0.5, len(self._draws) + 256))
            hits = np.arange(1, len(self._draws) + 1)
            shares = hits / np.cumsum(self._draws) - 0.5
            self._variances = np.cumsum(shares**2) / hits - (np.cumsum(shares) / hits) ** 2
        return float(self._variances[trials - 1])


class Saturation:
    """Met once the trials have tripled and added no minimum, or at most one in 200."""

    reason = "the saturation rule saw the count of minima stand still while the sample tripled"
    needs = Evidence.SPREAD
    _FRUITLESS = 2000

    def is_met(self, counts: Counts) -> bool:
        if not counts.minima:
            return counts.trials >= 3 * self._FRUITLESS
        return counts.trials >= 3 * max(counts.found_at[-1 - counts.minima // 200], _EARLIEST)


class _HalvedVariance:
    """Met when a variance, updated with each outcome, has halved since the last new minimum."""

    needs = Evidence.SEARCHED

    def __init__(self) -> None:
        self._hits = np.zeros(0)
        self._seen = 0
        self._variance = self._at_last_new = 0.0

    def is_met(self, counts: Counts) -> bool:
        for outcome in counts.outcomes[self._seen :]:
            is_new = outcome == len(self._hits)
            if is_new:
                self._hits = np.append(self._hits, 0.0)
            self._hits[outcome] += 1
            self._seen += 1
            self._variance = self._update(is_new)
            if is_new or self._seen <= _EARLIEST:
                self._at_last_new = self._variance
        if not self._at_last_new:  # Nothing to halve, so wait as long as a halving usually takes.
            return counts.trials >= 2 * max(counts.last_new, _EARLIEST)
        return self._variance <= self._at_last_new / 2

    def _update(self, is_new: bool) -> float:
        raise NotImplementedError


class Observables(_HalvedVariance):
    """Equations 12.12 to 12.14: the running variance of the misfit of expected to actual hits."""

    reason = "the observables rule finds the hits of each minimum settled"

    def __init__(self) -> None:
        super().__init__()
        self._expected = np.zeros(0)
        self._mean = self._squares = 0.0

    def _update(self, is_new: bool) -> float:
        if is_new:
            self._expected = np.append(self._expected, 1.0)
        else:
            self._expected += self._hits / self._seen
        misfit = float(np.mean(((self._expected - self._hits) / self._seen) ** 2))
        deviation = misfit - self._mean
        self._mean += deviation / self._seen
        self._squares += deviation * (misfit - self._mean)
        return self._squares / self._seen


class ExpectedMinimizers(_HalvedVariance):
    """Equations 12.18 to 12.20: the variance of the number of minima that so many trials find."""

    reason = "the expected number of minimizers has settled"

    def __init__(self) -> None:
        super().__init__()
        #: The probability that 0, 1, 2... minima have been found.
        self._chances = np.ones(1)

    def _update(self, is_new: bool) -> float:
        chances = np.append(self._chances, 0.0) if is_new else self._chances
        repeats = np.append(0.0, np.cumsum(self._hits)) / self._seen
        self._chances = repeats * chances
        self._chances[1:] += ((1 - repeats) * chances)[:-1]
        numbers = np.arange(len(chances))
        return float((numbers - numbers @ self._chances) ** 2 @ self._chances)


class EqualBasin:
    """Chapter 12's own rule: k trials find w(1 - (1 - 1/w)^k) of w equal basins.

    The thesis states no test. This one gives the counts of its Table 12.2: after every hundredth
    trial, the curve must fit the last hundred counts of minima.
    """

    reason = "the equal-basin rule expects no more minima"
    needs = Evidence.SEARCHED

    def is_met(self, counts: Counts) -> bool:
        trials, found = counts.trials, counts.minima
        if trials % 100 or not found:
            return False
        recent = np.arange(trials - 99, trials + 1)
        expected = found * (1 - (1 - 1 / found) ** recent)
        actual = np.searchsorted(counts.found_at, recent, side="right")
        return bool(np.mean((expected - actual) ** 2) < 1e-6)


class Stall:
    """A rule of thumb for the global minimum alone, where counting all minima would never end."""

    reason = "the stall rule saw no better value while the sample grew fourfold"
    needs = Evidence.NONE

    def is_met(self, counts: Counts) -> bool:
        return counts.trials >= 4 * max(counts.last_improved, 10)


class Collapse:
    """Tigli's (2020) end for a population method."""

    reason = "the population has collapsed onto one minimum"
    needs = Evidence.NONE

    def is_met(self, counts: Counts) -> bool:
        return counts.collapses > 0


class Never:
    """Leaves the end to the budget, the target or the method."""

    reason = ""
    needs = Evidence.NONE

    def is_met(self, counts: Counts) -> bool:
        return False


RULES: dict[str, Callable[[np.random.Generator], Rule]] = {
    "bayesian": lambda rng: Bayesian(),
    "collapse": lambda rng: Collapse(),
    "double_box": DoubleBox,
    "equal_basin": lambda rng: EqualBasin(),
    "expected_minimizers": lambda rng: ExpectedMinimizers(),
    "observables": lambda rng: Observables(),
    "saturation": lambda rng: Saturation(),
    "stall": lambda rng: Stall(),
    "zielinski": lambda rng: Zielinski(),
    "none": lambda rng: Never(),
}

_NEEDS = {
    Evidence.NONE: "a population, as in method='memetic_de'",
    Evidence.SPREAD: "a sample that is spread over the whole box",
    Evidence.CLUSTERED: "uniform points that are each assigned to a basin, as in method='mlsl'",
    Evidence.SEARCHED: "a local search from every uniform point, as in method='multistart'",
}


def check_rule(name: str, method_name: str, method: object, sampler: str) -> str:
    """Return ``name`` if that rule holds for what the method counts."""
    evidence, source = getattr(method, "evidence", Evidence.NONE), f"method {method_name!r}"
    if sampler == "normals" and evidence > Evidence.SPREAD:  # It avoids the known basins.
        evidence, source = Evidence.SPREAD, f"{source} with sampler 'normals'"
    needs = {each: make(np.random.default_rng(0)).needs for each, make in RULES.items()}
    suited = [each for each in RULES if needs[each] <= evidence]
    if not getattr(method, "can_collapse", False):
        suited.remove("collapse")
    if name not in suited:
        raise InputError(
            f"The rule {name!r} does not hold for {source}: it needs {_NEEDS[needs[name]]}. "
            f"Change the method, or choose stop from: {', '.join(suited)}.",
            "stop",
        )
    return name


def rule_for_all_minima(method: object) -> str:
    """Return the rule that ``stop="auto"`` stands for in ``find_minima``."""
    counts_trials = getattr(method, "evidence", Evidence.NONE) > Evidence.NONE
    return getattr(method, "usual_rule", "double_box" if counts_trials else "stall")
