"""Turn a table's cells into numbers, whichever decimal mark and thousands separator they have.

``1,234`` and ``1.234`` each have two readings. The other cells of the column decide, then the
other columns, then the separator. If none does, the reader stops and asks.
"""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.errors import InputError

MISSING = frozenset(
    [
        *("", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "*", "\\n"),
        *("na", "n/a", "n.a.", "<na>", "nan", "-nan", "nd", "n.d.", "null", "none", "missing"),
        *("#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!"),
    ]
)
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}dD\xa0\u202f\u2009'\u2019", "--ee     ")
_PLAIN_SIGNS |= {code + 0xFEE0: code for code in b"+,-.0123456789"}  # Their full-width forms.


def _form(mark: str, separator: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{separator} ]\d{{3}})+(?![eE]))"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


#: By decimal mark: how a number looks, and what makes it one that Python reads.
_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", "), ",": str.maketrans(",", ".", ". ")}
_ONLY_DIGITS_AND_POINTS = re.compile(r"[-+0-9.eE\n]*")


class Column(NamedTuple):
    cells: list[str]
    #: Returns the error for the cell with this index, naming its line and column.
    fault: Callable[[int, str], InputError]


def marks_of(cell: str) -> str:
    """Return the decimal marks under which ``cell`` is a number: both, one or none."""
    plain = cell.translate(_PLAIN_SIGNS)
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(plain))


def evident_marks(cells: Iterable[str]) -> str:
    """Return the decimal marks of those cells that have only one reading."""
    return "".join({marks for marks in map(marks_of, cells) if len(marks) == 1})


def to_numbers(column: Column, given: str | None, hint: Callable[[], str]) -> Floats:
    """Return the cells' values, NaN where missing. ``hint`` gives the file's likely mark."""
    cells = column.cells
    mark = given or next((marks for marks in map(marks_of, cells) if len(marks) == 1), None)
    if mark is None:
        doubtful = (i for i, cell in enumerate(cells) if set(cell) & set(".,") and marks_of(cell))
        index = next(doubtful, None)
        mark = "." if index is None else hint()
        if index is not None and len(mark) != 1:
            raise column.fault(
                index,
                f"{cells[index]!r} may have a decimal mark or a thousands separator. "
                'Say which mark is the decimal one, with decimal: "," or decimal: ".".',
            )
    values = _quickly(cells) if mark == "." else None
    if values is None:
        values = np.array([_number(column, index, mark, given) for index in range(len(cells))])
    for index in np.flatnonzero(np.isinf(values)).tolist():
        raise column.fault(index, f"{cells[index]!r} is too large to hold. Mend it or empty it.")
    return values


def _quickly(cells: list[str]) -> Floats | None:
    try:
        if _ONLY_DIGITS_AND_POINTS.fullmatch("\n".join(cells)):
            return np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        pass
    return None


def _number(column: Column, index: int, mark: str, given: str | None) -> float:
    cell = column.cells[index]
    plain = cell.translate(_PLAIN_SIGNS)
    if _FORMS[mark].fullmatch(plain):
        return float(plain.translate(_TO_PYTHON[mark]))
    if cell.lower() in MISSING:
        return math.nan
    if marks_of(cell):
        source = "the job says" if given else "an earlier cell shows"
        raise column.fault(
            index, f"{cell!r} does not have the decimal mark {mark!r} that {source}. Use one mark."
        )
    raise column.fault(
        index,
        f"{cell[:40]!r} is not a finite number. Write the number alone, without a unit; or "
        "empty the cell, or start the line with #, to leave the row out.",
    )
