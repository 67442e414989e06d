"""Open model files, and split those of the MPS family into numbered lines of fields."""

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from parglob.errors import InputError
from parglob.problem.packed import read_bytes
from parglob.problem.text import decode

_COMMENT_WITH_ODD_BYTES = re.compile(rb"^\*[^\r\n\0]*[\x80-\xff][^\r\n\0]*(?=[\r\n])", re.MULTILINE)
#: Where the fields of the fixed format lie. Only there can a name hold a space.
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


def suffix_of(path: Path) -> str:
    """Return the suffix in lower case, looking past ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem_of(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def read_plain(path: Path) -> str:
    # Published instances have stray bytes in comments, which deserve no warning.
    return decode(_COMMENT_WITH_ODD_BYTES.sub(b"*", read_bytes(path)), str(path))


class Line(NamedTuple):
    path: Path
    number: int
    fields: list[str]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {message}")

    def misshapen(self, expected: str) -> InputError:
        return self.error(f"Expected {expected}, not {' '.join(self.fields)[:80]!r}.")

    def value(self, text: str, *, finite: bool = True) -> float:
        try:
            value = float(text)
        except ValueError:
            try:  # As Fortran and word processors write numbers.
                value = float(text.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                value = math.nan
        if math.isnan(value) or (finite and math.isinf(value)):
            raise self.error(f"Expected a number such as 12.5 or 1e-6, not {text!r}.")
        return value

    def pairs(self, start: int) -> list[tuple[str, float]]:
        """Return the names and numbers that alternate from field ``start`` on."""
        rest = self.fields[start:]
        if not rest or len(rest) % 2:
            raise self.misshapen("a name, then one or two rows, each with a number")
        return [(rest[at], self.value(rest[at + 1], finite=False)) for at in range(0, len(rest), 2)]


class Section(NamedTuple):
    name: str
    header: Line
    lines: list[Line]


def sections(path: Path, known: Collection[str], *, fixed: bool = False) -> list[Section]:
    """Return the sections up to ``ENDATA``, of which each must be ``known``."""
    found: list[Section] = []
    last = Line(path, 1, [])
    for last, is_header in _lines(path, known, fixed):
        name = last.fields[0].upper()
        if name in ("ENDATA", "ENDDATA"):
            return found
        if is_header and name in known:
            found.append(Section(name, last, []))
        elif is_header or not found:
            raise last.error(
                f"The section {last.fields[0][:40]!r} is not supported. "
                f"This file may have: {', '.join(known)}."
            )
        else:
            found[-1].lines.append(last)
    raise last.error("The file ends without ENDATA. It may have been cut short; copy it again.")


def _lines(path: Path, known: Collection[str], fixed: bool) -> Iterator[tuple[Line, bool]]:
    numbered = [
        (number, text)
        for number, text in enumerate(read_plain(path).split("\n"), 1)
        if text.strip() and not text.lstrip().startswith("*")
    ]
    margins = [len(text) - len(text.lstrip()) for _, text in numbered]
    margin, is_flush = min(margins, default=0), len(set(margins)) == 1
    for (number, text), indent in zip(numbered, margins, strict=True):
        fields = text.split()
        is_header = number == numbered[0][0] or (len(fields) == 1 and fields[0] in known)
        is_header |= indent == margin and _could_be_header(fields, known, is_flush)
        if fixed and not is_header:
            fields = [name for a, b in _FIXED_FIELDS if (name := text[a:b].strip())] or fields
        yield Line(path, number, fields), is_header


def _could_be_header(fields: list[str], known: Collection[str], is_flush: bool) -> bool:
    """Headers stand out to the left, but in the free format data may start there too."""
    first = fields[0].upper()
    if first in known:
        return len(fields) < 3 or fields[-1].isalpha()
    if len(fields) == 1:
        return not first.startswith(("MAX", "MIN"))
    return len(fields) == 2 and len(first) > 2 and not is_flush
