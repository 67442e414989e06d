"""Read the stoch file of an SMPS problem as independent factors, each with its outcomes."""

import logging
import math
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from parglob.scenarios.program import sum_to_one
from parglob.scenarios.readers.lines import Line, Section, sections
from parglob.scenarios.readers.mps import BOUNDS_WITH_VALUE, FREE, OBJECTIVE, MpsFile, bound_limits

MOST_SCENARIOS = 100_000

#: New values, by what they replace (entry, cost, side, span, lower or upper), row and column.
Changes = dict[tuple[str, int, int], float]

_MODES = ("REPLACE", "ADD", "MULTIPLY")

_log = logging.getLogger("parglob")


@dataclass
class Factor:
    """A random element, a block, or the whole list of scenarios."""

    title: str
    line: Line
    outcomes: list[Changes] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    #: The most decimals with which a probability is written.
    decimals: int = 0

    def add(self, changes: Changes, probability: str, line: Line) -> Changes:
        value = line.value(probability)
        if not 0 <= value <= 1:
            raise line.error(f"A probability lies between 0 and 1, but this is {probability}.")
        self.decimals = max(self.decimals, len(probability.partition(".")[2]))
        self.outcomes.append(changes)
        self.probabilities.append(value)
        return changes


def read_factors(path: Path, core: MpsFile, first_period: str) -> list[Factor]:
    reader = _Reader(core, first_period)
    readers = {"SCENARIOS": reader.scenarios, "INDEP": reader.elements, "BLOCKS": reader.blocks}
    for section in sections(path, ("STOCH", "NAME", *readers), fixed=core.fixed):
        if section.name in readers:
            reader.set_mode(section.header)
            readers[section.name](section)
        elif section.lines:
            raise section.lines[0].misshapen("SCENARIOS, INDEP or BLOCKS")
    factors = list(reader.factors.values())
    if not factors:
        raise Line(path, 1, []).error("The file has no scenarios and no random elements.")
    _check_independent(factors)
    count = 1
    for factor in factors:
        if not sum_to_one(factor.probabilities, factor.decimals):
            raise factor.line.error(
                f"The probabilities of {factor.title} sum to {math.fsum(factor.probabilities):.9g}"
                ", not 1. Correct them, or add the outcomes that are missing."
            )
        count *= len(factor.outcomes)
        if count > MOST_SCENARIOS and len(factors) > 1:
            total = math.prod(len(each.outcomes) for each in factors)
            raise factor.line.error(
                f"The independent outcomes combine into about {Decimal(total):.2e} scenarios, "
                f"and pass the limit of {MOST_SCENARIOS:,} here. Draw a sample, and write it as a "
                "SCENARIOS section."
            )
    return factors


def _check_independent(factors: list[Factor]) -> None:
    owners: dict[tuple[str, int, int], Factor] = {}
    for factor in factors:
        for place in set().union(*factor.outcomes) if len(factors) > 1 else ():
            if (owner := owners.setdefault(place, factor)) is not factor:
                raise factor.line.error(
                    f"One number is set both by {factor.title} and by {owner.title}, from line "
                    f"{owner.line.number}. They are drawn independently, so keep it in one."
                )


