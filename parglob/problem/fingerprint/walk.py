"""Walk from a value through all that it names, and digest what is met."""

import ast
import contextlib
import enum
import hashlib
import importlib.util
import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from parglob.problem.fingerprint.bookkeeping import Bookkeeping
from parglob.problem.fingerprint.lookup import cells_of, defaults_of
from parglob.problem.fingerprint.syntax import codes_in, definition_of, spell, spell_module
from parglob.problem.formula import Formula
from parglob.problem.formula_syntax import parse
from parglob_workers import sources

#: How every digest begins.
SCHEME = "fingerprint1:"

_OURS = {"parglob", "parglob_scheduler", "parglob_workers"}
#: Libraries whose objects are connections, locks, logs or random streams, rather than data.
_MACHINERY = (
    *("_thread.", "asyncio.", "concurrent.", "ctypes.", "distributed.", "logging.", "mpi4py."),
    *("multiprocessing.", "numpy.random.", "os.", "queue.", "random.", "rich.", "socket."),
    *("sqlite3.", "subprocess.", "tempfile.", "threading.", "tqdm.", "weakref."),
)
#: Methods that Python calls without their being named.
_IMPLICIT = {"__call__", "__getattr__", "__getitem__", "__iter__", "__len__", "__array__"}
_SETTING_UP = {"__init__", "__post_init__", "__new__", "__setstate__"}
_REFLECTION = {"getattr", "vars", "__dict__", "asdict", "astuple", "attrgetter"}
#: Where Numba, np.vectorize, caches and mocks keep the function that they stand for.
_WRAPPED = ("py_func", "pyfunc", "__wrapped__", "_mock_side_effect", "_mock_wraps")
_DEEPEST = 100
#: Runs may be threads, and Python 3.11 cannot build two syntax trees at once.
_ONE_AT_A_TIME = threading.RLock()


def fingerprint(value: Any) -> str:
    """Return a digest of ``value``, the same in any process and folder."""
    return fingerprint_each({"value": value})["value"]


def fingerprint_each(parts: Mapping[str, Any]) -> dict[str, str]:
    """Return a digest of each part, leaving out what any of them writes to.

    Here and in any mapping or object, functions beside a tuple ``args`` are taken to be called as
    ``function(x, *args)``. So is the first of a pair ``(function, args)``.
    """
    with _ONE_AT_A_TIME:
        walk = _Walk()
        while True:  # Code met late may name, or write to, what was met early.
            known = walk.begin_pass()
            walk.note_calls(parts)
            digests = {name: SCHEME + _hash(walk.text(part)) for name, part in parts.items()}
            if walk.begin_pass() == known:
                return digests


