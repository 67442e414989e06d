"""Read columns of numbers from a table, however a person or a program has saved it.

Every line below the header is used, or is counted and reported, or stops the reading.
"""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.errors import InputError
from parglob.problem.table_layout import (
    SPACES,
    WIDE_SPACES,
    Layout,
    find_layout,
    is_comment,
    split,
    without_remark,
)
from parglob.problem.table_numbers import MISSING, Column, evident_marks, marks_of, to_numbers
from parglob.problem.text import read_text

_STARTS_AS_NUMBER = re.compile(r"[-+<>~]?\s*[.,]?\d")
#: A row with such a label sums up the others, and would pass for data.
_SUMMARIES = {
    word + colon
    for word in ("total", "totals", "grand total", "subtotal", "sum", "mean", "average", "median")
    for colon in ("", ":")
}
#: Rows whose unused cells are also searched for the decimal mark.
_ROWS_FOR_HINTS = 200
_LINES_NAMED = 5

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Table:
    """The complete rows of some columns. Lines are numbered from 1, as in an editor."""

    name: str
    columns: dict[str, Floats]
    #: Each column's header as written, with any unit.
    headers: dict[str, str]
    lines: Indices
    #: The lines left out for a missing cell, and those of text, comments or totals.
    incomplete: Indices
    skipped: Indices

    @property
    def remarks(self) -> list[str]:
        """Say what was left out."""
        kinds = [
            (self.incomplete, "with a missing cell"),
            (self.skipped, "of text, comment or totals"),
        ]
        return [
            f"{self.name}: left out {len(lines):,} row{'s' * (len(lines) > 1)} {kind} "
            f"(line {', '.join(map(str, lines[:_LINES_NAMED]))}"
            f"{', ...' * (len(lines) > _LINES_NAMED)}), and used {len(self.lines):,}."
            for lines, kind in kinds
            if len(lines)
        ]


def read_table(
    path: Path, names: Sequence[str], optional: Sequence[str] = (), decimal: str | None = None
) -> Table:
    """Return the columns ``names``, and those of ``optional`` that the table has."""
    lines = read_text(path, "data").split("\n")
    layout = find_layout(lines, names)
    if layout is None:
        raise InputError(
            f"{path} has no header above rows of numbers. Add a first line that names the columns, "
            f"as in: {','.join(names)}",
            "data",
        )
    names = [*names, *(name for name in optional if name in layout.header)]
    body = _Body(str(path), layout, {name: _place(path, layout, name, names) for name in names})
    body.read(lines)
    del lines
    table = body.table(decimal)
    for remark in table.remarks:
        _log.warning("%s", remark)
    return table


def _place(path: Path, layout: Layout, name: str, names: Sequence[str]) -> int:
    places, where = layout.places(name, names), f"{path}, line {layout.body}"
    if not places:
        listed = ", ".join(map(repr, layout.header[:30]))
        hint = checks.suggest(name, layout.header)
        raise InputError(
            f"{where}: There is no column {name!r} among {listed}. "
            f"If it is a parameter, add it to bounds.{f' {hint}' * hint.endswith('?')}",
            "data",
        )
    if len(places) > 1:
        raise InputError(
            f"{where}: Columns {places[0] + 1} and {places[1] + 1} are both called {name!r}. "
            "Rename one.",
            "data",
        )
    return places[0]


