"""Find, without calling it, what a function writes to: its counters, call lists and caches.

The function's statements are read in order, with each name standing for the live objects that it
may refer to. Calls of other Python functions are followed with their arguments.
"""

import ast
import contextlib
import dis
import inspect
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from parglob.problem.syntax import codes_in, definition_of

#: The objects that an expression may stand for. Empty if they are made during the call.
Objects = list[Any]

_CONTAINERS = (list, dict, set, deque, bytearray, np.ndarray)
_CHANGING_METHODS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "fill", "insert"),
    *("move_to_end", "pop", "popitem", "popleft", "remove", "setdefault", "update"),
}
_CHANGING_FUNCTIONS = {"copyto", "heappush", "heappushpop", "insort"}
_MOST_ITEMS = 1000


class Bookkeeping:
    def __init__(self, is_followed: Callable[[FunctionType], bool]) -> None:
        self.is_followed = is_followed
        # Each holds its objects, so that their ids stay their own.
        self._containers: dict[int, Any] = {}
        self._slots: dict[tuple[int, Any], Any] = {}
        self._calls: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self._containers) + len(self._slots)

    def changes(self, container: Any) -> bool:
        return id(container) in self._containers

    def assigns(self, owner: Any, name: Any) -> bool:
        """Tell whether an attribute of an object, or a key of a dictionary, is assigned."""
        return (id(_namespace(owner)), name) in self._slots

    def note_change(self, container: Any) -> None:
        if isinstance(container, _CONTAINERS):
            self._containers[id(container)] = container

    def note_assignment(self, owner: Any, name: Any) -> None:
        self._slots[id(_namespace(owner)), name] = owner

    def note_call(
        self, callee: Any, given: Sequence[Objects] = (), named: Mapping[str, Objects] | None = None
    ) -> None:
        named = dict(named or {})
        if isinstance(callee, MethodType):
            self.note_call(callee.__func__, [[callee.__self__], *given], named)
        elif isinstance(callee, partial):
            fixed = {name: [value] for name, value in callee.keywords.items()}
            self.note_call(callee.func, [*([each] for each in callee.args), *given], fixed | named)
        elif not isinstance(callee, FunctionType):
            for method in _attribute(callee, "__call__"):
                if isinstance(method, MethodType) and not isinstance(callee, type):
                    self.note_call(method, given, named)
        elif self.is_followed(callee):
            code = callee.__code__
            bound = dict(zip(code.co_varnames[: code.co_argcount], given, strict=False)) | named
            key = (callee, *((name, *map(id, objects)) for name, objects in bound.items()))
            if key not in self._calls:
                self._calls[key] = bound
                with contextlib.suppress(RecursionError):
                    _Reader(self, callee, bound).read()


def cells_of(function: FunctionType) -> dict[str, Any]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def defaults_of(function: FunctionType) -> dict[str, Any]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    positional = zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    return dict(positional) | (function.__kwdefaults__ or {})