class _Walk:
    def __init__(self) -> None:
        self._bookkeeping = Bookkeeping(lambda each: _origin(each) != "library")
        #: Every attribute name in the code met so far.
        self._named = set(_IMPLICIT)
        #: The folders of that code. Paths inside them count from there.
        self._folders = {os.getcwd()}
        self._done: dict[int, tuple[str, Any]] = {}
        self._arrays: dict[int, tuple[str, Any]] = {}
        self._depth = 0

    def begin_pass(self) -> tuple[int, ...]:
        """Forget the digests, and return how much is known about the code."""
        self._done.clear()
        self._bookkeeping.forget_calls()
        return len(self._bookkeeping), len(self._named), len(self._folders)

    def note_calls(self, siblings: Mapping[Any, Any]) -> None:
        args = siblings.get("args")
        if isinstance(args, tuple | list):
            for function in filter(callable, siblings.values()):
                self._bookkeeping.note_call(function, [[], *([each] for each in args)])

    def text(self, value: Any) -> str:
        if isinstance(value, np.generic) and value.dtype.kind in "biufcSU":
            return ascii(value.item())
        if value is None or type(value) in (bool, float, complex, bytes, range):
            return ascii(value)
        if type(value) is int:
            return hex(value)
        if type(value) is str or isinstance(value, os.PathLike):
            return ascii(self._portable(os.fsdecode(value)))
        if self._bookkeeping.changes(value):
            return "bookkeeping"
        if id(value) not in self._done:
            self._done[id(value)] = ("cycle", value)
            self._depth += 1
            try:
                parts = self._parts(value) if self._depth < _DEEPEST else []
            except Exception:  # Such as a handle that cannot be copied: no reason to stop a run.
                parts = [type(value).__name__]
            self._depth -= 1
            self._done[id(value)] = (_hash(",".join(parts)), value)
        return self._done[id(value)][0]

    def _portable(self, text: str) -> str:
        if not text.startswith(os.sep):
            return text
        homes = [home for home in self._folders if (text + os.sep).startswith(home + os.sep)]
        return "." + text.removeprefix(max(homes, key=len)) if homes else text

    def _parts(self, value: Any) -> list[str]:
        kind = type(value)
        if hasattr(kind, "__fingerprint__"):
            return ["own", self.text(value.__fingerprint__())]
        match value:
            case Formula():
                return ["formula", self.text(value.names), *_formula(value.text)]
            case np.ndarray() if not self._bookkeeping.writes_into(value):
                return self._array(value)
            case FunctionType():
                return self._function(value)
            case MethodType():
                self._named.add(getattr(value, "__name__", ""))
                self._bookkeeping.note_call(value)
                return ["method", self.text(value.__func__), self.text(value.__self__)]
            case partial():
                self._bookkeeping.note_call(value)
                return ["partial", *map(self.text, (value.func, value.args, value.keywords))]
            case staticmethod() | classmethod():
                return [self.text(value.__func__)]
            case property() | cached_property():
                return [self.text(_function_of(value))]
            case CodeType():
                return ["code", value.co_code.hex(), *value.co_names, self.text(value.co_consts)]
            case ModuleType() if _origin(value) == "user":
                return ["module", *self._members(value, vars(value), self._named)]
            case ModuleType():
                return ["module", value.__name__]
            case type():
                self._named |= _SETTING_UP if _origin(value) == "user" else set()
                return self._class(value, self._named)
            case enum.Enum():
                return ["enum", value.name, self.text(value.value)]
        if isinstance(value, io.IOBase | Iterator) or _name(kind).startswith(_MACHINERY):
            return ["machinery"]
        contents = self._contents(value)
        if _origin(kind) != "library":
            return (contents or []) + self._instance(value)
        return self._foreign(value) if contents is None else contents

    def _contents(self, value: Any) -> list[str] | None:
        if self._bookkeeping.writes_into(value):
            return self._contents(self._bookkeeping.rest(value))
        if isinstance(value, list | tuple | deque):
            if len(value) == 2 and isinstance(value[1], tuple):
                self.note_calls({"function": value[0], "args": value[1]})
            return ["sequence", *map(self.text, value)]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.text, value))]
        if isinstance(value, dict):
            self.note_calls(value)
            kept = [key for key in value if not self._bookkeeping.assigns(value, key)]
            return ["mapping", *sorted(f"{self.text(k)}:{self.text(value[k])}" for k in kept)]
        return None

    def _array(self, array: Any) -> list[str]:
        if isinstance(array, np.ma.MaskedArray):
            return ["masked", self.text(array.filled()), self.text(np.ma.getmaskarray(array))]
        if array.dtype.hasobject:
            return ["objects", self.text(array.tolist())]
        if id(array) not in self._arrays:
            content = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            self._arrays[id(array)] = (hashlib.sha256(content.data).hexdigest(), array)
        return ["array", str(array.dtype), str(array.shape), self._arrays[id(array)][0]]

    def _function(self, function: FunctionType) -> list[str]:
        self._bookkeeping.note_call(function)
        origin, code = _origin(function), function.__code__
        if origin == "library" and hasattr(function, "__wrapped__"):
            return [self.text(function.__wrapped__)]
        compiled = {name for each in codes_in(code) for name in each.co_names}
        definition = definition_of(function) if origin == "user" else None
        cells, used = cells_of(function), compiled | set(code.co_freevars)
        if origin != "user":
            # Ours may change from release to release, while the problem stays the same.
            parts = [_name(function)]
            self._named |= compiled if origin == "ours" else set()
        elif definition is None:
            parts = [self.text(code)]
            self._named |= compiled
        else:
            nodes = list(ast.walk(definition))
            used &= {node.id for node in nodes if isinstance(node, ast.Name)}
            self._named |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
            self._named |= used & _REFLECTION
            parts = [spell(definition), *_imported_within(nodes, function)]
        if origin == "user":
            if os.path.isabs(code.co_filename):
                self._folders.add(os.path.dirname(code.co_filename))
            names = (used - set(cells)) - {"__name__"}
            parts += self._members(function.__globals__, function.__globals__, names)
            parts += self._members(function, vars(function), self._named)
        for name in sorted(used & set(cells)):
            if not self._bookkeeping.assigns(cells[name], "cell_contents"):
                with contextlib.suppress(ValueError):  # An empty cell.
                    parts.append(f"{name}={self.text(cells[name].cell_contents)}")
        return [*parts, self.text(defaults_of(function))] if origin == "user" else parts

    def _members(self, owner: Any, members: Mapping[str, Any], names: set[str]) -> list[str]:
        chosen = sorted(name for name in members if name in names)
        kept = [name for name in chosen if not self._bookkeeping.assigns(owner, name)]
        return [f"{name}={self.text(members[name])}" for name in kept]

    def _class(self, kind: type, names: set[str]) -> list[str]:
        parts = []
        for base in kind.__mro__[:-1]:
            if _origin(base) != "user":
                parts.append(_name(base))
                continue
            operators = {name for name, member in vars(base).items() if _is_operator(name, member)}
            parts += self._members(base, vars(base), (names | operators) - {"__dict__"})
        return parts

    def _instance(self, value: Any) -> list[str]:
        kind, state = type(value), _state(value)
        methods = {n: m for base in reversed(kind.__mro__) for n, m in vars(base).items()}
        self.note_calls(state)
        # What an object's constructor did shows in its attributes.
        called = self._named - _SETTING_UP
        for name in sorted(called & set(methods)):
            if function := _function_of(methods[name]):
                self._bookkeeping.note_call(function, [[value]])
                self.text(function)
        names = {name for name in state if not isinstance(methods.get(name), cached_property)}
        # A model counts by what its code reads. Plain data counts whole.
        is_model = _origin(kind) == "user" and any(
            _function_of(methods[name]) for name in called & set(methods)
        )
        if is_model and self._named.isdisjoint(_REFLECTION):
            names &= self._named
        return self._class(kind, called) + self._members(value, state, names)

    def _foreign(self, value: Any) -> list[str]:
        """An object of an installed library."""
        name, state = _name(type(value)), _state(value)
        for wrapped in _WRAPPED:
            if state.get(wrapped) is not None:
                return [self.text(state[wrapped])]
        if isinstance(value, np.ufunc):
            return [value.__name__]
        if name.endswith("Namespace"):
            return self._members(value, state, set(state))
        if name.startswith("scipy.sparse.") and hasattr(value, "tocoo"):
            matrix = value.tocoo(copy=True)
            matrix.sum_duplicates()
            return ["sparse", self.text((matrix.shape, matrix.coords, matrix.data))]
        if name.startswith("pandas.") and hasattr(value, "to_numpy"):
            return ["table", self.text((value.to_numpy(), getattr(value, "axes", [])))]
        recipe = value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [recipe]
        pieces = [list(each) if isinstance(each, Iterator) else each for each in recipe[1:]]
        return [type(value).__name__, self.text(pieces)]


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def _name(named: Any) -> str:
    return f"{named.__module__}.{named.__qualname__}"


