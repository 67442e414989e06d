"""Read a graph in the formats of the DIMACS challenge: text or binary, either of them gzipped.

The binary format is a line with the length of a preamble, that preamble in the text format, and
the lower triangle of the adjacency matrix, with each row padded to whole bytes.
"""

import logging
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from parglob import checks
from parglob.errors import InputError
from parglob.problem.packed import read_bytes
from parglob.problem.text import decode

#: The search keeps a byte for each pair of vertices.
MOST_VERTICES = 20_000
_BINARY_OPENING = re.compile(rb" *(\d{1,9}) *\r?\n")
_WEIGHTS = ("n", "v")

_log = logging.getLogger("parglob")


def read_dimacs(path: Path, *key: checks.Key) -> NDArray[np.bool_]:
    """Return the adjacency matrix. ``key`` is the keyword that named the file."""
    data = read_bytes(path, *key)
    graph = _Graph(path, key)
    opening = _BINARY_OPENING.match(data)
    if opening and data[opening.end() :][:1] in (b"c", b"p"):
        end = opening.end() + int(opening[1])
        graph.read_lines(decode(data[opening.end() : end], str(path), *key), first=2)
        graph.read_triangle(data[end:])
    else:
        graph.read_lines(decode(data, str(path), *key), first=1)
    return graph.finish()


class _Graph:
    def __init__(self, path: Path, key: tuple[checks.Key, ...]) -> None:
        self._path, self._key = path, key
        self._adjacency: NDArray[np.bool_] | None = None
        self._declared = self._listed = self._header_line = self._last_line = 0
        self._has_weights = False

    def read_lines(self, text: str, first: int) -> None:
        for number, line in enumerate(text.split("\n"), first):
            words = line.split()
            if not words or words[0][0] in "cC#%":
                continue
            kind, self._last_line = words[0].lower(), number
            if kind == "e":
                self._read_edge(words, number)
            elif kind == "p":
                self._read_header(words, number)
            elif kind in _WEIGHTS:
                self._has_weights = True
            elif kind not in ("d", "x"):  # These describe how the graph was generated.
                raise self._error(
                    number,
                    f"{line.strip()[:40]!r} is not DIMACS. A line starts with c (a comment), "
                    "p (as in 'p edge 5 7') or e (as in 'e 1 2').",
                )

    def read_triangle(self, data: bytes) -> None:
        adjacency = self._started()
        ends = np.cumsum(np.arange(len(adjacency)) // 8 + 1)
        if len(data) != ends[-1]:
            raise self._error(
                self._header_line,
                f"{len(adjacency)} vertices take {ends[-1]} bytes in the binary format, but "
                f"{len(data)} follow. The file is cut short, or was copied as text.",
            )
        for row, packed in enumerate(np.split(np.frombuffer(data, np.uint8), ends[:-1])):
            adjacency[row, : row + 1] = np.unpackbits(packed, count=row + 1)
        self._listed = int(adjacency.sum())

    def finish(self) -> NDArray[np.bool_]:
        adjacency = self._started()
        adjacency |= adjacency.T
        np.fill_diagonal(adjacency, False)
        edges = int(adjacency.sum()) // 2
        # Some published files count, or list, each edge in both directions.
        if self._listed < self._declared != 2 * self._listed:
            raise self._error(
                self._header_line,
                f"it declares {self._declared} edges, but the file ends at line {self._last_line} "
                f"after {self._listed}. If the file is complete, correct this number.",
            )
        if self._declared not in (self._listed, 2 * self._listed, edges):
            _log.warning("%s declares %d edges and has %d.", self._path, self._declared, edges)
        if self._has_weights:
            _log.warning("%s gives weights to its vertices, which are ignored.", self._path)
        return adjacency

    def _read_header(self, words: list[str], number: int) -> None:
        if self._adjacency is not None:
            raise self._error(number, f"line {self._header_line} was the p line already.")
        counts = _numbers(words[2:4])
        if (
            len(words) < 4
            or counts is None
            or not words[1].lower().startswith(("edge", "col", "cl"))
        ):
            found = " ".join(words)[:40]
            raise self._error(number, f"expected 'p edge VERTICES EDGES', not {found!r}.")
        order, self._declared = counts
        if not 1 <= order <= MOST_VERTICES:
            raise self._error(number, f"a graph has 1 to {MOST_VERTICES:,} vertices, not {order}.")
        self._adjacency, self._header_line = np.zeros((order, order), dtype=bool), number

    def _read_edge(self, words: list[str], number: int) -> None:
        if self._adjacency is None:
            raise self._error(number, "an edge comes before the line 'p edge VERTICES EDGES'.")
        ends = _numbers(words[1:3])
        if ends is None or len(ends) < 2:
            found = " ".join(words)[:40]
            raise self._error(
                number, f"expected 'e' and the numbers of two vertices, not {found!r}."
            )
        for vertex in ends:
            if not 1 <= vertex <= len(self._adjacency):
                raise self._error(
                    number,
                    f"there is no vertex {vertex}. They are numbered 1 to {len(self._adjacency)}.",
                )
        self._adjacency[ends[0] - 1, ends[1] - 1] = True
        self._listed += 1

    def _started(self) -> NDArray[np.bool_]:
        if self._adjacency is None:
            raise InputError(
                f"{self._path} has no line 'p edge VERTICES EDGES', so it is no DIMACS graph.",
                *self._key,
            )
        return self._adjacency

    def _error(self, line: int, text: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {text}", *self._key)


def _numbers(words: list[str]) -> list[int] | None:
    return [*map(int, words)] if all(w.isdecimal() and len(w) < 19 for w in words) else None
