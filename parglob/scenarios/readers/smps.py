"""Read a two-stage program from its core, time and stoch files."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from parglob.errors import InputError
from parglob.problem.text import missing_file
from parglob.scenarios.model import Model, as_limits
from parglob.scenarios.program import Program, program_of
from parglob.scenarios.readers.lines import Line, read_plain, sections, stem_of, suffix_of
from parglob.scenarios.readers.mps import OBJECTIVE, MpsFile, open_mps, row_limits
from parglob.scenarios.readers.stoch import Changes, Factor, read_factors

#: The suffixes of the core, time and stoch files, the usual one first.
SUFFIXES = ((".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch", ".stoc"))


def read_smps(path: Path) -> Program:
    """``path`` is any one of the three files, or a ``.smps`` file that lists them."""
    core_path, time_path, stoch_path = _listed(path) if suffix_of(path) == ".smps" else _trio(path)
    core = open_mps(core_path)
    first_period, first_stage = _read_time(time_path, core)
    factors = read_factors(stoch_path, core, first_period)
    probabilities = np.ones(1)
    for factor in factors:
        probabilities = np.outer(probabilities, factor.probabilities).ravel()
    is_listed = len(factors) == 1 and factors[0].labels
    labels = factors[0].labels if is_listed else [str(n + 1) for n in range(len(probabilities))]
    scenarios = _Scenarios(core, factors, first_stage)
    return program_of(scenarios, len(first_stage), probabilities, labels)


def has_companions(path: Path) -> bool:
    """Tell whether an MPS file is the core of an SMPS trio."""
    return all(_beside(path, suffixes) for suffixes in SUFFIXES[1:])


def _beside(path: Path, suffixes: Sequence[str]) -> Path | None:
    if suffix_of(path) in suffixes:
        return path
    try:
        namesakes = [
            each for each in path.parent.iterdir() if stem_of(each).lower() == stem_of(path).lower()
        ]
    except OSError:
        return None
    namesakes.sort(key=lambda each: (stem_of(each) != stem_of(path), len(each.name)))
    return next((each for end in suffixes for each in namesakes if suffix_of(each) == end), None)


def _trio(path: Path) -> list[Path]:
    if not path.exists():
        raise missing_file(path)
    found = [_beside(path, suffixes) for suffixes in SUFFIXES]
    if None in found:
        raise InputError(
            f"There is no {stem_of(path)}{SUFFIXES[found.index(None)][0]} beside {path}. An SMPS "
            "problem has a .cor, a .tim and a .sto file of one name, or a .smps file listing them."
        )
    return [each for each in found if each]


def _listed(path: Path) -> list[Path]:
    lines = (text.strip().strip('"').replace("\\", "/") for text in read_plain(path).split("\n"))
    listed = [path.parent / name for name in lines if name and not name.startswith(("*", "#"))]
    if len(listed) != 3:
        raise InputError(
            f"{path} has {len(listed)} lines. It must name the core, time and stoch files, "
            "one a line."
        )
    by_suffix = [each for ends in SUFFIXES for each in listed if suffix_of(each) in ends]
    packed = {each: each.with_name(f"{each.name}.gz") for each in listed}
    return [
        packed[each] if not each.exists() and packed[each].exists() else each
        for each in (by_suffix if len(by_suffix) == 3 else listed)
    ]


def _read_time(path: Path, core: MpsFile) -> tuple[str, list[int]]:
    """Return the name of the first period, and its columns."""
    found = sections(path, ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"), fixed=core.fixed)
    parts = {section.name: section for section in found}
    if "PERIODS" not in parts:
        raise InputError(f"{path} has no PERIODS section, which says where each stage starts.")
    lines = parts["PERIODS"].lines
    if len(lines) != 2:
        raise (lines[2] if len(lines) > 2 else parts["PERIODS"].header).error(
            f"The problem has {len(lines)} stages, but only two stages are supported."
        )
    if "COLUMNS" in parts:
        periods = [line.fields[0] for line in lines]
        return periods[0], _explicit_first_stage(parts["COLUMNS"].lines, periods, core)
    for line in lines:
        if len(line.fields) != 3:
            raise line.misshapen("the first column, the first row and the name of a period")
        core.row(line.fields[1], line)
    first, second = (core.column(line.fields[0], line) for line in lines)
    if second <= first:
        raise lines[1].error("The second stage's columns must follow those of the first.")
    return lines[0].fields[2], list(range(second))


def _explicit_first_stage(lines: list[Line], periods: list[str], core: MpsFile) -> list[int]:
    stages = {}
    for line in lines:
        if len(line.fields) != 2 or line.fields[1] not in periods:
            raise line.misshapen(f"a column and its period, {periods[0]} or {periods[1]}")
        stages[core.column(line.fields[0], line)] = line.fields[1]
    first_stage = sorted(column for column, period in stages.items() if period == periods[0])
    if not first_stage:
        raise InputError(f"The time file of {core.path} puts no column in {periods[0]}.")
    return first_stage


class _Scenarios:
    """Makes each scenario's model on demand, from the core and one outcome of each factor."""

    def __init__(self, core: MpsFile, factors: list[Factor], first_stage: list[int]) -> None:
        self._core = core.model
        self._kinds, self._sides, self._spans = core.kinds, core.sides, core.spans
        self._outcomes = [factor.outcomes for factor in factors]
        self._first_stage = first_stage
        places = zip(core.model.rows.tolist(), core.model.columns.tolist(), strict=True)
        self._places = {place: index for index, place in enumerate(places)}

    def __call__(self, index: int) -> Model:
        changes: Changes = {}
        for outcomes in reversed(self._outcomes):
            index, choice = divmod(index, len(outcomes))
            changes |= outcomes[choice]
        model, first = self._changed(changes), self._first_stage
        if first[-1] == len(first) - 1:
            return model
        order = np.concatenate([first, np.setdiff1d(np.arange(model.size), first)])
        return model.part(order, np.arange(model.height), model.terms)

    def _changed(self, changes: Changes) -> Model:
        core = self._core
        vectors = {name: getattr(core, name).copy() for name in ("cost", "lower", "upper")}
        values = core.values.copy()
        row_lower, row_upper = core.row_lower.copy(), core.row_upper.copy()
        offset, added = core.offset, []
        for (what, row, column), value in changes.items():
            if what in vectors:
                vectors[what][column] = value
            elif what == "entry" and (row, column) in self._places:
                values[self._places[row, column]] = value
            elif what == "entry":
                added.append((row, column, value))
            elif row == OBJECTIVE:
                offset = -value
            else:
                side = changes.get(("side", row, 0), self._sides.get(row, 0.0))
                span = changes.get(("span", row, 0), self._spans.get(row, math.nan))
                limits = row_limits(self._kinds[row], side, None if math.isnan(span) else span)
                row_lower[row], row_upper[row] = limits
        new = np.array(added).reshape(-1, 3)
        return replace(
            core,
            cost=vectors["cost"],
            lower=as_limits(vectors["lower"]),
            upper=as_limits(vectors["upper"]),
            offset=offset,
            row_lower=as_limits(row_lower),
            row_upper=as_limits(row_upper),
            rows=np.concatenate([core.rows, new[:, 0].astype(np.intp)]),
            columns=np.concatenate([core.columns, new[:, 1].astype(np.intp)]),
            values=np.concatenate([values, new[:, 2]]),
        )
