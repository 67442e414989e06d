"""``task: derivatives``"""

from typing import Any

from parglob.app.job.parts import Plan, Task
from parglob.app.job.shapes import JobKeys, Number
from parglob.app.job.variables import Bounds, Point
from parglob.problem.problem import Problem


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


def _prepare(fun: Any, keywords: dict[str, Any]) -> Plan:
    from parglob.derivatives.question import pose
    from parglob.derivatives.run import run_on
    from parglob.runs.running import collectively

    if isinstance(fun, Problem):
        own = {name: getattr(fun, name) for name in ("bounds", "args", "vectorized")}
        fun, keywords = _value_of(fun), own | keywords
    question = pose(keywords["kind"], fun, keywords["x"], keywords)
    chosen = ("order", "adaptive", "complex_step", "vectorized")
    return Plan(
        f"kind {question.kind}, variables {len(question.box.names)} ({question.box.size} free)",
        lambda: collectively(question.settings.workers, lambda pool: run_on(question, pool)),
        lambda _: {name: getattr(question, name) for name in chosen},
    )


def _value_of(problem: Problem) -> Any:
    fun = problem.fun
    return (lambda *arguments: fun(*arguments)[0]) if problem.jac is True else fun


DERIVATIVES = Task(DerivativeKeys, _prepare)
