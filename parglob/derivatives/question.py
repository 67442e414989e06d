"""The keywords of a derivative, checked once."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from parglob import checks
from parglob.derivatives.box import Box, read_box
from parglob.derivatives.layout import Pattern, read_pattern
from parglob.errors import InputError
from parglob.settings import RunSettings

ORDERS = {"gradient": (1, 2, 4), "jacobian": (1, 2, 4), "hessian": (1, 2)}
DEFAULTS: dict[str, Any] = {
    "args": (),
    "order": 2,
    "bounds": None,
    "noise": None,
    "adaptive": False,
    "sparsity": None,
    "complex_step": False,
    "vectorized": False,
    "grad": None,
}
_RUN_KEYWORDS = tuple(field.name for field in fields(RunSettings))


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    kind: str
    #: What is evaluated, and the keyword that gave it.
    function: Callable[..., Any]
    source: Literal["fun", "grad"]
    args: tuple[Any, ...]
    box: Box
    order: int
    noise: float | Literal["auto"] | None
    adaptive: bool
    pattern: Pattern | None
    sparse_result: bool
    complex_step: bool
    vectorized: bool
    settings: RunSettings

    @property
    def outputs(self) -> int | None:
        """How many values the function must return, if that is known."""
        if self.source == "grad":
            return len(self.box.point)
        if self.kind == "jacobian":
            return None if self.pattern is None else self.pattern.shape[0]
        return 1


def pose(kind: str, fun: Any, x: Any, keywords: Mapping[str, Any]) -> Question:
    """Check everything that can be checked without an evaluation."""
    kind = checks.choice(kind, ORDERS, "kind")
    given = DEFAULTS | dict(keywords)
    grad, sparsity = given["grad"], given["sparsity"]
    if grad is not None and kind != "hessian":
        raise InputError(f"grad is for a hessian, not a {kind}. Remove it.", "grad")
    source: Literal["fun", "grad"] = "fun" if grad is None else "grad"
    box = read_box(x, given["bounds"], fun if grad is None else grad)
    size = len(box.point)
    question = Question(
        kind=kind,
        function=checks.function(fun if grad is None else grad, source),
        source=source,
        args=checks.arguments(given["args"]),
        box=box,
        order=_order(given["order"], kind),
        noise=_noise(given["noise"]),
        adaptive=checks.flag(given["adaptive"], "adaptive"),
        pattern=None if sparsity is None else read_pattern(sparsity, kind, size, box.free),
        sparse_result=hasattr(sparsity, "tocoo") and kind != "gradient",
        complex_step=checks.flag(given["complex_step"], "complex_step"),
        vectorized=checks.flag(given["vectorized"], "vectorized"),
        settings=RunSettings(**{key: given[key] for key in _RUN_KEYWORDS if key in given}),
    )
    if question.complex_step:
        _check_complex_step(question)
    return question


def _order(order: Any, kind: str) -> int:
    if isinstance(order, bool) or not isinstance(order, numbers.Real) or order not in ORDERS[kind]:
        *others, last = map(str, ORDERS[kind])
        raise InputError(
            f"The order of a {kind} must be {', '.join(others)} or {last}, not {order!r}. "
            "For more accuracy, set adaptive.",
            "order",
        )
    return int(float(order))


def _noise(noise: Any) -> float | Literal["auto"] | None:
    if noise is None:
        return None
    if isinstance(noise, str) and noise.lower() == "auto":
        return "auto"
    if isinstance(noise, bool) or not isinstance(noise, numbers.Real) or not 0 <= float(noise) < 1:
        raise InputError(
            "noise must be the relative error of the function's values, from 0 to below 1, "
            f"or 'auto'; not {noise!r}.",
            "noise",
        )
    return float(noise)


def _check_complex_step(question: Question) -> None:
    if question.adaptive or question.noise == "auto":
        raise InputError(
            "The complex step has no step size to choose. Remove complex_step, or else "
            f"{'adaptive' if question.adaptive else 'noise'}.",
            "complex_step",
        )
    if question.kind == "hessian" and question.source == "fun":
        raise InputError(
            "The complex step gives first derivatives, so a hessian needs grad. Give grad, or "
            "remove complex_step.",
            "complex_step",
        )