@dataclass
class _Body:
    """The lines below the header."""

    name: str
    layout: Layout
    places: dict[str, int]
    #: The cells of each used column, and the line of each row.
    cells: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    #: The first rows, whole.
    sample: list[list[str]] = field(default_factory=list)
    #: The rows of text between the header and the numbers, and the line of any later and unlike.
    headings: list[list[str]] = field(default_factory=list)
    other_header: int = 0

    def read(self, lines: list[str]) -> None:
        self.cells = [[] for _ in self.places]
        width = len(self.layout.header)
        targets = list(zip(self.cells, self.places.values(), strict=True))
        first = targets[0][1]
        for number, row in self._rows(lines):
            if row and row[0].lower() in _SUMMARIES:
                self.skipped.append(number)
                continue
            # The test keeps the usual row quick.
            is_usual = len(row) == width and row[first][:1].isdigit() and "#" not in row[-1]
            if not (is_usual and self.numbers):
                if not any(row):
                    continue
                if self._is_text(row):
                    self._skip_text(number, row)
                    continue
                row = self._filled(number, without_remark(row, width))
            if self.other_header:
                raise InputError(
                    f"{self.name}, line {self.other_header}, column 1: Text in every column, with "
                    "more rows below, may head another table. Remove it, or start it with #.",
                    "data",
                )
            self.numbers.append(number)
            for cells, place in targets:
                cells.append(row[place])
            if len(self.sample) < _ROWS_FOR_HINTS:
                self.sample.append(row)

    def table(self, decimal: str | None) -> Table:
        columns = {
            name: to_numbers(Column(cells, partial(self._fault, place)), decimal, self._usual_mark)
            for (name, place), cells in zip(self.places.items(), self.cells, strict=True)
        }
        complete = ~np.any([np.isnan(values) for values in columns.values()], axis=0)
        if not complete.any():
            raise InputError(
                f"{self.name} has no row with a number in each of {', '.join(self.places)} below "
                f"its header on line {self.layout.body}. Check the names and the separator.",
                "data",
            )
        numbers = np.array(self.numbers)
        return Table(
            self.name,
            {name: values[complete] for name, values in columns.items()},
            {name: self.layout.header[place] for name, place in self.places.items()},
            numbers[complete],
            numbers[~complete],
            np.array(sorted(self.skipped), dtype=np.intp),
        )

    def _rows(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Yield each record with the number of its first line."""
        taken: list[int] = []

        def feed() -> Iterator[str]:
            for index in range(self.layout.body, len(lines)):
                line = lines[index]
                if not taken and not line[:1].isdigit() and is_comment(line):
                    self.skipped.append(index + 1)
                else:
                    taken.append(index + 1)
                    yield line

        try:
            for row in split(feed(), self.layout.separator):
                if len(taken) > 1 and sum(self._looks_like_row(lines[n - 1]) for n in taken) > 1:
                    raise csv.Error
                yield taken[0], row
                taken.clear()
        except csv.Error:
            raise InputError(
                f"{self.name}, line {taken[0]}: A quotation mark opens a cell that takes in the "
                "rows after it. Close it or remove it.",
                "data",
            ) from None

    def _looks_like_row(self, line: str) -> bool:
        cells = line.split(self.layout.separator)
        return len(cells) >= len(self.layout.header) and all(
            marks_of(cells[place].strip(' "')) for place in self.places.values()
        )

    def _is_text(self, row: list[str]) -> bool:
        """Tell a row of units, a rule, a repeated header or a footnote from a row of data."""
        used = [row[place] for place in self.places.values() if place < len(row)]
        if all(re.fullmatch(r"[-=_:+]{3,}|", cell) for cell in row):
            return True
        if used and all(cell.lower() in MISSING for cell in used):
            return False
        if not self.numbers and not any(map(marks_of, row)) and not self.skipped:
            return not all(map(_STARTS_AS_NUMBER.match, used))  # A unit may be 1/s.
        return not any(map(_STARTS_AS_NUMBER.match, used)) and not any(map(marks_of, row))

    def _skip_text(self, number: int, row: list[str]) -> None:
        self.skipped.append(number)
        header = self.layout.header
        if not self.numbers:
            self.headings.append(row)
        elif row[: len(header)] != header and row not in self.headings:
            has_names = sum(any(map(str.isalpha, cell)) for cell in row) == len(header)
            self.other_header = self.other_header or number * has_names

    def _filled(self, number: int, row: list[str]) -> list[str]:
        width, separator = len(self.layout.header), self.layout.separator
        if len(row) > width:
            remedy = "Give each column a name."
            if separator == ",":
                remedy = "If numbers have decimal commas, part the columns with semicolons."
            raise InputError(
                f"{self.name}, line {number}, column {width + 1}: The row has {len(row)} cells, "
                f"but the header names {width}. {remedy}",
                "data",
            )
        if len(row) < width and separator in (SPACES, WIDE_SPACES):
            return [""] * width  # Spaces do not show which cell is the missing one.
        return row + [""] * (width - len(row))

    def _usual_mark(self) -> str:
        """Return the decimal marks that the rest of the table speaks for."""
        cells = [cell for column in (*self.cells, *self.sample) for cell in column]
        if marks := evident_marks(cells):
            return marks
        has_commas = any("," in cell and marks_of(cell) for cell in cells)
        has_points = any("." in cell and marks_of(cell) for cell in cells)
        if self.layout.separator == ";":  # It is what spreadsheets write beside decimal commas.
            return "" if has_points else ","
        return "" if has_commas else "."

    def _fault(self, place: int, index: int, text: str) -> InputError:
        column = f"column {place + 1} ({self.layout.header[place]!r})"
        return InputError(f"{self.name}, line {self.numbers[index]}, {column}: {text}", "data")