class _Reader(ast.NodeVisitor):
    def __init__(self, notes: Bookkeeping, function: FunctionType, bound: dict[str, Objects]):
        self._notes, self._function, self._cells = notes, function, cells_of(function)
        code = function.__code__
        self._locals: dict[str, Objects] = {n: [] for n in code.co_varnames + code.co_cellvars}
        self._locals |= {name: [value] for name, value in defaults_of(function).items()} | bound

    def read(self) -> None:
        for code in codes_in(self._function.__code__):
            for step in dis.get_instructions(code):
                if step.opname == "STORE_GLOBAL":
                    self._notes.note_assignment(self._function.__globals__, step.argval)
                elif step.opname == "STORE_DEREF" and step.argval in self._cells:
                    self._notes.note_assignment(self._cells[step.argval], "cell_contents")
        if definition := definition_of(self._function):
            self.visit(definition)
        else:
            self._read_bytecode()

    def _read_bytecode(self) -> None:
        """Without the source, see at least ``calls.append(x)`` and ``count[0] += 1``."""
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
        self.visit(node.value)
        objects = self._resolve(node.value)
        for target in node.targets:
            self.visit(target)
            if isinstance(target, ast.Name):
                self._locals[target.id] = objects

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        if isinstance(node.target, ast.Name):
            self._change(node.target)
        self.generic_visit(node)

    def visit_For(self, node: ast.For) -> None:
        self.visit(node.iter)
        self.visit(node.target)
        if isinstance(node.target, ast.Name):
            self._locals[node.target.id] = [i for o in self._resolve(node.iter) for i in _items(o)]
        for statement in node.body + node.orelse:
            self.visit(statement)

    def visit_Name(self, node: ast.Name) -> None:
        if isinstance(node.ctx, ast.Store):
            self._locals[node.id] = []

    def visit_Attribute(self, node: ast.Attribute) -> None:
        if not isinstance(node.ctx, ast.Load):
            for owner in self._resolve(node.value):
                self._notes.note_assignment(owner, node.attr)
        self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> None:
        for owner in self._resolve(node.value):
            # Reading a defaultdict fills it.
            is_filled = isinstance(owner, defaultdict) and owner.default_factory in (list, set)
            if isinstance(node.ctx, ast.Load) and not is_filled:
                continue
            if isinstance(owner, dict) and isinstance(node.slice, ast.Constant):
                self._notes.note_assignment(owner, node.slice.value)
            else:
                self._notes.note_change(owner)
        self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> None:
        function = node.func
        name = getattr(function, "attr", getattr(function, "id", ""))
        if isinstance(function, ast.Attribute) and name in _CHANGING_METHODS:
            self._change(function.value)
        if name in _CHANGING_FUNCTIONS and node.args:
            self._change(node.args[0])
        for keyword in node.keywords:
            if keyword.arg == "out":
                self._change(keyword.value)
        given = [self._resolve(each) for each in node.args]
        named = {each.arg: self._resolve(each.value) for each in node.keywords if each.arg}
        for callee in self._resolve(function):
            self._notes.note_call(callee, given, named)
        self.generic_visit(node)

    def _change(self, node: ast.expr) -> None:
        for container in self._resolve(node):
            self._notes.note_change(container)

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
                return [found for each in self._resolve(owner) for found in _attribute(each, name)]
            case ast.Subscript(owner, ast.Constant(key)):
                return [found for each in self._resolve(owner) for found in _item(each, key)]
            case ast.Subscript(owner, index) if not isinstance(index, ast.Slice):
                return [found for each in self._resolve(owner) for found in _items(each)]
        return []

    def _inherited(self, name: str) -> Objects:
        instances = self._locals.get(next(iter(self._function.__code__.co_varnames), ""), [])
        methods = [
            vars(base).get(name)
            for kind in self._resolve(ast.Name("__class__"))
            for base in kind.__mro__[1:]
        ]
        return [MethodType(m, each) for m in methods if callable(m) for each in instances]


def _namespace(owner: Any) -> Any:
    return vars(owner) if isinstance(owner, ModuleType) else owner


def _attribute(owner: Any, name: str) -> Objects:
    """Look an attribute up without running any of its owner's code."""
    if name == "__class__":
        return [type(owner)]
    try:
        found = inspect.getattr_static(owner, name)
        is_inherited = name not in getattr(owner, "__dict__", ())
        binds = is_inherited and not isinstance(owner, type)
        if isinstance(found, classmethod | staticmethod):
            return [getattr(owner, name)]
        if binds and isinstance(found, FunctionType | MemberDescriptorType):
            return [found.__get__(owner)]
    except AttributeError:
        return []
    return [found]


def _item(owner: Any, key: Any) -> Objects:
    if isinstance(owner, dict):
        return [owner[key]] if key in owner else []
    return (
        list(owner[key : key + 1]) if isinstance(owner, list | tuple) and type(key) is int else []
    )


def _items(owner: Any) -> Objects:
    if not isinstance(owner, dict | list | tuple) or len(owner) > _MOST_ITEMS:
        return []
    return list(owner.values() if isinstance(owner, dict) else owner)