class _Reader:
    def __init__(self, core: MpsFile, first_period: str) -> None:
        self.factors: dict[object, Factor] = {}
        self._core = core
        self._first_period = first_period
        self._later_periods: set[str] = set()
        self._mode = "REPLACE"

    def set_mode(self, header: Line) -> None:
        words = [word.upper() for word in header.fields[1:]]
        for word in words:
            if word not in ("DISCRETE", *_MODES):
                raise header.error(
                    f"{header.fields[0]} {word} is not supported, only DISCRETE distributions. "
                    "Draw a sample, and write it as a SCENARIOS section."
                )
        self._mode = next((word for word in words if word in _MODES), "REPLACE")

    def scenarios(self, section: Section) -> None:
        factor = self.factors.setdefault(None, Factor("the scenarios", section.header))
        known = dict(zip(factor.labels, factor.outcomes, strict=True))
        current = None
        for line in section.lines:
            if self._opens(line, "SC"):
                if len(line.fields) not in (4, 5):
                    raise line.misshapen("SC, a name, a parent, a probability and a period")
                name, parent = (text.strip("'\"\u2018\u2019") for text in line.fields[1:3])
                if name in known:
                    raise line.error(f"There are two scenarios named {name!r}. Rename one.")
                if parent not in known and parent.upper() != "ROOT":
                    raise line.error(f"The parent {parent!r} is not ROOT or an earlier scenario.")
                self._check_period(line, line.fields[4:])
                current = factor.add(dict(known.get(parent, {})), line.fields[3], line)
                known[name] = current
                factor.labels.append(name)
            elif current is None:
                raise line.misshapen("a line that starts with SC")
            else:
                current |= self._changes(line)

    def blocks(self, section: Section) -> None:
        current = None
        for line in section.lines:
            if self._opens(line, "BL"):
                if len(line.fields) not in (3, 4):
                    raise line.misshapen("BL, a name, a period and a probability")
                name = line.fields[1]
                self._check_period(line, line.fields[2:-1])
                factor = self.factors.setdefault(name, Factor(f"block {name}", line))
                # Later outcomes need list only where they differ from the first.
                current = factor.add(dict(next(iter(factor.outcomes), {})), line.fields[-1], line)
            elif current is None:
                raise line.misshapen("a line that starts with BL")
            else:
                current |= self._changes(line)

    def elements(self, section: Section) -> None:
        for line in section.lines:
            length = 4 if self._is_bound(line) else 3
            if len(line.fields) - length not in (1, 2):
                raise line.misshapen("a column, a row, a value, a period and a probability")
            self._check_period(line, line.fields[length:-1])
            changes = self._changes(line._replace(fields=line.fields[:length]))
            place = tuple(line.fields[: length - 1])
            factor = self.factors.setdefault(place, Factor(" ".join(place), line))
            factor.add(changes, line.fields[-1], line)

    def _opens(self, line: Line, code: str) -> bool:
        first, second = [*line.fields, ""][:2]
        is_entry = first in self._core.columns and second in self._core.rows
        return first.upper() == code and not is_entry

    def _is_bound(self, line: Line) -> bool:
        fields = line.fields
        is_kind = fields[0].upper() in BOUNDS_WITH_VALUE
        return is_kind and len(fields) > 3 and fields[1] not in self._core.rows

    def _check_period(self, line: Line, named: list[str]) -> None:
        """Count the periods named, since a file may spell one unlike its time file."""
        self._later_periods |= {name.upper() for name in named} - {self._first_period.upper()}
        if len(self._later_periods) > 1:
            raise line.error(
                f"The period {named[0]!r} would be a third stage, but only two are supported."
            )

    def _changes(self, line: Line) -> Changes:
        core, changes = self._core, {}
        if self._is_bound(line):
            column = core.column(line.fields[2], line)
            limits = bound_limits(line.fields[0].upper(), line.value(line.fields[3], finite=False))
            for what, limit in zip(("lower", "upper"), limits, strict=True):
                if limit is not None:
                    changes[what, 0, column] = limit
        else:
            for name, value in line.pairs(1):
                if (row := core.row(name, line)) != FREE:
                    changes[self._place(line, row)] = value
        if self._mode == "REPLACE":
            return changes
        combine = math.fsum if self._mode == "ADD" else math.prod
        return {at: combine((self._in_core(*at), value)) for at, value in changes.items()}

    def _place(self, line: Line, row: int) -> tuple[str, int, int]:
        core, name = self._core, line.fields[0]
        if name not in core.columns:
            if name == core.vectors.get("RHS"):
                return "side", row, 0
            if name == core.vectors.get("RANGES") or name.upper() == "RANGES":
                return "span", row, 0
            if name.upper().startswith(("RHS", "RIGHT")):
                return "side", row, 0
            if "RHS" not in core.vectors:
                # The core leaves the name open. But this may as well be a misspelt column.
                core.vectors["RHS"] = name
                _log.warning(
                    "%s, line %d: %r is no column, so it is read as the right-hand side.",
                    *(line.path, line.number, name),
                )
                return "side", row, 0
        column = core.column(name, line)
        return ("cost", 0, column) if row == OBJECTIVE else ("entry", row, column)

    def _in_core(self, what: str, row: int, column: int) -> float:
        core, model = self._core, self._core.model
        if what == "entry":
            return float(model.values[(model.rows == row) & (model.columns == column)].sum())
        if what in ("side", "span"):
            return (core.sides if what == "side" else core.spans).get(row, 0.0)
        return float(getattr(model, what)[column])
