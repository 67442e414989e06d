"""A job's plain data, with the place where each value was written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from parglob.app.job.yaml_reader import KeyPath, error_at, read_yaml
from parglob.errors import InputError


@dataclass
class Document:
    name: str
    data: dict[str, Any]
    #: Where each key was written, such as "job.yaml, line 3" or "--set seed=2".
    places: dict[KeyPath, str]

    @classmethod
    def from_text(cls, text: str, name: str) -> "Document":
        data, lines = read_yaml(text, lambda line: f"{name}, line {line}")
        if not isinstance(data, dict):
            found = "is empty" if data is None else "does not hold 'key: value' lines"
            raise InputError(f"{name}, line 1: The job {found}. `parglob init` writes an example.")
        return cls(name, data, {path: f"{name}, line {line}" for path, line in lines.items()})

    def assign(self, assignment: str) -> None:
        """Apply ``key=value`` from the command line. Dots lead into mappings."""
        place = f"--set {assignment}"
        key, equals, text = assignment.partition("=")
        path = tuple(part.strip() for part in key.split("."))
        if not equals or not all(path):
            raise InputError(f"{place}: Write key=value, as in seed=2 or options.sigma=4.")
        self.put(path, read_yaml(text, lambda line: place)[0], place)

    def put(self, path: tuple[str, ...], value: Any, place: str) -> None:
        self.places = {key: at for key, at in self.places.items() if key[: len(path)] != path}
        parent = self.data
        for depth, name in enumerate(path[:-1], 1):
            inner = parent.get(name)
            if not isinstance(inner, dict | None):
                whole = ".".join(path[:depth])
                raise InputError(f"{place}: {whole} is not a mapping. Set all of it: {whole}=...")
            self.places.setdefault(path[:depth], place)
            # A copy, because an alias may share the mapping with another key.
            parent[name] = dict(inner or {})
            parent = parent[name]
        parent[path[-1]] = value
        self.places[path] = place

    @contextmanager
    def locating(self, **written_as: str) -> Iterator[None]:
        """Lead input errors with the place of their key, or of its nearest parent.

        ``written_as`` gives the job's key for a Python keyword of another name.
        """
        try:
            yield
        except InputError as error:
            key = error.key and (written_as.get(str(error.key[0]), error.key[0]), *error.key[1:])
            parents = (key[:length] for length in range(len(key), 0, -1))
            place = next((self.places[path] for path in parents if path in self.places), self.name)
            raise error_at(place, key, str(error)) from None
