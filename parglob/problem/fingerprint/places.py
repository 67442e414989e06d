"""Work out, from a function's syntax, the keys and indices that are the same at every call."""

import ast
import itertools
import math
import operator
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import FunctionType
from typing import Any

import numpy as np

from parglob.problem.fingerprint.lookup import MOST_ITEMS, Objects, attribute, cells_of, item
from parglob.problem.fingerprint.writes import Places, Writes, is_plain

_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}


class _Varies(Exception):
    """The expression may have other values in another call."""


class Scope:
    """The names of one function whose every possible value is known."""

    def __init__(
        self, notes: Writes, function: FunctionType, tree: ast.AST, given: dict[str, Objects]
    ) -> None:
        self._notes, self._function, self._cells = notes, function, cells_of(function)
        self._bindings = _bindings(tree)
        self._known = {name: given[name] for name in given if self.is_bound_once(name)}

    def is_bound_once(self, name: str) -> bool:
        return self._bindings[name] == 1

    def values(self, node: ast.expr) -> Places:
        try:
            return self._values(node)
        except (_Varies, TypeError, ValueError, IndexError):
            return None

    def assign(self, name: str, node: ast.expr) -> None:
        if self.is_bound_once(name):
            self._known[name] = self.values(node) or []

    @contextmanager
    def looping(self, target: ast.expr, over: ast.expr, body: list[Any]) -> Iterator[None]:
        before = self._known
        inner = dict(self._unpack(target, over))
        rebound = _bindings(*body)
        self._known = before | {name: [] if rebound[name] else inner[name] for name in inner}
        yield
        self._known = before

    def keys_of_update(self, call: ast.Call) -> Places:
        """Return the keys that ``dict(...)`` or ``update(...)`` sets."""
        named = [[each.arg] if each.arg else self.keys(each.value) for each in call.keywords]
        return _joined([*map(self.keys, call.args), *named])

    def keys(self, node: ast.expr) -> Places:
        """Return the keys of a mapping or of a series of pairs."""
        match node:
            case ast.Dict(keys, values):
                pairs = zip(keys, values, strict=True)
                return _joined([self.values(k) if k else self.keys(v) for k, v in pairs])
            case ast.Call(ast.Name("dict")):
                return self.keys_of_update(node)
            case ast.Call(ast.Name("zip"), [names, _]):
                return self._elements(names) or None
            case (
                ast.DictComp(key, _, [loop])
                | ast.GeneratorExp(ast.Tuple([key, _]), [loop])
                | ast.ListComp(ast.Tuple([key, _]), [loop])
            ):
                with self.looping(loop.target, loop.iter, []):
                    return self.values(key)
        return None

    def _unpack(self, target: ast.expr, over: ast.expr) -> Iterator[tuple[str, Objects]]:
        match target, over:
            case ast.Name(name), _:
                yield name, self._elements(over)
            case ast.Tuple(targets), ast.Call(ast.Name("zip"), series):
                for each, source in zip(targets, series, strict=False):
                    yield from self._unpack(each, source)
            case ast.Tuple([ast.Name(index), each]), ast.Call(ast.Name("enumerate"), [source], []):
                yield index, list(range(len(self._elements(source))))
                yield from self._unpack(each, source)

    def _elements(self, node: ast.expr) -> Objects:
        match self.values(node):
            case [list() | tuple() | range() | dict() | np.ndarray() as series]:
                is_short = getattr(series, "ndim", 1) and len(series) <= MOST_ITEMS
                return list(series) if is_short else []
        return []

    def _values(self, node: ast.expr | None) -> Objects:
        found = self._candidates(node)
        notes = self._notes
        if not found or any(notes.changes(each) or notes.writes_into(each) for each in found):
            raise _Varies
        return found

    def _candidates(self, node: ast.expr | None) -> Objects:
        match node:
            case None:
                return [None]
            case ast.Constant(value):
                return [value]
            case ast.Name(name):
                return self._named(name)
            case ast.Attribute(owner, name):
                return self._parts(owner, [name], attribute)
            case ast.Subscript(owner, index):
                return self._parts(owner, self._values(index), _indexed)
            case ast.Tuple(parts):
                return self._combined(lambda *each: each, parts)
            case ast.List(parts):
                return self._combined(lambda *each: list(each), parts)
            case ast.Slice(lower, upper, step):
                return self._combined(slice, [lower, upper, step])
            case ast.UnaryOp(ast.USub(), operand):
                return self._combined(lambda each: -operator.index(each), [operand])
            case ast.UnaryOp(ast.Invert(), operand):
                return [~each for each in self._values(operand) if isinstance(each, np.ndarray)]
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                apply = _OPERATORS[type(sign)]
                return self._combined(
                    lambda *pair: apply(*map(operator.index, pair)), [left, right]
                )
            case ast.Call(ast.Name("range"), arguments):
                return self._combined(range, arguments)
            case ast.Call(ast.Name("len"), [series]):
                return [len(elements)] if (elements := self._elements(series)) else []
        return []

    def _named(self, name: str) -> Objects:
        if self._bindings[name]:
            return self._known.get(name, [])
        if name in self._cells:
            cell = self._cells[name]
            return [] if self._notes.assigns(cell, "cell_contents") else [cell.cell_contents]
        names = self._function.__globals__
        return [] if self._notes.assigns(names, name) else item(names, name)

    def _parts(self, owner: ast.expr, keys: Objects, look_up: Any) -> Objects:
        found = []
        for each, key in itertools.product(self._candidates(owner), keys):
            is_row = self._notes.writes_into(each) and not isinstance(each, dict)
            is_assigned = is_plain(key) and self._notes.assigns(each, key)
            part = look_up(each, key)
            if is_row or is_assigned or self._notes.changes(each) or not part:
                raise _Varies
            if isinstance(part[0], property):
                raise _Varies
            found += part
        return found

    def _combined(self, combine: Any, nodes: list[Any]) -> Objects:
        choices = [self._values(node) for node in nodes]
        if math.prod(map(len, choices)) > MOST_ITEMS:
            raise _Varies
        return [combine(*each) for each in itertools.product(*choices)]


