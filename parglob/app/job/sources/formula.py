"""``formula: "x^2 + sin(rate)"``"""

from typing import Any

from parglob.app.job.parts import Source
from parglob.app.job.variables import variables_of
from parglob.errors import InputError
from parglob.problem.formula import Formula


def _load(text: str, keywords: dict[str, Any]) -> Any:
    if "args" in keywords:
        raise InputError("A formula takes no args. Write the numbers into it.", "args")
    if keywords.get("jac") is True:
        raise InputError("A formula returns no gradient. Remove jac, or name a function.", "jac")
    if "data" in keywords:
        from parglob.app.job.tasks.least_squares import load_table_model

        return load_table_model(text, keywords)
    return Formula(text, [variable.name for variable in variables_of(keywords)])


SOURCE = Source(str, _load)
