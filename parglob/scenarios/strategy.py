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

#: An extensive form of fewer columns or scenarios than these is tried before anything else.
_FEW_COLUMNS, _FEW_SCENARIOS = 2000, 5


def plan_attempts(program: Program, settings: SolveSettings) -> tuple[list[Attempts], bool]:
    """Return the attempts on the extensive form, and whether to decompose as well."""
    sample, solver = program.sample, settings.solver
    has_parts = program.count > 1
    if sample is None or (settings.method == "decomposition" and has_parts):
        return [], True
    if sample.is_linear and not sample.integer.any():
        return [Attempts(solver, math.inf)], False
    if settings.method == "extensive":
        return [Attempts(solver, 1.0, growth=60)], False
    if not has_parts or (sample.is_linear and not (settings.sieve and can_sift(program))):
        # Either solver can be several times the faster, and nothing shows beforehand which.
        rivals = ["scip"] if sample.is_linear and solver == "auto" and has_scip() else []
        return [
            Attempts(each, 1.0, growth=60, patience=1 / 15, eager=60) for each in (solver, *rivals)
        ], has_parts
    is_small = program.count < _FEW_SCENARIOS or program.count * sample.size < _FEW_COLUMNS
    patience = 2.0 if program.is_discrete else 0.5
    return [Attempts(solver, 0.5, growth=4, patience=patience, eager=0.5 * is_small)], True


class Strategy:
    """Decides what the weaver starts next, and when the run is over."""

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
            return None if was_diagnosing else self._diagnose(finding)
        decomposition, load = self._decomposition, self._load
        if decomposition and decomposition.met_a_ray and not self._attempts:
            self._attempts.append(Attempts(self._settings.solver, math.inf))
        if load.free > 0 and (due := list(filter(self._is_due, self._attempts))):
            return min(due, key=lambda each: (each.seconds, each.gap or 0)).attempt(self._ledger)
        return decomposition.next_strand() if decomposition and load.is_light else None

    def _diagnose(self, finding: str) -> Strand[None]:
        verdict = yield from diagnose(self._ledger, finding)
        self._is_diagnosing = False
        if self.finding == finding:  # Another solver may have refuted it meanwhile.
            self._ledger.verdict = verdict

    def _is_due(self, attempts: Attempts) -> bool:
        if attempts.is_running or attempts.is_over:
            return False
        if self._decomposition is None or self._decomposition.is_exhausted or not attempts.wait:
            return True
        # An attempt that has had to wait is a long shot, and leaves decomposition a worker.
        has_room = self._load.free > 1 or not self._load.long or attempts.seconds <= attempts.eager
        return has_room and self._ledger.seconds_decomposing >= attempts.wait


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
