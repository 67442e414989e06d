"""A result as a note in the journal. This layout is part of the stored format."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from parglob.result import Minimum, Result


def result_to_note(result: Result) -> dict[str, Any]:
    note = {field.name: getattr(result, field.name) for field in fields(result)}
    minima = result.minima
    columns = {name: np.array([getattr(m, name) for m in minima]) for name in ("x", "fun", "hits")}
    return note | {"minima": columns, "details": dict(result.details)}


def result_from_note(note: dict[str, Any]) -> Result:
    columns = note["minima"]
    minima = map(Minimum, columns["x"], columns["fun"].tolist(), columns["hits"].tolist())
    return replace(Result(**note), minima=list(minima))
