"""Read AMPL's NL format, text or binary (Gay, "Writing .nl Files", 2005)."""

import math
import re
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from parglob.errors import InputError
from parglob.problem.packed import read_bytes
from parglob.problem.text import decode
from parglob.scenarios.expressions import FUNCTIONS, Expression, combined, difference, negative
from parglob.scenarios.model import Draft, Model
from parglob.scenarios.readers.lines import read_plain, stem_of

_HEADER_LINES = 10
_SUM = 54
_BINARY = {0: "+", 2: "*", 3: "/", 5: "^"}
_UNARY = {
    15: "abs",
    37: "tanh",
    38: "tan",
    39: "sqrt",
    40: "sinh",
    41: "sin",
    42: "log10",
    43: "log",
    44: "exp",
    45: "cosh",
    46: "cos",
}
#: By code, each operator's number of operands and what makes its expression.
_OPERATORS: dict[int, tuple[int, Callable[..., Expression]]] = {
    1: (2, difference),
    16: (1, negative),
    **{code: (1, FUNCTIONS[name]) for code, name in _UNARY.items()},
    **{code: (2, partial(combined, name)) for code, name in _BINARY.items()},
}


def read_nl(path: Path) -> Model:
    """Names come from a ``.col`` file beside it, or else are ``x0``, ``x1`` and so on."""
    data = read_bytes(path)
    tokens: _Text | _Binary
    if data.startswith(b"b"):
        *lines, body = data.split(b"\n", _HEADER_LINES)
        header, tokens = [line.decode("latin-1") for line in lines], _Binary(body)
    else:
        rows = enumerate(decode(data, str(path)).split("\n"), 1)
        filled = [(number, text) for number, row in rows if (text := row.partition("#")[0].strip())]
        header, tokens = [text for _, text in filled[:_HEADER_LINES]], _Text(filled[_HEADER_LINES:])
    if len(header) < _HEADER_LINES or not re.match(r"[gb]\d*\s", header[0] + " "):
        raise InputError(f"{path} does not start with the ten header lines of an NL file.")
    try:
        counts = [[int(word) for word in text.partition("#")[0].split()] for text in header[1:]]
        draft = _Reader(counts, tokens).read()
    except InputError as error:
        raise InputError(f"{path}, {tokens.place}: {error}") from None
    except (ValueError, LookupError, StopIteration, ArithmeticError, struct.error):
        raise InputError(
            f"{path}, {tokens.place}: The NL file is damaged or cut short. Write it again."
        ) from None
    names_path = path.with_name(f"{stem_of(path)}.col")
    if names_path.is_file():
        names = [name.strip() for name in read_plain(names_path).split("\n") if name.strip()]
        if len(names) != len(draft.names):
            raise InputError(
                f"{names_path} has {len(names)} names, but {path.name} has {len(draft.names)} "
                "variables. Write both again, or remove the names."
            )
        draft.names = names
    return draft.finish()


class _Text:
    def __init__(self, lines: list[tuple[int, str]]) -> None:
        self._lines = iter(lines)
        self._words: list[str] = []
        self.place = "in the header"

    def key(self) -> str:
        """Return the letter or digit that starts the next line; at the end, nothing."""
        number, text = next(self._lines, (0, ""))
        self.place = f"line {number}" if text else "at the end"
        self._words = text[1:].split()[::-1]
        return text[:1]

    def word(self) -> str:
        if not self._words:
            number, text = next(self._lines)
            self.place, self._words = f"line {number}", text.split()[::-1]
        return self._words.pop()

    def integer(self, short: bool = False) -> int:
        return int(self.word())

    def real(self) -> float:
        value = float(self.word())
        if math.isnan(value):
            raise ValueError
        return value


class _Binary:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def place(self) -> str:
        return f"byte {self._at} after the header"

    def key(self) -> str:
        self._at += 1
        return self._data[self._at - 1 : self._at].decode("latin-1")

    def word(self) -> str:
        return self._take(f"{self.integer()}s").decode("latin-1")

    def integer(self, short: bool = False) -> int:
        return self._take("h" if short else "i")

    def real(self) -> float:
        return self._take("d")

    def _take(self, form: str) -> Any:
        (value,) = struct.unpack_from(f"<{form}", self._data, self._at)
        self._at += struct.calcsize(f"<{form}")
        return value


