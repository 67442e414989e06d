"""Find a program's numbers in what it wrote."""

import math
import re
from collections.abc import Mapping
from typing import Any

from parglob import checks
from parglob.errors import InputError
from parglob.problem.evaluation import Refusal

# Spellings of a failed calculation are numbers too, or an earlier number would be read instead.
_NUMBER = re.compile(
    r"""(?:[-+]|(?<![\w.]))
        (?: (?P<undefined>(?:[qs]?nanq?|inf(?:inity)?)\b|1\.\#[a-z]+\d*)
          | (?P<digits>\d*(?P<point>\.)\d+|\d+\.?)
            # Fortran leaves the letter out of an exponent of three digits.
            (?:[edq](?P<power>[-+]?\d+)|(?P<bare>(?(point)|(?!))[-+][123]\d\d(?![\d.])))?
        )
      | (?P<overflow>(?:^|(?<=[=:]))[ \t]*\*{3,}(?=[^*]*$))""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])\d+,\d+(?:[ed][-+]?\d+)?(?![\d.,])", re.IGNORECASE)


class Outputs:
    """Which numbers to take: the last one, the last few, all, or those that follow labels."""

    def __init__(self, given: Any) -> None:
        self.names: tuple[str, ...] = ()
        self.labels: tuple[str, ...] = ()
        #: None for all that there are.
        self.count: int | None = 1
        self.is_single = given is None
        if isinstance(given, Mapping | list | tuple):
            self.names, self.count = tuple(given), len(given)
            self.labels = tuple(given.values()) if isinstance(given, Mapping) else ()
            is_text = all(isinstance(each, str) and each for each in self.names + self.labels)
            if not given or not is_text or len(set(self.names)) < len(self.names):
                raise InputError(
                    f"outputs must have distinct names, and labels that are text: {given!r}.",
                    "outputs",
                )
        elif isinstance(given, str):
            checks.choice(given, ["all"], "outputs")
            self.count = None
        elif given is not None:
            self.count = checks.whole(given, "outputs")

    def read(self, text: str) -> list[float]:
        text = _COLOUR.sub("", text).replace("\N{MINUS SIGN}", "-")
        values = [_after(label, text) for label in self.labels] or self._last(text)
        if not all(map(math.isfinite, values)):
            raise Refusal("gave nan, inf or an overflowed field", is_error=False)
        return values

    def _last(self, text: str) -> list[float]:
        found: list[float] = []
        for line in reversed(text.splitlines()):
            if not line.strip("* \t") or line.lstrip().startswith("***"):
                continue  # A banner.
            numbers = list(_NUMBER.finditer(line))
            if numbers and self.count == 1:
                return [_lone_value(numbers[-1])]
            found += map(_value, reversed(numbers))
            if self.count and len(found) >= self.count:
                break
        if len(found) < (self.count or 1):
            raise Refusal(f"gave fewer than {self.count} numbers" if found else "gave no number")
        return found[: self.count][::-1]


def _after(label: str, text: str) -> float:
    """Return the first number after the label's last appearance, on its line or the next."""
    words = r"\s+".join(map(re.escape, label.split()))
    # A label is whole words: "g" is not found in "energy", nor "f1" in "f12".
    pattern = r"(?<!\w)" * label[0].isalnum() + words + r"(?!\w)" * label[-1].isalnum()
    places = list(re.finditer(pattern, text))
    if not places:
        raise Refusal(f"gave no label {label!r}")
    rest, _, following = text[places[-1].end() :].partition("\n")
    found = _NUMBER.search(rest)
    if found is None and not rest.strip("=: \t\r"):
        found = _NUMBER.match(following.partition("\n")[0].strip())
    if found is None:
        raise Refusal(f"gave no number after {label!r}")
    return _lone_value(found)


def _lone_value(found: re.Match[str]) -> float:
    for suspect in _DECIMAL_COMMA.finditer(found.string):
        if suspect.start() < found.end() and found.start() < suspect.end():
            raise Refusal(
                "gave a number with a decimal comma",
                f"{suspect[0]!r}: have it print a point (try LC_ALL=C), or spaces between numbers.",
            )
    return _value(found)


def _value(found: re.Match[str]) -> float:
    if found["digits"] is None:
        return math.nan
    sign = "-" if found[0].startswith("-") else ""
    return float(f"{sign}{found['digits']}e{found['power'] or found['bare'] or 0}")
