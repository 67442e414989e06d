"""What ``solve`` returns, and how it is made from the ledger."""

import math
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from parglob.result import Minimum, Result
from parglob.scenarios.ledger import Ledger, Verdict, relative_gap
from parglob.scenarios.program import Program
from parglob.scenarios.requests import INFEASIBLE

_REASONS = {
    "running": "The run has not ended",
    "gap": "Stopped because the gap was closed",
    "max_time": "Stopped because max_time was reached",
    "callback": "Stopped by the callback",
    "interrupted": "Interrupted",
    "stalled": "Stopped because the subsolvers' failures or tolerances keep the gap open",
}
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Result):
    """The outcome of :func:`parglob.solve`. ``x`` is the first stage and ``fun`` its value.

    Attributes
    ----------
    bound
        No decision does better than this. It is proven, within the subsolvers' tolerances, unless
        the scenarios are plain functions.
    gap
        ``|fun - bound| / max(|fun|, 0.01)``.
    certified
        Whether the bound is proven and the gap is within the one asked for.
    nfev, nfailed
        Calls of subsolvers, and those that failed.
    """

    bound: float
    gap: float
    certified: bool


def solution_of(ledger: Ledger, stop: str, seed: int, workers: int) -> Solution:
    """``stop`` is a key of ``_REASONS``, or the status of the ledger's verdict."""
    program, verdict = ledger.program, ledger.verdict
    sign, is_proven = program.sign, program.sample is not None
    found = ledger.x is not None and verdict is None
    x = ledger.x if found and ledger.x is not None else np.full(program.size, math.nan)
    fun = sign * ledger.value + 0.0 if found else math.nan
    message = _explain(verdict, program) if verdict else _REASONS[stop]
    if not (found or verdict):
        message += ". No feasible first stage was found"
    if not is_proven:
        message += ". Nothing is proven, because the scenarios were searched"
    solves, bounds, values = np.array(ledger.history, dtype=float).reshape(-1, 3).T
    details: dict[str, Any] = {
        "stop": stop,
        "method": ledger.prover,
        "maximize": program.maximize,
        "scenarios": program.count,
        "nodes": ledger.nodes,
        "rounds": ledger.rounds,
        "history": {"nfev": solves.astype(int), "bound": sign * bounds, "fun": sign * values},
        "failures": [
            {"cause": cause, "count": count, "x": None, "detail": ""}
            for cause, count in ledger.failures.most_common()
        ],
    }
    if verdict:
        details["culprits"] = [program.labels[scenario] for scenario in verdict.scenarios]
    if found and program.block_names is not None and ledger.rest is not None:
        names = chain(program.names, *program.block_names)
        details["solution"] = dict(zip(names, [*x.tolist(), *ledger.rest.tolist()], strict=True))
    return Solution(
        x=x,
        fun=fun,
        bound=sign * ledger.bound + 0.0,
        gap=relative_gap(fun, sign * ledger.bound),
        certified=found and is_proven and ledger.is_closed,
        success=found and stop not in ("running", "interrupted"),
        message=message + ".",
        nfev=ledger.solves,
        njev=0,
        nlocal=0,
        nfailed=ledger.failures.total(),
        seed=seed,
        window=workers,
        names=program.names,
        minima=[Minimum(x, fun, 1)] if found else [],
        details=details,
    )


def _explain(verdict: Verdict, program: Program) -> str:
    opening, count = f"The problem is {verdict.status}", len(verdict.scenarios)
    if not count or (program.count == 1 and program.labels[0] == "1"):
        return opening
    names = ", ".join(map(program.title, verdict.scenarios[:_MOST_NAMED]))
    names += f" and {count - _MOST_NAMED} more" if count > _MOST_NAMED else ""
    if verdict.jointly:
        return f"{opening}: no one first stage is feasible in all of {names}"
    if verdict.status == INFEASIBLE:
        return f"{opening}: no first stage at all is feasible in {names}"
    return f"{opening}: the objective improves without limit in {names}"
