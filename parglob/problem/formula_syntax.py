"""Turn the text of a formula into a syntax tree, which nothing ever executes.

Python's parser supplies the grammar. Names and numbers are taken out before it sees the text, so a
variable may be called ``lambda``, a number may be written ``1.5D+03``, and no string, comment or
keyword reaches it.
"""

import ast
import math
import re
import unicodedata

from parglob.errors import InputError

MAX_LENGTH = 20_000

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<sign>\*\*|//|[<>=!]=|\S)""",
    re.VERBOSE,
)
_SIGNS = {sign: sign for sign in "+ - * / // % ** ( ) [ ] , < <= > >= == !=".split()} | {  # noqa: SIM905
    "^": "**",
    "=": "==",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
}


def canonical(name: str) -> str:
    """Return one spelling for names that look alike, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def parse(text: str) -> ast.expr:
    """Return the tree of ``text``. Its leaves are ``Name`` nodes and float ``Constant`` nodes."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. "
            "Write it as a Python function."
        )
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    tokens = list(_TOKEN.finditer(text))
    if not tokens:
        raise InputError("The formula is empty. Write one such as x^2 + sin(y).")
    _check_tokens(tokens)
    # One token a line, so that a line number says which token a node or an error belongs to.
    lines = [_stand_in(token) for token in tokens]
    try:
        tree = ast.parse("(" + "\n".join(lines) + ")", mode="eval").body
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise too_deep() from None
        token = tokens[min(error.lineno or 1, len(tokens)) - 1]
        raise _fault(token, "Look there for a missing value or a stray sign.") from None
    except (RecursionError, MemoryError):
        raise too_deep() from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = tokens[node.lineno - 1].group()
        elif isinstance(node, ast.Constant):
            node.value = _number(tokens[node.lineno - 1])
    return tree


def too_deep() -> InputError:
    return InputError(
        "The formula is nested too deeply or has too many terms in a row. "
        "Write it as a Python function."
    )


def _stand_in(token: re.Match[str]) -> str:
    return {"number": "0", "name": "_"}.get(token.lastgroup or "") or _SIGNS[token.group()]


def _number(token: re.Match[str]) -> float:
    value = float(token.group().lower().replace("d", "e"))
    if math.isinf(value):
        raise _fault(token, "That number is beyond the largest floating-point number, 1.8e308.")
    return value


def _check_tokens(tokens: list[re.Match[str]]) -> None:
    opened: list[re.Match[str]] = []
    after_value = False
    for token in tokens:
        word, is_sign = token.group(), token.lastgroup == "sign"
        if word == ".":
            raise _fault(token, "Write functions without a prefix, as in sin(x).")
        if is_sign and word not in _SIGNS:
            raise _fault(token, f"{word!r} has no meaning here. The operators are + - * / ^ // %.")
        if after_value and word in ("if", "and", "or"):
            raise _fault(token, "For a choice, write where(x > 0, this, that).")
        if after_value and not is_sign:
            raise _fault(token, "An operator is missing. Write products with *, as in 2*x.")
        if word in ("(", "["):
            opened.append(token)
        elif word in (")", "]") and (not opened or opened.pop().group() + word not in ("()", "[]")):
            raise _fault(token, "This bracket closes none. Remove it, or add its partner.")
        after_value = not is_sign or word in (")", "]")
    if opened:
        raise _fault(opened[-1], "This bracket is never closed. Add its partner.")


def _fault(token: re.Match[str], remedy: str) -> InputError:
    start = max(token.start() - 40, 0)
    excerpt = token.string[start : token.start() + 30]
    excerpt = "".join(each if each.isprintable() else "?" for each in excerpt)
    return InputError(
        f"The formula cannot be read at character {token.start() + 1}. {remedy}\n"
        f"    {excerpt}\n    {' ' * (token.start() - start)}^"
    )
