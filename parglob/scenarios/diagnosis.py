"""Find the scenarios to blame, once a problem is known to be infeasible or unbounded."""

from parglob.scenarios.ledger import Ledger, Verdict
from parglob.scenarios.requests import INFEASIBLE, UNBOUNDED, Accuracy, Solve, Strand, Together

#: Only the status of these solves matters.
_ANY_POINT = Accuracy(1e9, 1e18)
_SECONDS_A_TEST = 30.0
_LARGEST_CONFLICT = 8


def diagnose(ledger: Ledger, status: str) -> Strand[Verdict]:
    program = ledger.program
    everyone = range(program.count)
    if program.count == 1:
        return Verdict(status, (0,))
    # The accuracy matters to a ray, which a solver content with any point need not find.
    accuracy = ledger.accuracy() if status == UNBOUNDED else _ANY_POINT
    outcomes = yield [Solve(scenario, *program.box, accuracy) for scenario in everyone]
    culprits = tuple(scenario for scenario in everyone if outcomes[scenario].status == status)
    if culprits or status == UNBOUNDED or program.sample is None:
        return Verdict(status, culprits)
    return Verdict(status, (yield from _conflict(program.count)), jointly=True)


def _conflict(count: int) -> Strand[tuple[int, ...]]:
    """Return a few scenarios that no first stage serves together.

    Bisection finds the shortest infeasible prefix. Its last scenario is part of a conflict, and the
    rest of the conflict is sought among those before it.
    """
    conflict: tuple[int, ...] = ()
    while count and len(conflict) < _LARGEST_CONFLICT:
        feasible = 0
        while count - feasible > 1:
            middle = (feasible + count) // 2
            if (yield from _is_infeasible((*range(middle), *conflict))):
                count = middle
            else:
                feasible = middle
        count -= 1
        conflict = (count, *conflict)
        if len(conflict) > 1 and (yield from _is_infeasible(conflict)):
            return conflict
    return (*range(count), *conflict)


def _is_infeasible(scenarios: tuple[int, ...]) -> Strand[bool]:
    [outcome] = yield [Together(scenarios, _ANY_POINT, seconds=_SECONDS_A_TEST, costless=True)]
    return outcome.status == INFEASIBLE
