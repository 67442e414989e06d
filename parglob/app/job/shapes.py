"""The shapes of values in a job file, and their faults in plain words.

A shape says only what is a number, a list or a mapping, and coerces text such as ``"1e-6"``.
Whether a value makes sense is for the Python functions to check.
"""

import contextlib
import re
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ValidationError, model_validator

from parglob import checks
from parglob.app.job.yaml_reader import KeyPath, resolve
from parglob.errors import InputError

_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9]+$)")
_DECIMAL_COMMA = "Write decimals with a point and thousands unbroken, as in [0.5, 1500]."
_EXPECTED = {
    "bool": "true or false",
    "dict": "a mapping of 'key: value' lines",
    "model": "a mapping of 'key: value' lines",
    "list": "a list in [brackets]",
    "string": "text",
}


def unquote(value: Any) -> Any:
    """Return the number or truth value that text spells, in lists and mappings too."""
    if isinstance(value, list):
        return [unquote(item) for item in value]
    if isinstance(value, dict):
        return {key: unquote(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    text = _FORTRAN_EXPONENT.sub("e", value.strip().replace("\N{MINUS SIGN}", "-"))
    found = resolve(text)
    if isinstance(found, str):
        with contextlib.suppress(ValueError):
            return (
                resolve(text.replace("_", "")) if text.replace("_", "").isdigit() else float(text)
            )
    return value if found is None or isinstance(found, str) else found


def _number(value: Any) -> Any:
    found = unquote(value)
    if isinstance(found, int | float) and not isinstance(found, bool):
        return found
    has_separator = isinstance(value, str) and re.search(r"\d[,;' ] ?\d", value)
    remedy = _DECIMAL_COMMA if has_separator else "Write one such as 12, 0.5 or 1e-6."
    raise InputError(f"Expected a number, not {_show(value)}. {remedy}")


def _seconds(value: Any) -> Any:
    if isinstance(unquote(value), str) and re.search(r"\d ?[:a-z]", value, re.IGNORECASE):
        raise InputError(f"Expected seconds, not {_show(value)}. For two hours, write 7200.")
    return _number(value)


def _whole(value: Any) -> Any:
    found = _number(value)
    if found % 1 != 0:
        raise InputError(f"Expected a whole number, not {value!r}. Write one such as 20000 or 2e4.")
    return int(found)


def _pair(value: Any) -> Any:
    count = len(value) if isinstance(value, list) else 0
    if count != 2:
        remedy = _DECIMAL_COMMA if count > 2 else "Give each variable a range such as [0, 1]."
        raise InputError(f"Expected two numbers in brackets, not {_show(value)}. {remedy}")
    return value


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Seconds = Annotated[float, BeforeValidator(_seconds)]
Pair = Annotated[list[Number | None], BeforeValidator(_pair)]
#: A mapping whose keys the job file does not know, such as a method's options.
Options = Annotated[dict[str, Any], AfterValidator(unquote)]


class Shape(BaseModel):
    """A mapping with fixed keys. A key without a value keeps its default."""

    model_config = {"extra": "forbid", "frozen": True}

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if cls.model_config["extra"] == "forbid":
            checks.known_keys(data, cls.model_fields, "key")
        return {key: value for key, value in data.items() if value is not None}


class JobKeys(Shape):
    """The keys of every task."""

    task: str = "minimize"
    workdir: str = "."
    output: str | None = None
    workers: Annotated[Whole | str, BeforeValidator(unquote)] = -1
    max_time: Seconds | None = None
    timeout: Seconds | None = None
    progress: bool = True


ShapeT = TypeVar("ShapeT", bound=Shape)


def validate(shape: type[ShapeT], data: dict[str, Any]) -> ShapeT:
    """Return ``data`` in ``shape``, or raise an ``InputError`` for its first fault."""
    try:
        return shape.model_validate(data)
    except ValidationError as error:
        faults = [_fault(each, data) for each in error.errors(include_url=False)]
    # Each form that a key may take reports a fault. The form that fitted longest was the one meant.
    rivals = [fault for fault in faults if fault[0][:1] == faults[0][0][:1]]
    key, _, message = max(rivals, key=lambda fault: (len(fault[0]), fault[1]))
    raise InputError(message, *key)


def _fault(error: Mapping[str, Any], data: Any) -> tuple[KeyPath, int, str]:
    """Return the key at fault, how well the value fitted its form, and a message."""
    key: KeyPath = ()
    for part in error["loc"]:  # It also holds pydantic's labels for the members of unions.
        in_list = isinstance(data, list) and isinstance(part, int)
        if in_list or (isinstance(data, dict) and part in data):
            key, data = (*key, part), data[part]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        fitted = 3 if cause.key else 0 if isinstance(data, dict) else 2
        return (*key, *cause.key), fitted, str(cause)
    if error["type"] == "missing":
        return (*key, error["loc"][-1]), 2, f"The key {error['loc'][-1]!r} is missing. Add it."
    expected = _EXPECTED.get(error["type"].partition("_")[0])
    if expected is None:
        return key, 1, f"{error['msg']}, not {_show(data)}."
    return key, 1, f"Expected {expected}, not {_show(data)}."


def _show(value: Any) -> str:
    return "nothing" if value is None else reprlib.repr(value)
