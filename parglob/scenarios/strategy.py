"""Choose between the extensive form and decomposition, and share the workers between them."""

import math

from parglob.scenarios.candidates import Candidates
from parglob.scenarios.diagnosis import diagnose
from parglob.scenarios.duals import UPDATES
from parglob.scenarios.extensive import Attempts
from parglob.scenarios.ledger import Ledger
from parglob.scenarios.program import Program
from parglob.scenarios.requests import INFEASIBLE, UNBOUNDED, Strand
from parglob.scenarios.settings import SolveSettings
from parglob.scenarios.sieve import Sieve, can_sift
from parglob.scenarios.subsolvers import has_scip
from parglob.scenarios.tree import Tree
from parglob.scenarios.weaver import Load


def plan_attempts(program: Program, settings: SolveSettings) -> tuple[list[Attempts], bool]:
    """Return the attempts on the extensive form, and whether to decompose as well."""
    sample, solver = program.sample, settings.solver
    if sample is None or (settings.method == "decomposition" and program.count > 1):
        return [], True
    if sample.is_linear and not sample.integer.any():
        return [Attempts(solver, math.inf, growth=1)], False
    first = [Attempts(solver, seconds=2.0, growth=50)]
    if settings.method == "extensive":
        return first, False
    if sample.is_linear and solver == "auto" and has_scip():
        first.append(Attempts("scip", seconds=2.0, growth=50))
    if program.count == 1:
        return first, False
    if settings.sieve and can_sift(program):
        return [Attempts(solver, seconds=1.0, growth=4, patience=8)], True
    if sample.is_linear:
        return first, True
    return [
        Attempts(solver, seconds=0.5, growth=4, patience=4 if program.is_discrete else 0.5)
    ], True


class Strategy:
    def __init__(self, ledger: Ledger, load: Load, settings: SolveSettings, seed: int) -> None:
        self._ledger, self._load, self._settings = ledger, load, settings
        self._attempts, decomposes = plan_attempts(ledger.program, settings)
        self._decomposition = _Decomposition(ledger, load, settings, seed) if decomposes else None
        self._is_diagnosing = False
        #: Set by the caller to end the run.
        self.is_called_off = False

    @property
    def may_outlast_the_run(self) -> bool:
        """Whether a long call can be under way when another worker ends the run."""
        has_rivals = len(self._attempts) + (self._decomposition is not None) > 1
        return has_rivals and self._load.workers > 1

    @property
    def is_done(self) -> bool:
        ledger = self._ledger
        return bool(ledger.is_closed or ledger.verdict or ledger.fault or self.is_called_off)

    @property
    def finding(self) -> str | None:
        """Whether the problem has been shown infeasible or unbounded."""
        if self._ledger.bound == math.inf:
            return INFEASIBLE
        return UNBOUNDED if any(each.found_a_ray for each in self._attempts) else None

    def take_stock(self) -> None:
        if self._decomposition:
            self._ledger.raise_bound(self._decomposition.bound, "decomposition")

    def next_strand(self) -> Strand[None] | None:
        if finding := self.finding:
            was_diagnosing, self._is_diagnosing = self._is_diagnosing, True
            return None if was_diagnosing else diagnose(self._ledger, finding)
        decomposition, load = self._decomposition, self._load
        if decomposition and decomposition.is_exhausted:
            self._fall_back(decomposition)
        for attempts in self._attempts:
            if load.free > 0 and attempts.is_due(self._ledger):
                return attempts.attempt(self._ledger)
        return decomposition.next_strand() if decomposition and load.is_light else None

    def _fall_back(self, decomposition: "_Decomposition") -> None:
        """Leave what decomposition could not settle to the extensive form."""
        if decomposition.met_a_ray and not self._attempts:
            self._attempts.append(Attempts(self._settings.solver, math.inf, growth=1))
        for attempts in self._attempts:
            attempts.patience = 0.0


class _Decomposition:
    """The sieve, where it applies, and then the tree."""

    def __init__(self, ledger: Ledger, load: Load, settings: SolveSettings, seed: int) -> None:
        self._candidates = Candidates(ledger, load)
        sifts = settings.sieve and can_sift(ledger.program)
        self._sieve = Sieve(ledger, self._candidates, load) if sifts else None
        self._tree = Tree(
            ledger, self._candidates, load, UPDATES[settings.dual](), seed, self._sieve
        )
        self._sifting = self._sift(self._sieve) if self._sieve else None
        self._is_sifting = sifts

    @property
    def bound(self) -> float:
        unclaimed = max(self._tree.bound, self._sieve.bound() if self._sieve else -math.inf)
        return min(unclaimed, self._candidates.bound)

    @property
    def is_exhausted(self) -> bool:
        return self._tree.is_exhausted

    @property
    def met_a_ray(self) -> bool:
        return self._tree.met_a_ray

    def next_strand(self) -> Strand[None] | None:
        if not self._is_sifting:
            return self._tree.next_strand()
        strand, self._sifting = self._sifting, None
        return strand

    def _sift(self, sieve: Sieve) -> Strand[None]:
        yield from sieve.sift()
        self._is_sifting = False
