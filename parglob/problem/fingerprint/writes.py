"""What some functions write to, and which parts of those containers they read."""

import contextlib
from collections import deque
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np

from parglob.problem.fingerprint.lookup import items

#: Keys, indices, slices or masks. None stands for places that depend on the call.
Places = list[Any] | None
#: By the id of a container: it, and some places in it by their labels.
_Ledger = dict[int, tuple[Any, dict[Any, Any]]]

CONTAINERS = (list, dict, set, deque, bytearray, np.ndarray)
_DEEPEST = 4
#: Raised by a place that a mask cannot take, such as the name of a field.
_MISPLACED = (IndexError, TypeError, ValueError)


class Writes:
    def __init__(self) -> None:
        # Each holds its objects, so that their ids stay their own.
        self._changed: dict[int, Any] = {}
        self._slots: dict[tuple[int, Any], Any] = {}
        self._written: _Ledger = {}
        self._read: _Ledger = {}
        self._read_whole: dict[int, Any] = {}

    def __len__(self) -> int:
        """Count the notes that can affect a digest."""
        count = len(self._changed) + len(self._slots)
        for key, (_, places) in self._written.items():
            read = self._read.get(key, (None, {}))[1]
            count += 1 + len(places) + len(read) + (key in self._read_whole)
        return count

    def changes(self, container: Any) -> bool:
        """Tell whether any part of a container may be written."""
        return id(container) in self._changed

    def writes_into(self, container: Any) -> bool:
        """Tell whether known places in a container are written."""
        return id(container) in self._written

    def assigns(self, owner: Any, name: Any) -> bool:
        """Tell whether an attribute of an object, or a key of a dictionary, is assigned."""
        return (id(_namespace(owner)), name) in self._slots

    def rest(self, container: Any) -> Any:
        """Return what is read but not written in a container that is written into."""
        is_whole = id(container) in self._read_whole
        read = self._read.get(id(container), (None, {}))[1]
        if isinstance(container, dict):
            keys = container if is_whole else [key for key in container if key in read]
            return {key: container[key] for key in keys if not self.assigns(container, key)}
        shape = container.shape if isinstance(container, np.ndarray) else len(container)
        try:
            kept = ~_mask(shape, self._written[id(container)][1].values())
        except _MISPLACED:
            return {}
        with contextlib.suppress(*_MISPLACED):
            kept &= is_whole or _mask(shape, read.values())
        if isinstance(container, np.ndarray) and kept.any():
            return [kept, container[kept]]
        return {index: container[index] for index in np.flatnonzero(kept).tolist()}

    def note_assignment(self, owner: Any, name: Any) -> None:
        self._slots[id(_namespace(owner)), name] = owner

    def note_write(self, container: Any, places: Places = None) -> None:
        if _are_places_in(container, places):
            _enter(self._written, container, places)
            for key in places or () if isinstance(container, dict) else ():
                self.note_assignment(container, key)
        elif isinstance(container, CONTAINERS):
            self._changed[id(container)] = container

    def note_read(self, value: Any, places: Places = None, depth: int = 0) -> None:
        """Without places, all of the value is read, and all that it holds."""
        if _are_places_in(value, places):
            _enter(self._read, value, places)
        elif id(value) not in self._read_whole and depth < _DEEPEST:
            state = None if isinstance(value, ModuleType) else getattr(value, "__dict__", None)
            if state or isinstance(value, (tuple, *CONTAINERS)):
                self._read_whole[id(value)] = value
                for part in items(value) + items(state):
                    self.note_read(part, depth=depth + 1)


def is_plain(value: Any) -> bool:
    """Tell whether a value is a number or a text, or a tuple of them."""
    if isinstance(value, tuple):
        return all(map(is_plain, value))
    return isinstance(value, int | float | str | bytes | np.generic | None)


def _are_places_in(container: Any, places: Places) -> bool:
    if places is None or not isinstance(container, dict | list | np.ndarray):
        return False
    return not isinstance(container, dict) or all(map(is_plain, places))


def _enter(ledger: _Ledger, container: Any, places: Places) -> None:
    entered = ledger.setdefault(id(container), (container, {}))[1]
    entered.update((_label(place), place) for place in places or ())


def _label(place: Any) -> Any:
    """Return a hashable stand-in, which for a dictionary's key is the key."""
    if is_plain(place):
        return place
    if isinstance(place, list | tuple):
        return type(place), *map(_label, place)
    return (place.shape, place.tobytes()) if isinstance(place, np.ndarray) else repr(place)


def _mask(shape: Any, places: Iterable[Any]) -> Any:
    mask = np.zeros(shape, dtype=bool)
    for place in places:
        mask[place] = True
    return mask


def _namespace(owner: Any) -> Any:
    return vars(owner) if isinstance(owner, ModuleType) else owner
