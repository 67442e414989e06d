"""``builtin: six_hump_camel``, or ``builtin: {name: ..., argument: ...}``"""

import inspect
from typing import Any

from pydantic import ConfigDict

from parglob import checks
from parglob.app.job.parts import Source
from parglob.app.job.shapes import Shape, unquote
from parglob.errors import InputError


class BuiltinKeys(Shape):
    """The name of a function of ``parglob.problems``, and its arguments."""

    model_config = ConfigDict(extra="allow")

    name: str


def _load(value: str | dict[str, Any], keywords: dict[str, Any]) -> Any:
    from parglob import problems

    arguments = {"name": value} if isinstance(value, str) else dict(value)
    name = checks.choice(arguments.pop("name"), problems.__all__, "builtin")
    make = getattr(problems, name)
    parameters = inspect.signature(make).parameters
    checks.known_keys(arguments, parameters, f"argument of {name}:", "builtin")
    for each in parameters.values():
        if each.default is each.empty and each.name not in arguments:
            raise InputError(f"{name} needs {each.name}. Write {{name: {name}, {each.name}: ...}}.")
    try:
        return make(**unquote(arguments))
    except InputError as error:
        raise InputError(str(error), "builtin", *error.key) from None


SOURCE = Source(str | BuiltinKeys, _load)
