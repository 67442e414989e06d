"""``task: solve``"""

from typing import Any

from parglob.app.job.parts import Plan, Task, blaming
from parglob.app.job.shapes import JobKeys, Number, Options, Whole


class SolveKeys(JobKeys):
    """The keywords of :func:`parglob.solve`. None leaves the default to that function."""

    gap: Number | None = None
    method: str | None = None
    key_variables: list[str] | str | None = None
    options: Options | None = None
    callback: str | None = None
    seed: Whole | None = None


def _prepare(problem: Any, keywords: dict[str, Any]) -> Plan:
    from parglob.scenarios.api import prepare

    with blaming("fun"):
        prepared = prepare(problem, **keywords)
    program = prepared.program
    size = (
        f"{program.noun}s {program.count:,}, "
        f"shared variables {program.size:,} ({program.integer.sum():,} integer)"
    )
    return Plan(size, prepared.run, lambda result: vars(prepared.settings) | {"seed": result.seed})


SOLVE = Task(SolveKeys, _prepare)
