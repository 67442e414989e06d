"""Find, without calling it, what a function writes to: its counters, call lists and caches.

The function's statements are read in order, with each name standing for the live objects that it
may refer to. Calls of other Python functions are followed with their arguments. Where it writes to
the same part of a container at every call, the rest is data as far as the function reads it.
"""

import ast
import contextlib
import dis
import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from parglob.problem.fingerprint.lookup import (
    Objects,
    attribute,
    cells_of,
    defaults_of,
    item,
    items,
)
from parglob.problem.fingerprint.places import Scope, copies_of_a_vector
from parglob.problem.fingerprint.syntax import codes_in, definition_of
from parglob.problem.fingerprint.writes import CONTAINERS, Places, Writes, is_plain

_CHANGING_METHODS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "fill", "insert"),
    *("move_to_end", "pop", "popitem", "popleft", "remove", "setdefault", "update"),
}
_CHANGING_FUNCTIONS = {"copyto", "heappush", "heappushpop", "insort"}
_GATHERS_ARGUMENTS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


class Bookkeeping(Writes):
    def __init__(self, is_followed: Callable[[FunctionType], bool]) -> None:
        super().__init__()
        self.is_followed = is_followed
        self._calls: dict[Any, Any] = {}

    def forget_calls(self) -> None:
        """Have every function read again, since an index may have turned out to be a counter."""
        self._calls.clear()

    def note_call(
        self, callee: Any, given: Sequence[Objects] = (), named: Mapping[str, Objects] | None = None
    ) -> bool:
        """Read what is called, and tell whether every argument can be traced through it."""
        named = dict(named or {})
        if isinstance(callee, MethodType):
            return self.note_call(callee.__func__, [[callee.__self__], *given], named)
        if isinstance(callee, partial):
            fixed = {name: [value] for name, value in callee.keywords.items()}
            leading = [[each] for each in callee.args]
            return self.note_call(callee.func, [*leading, *given], fixed | named)
        if not isinstance(callee, FunctionType):
            for method in attribute(callee, "__call__"):
                if isinstance(method, MethodType) and not isinstance(callee, type):
                    return self.note_call(method, given, named)
            return False
        if not self.is_followed(callee):
            return False
        code = callee.__code__
        bound = dict(zip(code.co_varnames[: code.co_argcount], given, strict=False)) | named
        key = (callee, *((name, *map(id, objects)) for name, objects in bound.items()))
        if key not in self._calls:
            # A function that has been seen called need not be read again with arguments missing.
            required = code.co_argcount - len(callee.__defaults__ or ())
            for each in (key, *(key[: count + 1] for count in range(required))):
                self._calls.setdefault(each, bound)
            with contextlib.suppress(RecursionError):
                _Reader(self, callee, bound).read()
        return not code.co_flags & _GATHERS_ARGUMENTS


