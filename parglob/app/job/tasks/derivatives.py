"""``task: derivatives``"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from parglob.app.job.parts import Task
from parglob.app.job.shapes import JobKeys, Number
from parglob.app.job.variables import Bounds, Point
from parglob.app.summary import table
from parglob.problem.problem import Problem
from parglob.problem.source import load_reference

if TYPE_CHECKING:
    from parglob.derivatives.question import Question
    from parglob.derivatives.result import Derivative


class DerivativeKeys(JobKeys):
    """The keywords of :func:`parglob.hessian`. None leaves the default to that function."""

    kind: str = "gradient"
    x: Point | Number
    bounds: Bounds | None = None
    args: Any = None
    grad: str | None = None
    order: Number | None = None
    noise: Number | str | None = None
    adaptive: bool | None = None
    sparsity: list[list[Number]] | list[Number] | None = None
    complex_step: bool | None = None
    vectorized: bool | None = None


@dataclass(frozen=True)
class DerivativePlan:
    question: "Question"

    def describe(self) -> str:
        question = self.question
        return (
            f"task derivatives, kind {question.kind}, "
            f"variables {len(question.box.names)} ({question.box.size} free)"
        )

    def run(self) -> "Derivative":
        from parglob.derivatives.run import run_on
        from parglob.runs.running import collectively

        question = self.question
        return collectively(question.settings.workers, lambda pool: run_on(question, pool))

    def summarise(self, result: "Derivative") -> str:
        from parglob.derivatives.result import caption, tabulate

        return f"{caption(result)}\n{table(tabulate(result))}"

    def settled(self, result: "Derivative") -> dict[str, Any]:
        names = ("order", "adaptive", "complex_step", "vectorized")
        return {name: getattr(self.question, name) for name in names}


def _prepare(fun: Any, written: dict[str, Any]) -> DerivativePlan:
    from parglob.derivatives.question import pose

    keywords = dict(written)
    if isinstance(keywords.get("args"), list):
        keywords["args"] = tuple(keywords["args"])
    if "grad" in keywords:
        keywords["grad"] = load_reference(keywords["grad"], "grad")
    if isinstance(fun, Problem):
        own = {name: getattr(fun, name) for name in ("bounds", "args", "vectorized")}
        fun, keywords = _value_of(fun), own | keywords
    return DerivativePlan(pose(keywords["kind"], fun, keywords["x"], keywords))


def _value_of(problem: Problem) -> Any:
    fun = problem.fun
    return (lambda *arguments: fun(*arguments)[0]) if problem.jac is True else fun


DERIVATIVES = Task(DerivativeKeys, _prepare)
