"""Text with places, such as ``{rate}`` or ``{rate:12.5e}``, for the values of variables."""

import re
from collections.abc import Sequence

from parglob import checks
from parglob.errors import InputError
from parglob.problem.variables import Variable

_FORMAT = r"(?::(?P<format>[<>]?[-+]?#?\d*(?:\.\d+)?[deEfFgG]))?"


class Form:
    """Other braces are left alone, so that JSON, C and ``${SHELL}`` need no escapes."""

    def __init__(self, text: str, variables: Sequence[Variable], where: str) -> None:
        positions = {each.name: index for index, each in enumerate(variables)}
        known = "|".join(map(re.escape, sorted(positions, key=len, reverse=True)))
        name = rf"(?:{known}|[^\W\d]\w*)"
        place = re.compile(rf"\{{(?P<kept>\{{{name}\}})\}}|(?<!\$)\{{(?P<name>{name}){_FORMAT}\}}")
        self.text = text
        self.used: set[str] = set()
        self._pieces: list[str | tuple[int, bool, str]] = []
        end = 0
        for found in place.finditer(text):
            self._pieces.append(text[end : found.start()] + (found["kept"] or ""))
            end = found.end()
            if found["kept"]:
                continue
            if found["name"] not in positions:
                raise InputError(
                    f"{where} has {found[0]}, but no variable has that name. "
                    f"{checks.suggest(found['name'], positions)} If the braces are the program's "
                    f"own, double them: {{{{{found['name']}}}}}."
                )
            index, form = positions[found["name"]], found["format"] or ""
            if form.endswith("d") and ("." in form or not variables[index].integer):
                raise InputError(
                    f"{where} has {found[0]}, but d is for integer variables, and takes no "
                    "decimals. Use e, f or g."
                )
            self._pieces.append((index, variables[index].integer, form))
            self.used.add(found["name"])
        self._pieces.append(text[end:])

    def fill(self, x: Sequence[float]) -> str:
        """Without a format, a value has the fewest digits that read back as the same number."""
        return "".join(
            piece if isinstance(piece, str) else _show(x[piece[0]], *piece[1:])
            for piece in self._pieces
        )


def _show(value: float, integer: bool, form: str) -> str:
    return format(round(value) if integer else float(value), form)
