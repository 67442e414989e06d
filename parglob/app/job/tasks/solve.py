"""``task: solve``"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from parglob.app.job.parts import Task, blaming
from parglob.app.job.shapes import JobKeys, Number, Options, Whole
from parglob.app.summary import table
from parglob.problem.source import load_reference

if TYPE_CHECKING:
    from parglob.scenarios.api import Prepared
    from parglob.scenarios.solution import Solution

_MOST_ROWS, _MOST_CAUSES = 20, 5


class SolveKeys(JobKeys):
    """The keywords of :func:`parglob.solve`. None leaves the default to that function."""

    gap: Number | None = None
    method: str | None = None
    key_variables: list[str] | str | None = None
    options: Options | None = None
    callback: str | None = None
    seed: Whole | None = None


@dataclass(frozen=True)
class SolvePlan:
    prepared: "Prepared"

    def describe(self) -> str:
        program = self.prepared.program
        return (
            f"task solve, {program.noun}s {program.count:,}, "
            f"shared variables {program.size:,} ({program.integer.sum():,} integer)"
        )

    def run(self) -> "Solution":
        return self.prepared.run()

    def summarise(self, result: "Solution") -> str:
        lines = [result.message]
        if result.minima:
            standing = "certified" if result.certified else "not certified"
            figures = f"Best value {result.fun:.12g}, bound {result.bound:.12g}"
            lines[:0] = [_decision(result), "", f"{figures}, gap {result.gap:.3g} ({standing})"]
        lines.append(f"Subsolver calls {result.nfev:,}, of which {result.nfailed:,} failed.")
        failures = result.details["failures"][:_MOST_CAUSES]
        return "\n".join(lines + [f"{each['count']:>8,}  {each['cause']}" for each in failures])

    def settled(self, result: "Solution") -> dict[str, Any]:
        return {**vars(self.prepared.settings), "seed": result.seed}


def _decision(result: "Solution") -> str:
    rows = [
        [name if name.isprintable() else repr(name), f"{value:.10g}"]
        for name, value in zip(result.names, result.x, strict=True)
        if value or len(result.x) <= _MOST_ROWS
    ][:_MOST_ROWS]
    text = table([["variable", "value"], *rows])
    if len(rows) < len(result.x):
        text += "\nThe table is cut short and omits zeros; result.json has every variable."
    return text


def _prepare(problem: Any, keywords: dict[str, Any]) -> SolvePlan:
    from parglob.scenarios.api import prepare

    if "callback" in keywords:
        keywords = keywords | {"callback": load_reference(keywords["callback"], "callback")}
    with blaming("fun"):
        return SolvePlan(prepare(problem, **keywords))


SOLVE = Task(SolveKeys, _prepare)
