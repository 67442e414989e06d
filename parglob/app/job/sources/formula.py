"""``formula: "x^2 + sin(rate)"``"""

import math
from typing import Any

from parglob.app.job.parts import Source
from parglob.app.job.variables import variables_of
from parglob.errors import InputError
from parglob.problem.formula import Formula
from parglob.problem.text import user_path


def _load(text: str, keywords: dict[str, Any]) -> Any:
    if "args" in keywords:
        raise InputError("A formula takes no args. Write the numbers into it.", "args")
    if keywords.get("jac") is True:
        raise InputError("A formula returns no gradient. Remove jac, or name a function.", "jac")
    names = [variable.name for variable in variables_of(keywords)]
    if "data" in keywords:
        return _table_model(text, names, keywords)
    return Formula(text, names)


def _table_model(text: str, names: list[str], keywords: dict[str, Any]) -> Any:
    """Return the residuals of the formula on the job's ``data``."""
    from parglob.fitting.table_model import read_model

    sigma, decimal = keywords.get("sigma"), keywords.get("decimal")
    if isinstance(sigma, float) and not 0 < sigma < math.inf:
        raise InputError(
            f"sigma must be a column's name or a number above 0, not {sigma}.", "sigma"
        )
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.', "decimal")
    if keywords.get("vectorized"):
        raise InputError(
            "A formula over a table takes one point at a time. Remove it.", "vectorized"
        )
    return read_model(text, names, user_path(keywords["data"]), sigma, decimal)


SOURCE = Source(str, _load)
