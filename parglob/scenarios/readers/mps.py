"""Read MPS files, fixed or free, with quadratic sections. An SMPS core file is one."""

import contextlib
import logging
import math
from collections.abc import Callable
from pathlib import Path

from parglob import checks
from parglob.errors import InputError
from parglob.scenarios.model import Draft, Model
from parglob.scenarios.readers.lines import Line, Section, sections

#: The numbers that stand for the objective, and for free rows, which are dropped.
OBJECTIVE, FREE = -1, -2

BOUNDS_WITH_VALUE = ("UP", "LO", "FX", "UI", "LI")
_BOUNDS_WITHOUT = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}

_log = logging.getLogger("parglob")


def row_limits(kind: str, side: float, span: float | None) -> tuple[float, float]:
    """Return a row's bounds from its type, its right-hand side and its entry in RANGES."""
    if kind == "E":
        return side + min(span or 0.0, 0.0), side + max(span or 0.0, 0.0)
    if kind == "L":
        return (-math.inf if span is None else side - abs(span)), side
    return side, (math.inf if span is None else side + abs(span))


class MpsFile:
    """A model, with the names by which the other SMPS files refer to its parts."""

    def __init__(self, path: Path, *, fixed: bool = False) -> None:
        self.path = path
        #: Whether fields are found by their position.
        self.fixed = fixed
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.kinds: list[str] = []
        self.sides: dict[int, float] = {}
        self.spans: dict[int, float] = {}
        #: The name of the vector that was read in each of RHS, RANGES and BOUNDS.
        self.vectors: dict[str, str] = {}
        self._ignored: set[str] = set()
        self._draft = Draft()
        self._objective_name: str | None = None
        readers: dict[str, Callable[[Section], None]] = {
            "NAME": lambda section: None,
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_rows,
            "COLUMNS": self._read_columns,
            "RHS": lambda section: self._read_vector(section, self.sides),
            "RANGES": lambda section: self._read_vector(section, self.spans),
            "BOUNDS": self._read_bounds,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QCMATRIX"), self._read_quadratic),
        }
        for section in sections(path, readers, fixed=fixed):
            readers[section.name](section)
        if not self.columns:
            raise InputError(f"{path} has no variables. An MPS file lists them under COLUMNS.")
        if self._objective_name and self.rows.get(self._objective_name) != OBJECTIVE:
            raise InputError(
                f"{path} has OBJNAME {self._objective_name!r}, but no row of type N by that name "
                "follows. Correct the name, and put OBJNAME before ROWS."
            )
        for row, kind in enumerate(self.kinds):
            self._draft.add_row(*row_limits(kind, self.sides.get(row, 0.0), self.spans.get(row)))
        self._draft.offset = -self.sides.get(OBJECTIVE, 0.0)
        self.model: Model = self._draft.finish()
        del self._draft

    def row(self, name: str, line: Line) -> int:
        return self._find(name, self.rows, "row", line)

    def column(self, name: str, line: Line) -> int:
        return self._find(name, self.columns, "column", line)

    def _find(self, name: str, numbers: dict[str, int], what: str, line: Line) -> int:
        if name not in numbers:
            hint = checks.offer(name, numbers) or "Check its spelling."
            raise line.error(f"{self.path.name} has no {what} {name!r}. {hint}")
        return numbers[name]

    def _read_sense(self, section: Section) -> None:
        word = (section.lines or [section.header])[0].fields[-1].upper()
        if not word.startswith(("MAX", "MIN")):
            raise section.header.error(f"OBJSENSE must be MAX or MIN, not {word!r}.")
        self._draft.maximize = word.startswith("MAX")

    def _read_objective_name(self, section: Section) -> None:
        self._objective_name = (section.lines or [section.header])[0].fields[-1]

    def _read_rows(self, section: Section) -> None:
        for line in section.lines:
            if len(line.fields) != 2 or line.fields[0].upper() not in ("N", "L", "G", "E"):
                raise line.misshapen("N, L, G or E and the name of a row")
            kind, name = line.fields[0].upper(), line.fields[1]
            if name in self.rows:
                raise line.error(f"The row {name!r} is declared twice. Rename one.")
            if kind == "N":
                self._objective_name = self._objective_name or name
                self.rows[name] = OBJECTIVE if name == self._objective_name else FREE
            else:
                self.rows[name] = len(self.kinds)
                self.kinds.append(kind)

    def _read_columns(self, section: Section) -> None:
        draft, integer = self._draft, False
        for line in section.lines:
            name = line.fields[0]
            words = [field.strip("'\"\u2018\u2019").upper() for field in line.fields[1:]]
            if words[:1] == ["MARKER"] and line.fields[1] not in self.rows:
                if words[-1] not in ("INTORG", "INTEND"):
                    raise line.error(f"The marker {line.fields[-1]} is not supported.")
                integer = words[-1] == "INTORG"
                continue
            if name not in self.columns:
                # As in HiGHS and SCIP, a marked integer is binary unless BOUNDS mentions it.
                upper = 1.0 if integer else math.inf
                self.columns[name] = draft.add_variable(name, 0.0, upper, integer)
            column = self.columns[name]
            for row_name, value in line.pairs(1):
                row = self.row(row_name, line)
                if math.isinf(value):
                    raise line.error(f"The coefficient of {name!r} in {row_name!r} is infinite.")
                if (row, column) in draft.entries or (row == OBJECTIVE and draft.cost[column]):
                    raise line.error(f"{name!r} has two entries in row {row_name!r}. Keep one.")
                if row == OBJECTIVE:
                    draft.cost[column] = value
                elif row != FREE:
                    draft.entries[row, column] = value

    def _read_vector(self, section: Section, vector: dict[int, float]) -> None:
        for line in section.lines:
            is_named = len(line.fields) % 2
            pairs = [(self.row(name, line), value) for name, value in line.pairs(is_named)]
            if not is_named or self._is_first_vector(section, line.fields[0]):
                vector.update(pairs)

    def _is_first_vector(self, section: Section, name: str) -> bool:
        """A section may hold alternative vectors, of which the first counts."""
        first = self.vectors.setdefault(section.name, name)
        if name != first and name not in self._ignored:
            self._ignored.add(name)
            _log.warning("%s: %s %r is ignored; %r is used.", self.path, section.name, name, first)
        return name == first

    def _read_bounds(self, section: Section) -> None:
        draft, has_lower, mentioned = self._draft, set(), set()
        for line in section.lines:
            kind, *rest = line.fields
            kind = kind.upper()
            if kind in BOUNDS_WITH_VALUE and len(rest) in (2, 3):
                lower, upper = bound_limits(kind, line.value(rest.pop(), finite=False))
            elif kind in _BOUNDS_WITHOUT and len(rest) in (1, 2, 3):
                lower, upper = _BOUNDS_WITHOUT[kind]
                if len(rest) > 1 and (len(rest) == 3 or rest[-1] not in self.columns):
                    rest = rest[:-1] if rest[-2] in self.columns else rest  # A needless value.
            else:
                kinds = ", ".join([*BOUNDS_WITH_VALUE, *_BOUNDS_WITHOUT])
                raise line.misshapen(f"a type of bound ({kinds}), a name, a column and its bound")
            column = self.column(rest[-1], line)
            if len(rest) > 1 and not self._is_first_vector(section, rest[0]):
                continue
            if column not in mentioned:
                mentioned.add(column)
                draft.upper[column] = math.inf
            draft.integer[column] |= kind in ("BV", "UI", "LI")
            if lower is not None:
                draft.lower[column] = lower
                has_lower.add(column)
            if upper is not None:
                draft.upper[column] = upper
                if upper < 0 and column not in has_lower:
                    draft.lower[column] = -math.inf

    def _read_quadratic(self, section: Section) -> None:
        terms = []
        for line in section.lines:
            if len(line.fields) != 3:
                raise line.misshapen("two columns and a number")
            first, second = (self.column(name, line) for name in line.fields[:2])
            # The objective is half of x'Qx, and QUADOBJ lists one triangle of Q.
            is_halved = section.name == "QMATRIX" or (section.name == "QUADOBJ" and first == second)
            terms.append(("*", line.value(line.fields[2]) / (1 + is_halved), first, second))
        if section.name != "QCMATRIX":
            self._draft.terms += terms
        elif (row := self.row(section.header.fields[-1], section.header)) >= 0:
            self._draft.nonlinear[row] = ("+", self._draft.nonlinear.get(row, 0.0), *terms)
        elif row == OBJECTIVE:
            raise section.header.error("QCMATRIX is for constraints. Use QMATRIX here.")


def bound_limits(kind: str, value: float) -> tuple[float | None, float | None]:
    """Return the lower and upper bounds that an entry sets."""
    return (None if kind in ("UP", "UI") else value), (None if kind in ("LO", "LI") else value)


def open_mps(path: Path) -> MpsFile:
    try:
        return MpsFile(path)
    except InputError:
        with contextlib.suppress(InputError):
            return MpsFile(path, fixed=True)
        raise


def read_mps(path: Path) -> Model:
    return open_mps(path).model
