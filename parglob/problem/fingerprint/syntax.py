"""What a Python function says, apart from how it is laid out and commented."""

import ast
import copy
import dis
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

Definition = ast.FunctionDef | ast.Lambda

_UNSAID = {"ctx", "kind", "type_comment", "type_ignores", "annotation", "returns", "simple"}
_LOG_LEVELS = {"debug", "info", "warning", "error", "exception", "critical"}


def definition_of(function: FunctionType) -> Definition | None:
    """Return the function's parameters and body, or None if its source is not to be had."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    return _definition("".join(linecache.getlines(code.co_filename, function.__globals__)), code)


def spell(node: Any) -> str:
    """Like ``ast.dump``, but the same in Python versions that add optional fields."""
    if isinstance(node, list):
        return f"[{','.join(map(spell, node))}]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.JoinedStr):  # Some versions pad these with empty texts.
        return "f" + spell([part for part in node.values if getattr(part, "value", 0) != ""])
    said = (
        f"{name}={spell(value)}"
        for name, value in sorted(ast.iter_fields(node))
        if name not in _UNSAID and value is not None and value != []
    )
    return f"{type(node).__name__}({','.join(said)})"


def spell_module(text: bytes) -> str:
    try:
        return spell(_Essence().visit(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError):
        return repr(text)


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


@lru_cache(maxsize=1024)
def _definition(text: str, code: CodeType) -> Definition | None:
    nodes, compiled = _parse(text)
    place = (code.co_firstlineno, code.co_name)
    # The file may have been edited since it was imported. A test runner may have added to it.
    loaded = _ingredients(code)
    if not any(_ingredients(twin) <= loaded for twin in compiled.get(place, ())):
        return None
    candidates = nodes.get(place, [])
    if len(candidates) > 1:
        candidates = [node for node in candidates if _holds(node, code)][-1:]
    if not candidates:
        return None
    try:
        node = _Essence().visit(copy.deepcopy(candidates[0]))
    except RecursionError:
        return None
    # Defaults and decorators have been evaluated, and count by their values.
    node.args.defaults, node.args.kw_defaults = [], []
    if isinstance(node, ast.FunctionDef):
        node.name, node.decorator_list = "", []
    return node


@lru_cache(maxsize=32)
def _parse(text: str) -> tuple[dict[Any, list[Definition]], dict[Any, list[CodeType]]]:
    """Return a file's definitions, outermost first, and its code, by first line and name."""
    nodes: dict[Any, list[Definition]] = {}
    compiled: dict[Any, list[CodeType]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree, module = ast.parse(text), compile(text, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError):
        return nodes, compiled
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            nodes.setdefault((node.lineno, "<lambda>"), []).append(node)
        elif isinstance(node, ast.FunctionDef):
            line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            nodes.setdefault((line, node.name), []).append(node)
    for code in codes_in(module):
        compiled.setdefault((code.co_firstlineno, code.co_name), []).append(code)
    return nodes, compiled


def _ingredients(code: CodeType) -> set[Any]:
    operations = ("BINARY_OP", "COMPARE_OP")
    return {
        *code.co_names,
        *(repr(each) for each in code.co_consts if isinstance(each, int | float)),
        *((op.opname, op.argrepr) for op in dis.get_instructions(code) if op.opname in operations),
    }


def _holds(node: Any, code: CodeType) -> bool:
    """Tell whether ``code`` lies within the body of a lambda, one of several on its line."""
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d]
    inside = [span for span in spans if start <= span[0] and span[1] <= end]
    # The return may be placed at the whole lambda, but nothing else lies outside its body.
    whole = ((node.lineno, node.col_offset), end)
    return bool(inside) and all(span in inside or span == whole for span in spans)


class _Essence(ast.NodeTransformer):
    """Drops what cannot change a value: docstrings, printing, logging and the names of logs."""

    def visit_Expr(self, node: ast.Expr) -> Any:
        value = node.value
        if isinstance(value, ast.Constant):
            return None
        if isinstance(value, ast.Call) and _is_aside(value):
            return None
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        modes = [*node.args[1:2], *(each.value for each in node.keywords if each.arg == "mode")]
        is_log = any(isinstance(mode, ast.Constant) and mode.value == "a" for mode in modes)
        if is_log and isinstance(node.func, ast.Name) and node.func.id == "open":
            node.args[:1] = []
        return self.generic_visit(node)


def _is_aside(call: ast.Call) -> bool:
    function = call.func
    if isinstance(function, ast.Name):
        # What is printed to a file may be the input of a simulation.
        files = [ast.unparse(each.value) for each in call.keywords if each.arg == "file"]
        return function.id == "sleep" or (function.id == "print" and files in ([], ["sys.stderr"]))
    if not isinstance(function, ast.Attribute):
        return False
    owner = ast.unparse(function.value).lower()
    is_logging = function.attr in _LOG_LEVELS and "log" in owner
    return is_logging or (owner, function.attr) == ("time", "sleep")
