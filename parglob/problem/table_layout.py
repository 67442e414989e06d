"""Find a table's header and separator, and split its lines into cells.

The caller knows the names that it needs. So the header is the line that holds those names and has
rows of numbers beneath them, whatever titles and comments stand above it.
"""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from parglob.problem.formula_syntax import canonical
from parglob.problem.table_numbers import MISSING, marks_of

#: Any run of white space, and two spaces or more, which lets a header hold single ones.
SPACES, WIDE_SPACES = " ", "  "
_SEPARATORS = ("\t", ";", ",", "|", SPACES, WIDE_SPACES)
_COMMENT = re.compile(r"""\s*"?(?:#+|%+|!+|//+)""")
_UNIT = re.compile(r"\s*(?:[(\[{/]|,\s|\sin\s).*", re.DOTALL)
_WORD = re.compile(r""""[^"]*"|\S+(?:\s+(?:\([^)]*\)|\[[^]]*\]|/\s+\S+))*""")
#: How many lines may stand above the header, and how many rows beneath it are tried.
_LONGEST_PREAMBLE, _ROWS_TRIED = 2000, 30


class Layout(NamedTuple):
    #: The index of the first line after the header.
    body: int
    header: list[str]
    separator: str

    def places(self, name: str, names: Sequence[str]) -> list[int]:
        """Return the columns that ``name`` fits best: as written, less a unit, or in any case."""
        for spell in (str, _identifier, lambda text: _identifier(text).casefold()):
            found = [
                place
                for place, text in enumerate(self.header)
                if spell(text) == spell(name) and (spell is str or _is_unclaimed(text, name, names))
            ]
            if found:
                return found
        return []


def _identifier(text: str) -> str:
    return re.sub(r"\W+", "_", canonical(_UNIT.sub("", text))).strip("_")


def _is_unclaimed(text: str, name: str, names: Sequence[str]) -> bool:
    return all(other == name or other not in (text, _identifier(text)) for other in names)


def is_comment(line: str) -> bool:
    # A spreadsheet's #N/A looks like one.
    return bool(_COMMENT.match(line)) and (
        re.split(r'[\s,;|"]+', line.strip(' "'), maxsplit=1)[0].lower() not in MISSING
    )


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield the cells of each record, which a quoted cell may carry over several lines."""
    if separator == SPACES:
        for line in lines:
            words = _WORD.findall(line) if re.search(r'["(\[/]', line) else line.split()
            yield [word.strip('"').strip() for word in words]
    elif separator == WIDE_SPACES:
        yield from (re.split(r"\s{2,}|\t", line.strip()) for line in lines)
    else:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            yield list(map(str.strip, cells))


def without_remark(cells: list[str], width: int) -> list[str]:
    """Return a row's cells without a comment at its end, or empty cells beyond the header's."""
    for place, cell in enumerate(cells[max(width - 1, 0) :], max(width - 1, 0)):
        if place >= width and cell.startswith("#"):
            cells = cells[:place]
            break
        if " #" in cell:
            cells = [*cells[:place], cell.partition(" #")[0].strip()]
            break
    return cells if any(cells[width:]) else cells[:width]


def find_layout(lines: Sequence[str], names: Sequence[str]) -> Layout | None:
    """Return the likeliest layout, even if it lacks some of the names, or None without a header."""
    best, best_score, first_row = None, (0, 0, 0), len(lines)
    for layout in _candidates(lines):
        if layout.body > first_row:  # A later header would cut off rows of the table.
            break
        places = [found[0] for name in names if (found := layout.places(name, names))]
        if len(places) < best_score[0]:
            continue
        good = _good_rows(lines, layout, places)
        # A later line wins a tie, since a title that holds the names stands above the header.
        score = len(places), len(good), layout.body
        if score > best_score and any(score[:2]):
            best, best_score = layout, score
            if good and len(places) == len(names):
                first_row = good[0]
    return best


def _candidates(lines: Sequence[str]) -> Iterator[Layout]:
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        if not re.search(r"[^\W\d_eE]|(?<![\d.])[eE]", line):
            continue
        comment = _COMMENT.match(line)
        texts = [line, line[comment.end() :]] if comment else [line]
        for text, separator in itertools.product(texts, _SEPARATORS):
            # A quoted name may go on over a second line, with its unit.
            count = 1 + text.count('"') % 2
            try:
                header = next(
                    split(["\n".join([text, *lines[index + 1 : index + count]])], separator)
                )
            except csv.Error:
                continue
            while header and not header[-1]:
                header.pop()
            if sum(map(bool, map(marks_of, header))) > len(header) / 2:
                continue
            yield Layout(index + count, header, separator)
            if comment:  # NumPy writes any text as the header, whatever the rows' separator.
                yield from (Layout(index + count, header, other) for other in _SEPARATORS)


def _good_rows(lines: Sequence[str], layout: Layout, places: list[int]) -> list[int]:
    """Return which of the first lines have a cell for each column, and numbers at ``places``."""
    following = range(layout.body, len(lines))
    rows = (index for index in following if lines[index].strip() and not is_comment(lines[index]))
    good, width = [], len(layout.header)
    for index in itertools.islice(rows, _ROWS_TRIED):
        with contextlib.suppress(csv.Error):
            cells = without_remark(next(split([lines[index]], layout.separator)), width)
            if len(cells) == width:
                numbers = [bool(marks_of(cells[place])) for place in places or range(width)]
                good += [index] * (all(numbers) if places else any(numbers))
    return good