class _Reader(ast.NodeVisitor):
    def __init__(self, notes: Bookkeeping, function: FunctionType, bound: dict[str, Objects]):
        self._notes, self._function, self._cells = notes, function, cells_of(function)
        code = function.__code__
        self._locals: dict[str, Objects] = {n: [] for n in code.co_varnames + code.co_cellvars}
        self._locals |= {name: [value] for name, value in defaults_of(function).items()} | bound
        self._definition = definition_of(function)
        tree = self._definition or ast.Pass()
        self._scope = Scope(notes, function, tree, self._locals)
        self._copies = copies_of_a_vector(tree)
        #: Expressions that name a container without reading all of it.
        self._unread: set[ast.AST] = set()
        #: For each local name, the arrays of which it may be a view.
        self._views: dict[str, Objects] = {}

    def read(self) -> None:
        for code in codes_in(self._function.__code__):
            for step in dis.get_instructions(code):
                if step.opname == "STORE_GLOBAL":
                    self._notes.note_assignment(self._function.__globals__, step.argval)
                elif step.opname == "STORE_DEREF" and step.argval in self._cells:
                    self._notes.note_assignment(self._cells[step.argval], "cell_contents")
        if self._definition:
            self.visit(self._definition)
        else:
            self._read_bytecode()

    def _read_bytecode(self) -> None:
        """Without the source, see at least ``calls.append(x)`` and ``count[0] += 1``."""
        for code in codes_in(self._function.__code__):
            for name in (*code.co_names, *code.co_varnames, *code.co_freevars):
                self._read(ast.Name(name))
        steps = list(dis.get_instructions(self._function))
        for load, second, third in zip(steps, steps[1:], steps[2:], strict=False):
            is_method = second.opname in ("LOAD_METHOD", "LOAD_ATTR")
            is_item = second.opname.startswith("LOAD") and not is_method
            if load.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_FAST") and (
                (is_method and second.argval in _CHANGING_METHODS)
                or (is_item and third.opname == "STORE_SUBSCR")
                or (is_item and (third.opname, third.arg) == ("COPY", 2))
            ):
                self._change(ast.Name(load.argval))

    def visit_Assign(self, node: ast.Assign) -> None:
        match node.targets:
            case [ast.Name(name)] if self._scope.is_bound_once(name):
                self._unread.add(node.value)
        self.visit(node.value)
        objects, viewed = self._resolve(node.value), self._viewed(node.value)
        for target in node.targets:
            self.visit(target)
            if isinstance(target, ast.Name):
                self._locals[target.id], self._views[target.id] = objects, viewed
                self._scope.assign(target.id, node.value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        if not isinstance(node.target, ast.Name):
            self.generic_visit(node)
            return
        self.visit(node.value)
        is_merge = isinstance(node.op, ast.BitOr)
        self._change(node.target, self._scope.keys(node.value) if is_merge else None)

    def visit_For(self, node: ast.For) -> None:
        self.visit(node.iter)
        self.visit(node.target)
        if isinstance(node.target, ast.Name):
            self._locals[node.target.id] = [i for o in self._resolve(node.iter) for i in items(o)]
        with self._scope.looping(node.target, node.iter, node.body + node.orelse):
            for statement in node.body + node.orelse:
                self.visit(statement)

    def visit_Compare(self, node: ast.Compare) -> None:
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            containers = self._resolve(node.comparators[0])
            if all(isinstance(each, dict) for each in containers):
                self._unread.add(node.comparators[0])
        self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> None:
        if isinstance(node.ctx, ast.Store):
            self._locals[node.id] = []
        else:
            self._read(node)

    def visit_Attribute(self, node: ast.Attribute) -> None:
        owners = self._resolve(node.value)
        if isinstance(node.ctx, ast.Load):
            self._read(node)
        else:
            for owner in owners:
                self._notes.note_assignment(owner, node.attr)
        if not any(isinstance(owner, (tuple, *CONTAINERS)) for owner in owners):
            self._unread.add(node.value)
        self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> None:
        places = self._scope.values(node.slice)
        for owner in self._resolve(node.value):
            # Reading a defaultdict fills it.
            is_filled = isinstance(owner, defaultdict) and owner.default_factory in (list, set)
            if isinstance(node.ctx, ast.Load) and not is_filled:
                self._notes.note_read(owner, places)
            elif isinstance(node.ctx, ast.Del) and not isinstance(owner, dict):
                self._notes.note_write(owner)
            elif places is None and node in self._copies and not isinstance(owner, dict):
                # Only the first item is sure to be written. Better a refusal than a stale answer.
                self._notes.note_write(owner, [0])
            else:
                self._notes.note_write(owner, places)
        if isinstance(node.ctx, ast.Load):
            self._read(node)
        else:
            self._change_viewed(node.value)
        self._unread.add(node.value)
        self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> None:
        self._note_library_call(node)
        given = [self._argument(each) for each in node.args]
        named = {each.arg: self._argument(each.value) for each in node.keywords if each.arg}
        traced = [self._notes.note_call(each, given, named) for each in self._resolve(node.func)]
        if traced and all(traced):
            self._unread |= {node.func, *node.args, *(k.value for k in node.keywords if k.arg)}
        self.generic_visit(node)

    def _note_library_call(self, node: ast.Call) -> None:
        match node:
            case ast.Call(ast.Attribute(owner, "update")):
                self._change(owner, self._scope.keys_of_update(node))
                self._unread.add(owner)
            case ast.Call(ast.Attribute(owner, "get" | "pop" | "setdefault" as name), [key, *_]):
                places = self._scope.values(key)
                for each in self._resolve(owner):
                    if name != "get":
                        self._notes.note_write(each, places if isinstance(each, dict) else None)
                    self._notes.note_read(each, places)
                self._read(node)
                self._unread.add(owner)
            case ast.Call(ast.Attribute(owner, name)) if name in _CHANGING_METHODS:
                self._change(owner)
            case ast.Call(ast.Name("len"), [container]):
                self._unread.add(container)
            case ast.Call(ast.Name("setattr"), [owner, key, _]):
                for each in self._resolve(owner):
                    for name in filter(is_plain, self._scope.values(key) or ()):
                        self._notes.note_assignment(each, name)
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), [first, *_]):
                if name in _CHANGING_FUNCTIONS:
                    self._change(first)
        for keyword in node.keywords:
            if keyword.arg == "out":
                self._change(keyword.value)

    def _argument(self, node: ast.expr) -> Objects:
        """Texts are passed on, to serve as keys. Numbers are not, or recursion would never end."""
        values = self._scope.values(node)
        if values and all(isinstance(each, str) for each in values):
            return values
        return [each for each in self._resolve(node) if not is_plain(each)]

    def _read(self, node: ast.expr) -> None:
        if node not in self._unread:
            for each in self._resolve(node):
                self._notes.note_read(each)

    def _change(self, node: ast.expr, places: Places = None) -> None:
        for container in self._resolve(node):
            self._notes.note_write(container, places)
        self._change_viewed(node)

    def _change_viewed(self, node: ast.expr) -> None:
        """After a write through a view, no part of an array is known to be spared."""
        for array in filter(self._notes.writes_into, self._viewed(node)):
            self._notes.note_write(array)

    def _viewed(self, node: ast.expr) -> Objects:
        if isinstance(node, ast.Subscript):
            arrays = [each for each in self._resolve(node.value) if isinstance(each, np.ndarray)]
            return arrays + self._viewed(node.value)
        return self._views.get(node.id, []) if isinstance(node, ast.Name) else []

    def _resolve(self, node: ast.expr) -> Objects:
        match node:
            case ast.Name(name) if name in self._locals:
                return self._locals[name]
            case ast.Name(name) if name in self._cells:
                with contextlib.suppress(ValueError):  # An empty cell.
                    return [self._cells[name].cell_contents]
            case ast.Name(name) if name in self._function.__globals__:
                return [self._function.__globals__[name]]
            case ast.Call(ast.Name("type"), [instance]):
                return [type(each) for each in self._resolve(instance)]
            case ast.Attribute(ast.Call(ast.Name("super")), name):
                return self._inherited(name)
            case ast.Attribute(owner, name):
                return [found for each in self._resolve(owner) for found in attribute(each, name)]
            case ast.Subscript(owner, ast.Constant(key)) | ast.Call(
                ast.Attribute(owner, "get"), [ast.Constant(key), *_]
            ):
                return [found for each in self._resolve(owner) for found in item(each, key)]
            case ast.Subscript(owner, index) if not isinstance(index, ast.Slice):
                return [found for each in self._resolve(owner) for found in items(each)]
        return []

    def _inherited(self, name: str) -> Objects:
        instances = self._locals.get(next(iter(self._function.__code__.co_varnames), ""), [])
        methods = [
            vars(base).get(name)
            for kind in self._resolve(ast.Name("__class__"))
            for base in kind.__mro__[1:]
        ]
        return [MethodType(m, each) for m in methods if callable(m) for each in instances]