@lru_cache(maxsize=256)
def copies_of_a_vector(tree: ast.AST) -> set[ast.AST]:
    """Return the targets that take a vector of unknown length into the start of a container.

    These are ``p[:len(x)] = x``, and ``p[i] = x[i]`` in a loop. A container that is tested by an
    ``if`` is left out, as it may remember the last point for a cache.
    """
    nodes = list(ast.walk(tree))
    tests = [node.test for node in nodes if isinstance(node, ast.If | ast.IfExp)]
    tested = {ast.unparse(part) for test in tests for part in ast.walk(test) if _is_path(part)}
    forms = set()
    for node in nodes:
        match node:
            case ast.For(ast.Name(i), ast.Call(ast.Name("range"), [ast.Call(_, [ast.Name(x)])])):
                forms.add((i, f"{x}[{i}]"))
            case ast.For(
                ast.Tuple([ast.Name(i), ast.Name(value)]),
                ast.Call(ast.Name("enumerate"), [ast.Name(x)], []),
            ):
                forms |= {(i, value), (i, f"{x}[{i}]")}
            case ast.arg(x):
                forms |= {(f":len({x})", x), (f":{x}.size", x), (f"0:len({x})", x)}
    return {
        target
        for node in nodes
        if isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Subscript)
        if (ast.unparse(target.slice), ast.unparse(node.value)) in forms
        if ast.unparse(target.value) not in tested
    }


def _is_path(node: ast.AST) -> bool:
    return isinstance(node, ast.Name | ast.Attribute)


def _indexed(owner: Any, key: Any) -> Objects:
    if type(owner) in (list, tuple, range, np.ndarray):
        return [owner[key]]
    return item(owner, key)


def _joined(groups: list[Places]) -> Places:
    if any(group is None for group in groups):
        return None
    return [key for group in groups for key in group or ()]


@lru_cache(maxsize=256)
def _bindings(*trees: ast.AST) -> Counter[str]:
    """Count the parameters and assignments of each name."""
    counts: Counter[str] = Counter()
    for node in itertools.chain.from_iterable(map(ast.walk, trees)):
        match node:
            case ast.arg(name) | ast.Name(name, ast.Store()):
                counts[name] += 1
            case ast.Global(names) | ast.Nonlocal(names):
                counts.update(name for name in names if name in _stored(trees))
    return counts


def _stored(trees: tuple[ast.AST, ...]) -> set[str]:
    nodes = itertools.chain.from_iterable(map(ast.walk, trees))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
