"""Read model files, each by its suffix. Any may be packed with gzip."""

from collections.abc import Callable
from pathlib import Path

from parglob.errors import InputError
from parglob.scenarios.model import Model
from parglob.scenarios.program import Program
from parglob.scenarios.readers import lp, mps, nl, smps
from parglob.scenarios.readers.lines import suffix_of


def _read_mps(path: Path) -> Model | Program:
    return smps.read_smps(path) if smps.has_companions(path) else mps.read_mps(path)


READERS: dict[str, Callable[[Path], Model | Program]] = {
    **{suffix: smps.read_smps for suffixes in smps.SUFFIXES for suffix in suffixes},
    ".smps": smps.read_smps,
    ".mps": _read_mps,
    ".lp": lp.read_lp,
    ".nl": nl.read_nl,
}


def read_file(path: Path) -> Model | Program:
    if suffix_of(path) not in READERS:
        raise InputError(
            f"{path} has no known suffix. A model's file ends in one of {', '.join(READERS)}, "
            "and perhaps .gz after that."
        )
    return READERS[suffix_of(path)](path)