def _origin(value: FunctionType | type | ModuleType) -> str:
    """Return whose code this is: "user", "ours" or "library"."""
    if isinstance(value, FunctionType):
        home, path = value.__globals__.get("__name__"), value.__globals__.get("__file__")
    else:
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        module = value if isinstance(value, ModuleType) else sys.modules.get(home)
        path = getattr(module, "__dict__", {}).get("__file__")
    package = str(home).partition(".")[0]
    if package in _OURS:
        return "ours"
    if path is None:
        return "library" if package in sys.stdlib_module_names else "user"
    is_library = home != "__main__" and (sources.is_installed(path) or not path.endswith(".py"))
    return "library" if is_library else "user"


def _state(value: Any) -> dict[str, Any]:
    state = object.__getstate__(value) if type(value).__dict__.get("__slots__") else None
    slots = state[1] if isinstance(state, tuple) else {}
    return dict(getattr(value, "__dict__", {})) | slots


def _function_of(member: Any) -> FunctionType | None:
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    member = getattr(member, "__wrapped__", member) if callable(member) else member
    return member if isinstance(member, FunctionType) else None


def _is_operator(name: str, member: Any) -> bool:
    """Tell whether a member is a special method that the user wrote, such as ``__mul__``."""
    is_special = name.startswith("__") and name not in {*_SETTING_UP, "__repr__", "__str__"}
    if not (is_special and isinstance(member, FunctionType)) or name.startswith("__annotate"):
        return False
    return _origin(member) == "user" and not member.__code__.co_filename.startswith("<")


def _imported_within(nodes: list[ast.AST], function: FunctionType) -> list[str]:
    """Spell out the user's modules that a function imports when it is called."""
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            written = "." * node.level + (node.module or "")
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name(written, function.__globals__.get("__package__"))
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return [spell_module(source.text) for source in sources.gather(names).values()]


def _formula(text: str) -> Iterator[str]:
    # Breadth first, because a long sum is too deep for recursion.
    for node in ast.walk(parse(text)):
        if isinstance(node, ast.Name | ast.Constant):
            yield ascii(node.id if isinstance(node, ast.Name) else node.value)
        else:
            yield f"{type(node).__name__}{len(getattr(node, 'args', ()))}"
