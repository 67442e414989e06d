"""Read YAML 1.2, and so JSON, into plain data with line numbers, within fixed limits.

The data is built from the parser's events. That stops at the first limit passed, keeps every key
as the text that was written, and constructs nothing but lists, mappings and scalars.
"""

import json
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NoReturn

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from parglob.errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 100_000
MAX_ALIASES = 1_000

KeyPath = tuple[str | int, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NON_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
# What word processors and web pages put in place of a space, or between letters.
_ODD_SPACES = str.maketrans("\xa0\u2009\u202f\u3000", "    ", "\u200b\ufeff")
_TAG_PREFIX = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG_PREFIX + name for name in ("str", "int", "float", "bool", "null", "seq", "map")}


def read_yaml(text: str, place: Callable[[int], str]) -> tuple[Any, dict[KeyPath, int]]:
    """Return the data and the line of each key. ``place`` words a line number for errors."""
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text.translate(_ODD_SPACES))
    if _is_json(text):
        text = text.replace("\t", " ")
    builder = _Builder(text, place)
    try:
        with warnings.catch_warnings(action="ignore"):
            return builder.document(), builder.lines
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        fault = f"There is a control character (code {error.character}) here. Delete it."
    except MarkedYAMLError as error:
        line, fault = _explain(error, text.split("\n"))
    except InputError:
        raise
    # The parser meets some bad escapes and directives with Python's own exceptions.
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        line, fault = builder.line, f"This is not valid YAML ({error}). Check quotes and escapes."
    raise InputError(f"{place(line)}: {fault}")