class _Reader:
    def __init__(self, counts: list[list[int]], tokens: _Text | _Binary) -> None:
        self._tokens = tokens
        self._draft = draft = Draft()
        self._defined: dict[int, Expression] = {}
        size, height = counts[0][:2]
        in_rows, in_objectives, in_both = counts[3][:3]
        binary, linear, both, rows_only, objectives_only = counts[5][:5]
        self._awaited_entries = sum(counts[6][:2])
        # The variables come in groups, and the integers are the last of each.
        ends = (in_both, in_rows, max(in_rows, in_objectives), size)
        tails = (both, rows_only, objectives_only, binary + linear)
        integers = {
            at for end, tail in zip(ends, tails, strict=True) for at in range(end - tail, end)
        }
        self._binaries = range(size - linear - binary, size - linear)
        for column in range(size):
            draft.add_variable(f"x{column}", integer=column in integers)
        for _ in range(height):
            draft.add_row()

    def read(self) -> Draft:
        draft, tokens, seen = self._draft, self._tokens, set()
        segments: dict[str, Callable[[], object]] = {
            "C": self._constraint,
            "O": self._objective,
            "V": self._definition,
            "J": self._coefficients,
            "G": self._costs,
            "S": self._suffix,
            "r": lambda: self._limits(draft.row_lower, draft.row_upper),
            "b": lambda: self._limits(draft.lower, draft.upper),
            "k": lambda: [tokens.integer() for _ in range(tokens.integer())],
            **dict.fromkeys("xd", lambda: self._pairs(tokens.integer())),
        }
        while key := tokens.key():
            if key in "FL":
                raise InputError("Imported functions and logical constraints are not supported.")
            segments[key]()
            seen.add(key)
        if self._awaited_entries > 0 or "b" not in seen or (draft.row_lower and "r" not in seen):
            raise ValueError
        for column in self._binaries:
            draft.lower[column] = max(draft.lower[column], 0.0)
            draft.upper[column] = min(draft.upper[column], 1.0)
        return draft

    def _constraint(self) -> None:
        row = range(len(self._draft.row_lower))[self._tokens.integer()]
        expression = self._expression()
        if not isinstance(expression, float) or expression:
            self._draft.nonlinear[row] = expression

    def _objective(self) -> None:
        index, maximize = self._tokens.integer(), self._tokens.integer()
        expression = self._expression()
        if index == 0:  # As in AMPL, the first objective is the one in force.
            self._draft.maximize = bool(maximize)
            if isinstance(expression, float):
                self._draft.offset = expression
            else:
                self._draft.terms.append(expression)

    def _definition(self) -> None:
        index, count, _ = (self._tokens.integer() for _ in range(3))
        linear = [("*", value, self._variable(column)) for column, value in self._pairs(count)]
        self._defined[index] = combined("+", self._expression(), *linear)

    def _coefficients(self) -> None:
        row = range(len(self._draft.row_lower))[self._tokens.integer()]
        self._draft.entries |= {(row, column): value for column, value in self._entries() if value}

    def _costs(self) -> None:
        index = self._tokens.integer()
        for column, value in self._entries():
            self._draft.cost[column] += value if index == 0 else 0.0

    def _entries(self) -> list[tuple[int, float]]:
        pairs, columns = self._pairs(self._tokens.integer()), range(len(self._draft.names))
        self._awaited_entries -= len(pairs)
        return [(columns[column], value) for column, value in pairs]

    def _suffix(self) -> None:
        tokens = self._tokens
        kind, count, name = tokens.integer(), tokens.integer(), tokens.word()
        if name in ("sos", "sosno") and count:
            raise InputError("Special ordered sets are not supported. Use binary variables.")
        value = tokens.real if kind & 4 else tokens.integer
        for _ in range(count):
            tokens.integer()
            value()

    def _pairs(self, count: int) -> list[tuple[int, float]]:
        return [(self._tokens.integer(), self._tokens.real()) for _ in range(count)]

    def _limits(self, lower: list[float], upper: list[float]) -> None:
        for index in range(len(lower)):
            kind = int(self._tokens.key())
            if kind > 4:
                raise InputError("Complementarity constraints are not supported.")
            if kind in (0, 2, 4):
                lower[index] = self._tokens.real()
            if kind in (0, 1, 4):
                upper[index] = lower[index] if kind == 4 else self._tokens.real()

    def _variable(self, index: int) -> Expression:
        return index if 0 <= index < len(self._draft.names) else self._defined[index]

    def _expression(self) -> Expression:
        """Read one in prefix form, with a stack because a long sum may be nested deeply."""
        tokens = self._tokens
        pending: list[tuple[int, Callable[..., Expression], list[Expression]]] = []
        while True:
            key = tokens.key()
            if key == "o":
                pending.append((*self._operator(tokens.integer()), []))
                continue
            done = self._operand(key)
            while pending and len(pending[-1][2]) + 1 == pending[-1][0]:
                _, make, operands = pending.pop()
                done = make(*operands, done)
            if not pending:
                return done
            pending[-1][2].append(done)

    def _operator(self, code: int) -> tuple[int, Callable[..., Expression]]:
        if code == _SUM:
            return self._tokens.integer(), partial(combined, "+")
        if code not in _OPERATORS:
            raise InputError(
                f"The operator o{code} is not supported. Use + - * / ^ and {', '.join(FUNCTIONS)}."
            )
        return _OPERATORS[code]

    def _operand(self, key: str) -> Expression:
        if key == "v":
            return self._variable(self._tokens.integer())
        if key not in ("n", "s", "l"):
            raise ValueError
        return self._tokens.real() if key == "n" else float(self._tokens.integer(key == "s"))