def resolve(text: str) -> Any:
    """Return what unquoted ``text`` stands for: nothing, true or false, a number, or itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NON_FINITE.fullmatch(text) else text


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _explain(error: MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    mark = error.problem_mark or error.context_mark
    index = min(mark.line, len(lines) - 1)
    context, problem = error.context or "", error.problem or ""
    if "\t" in lines[index][: mark.column + 1]:
        return index + 1, "There is a tab here, which YAML does not allow. Use spaces."
    if lines[index].lstrip().startswith("```"):
        remedy = "Delete the ``` lines, which belong to Markdown."
    elif comments := [n for n in range(index + 1) if lines[n].lstrip().startswith(("//", "/*"))]:
        index, remedy = comments[0], "Start a comment with #."
    elif "escape" in problem:
        remedy = "Write paths with / or in 'single quotes'."
    elif "quoted scalar" in context:
        index, remedy = error.context_mark.line, "Close the quote that opens here."
    elif "flow" in context and error.context_mark:
        index, remedy = error.context_mark.line, "Check the commas and close the bracket."
    elif "simple key" in context:
        index, remedy = error.context_mark.line, "Write 'key: value', with a space after the colon."
    elif "mapping values" in problem and index and _lacks_colon(lines[index - 1]):
        index, remedy = index - 1, "Write 'key: value', with a space after the colon."
    else:
        remedy = 'Line up the indentation, and put "quotes" round a whole formula or odd text.'
    return index + 1, f"This is not valid YAML ({problem}). {remedy}"


def _lacks_colon(line: str) -> bool:
    return bool(re.match(r"\s*\w", line)) and not re.search(r":( |$)", line)


class _Builder:
    def __init__(self, text: str, place: Callable[[int], str]) -> None:
        self._text, self._place = text, place
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        #: Each anchor's value, the number of values in it, and how deep they nest.
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = self._aliases = 0
        self.line = 1
        self.lines: dict[KeyPath, int] = {}

    def document(self) -> Any:
        data = None
        for event in self._until(events.StreamEndEvent):
            if isinstance(event, events.NodeEvent):
                found = self._value(event, ())
                if data is not None and found is not None:
                    self._refuse("A second job starts here. Keep one job a file.", (), event)
                data = found if data is None else data
        return data

    def _until(self, end: type[events.Event]) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            self.line = event.start_mark.line + 1
            yield event

    def _value(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, events.AliasEvent):
            return self._alias(event, path)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            self._refuse(f"The tag {event.tag} has no meaning in a job. Remove it.", path)
        before = self._values
        self._count(1, len(path), path)
        if isinstance(event, events.MappingStartEvent):
            value: Any = self._mapping(path)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(path)
        elif event.style or event.tag == _TAG_PREFIX + "str":
            value = self._words(event, path)
        else:
            value = resolve(self._words(event, path))
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before, _depth(value)
        return value

    def _words(self, event: Any, path: KeyPath) -> str:
        try:  # JSON writes a rare character as two escapes.
            text = event.value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            text = "\0"
        if "\0" in text:
            self._refuse("An escape here stands for no character. Remove it.", path)
        if not event.style and text.startswith(tuple("\u201c\u201d\u201e\u2018\u2019")):
            self._refuse('These are typographic quotes. Use straight ones: "...".', path)
        return text

    def _alias(self, event: Any, path: KeyPath) -> Any:
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            self._refuse(f"The limit is {MAX_ALIASES:,} aliases. Write the values out.", path)
        if event.anchor not in self._anchors:
            self._refuse(
                f"The alias *{event.anchor} follows no complete anchor &{event.anchor}. "
                "Define one above, or put the text in quotes.",
                path,
            )
        value, size, depth = self._anchors[event.anchor]
        self._count(size, len(path) + depth, path)
        return value

    def _sequence(self, path: KeyPath) -> list[Any]:
        items, starts = [], []
        for index, event in enumerate(self._until(events.SequenceEndEvent)):
            self.lines[*path, index] = self.line
            starts.append(event)
            items.append(self._value(event, (*path, index)))
        # [0,5] is a pair, but uneven spacing as in [0,5, 1,5] betrays decimal commas.
        if all(isinstance(item, int | float) for item in items):
            tight = [self._follows_comma(event) for event in starts[1:]]
            gaps = {b.start_mark.index - a.end_mark.index for a, b in pairwise(starts)}
            has_point = any("." in getattr(event, "value", "") for event in starts)
            in_a_row = any(a and b for a, b in pairwise(tight))
            if any(tight) and max(gaps) > 1 and not has_point and not in_a_row:
                self._refuse_comma(path, starts[tight.index(True) + 1])
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until(events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                self._refuse("A key must be a name. Put text with brackets in quotes.", path)
            key = self._words(event, path)
            if self._follows_comma(event):
                self._refuse_comma(path, event)
            if key in own:
                first = self.lines[*path, key]
                self._refuse(f"Duplicate key, first on line {first}. Keep one.", (*path, key))
            self.lines[*path, key] = self.line
            own[key] = self._value(next(self._events), (*path, key))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                self._refuse("<< merges mappings only. Give it an alias of one.", path)
            own = other | own
        return own

    def _follows_comma(self, event: Any) -> bool:
        at = event.start_mark.index
        return bool(re.fullmatch("[0-9],[0-9]", self._text[max(at - 2, 0) : at + 1]))

    def _refuse_comma(self, path: KeyPath, event: Any) -> NoReturn:
        self._refuse(
            "This looks like a decimal comma. Write decimals with a point, as in 0.5, and put a "
            "space after each comma that parts values.",
            path,
            event,
        )

    def _count(self, values: int, depth: int, path: KeyPath) -> None:
        self._values += values
        if depth > MAX_DEPTH:
            self._refuse(f"The limit of nesting is {MAX_DEPTH} levels. Flatten this.", path[:1])
        if self._values > MAX_VALUES:
            self._refuse(
                f"The limit is {MAX_VALUES:,} values, with aliases expanded. "
                "Let the model read bulk data from a file.",
                path[:1],
            )

    def _refuse(self, message: str, path: KeyPath, event: Any = None) -> NoReturn:
        line = self.line if event is None else event.start_mark.line + 1
        raise error_at(self._place(line), path, message)


def error_at(place: str, key: KeyPath, message: str) -> InputError:
    """Return an error that reads ``job.yaml, line 4, bounds.x: message``."""
    label = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
    where = f"{place}, {label.removeprefix('.')}" if key else place
    return InputError(f"{where}: {message}", *key)


def _depth(value: Any) -> int:
    inner = list(value.values()) if isinstance(value, dict) else value
    return 1 + max(map(_depth, inner), default=0) if isinstance(inner, list) else 0
